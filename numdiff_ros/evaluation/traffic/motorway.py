"""Ordinary traffic on a motorway with three lanes. The reference line is the middle of lane 0, the rightmost."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.drivers import (
    EPISODE_DURATION,
    STEP,
    TIMES,
    Driver,
    draw_vehicle,
    lane_wander,
    scatter,
    sway,
)
from numdiff_ros.evaluation.traffic.road import Road, rear_station
from numdiff_ros.evaluation.traffic.scene import KPH, Actor, Body, HostShape, Scene, integrate, smooth_step

STATIONS = np.arange(-1500.0, 5000.0, 0.5)  # m
LANES = 3
MEDIAN = 4.0  # m between the carriageways
JAM_SHARE = 0.3  # of the episodes, which have stop-and-go waves
SHORTEST_HEADWAY = 0.5  # s that anyone keeps to a vehicle in the same lane
SAME_LANE = 2.6  # m of offset within which one vehicle is in another's way
SURROUNDINGS = 90.0  # m; a vehicle that never comes so near the host is left out


def motorway_traffic(random: Generator, shape: HostShape) -> Scene:
    """Return an episode on the motorway. It has yet to be checked for conflicts."""
    return _Motorway(random, shape).scene()


class _Motorway:
    """The host follows one vehicle after another, as they cut in or it changes lane. Streams fill the other space."""

    def __init__(self, random: Generator, shape: HostShape) -> None:
        self._random = random
        self._shape = shape
        self._lane = random.uniform(3.4, 3.75)
        self._road = Road(STATIONS, sway(STATIONS, random.uniform(1 / 5000, 1 / 1100), (700, 2500), random))
        self._is_jam = random.random() < JAM_SHARE
        self._usual_speed = random.uniform(40, 70) * KPH if self._is_jam else random.uniform(85, 125) * KPH
        self._flow = self._draw_flow()
        self._driver = Driver.draw(random)
        self._limits = self._driver.speed_limits(self._road, self._usual_speed * random.uniform(1.1, 1.25))
        self._first_lane = int(random.integers(LANES))
        self._host_lane = self._first_lane
        self._lane_changes: list[tuple[float, float, int]] = []  # the host's: two stations and a direction
        self._obstacles: list[Array] = []
        self._leads: list[tuple[str, Body, Array, Array]] = []  # with their stations and offsets
        self._host = np.zeros(len(TIMES))

    def scene(self) -> Scene:
        """Return the scene. Where two actors collide, the one that is listed first is to be kept."""
        random = self._random
        self._add_lead("car ahead", 0, 10 + self._flow[0] * random.uniform(1.3, 2.5), self._flow[0], 0)
        for time in scatter(3, EPISODE_DURATION - 5, 16, random, 9):
            self._add_manoeuvre(round(time / STEP))
        offsets = self._host_offsets() + lane_wander(self._host, random, self._usual_speed)
        vehicles = [*self._leads, *self._streams()]
        actors = [self._road.actor(*vehicle) for vehicle in vehicles if self._keeps_distance(*vehicle[1:], offsets)]
        return Scene(TIMES, self._road.poses(self._host, offsets), [*actors, *self._oncoming()], self._shape)

    def _draw_flow(self) -> Array:
        """Return the traffic's speed at TIMES. It has dips, which in a jam may reach a standstill."""
        random = self._random
        share = np.ones(len(TIMES))
        for start in scatter(0, EPISODE_DURATION, 35 if self._is_jam else 70, random, 12):
            depth = min(random.uniform(0.5, 1.4), 1) if self._is_jam else random.uniform(0.1, 0.35)
            slowing = 2 * depth * self._usual_speed / random.uniform(1.5, 3.2)  # s, for that peak deceleration
            recovers = start + slowing + random.uniform(0, 5)
            dip = smooth_step(TIMES, start, start + slowing) - smooth_step(TIMES, recovers, recovers + 1.5 * slowing)
            share = np.minimum(share, 1 - depth * dip)
        return self._usual_speed * share

    def _add_manoeuvre(self, row: int) -> None:
        """From this row of TIMES on, a vehicle cuts in, or the host changes lane behind another."""
        random = self._random
        speed = (self._host[row + 1] - self._host[row]) / STEP
        side = int(random.choice([side for side in (-1, 1) if 0 <= self._host_lane + side < LANES]))
        if speed < 3:
            return
        lead_speed = speed * random.uniform(0.88, 1.1)
        gap = 4 + speed * random.uniform(0.6, 1.6) + 3 * max(speed - lead_speed, 0)
        if random.random() < 0.55:
            self._make_room(row, -side, speed)
            self._add_lead("car cutting in", row, gap, lead_speed, side)
            return
        length = self._lane_change_length(speed)
        self._lane_changes.append((self._host[row], self._host[row] + length, side))
        self._host_lane += side
        has_left = self._host > self._host[row] + 0.7 * length
        self._obstacles = [np.where(has_left, np.inf, obstacle) for obstacle in self._obstacles]
        self._add_lead("car ahead", row, gap, lead_speed, 0)

    def _make_room(self, row: int, side: int, speed: float) -> None:
        """Let the vehicle ahead leave the host's lane to that side from this row on, if there is a lane."""
        if not 0 <= self._host_lane + side < LANES:
            return
        _, body, stations, offsets = self._leads[-1]
        crossed = smooth_step(stations, stations[row], stations[row] + self._lane_change_length(speed))
        self._leads[-1] = ("car pulling out", body, stations, offsets + side * self._lane * crossed)
        self._obstacles[-1] = np.where(crossed > 0.7, np.inf, self._obstacles[-1])

    def _add_lead(self, kind: str, row: int, gap: float, speed: float, from_side: int) -> None:
        """Add a vehicle `gap` m ahead at that row, in the host's lane or on its way there, and let the host react."""
        random = self._random
        body = draw_vehicle(random, 0.15)
        share = 1 + sway(TIMES, 0.02, (10, 40), random)
        speeds = self._flow * share * random.uniform(0.95, 1.05)
        speeds = np.maximum(speeds + (speed - speeds[row]) * np.exp(-(((TIMES - TIMES[row]) / 10) ** 2)), 0)
        stations = integrate(speeds, TIMES)
        stations += self._host[row] + self._shape.front + gap - rear_station(body, stations)[row]
        to_cross = 1 - smooth_step(stations, stations[row], stations[row] + self._lane_change_length(speed))
        offsets = self._lane * (self._host_lane + from_side * to_cross)
        self._leads.append((kind, body, stations, offsets + lane_wander(stations, random, self._usual_speed)))
        is_noticed = (TIMES[row] <= TIMES) & (abs(from_side) * to_cross < 0.85)
        self._obstacles.append(np.where(is_noticed, rear_station(body, stations) - self._shape.front, np.inf))
        self._host = self._driver.drive(self._road, self._limits, 0.0, self._obstacles)

    def _lane_change_length(self, speed: float) -> float:
        return max(speed * self._random.uniform(3.5, 7), 20.0)

    def _host_offsets(self) -> Array:
        lanes = np.full(len(TIMES), float(self._first_lane))
        for start, end, side in self._lane_changes:
            lanes += side * smooth_step(self._host, start, end)
        return self._lane * lanes

    def _streams(self) -> Iterator[tuple[str, Body, Array, Array]]:
        """Yield the vehicles of each lane. Some of them change to the next lane."""
        random = self._random
        for lane in range(LANES):
            delayed = np.interp(TIMES + random.uniform(-4, 4), TIMES, self._flow)
            travelled = integrate(delayed * (1 + 0.11 * (lane - self._first_lane) + random.normal(0, 0.02)), TIMES)
            lead_over_host = travelled - self._host
            spacing = random.uniform(20, 35) if self._is_jam else random.uniform(35, 70)
            span = (-lead_over_host.max() - SURROUNDINGS, -lead_over_host.min() + SURROUNDINGS)
            for start in scatter(*span, spacing, random, 0.6 * spacing):
                stations = start + travelled + sway(travelled, 1.5, (300, 900), random)
                offsets = self._lane * lane + lane_wander(stations, random, self._usual_speed)
                kind = "car in a lane"
                if random.random() < 0.25:
                    kind = "car changing lane"
                    side = random.choice([side for side in (-1, 1) if 0 <= lane + side < LANES])
                    begins = random.choice(stations)
                    ends = begins + self._lane_change_length(self._usual_speed)
                    offsets += side * self._lane * smooth_step(stations, begins, ends)
                yield kind, draw_vehicle(random, 0.3 if lane == 0 else 0.03), stations, offsets

    def _keeps_distance(self, body: Body, stations: Array, offsets: Array, host_offsets: Array) -> bool:
        """Return whether a vehicle and the host never come closer in one lane than drivers ordinarily do."""
        rear = rear_station(body, stations)
        gap = np.maximum(rear - self._host - self._shape.front, self._host - self._shape.rear - rear - body.length)
        is_close = gap < 1 + SHORTEST_HEADWAY * np.gradient(self._host, TIMES)
        return not (is_close & (abs(offsets - host_offsets) < SAME_LANE)).any()

    def _oncoming(self) -> Iterator[Actor]:
        random = self._random
        for lane in range(2):
            speed = random.uniform(85, 125) * KPH
            offset = self._lane * (LANES + lane) + MEDIAN
            for start in scatter(-SURROUNDINGS, self._host[-1] + speed * EPISODE_DURATION, 80, random, 25):
                yield self._road.actor("oncoming car", draw_vehicle(random, 0.1), start - speed * TIMES, offset)
