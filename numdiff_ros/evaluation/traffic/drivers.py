"""Random road users, and how ordinary drivers choose their speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.road import Road
from numdiff_ros.evaluation.traffic.scene import Body
from numdiff_ros.sensing.samples import ObjectClass

STEP = 0.1  # s
EPISODE_DURATION = 90.0  # s
TIMES = np.arange(round(EPISODE_DURATION / STEP) + 1) * STEP
HARDEST_BRAKING = 3.5  # m/s²; drivers seldom brake harder except in an emergency
PEDAL_LAG = 0.4  # s, of the driver and the vehicle together
SPEED_PREVIEW = 1.0  # s ahead that a driver reads the speed for a bend


@dataclass(frozen=True)
class Driver:
    """A driver follows the intelligent driver model (IDM) of Treiber, Hennecke and Helbing, with a lag."""

    headway: float  # s
    standstill_gap: float  # m
    acceleration: float  # m/s², like the next two
    deceleration: float
    lateral_acceleration: float

    @classmethod
    def draw(cls, random: Generator) -> Driver:
        """Return a driver, anywhere from calm to brisk."""
        return cls(*random.uniform([0.8, 1.5, 1.0, 1.5, 1.5], [2.0, 3.5, 2.2, 2.8, 3.0]))

    def speed_limits(self, road: Road, wanted: Array | float) -> Array:
        """Return the speed in m/s at each of the road's stations, lowered in good time for its bends."""
        squared = np.minimum(np.square(wanted), self.lateral_acceleration / np.maximum(abs(road.curvature), 1e-6))
        run_up = self.deceleration * road.stations  # v² falls so by braking at half the comfortable rate
        return np.sqrt(np.minimum.accumulate((squared + run_up)[::-1])[::-1] - run_up)

    def drive(
        self,
        road: Road,
        limits: Array,
        start: float,
        obstacles: Sequence[Array] = (),
        stops: Sequence[tuple[float, float]] = (),
    ) -> Array:
        """Return the driver's station at TIMES.

        Each obstacle is the station at TIMES that the driver must stay behind, and is infinite while it is not in the
        way. Each stop is a station and the seconds to wait there, in order.
        """
        nearest, nearest_speed = _nearest_obstacle(obstacles)
        waits = [list(stop) for stop in stops if stop[0] > start]
        spacing = road.stations[1] - road.stations[0]

        def limit_at(station: float) -> float:
            return float(limits[min(int((station - road.stations[0]) / spacing), len(limits) - 1)])

        station = start
        speed = min(limit_at(start), max(nearest[0] - start - self.standstill_gap, 0) / self.headway)
        pedal = 0.0
        stations = []
        for ahead, speed_ahead in zip(nearest, nearest_speed, strict=True):
            stations.append(station)
            crowding = self._crowding(speed, ahead - station, speed_ahead)
            if waits:
                to_line = waits[0][0] - station
                crowding = max(crowding, self._crowding(speed, to_line + self.standstill_gap, 0.0))
                if to_line < 2 and speed < 0.5:
                    waits[0][1] -= STEP
                if waits[0][1] <= 0 or to_line < -1:
                    waits.pop(0)
            limit = min(limit_at(station), limit_at(station + SPEED_PREVIEW * speed))
            wanted = max(self.acceleration * (1 - (speed / limit) ** 4 - crowding), -HARDEST_BRAKING)
            pedal += (wanted - pedal) * STEP / PEDAL_LAG
            speed = max(speed + pedal * STEP, 0.0)
            station += speed * STEP
        return np.array(stations)

    def _crowding(self, speed: float, gap: float, speed_ahead: float) -> float:
        """Return the IDM's interaction term: the square of the wanted gap over the actual one."""
        approach = speed * (speed - speed_ahead) / (2 * math.sqrt(self.acceleration * self.deceleration))
        wanted_gap = self.standstill_gap + max(speed * self.headway + approach, 0.0)
        return (wanted_gap / max(gap, 0.1)) ** 2


def _nearest_obstacle(obstacles: Sequence[Array]) -> tuple[list[float], list[float]]:
    """Return the station and the speed of the nearest obstacle at each time."""
    stations = np.array([np.full(len(TIMES), np.inf), *obstacles])
    with np.errstate(invalid="ignore"):
        forward = np.diff(stations, append=np.inf) / STEP
    speeds = np.where(np.isfinite(forward), forward, np.roll(forward, 1, axis=1))
    speeds = np.where(np.isfinite(speeds), speeds, 0.0)
    return stations.min(axis=0).tolist(), speeds[stations.argmin(axis=0), np.arange(len(TIMES))].tolist()


def sway(values: Array, sigma: float, periods: tuple[float, float], random: Generator) -> Array:
    """Return a smooth random function of times or stations, with about that standard deviation: three sine waves."""
    phases = 2 * np.pi * (values[:, None] / random.uniform(*periods, 3) + random.random(3))
    return sigma * math.sqrt(2 / 3) * np.sin(phases).sum(axis=1)


def lane_wander(stations: Array, random: Generator, speed: float) -> Array:
    """Return a driver's offset in m from the middle of the lane, on a road where `speed` m/s is usual."""
    return random.normal(0, 0.08) + sway(stations, random.uniform(0.06, 0.18), (6 * speed, 25 * speed), random)


def arrival_time(stations: Array, station: float) -> float:
    """Return when one who is at `stations` at TIMES passes `station`."""
    return float(np.interp(station, stations, TIMES))


def scatter(start: float, end: float, mean_spacing: float, random: Generator, least_spacing: float = 0.0) -> Array:
    """Return rising points from `start` to `end`, with random spacings."""
    count = int(2 * max(end - start, 0) / mean_spacing) + 5
    points = start + np.cumsum(least_spacing + random.exponential(mean_spacing - least_spacing, count))
    return points[points < end]


def draw_vehicle(random: Generator, lorry_share: float = 0.0) -> Body:
    """Return a car, a van, or with that probability a lorry or a bus."""
    if random.random() < lorry_share:
        return Body(ObjectClass.VEHICLE, random.uniform(8, 14), 2.5, random.uniform(3.0, 4.0))
    if random.random() < 0.12:
        return Body(ObjectClass.VEHICLE, *random.uniform([4.9, 1.9, 1.9], [6.0, 2.05, 2.6]))
    return Body(ObjectClass.VEHICLE, *random.uniform([3.7, 1.65, 1.4], [4.9, 1.9, 1.65]))


def draw_pedestrian(random: Generator) -> Body:
    """Return a pedestrian."""
    return Body(ObjectClass.PEDESTRIAN, *random.uniform([0.5, 0.45, 1.4], [0.9, 0.7, 1.9]))


def draw_cyclist(random: Generator) -> Body:
    """Return a cyclist."""
    return Body(ObjectClass.CYCLIST, *random.uniform([1.7, 0.5, 1.6], [1.9, 0.7, 1.85]))


def ramp_distance(speed: float, start: float, end: float) -> Array:
    """Return the distance at TIMES from the point of rest of one who slows from `speed` between the two times.

    If `end` comes before `start`, that is reversed in time: from rest at `end` to `speed` at `start`.
    """
    duration = abs(end - start)
    from_rest = np.maximum((TIMES - end) * np.sign(start - end), 0)
    return speed * np.where(from_rest < duration, from_rest**2 / (2 * duration), from_rest - duration / 2)
