"""Tests in the style of Euro NCAP's for autonomous emergency braking (AEB), and their near misses.

The speeds, sizes and distances follow the protocols of 2023; the paths are simplified. Traffic keeps to the right. In
most tests the host drives along +x, and its front bumper reaches x = 0 at MEETING_TIME unless it brakes.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.scene import (
    KPH,
    Actor,
    Body,
    HostShape,
    Poses,
    Scene,
    along_line,
    along_path,
    integrate,
    smooth_step,
)
from numdiff_ros.sensing.samples import ObjectClass

TIMES = np.arange(1601) / 100  # s; long enough for a host that has slowed to come up to its target again
MEETING_TIME = 7.0  # s, which lets tracks settle first
SINCE_MEETING = TIMES - MEETING_TIME
LEAD_BRAKES_AT = 4.0  # s
LANE = 3.5  # m
LEFT = math.pi / 2
TURN_TRANSITION = 3.0  # m over which the steering is wound on or off
WALKING_SPEED = 5 * KPH
CYCLING_SPEED = 15 * KPH

CAR = Body(ObjectClass.VEHICLE, 4.0, 1.7, 1.45)
ADULT = Body(ObjectClass.PEDESTRIAN, 0.6, 0.5, 1.8)
CHILD = Body(ObjectClass.PEDESTRIAN, 0.7, 0.3, 1.15)
CYCLIST = Body(ObjectClass.CYCLIST, 1.9, 0.5, 1.8)

Staging = tuple[Poses, list[Actor]]  # the host's poses, and the actors with the test's target first


@dataclass(frozen=True)
class AebTest:
    """A test stages its road users for any speed of the host. Its speeds are in km/h, as in the protocols."""

    summary: str
    stage: Callable[[float, HostShape], Staging]  # takes the speed in m/s
    speeds: tuple[int, ...]
    speed_limits: tuple[int, int] = (5, 130)  # outside them the encounter would not take place as described
    is_near_miss: bool = False

    @property
    def default_speed(self) -> int:
        """The middle one of the protocol's speeds."""
        return self.speeds[len(self.speeds) // 2]

    def allows(self, speed: float) -> bool:
        """Return whether the test can be staged at `speed` km/h."""
        return self.speed_limits[0] <= speed <= self.speed_limits[1]


def stage_test(name: str, speed: float | None = None, shape: HostShape | None = None) -> Scene:
    """Return the named test for a host that drives at `speed` km/h and makes no emergency stop."""
    test = find_test(name)
    speed = test.default_speed if speed is None else speed
    if not test.allows(speed):
        low, high = test.speed_limits
        raise NumdiffError(f"--speed is {speed:g}, but for {name} must be from {low} to {high} km/h")
    shape = shape or HostShape()
    return Scene(TIMES, *test.stage(speed * KPH, shape), shape)


def find_test(name: str) -> AebTest:
    """Return the test of this name."""
    if name not in AEB_TESTS:
        raise NumdiffError(f"there is no AEB test {name!r}; choose one of {', '.join(AEB_TESTS)}")
    return AEB_TESTS[name]


def _straight_host(speed: float, shape: HostShape) -> Poses:
    return along_line(-shape.front, 0.0, speed * SINCE_MEETING)


def _turning_host(speed: float) -> Poses:
    """Return a left turn from along +x, which is at the origin and a third done at the meeting."""
    radius = float(np.interp(speed, [10 * KPH, 20 * KPH], [9.0, 15.0]))
    distance = speed * SINCE_MEETING
    start = -radius * LEFT / 3 - TURN_TRANSITION / 2
    end = start + radius * LEFT
    steering = smooth_step(distance, start, start + TURN_TRANSITION) - smooth_step(distance, end, end + TURN_TRANSITION)
    yaw = integrate(steering / radius, distance)
    position = integrate(np.exp(1j * yaw), distance)
    return Poses(position - np.interp(0.0, distance, position), yaw)


def _host_point(host: Poses, point: complex, since_meeting: float = 0.0) -> complex:
    """Return where a point of the host's frame is, so many seconds after the meeting."""
    return complex(np.interp(since_meeting, SINCE_MEETING, host.position + point * np.exp(1j * host.yaw)))


def _steady(kind: str, body: Body, place: complex, heading: float = 0.0, speed: float = 0.0) -> Actor:
    """Return an actor of constant velocity whose centre is at `place` at the meeting."""
    return Actor(kind, body, along_line(place, heading, speed * SINCE_MEETING))


def _slowing(speed: float, start: float, deceleration: float, final_speed: float = 0.0) -> Array:
    """Return the distance covered by one who brakes from the time `start` on."""
    return integrate(np.clip(speed - deceleration * (TIMES - start), final_speed, speed), TIMES)


def _ahead(speed: float, shape: HostShape, body: Body, target_speed: float, overlap: float = 1.0) -> Staging:
    """The target's left side is `overlap` of the host's width from the host's right side, unless that is 1."""
    offset = 0.0 if overlap == 1 else (2 * overlap - 1) * shape.half_width - body.width / 2
    return _straight_host(speed, shape), [_steady("target", body, body.length / 2 + 1j * offset, 0.0, target_speed)]


def _braking_car(speed: float, shape: HostShape, gap: float, deceleration: float) -> Staging:
    start = -speed * MEETING_TIME + gap + CAR.length / 2
    poses = along_line(start, 0.0, _slowing(speed, LEAD_BRAKES_AT, deceleration))
    return _straight_host(speed, shape), [Actor("braking car", CAR, poses)]


def _pedestrian(speed: float, shape: HostShape, share: float, body: Body = ADULT, is_farside: bool = False) -> Staging:
    """The pedestrian starts from rest, and is hit `share` of the way across the host's front."""
    if is_farside:
        heading, pace, start, run_up = -LEFT, 8 * KPH, 6.0, 1.5
    else:
        heading, pace, start, run_up = LEFT, WALKING_SPEED, 4.0, 1.0
    start = max(start, shape.half_width + 2 * run_up)
    at_impact = (2 * share - 1) * shape.half_width
    at_pace = -(start + at_impact - run_up) / pace
    walked = integrate(np.interp(SINCE_MEETING, [at_pace - 2 * run_up / pace, at_pace], [0, pace]), TIMES)
    poses = along_line(body.width / 2, heading, walked - start)
    return _straight_host(speed, shape), [Actor("pedestrian", body, poses)]


def _hidden_child(speed: float, shape: HostShape) -> Staging:
    host, actors = _pedestrian(speed, shape, 0.5, CHILD)
    side = -(shape.half_width + 1.0 + CAR.width / 2)
    return host, actors + [_steady("parked car", CAR, x + 1j * side) for x in (-3.0, -8.0)]


def _crossing(speed: float, shape: HostShape, body: Body, target_speed: float, lead: float | None = None) -> Staging:
    """The target comes from the right. It is hit in the middle, or has left the host's path `lead` seconds before."""
    offset = 0.0 if lead is None else shape.half_width + body.length / 2 + lead * target_speed
    return _straight_host(speed, shape), [_steady("target", body, body.width / 2 + 1j * offset, LEFT, target_speed)]


def _turn_across(speed: float, shape: HostShape, body: Body, target_speed: float) -> Staging:
    host = _turning_host(speed)
    place = _host_point(host, shape.front) + body.length / 2
    return host, [_steady("oncoming target", body, place, math.pi, target_speed)]


def _turn_behind_car(speed: float, shape: HostShape) -> Staging:
    """The oncoming car's tail passes the host's left front corner a second before that reaches its lane."""
    host = _turning_host(speed)
    lane = host.position[0].imag + 2 * shape.half_width + CAR.width
    corner = host.position + (shape.front + 1j * shape.half_width) * np.exp(1j * host.yaw)
    entry = int(np.argmax(corner.imag > lane - CAR.width / 2))
    place = corner[entry].real - CAR.length / 2 + 1j * lane
    return host, [Actor("oncoming car", CAR, along_line(place, math.pi, 45 * KPH * (TIMES - TIMES[entry] + 1.0)))]


def _passing(speed: float, shape: HostShape, body: Body, clearance: float, target_speed: float) -> Staging:
    side = shape.half_width + clearance + body.width / 2
    return _straight_host(speed, shape), [_steady("target", body, -1j * side, 0.0, target_speed)]


def _parked_rows(speed: float, shape: HostShape) -> Staging:
    side = shape.half_width + 0.7 + CAR.width / 2
    places = [complex(x, y) for x in range(-18, 19, 6) for y in (-side, side)]
    return _straight_host(speed, shape), [_steady("parked car", CAR, place) for place in places]


def _oncoming(speed: float, shape: HostShape) -> Staging:
    side = shape.half_width + 1.2 + CAR.width / 2
    return _straight_host(speed, shape), [_steady("oncoming car", CAR, 1j * side, math.pi, speed)]


def _stops_short(speed: float, shape: HostShape, body: Body, target_speed: float, deceleration: float) -> Staging:
    """The target comes from the right, and stops 1 m from the host's path a second before the host is there."""
    covered = _slowing(target_speed, MEETING_TIME - 1.0 - target_speed / deceleration, deceleration)
    stop = body.width / 2 - 1j * (shape.half_width + 1.0 + body.length / 2)
    return _straight_host(speed, shape), [Actor("target", body, along_line(stop, LEFT, covered - covered[-1]))]


def _both_brake(speed: float, shape: HostShape) -> Staging:
    """The lead is 1.5 s ahead. Both halve their speed at 3 m/s², the host 0.8 s later."""
    host = along_line(-shape.front, 0.0, _slowing(speed, LEAD_BRAKES_AT + 0.8, 3.0, speed / 2))
    lead = along_line(1.5 * speed + CAR.length / 2, 0.0, _slowing(speed, LEAD_BRAKES_AT, 3.0, speed / 2))
    return host, [Actor("braking car", CAR, lead)]


def _overtaking(speed: float, shape: HostShape) -> Staging:
    """The host changes lane from 4.5 s to 0.5 s before it would hit a car that drives at 20 km/h."""
    straight, actors = _ahead(speed, shape, CAR, 20 * KPH)
    shift = max(LANE, shape.half_width + CAR.width)
    return along_path(straight.position + 1j * shift * smooth_step(SINCE_MEETING, -4.5, -0.5)), actors


def _near_miss(
    summary: str,
    stage: Callable[[float, HostShape], Staging],
    speeds: tuple[int, ...] = (20, 40, 60),
    speed_limits: tuple[int, int] = (5, 130),
) -> AebTest:
    return AebTest(summary, stage, speeds, speed_limits, is_near_miss=True)


def _braking_test(gap: int, deceleration: int) -> AebTest:
    summary = f"The car {gap} m ahead brakes at {deceleration} m/s² (CCRb)"
    return AebTest(summary, partial(_braking_car, gap=gap, deceleration=deceleration), (50,), (30, 130))


_TOWN_SPEEDS = (10, 20, 30, 40, 50, 60)
_TURN_SPEEDS = (10, 15, 20)
_TURN_LIMITS = (8, 30)

AEB_TESTS = {
    "stationary_car": AebTest(
        "A car stands in the host's lane (CCRs)", partial(_ahead, body=CAR, target_speed=0.0), (*_TOWN_SPEEDS, 70, 80)
    ),
    "stationary_car_offset": AebTest(
        "A standing car covers half of the host's width (CCRs)",
        partial(_ahead, body=CAR, target_speed=0.0, overlap=0.5),
        (10, 30, 50, 70),
    ),
    "slower_car": AebTest(
        "The car ahead drives at 20 km/h (CCRm)",
        partial(_ahead, body=CAR, target_speed=20 * KPH),
        (30, 40, 50, 60, 70, 80),
        (25, 130),
    ),
    "braking_car": _braking_test(12, 6),
    "braking_car_gentle": _braking_test(12, 2),
    "braking_car_far": _braking_test(40, 6),
    "braking_car_far_gentle": _braking_test(40, 2),
    "pedestrian_near_25": AebTest(
        "An adult walks in from the right, to a quarter of the host's width (CPNA-25)",
        partial(_pedestrian, share=0.25),
        _TOWN_SPEEDS,
    ),
    "pedestrian_near_75": AebTest(
        "An adult walks in from the right, to three quarters of it (CPNA-75)",
        partial(_pedestrian, share=0.75),
        _TOWN_SPEEDS,
    ),
    "pedestrian_far": AebTest(
        "An adult runs in from the left at 8 km/h (CPFA-50)",
        partial(_pedestrian, share=0.5, is_farside=True),
        _TOWN_SPEEDS,
    ),
    "hidden_child": AebTest("A child comes out from behind two parked cars (CPNCO-50)", _hidden_child, _TOWN_SPEEDS),
    "crossing_cyclist": AebTest(
        "A cyclist crosses from the right at 15 km/h (CBNA-50)",
        partial(_crossing, body=CYCLIST, target_speed=CYCLING_SPEED),
        _TOWN_SPEEDS,
    ),
    "cyclist_ahead": AebTest(
        "A cyclist rides ahead at 15 km/h (CBLA-50)",
        partial(_ahead, body=CYCLIST, target_speed=CYCLING_SPEED),
        (30, 40, 50, 60),
        (20, 130),
    ),
    "crossing_car": AebTest(
        "A car crosses from the right at 40 km/h (CCCscp)",
        partial(_crossing, body=CAR, target_speed=40 * KPH),
        (20, 40, 60),
    ),
    "turn_across_car": AebTest(
        "The host turns left in front of a car that comes at 45 km/h (CCFtap)",
        partial(_turn_across, body=CAR, target_speed=45 * KPH),
        _TURN_SPEEDS,
        _TURN_LIMITS,
    ),
    "turn_across_pedestrian": AebTest(
        "The host turns left into an adult who walks towards it (CPTA)",
        partial(_turn_across, body=ADULT, target_speed=WALKING_SPEED),
        _TURN_SPEEDS,
        _TURN_LIMITS,
    ),
    "pass_parked_cars": _near_miss("The host passes between parked cars, with 0.7 m on each side", _parked_rows),
    "pass_oncoming_car": _near_miss("A car comes at the host's speed, and passes at 1.2 m", _oncoming, (30, 50, 80)),
    "pass_pedestrian": _near_miss(
        "The host passes an adult on the kerb at 0.75 m",
        partial(_passing, body=ADULT, clearance=0.75, target_speed=WALKING_SPEED),
        speed_limits=(10, 130),
    ),
    "pass_cyclist": _near_miss(
        "The host passes a cyclist at 1 m",
        partial(_passing, body=CYCLIST, clearance=1.0, target_speed=CYCLING_SPEED),
        (30, 50, 70),
        (20, 130),
    ),
    "overtake_slower_car": _near_miss(
        "The host changes lane to pass a car that drives at 20 km/h", _overtaking, (40, 60, 80), (30, 130)
    ),
    "both_cars_brake": _near_miss(
        "The car ahead halves its speed at 3 m/s², and so does the host", _both_brake, (30, 50, 100), (20, 130)
    ),
    "pedestrian_stops": _near_miss(
        "An adult walks up to the road, and stops 1 m from the host's path",
        partial(_stops_short, body=ADULT, target_speed=WALKING_SPEED, deceleration=2.0),
    ),
    "pedestrian_clears": _near_miss(
        "A crossing adult leaves the host's path a second before it comes",
        partial(_crossing, body=ADULT, target_speed=WALKING_SPEED, lead=1.0),
    ),
    "cyclist_clears": _near_miss(
        "A crossing cyclist leaves the host's path a second before it comes",
        partial(_crossing, body=CYCLIST, target_speed=CYCLING_SPEED, lead=1.0),
    ),
    "car_gives_way": _near_miss(
        "A car on a side road stops 1 m from the host's path",
        partial(_stops_short, body=CAR, target_speed=30 * KPH, deceleration=3.0),
    ),
    "turn_behind_car": _near_miss(
        "The host turns left a second behind an oncoming car", _turn_behind_car, _TURN_SPEEDS, _TURN_LIMITS
    ),
}
