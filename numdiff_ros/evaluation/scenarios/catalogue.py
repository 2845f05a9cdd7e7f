"""In each named scenario, the host (the ego vehicle) starts at the origin and drives along +x, on the right."""

from __future__ import annotations

import math
from dataclasses import dataclass

from numdiff_ros.evaluation.scenarios.vehicle import Driver

LANE = 3.5  # m


@dataclass(frozen=True)
class Scenario:
    """A scenario says how the host and the targets drive. With several targets, their ids count from 1."""

    summary: str
    duration: float  # s
    host: Driver
    targets: tuple[Driver, ...]
    sensor_range: float = math.inf  # m; targets appear and disappear as they cross it


def _steady(speed: float) -> tuple[tuple[float, float]]:
    """Return the plan of a constant speed in m/s."""
    return ((0.0, speed),)


def _in_wave(lane: int, place: int, spacing: float, speed: float, dip: float, dip_time: float) -> Driver:
    """Return one car of a queue through which a slow-down travels backwards, a second from each car to the next.

    The car is `place` times `spacing` metres ahead of the host. It slows from `speed` by `dip` m/s, and the car at
    place 0 starts to do so at `dip_time` s.
    """
    onset = dip_time - place
    plan = ((onset, speed), (onset + 3, speed - dip), (onset + 5, speed - dip), (onset + 11, speed))
    return Driver((place * spacing + 7.0 * lane, lane * LANE), plan)


def _dense_traffic() -> Scenario:
    host_lane = [_in_wave(0, place, 30.0, 20.0, 8.0, 10.0) for place in (-2, -1, 1, 2)]
    slow_lane = [_in_wave(-1, place, 32.0, 14.0, 4.0, 20.0) for place in range(-2, 6)]
    fast_lane = [_in_wave(1, place, 45.0, 26.0, 6.0, 14.0) for place in range(-5, 2)]
    oncoming = [Driver((110.0 + 90 * place, 3 * LANE), _steady(18.0), heading=math.pi) for place in range(10)]
    merging = Driver((41.0, -2 * LANE), slow_lane[3].speed, ((5, 0.0), (8, LANE)))
    return Scenario(
        "Thirty cars around the host slow down and speed up, entering and leaving a 70 m sensor range",
        30.0,
        _in_wave(0, 0, 30.0, 20.0, 8.0, 10.0),
        (*host_lane, *slow_lane, *fast_lane, *oncoming, merging),
        sensor_range=70.0,
    )


SCENARIOS = {
    "oncoming": Scenario(
        "An oncoming van drifts into the host's lane, and the host swerves round it",
        15.0,
        Driver((0, 0), _steady(20.0), ((6.6, 0.0), (7.1, -LANE), (10.0, -LANE), (12.0, 0.0))),
        (Driver((315, LANE), _steady(15.0), ((3.0, 0.0), (6.0, LANE), (9.5, LANE), (12.0, 0.0)), math.pi),),
    ),
    "oncoming_pass": Scenario(
        "An oncoming car keeps its lane and passes the host",
        10.0,
        Driver((0, 0), _steady(20.0)),
        (Driver((280, LANE), _steady(20.0), heading=math.pi),),
    ),
    "emergency_brake": Scenario(
        "The car 40 m ahead brakes at 8 m/s² after 8 s; the host does not, and the run ends just short of the impact",
        11.1,
        Driver((0, 0), _steady(25.0)),
        (Driver((40, 0), ((8.0, 25.0), (8.1, 0.0))),),
    ),
    "following": Scenario(
        "The host calmly follows a car whose speed varies a little",
        30.0,
        Driver((0, 0), ((5.5, 25.0), (11.5, 23.0), (16.5, 23.0), (24.5, 26.0))),
        (
            Driver(
                (40, 0), ((4, 25.0), (10, 23.0), (15, 23.0), (23, 26.0)), ((2, 0.0), (9, 0.2), (19, -0.2), (27, 0.0))
            ),
        ),
    ),
    "cut_in": Scenario(
        "A slower car pulls into the host's lane, and the host brakes",
        12.0,
        Driver((0, 0), ((5.5, 25.0), (7.0, 19.0), (9.0, 19.0), (11.0, 20.0))),
        (Driver((45, LANE), _steady(20.0), ((3.5, 0.0), (5.5, -LANE))),),
    ),
    "crossing": Scenario(
        "A car crosses from the right at a junction, and the host brakes to let it by",
        10.0,
        Driver((0, 0), ((3.5, 14.0), (5.5, 4.0), (6.5, 4.0), (10.0, 12.0))),
        (Driver((84, -57), ((1.0, 12.0), (3.0, 8.0), (4.0, 8.0), (7.0, 13.0)), heading=math.pi / 2),),
    ),
    "dense_traffic": _dense_traffic(),
}
