"""Ordinary traffic on a town street with one lane each way. The reference line is the middle of the host's lane."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.drivers import (
    EPISODE_DURATION,
    TIMES,
    Driver,
    arrival_time,
    draw_cyclist,
    draw_pedestrian,
    draw_vehicle,
    lane_wander,
    ramp_distance,
    scatter,
    sway,
)
from numdiff_ros.evaluation.traffic.road import Road, rear_station, steered_actor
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

STATIONS = np.arange(-200.0, 1800.0, 0.1)  # m; fine enough for a turn at walking pace
PARKING_WIDTH = 2.3  # m
JUNCTION_REACH = 16.0  # m from a junction's middle, within which nobody parks
SURROUNDINGS = 80.0  # m before the host's start and beyond its end that are populated
RIGHT, LEFT = -1, 1


class Junction(NamedTuple):
    """A crossroads on the host's route."""

    station: float  # of the middle of the host's way through it
    turn: int  # LEFT, RIGHT or 0
    radius: float  # m, of that turn


def town_traffic(random: Generator, shape: HostShape) -> Scene:
    """Return an episode in town. It has yet to be checked for conflicts."""
    return _Town(random, shape).scene()


class _Town:
    """The host's speed is settled first. The other road users then time themselves by it, and keep ordinary gaps."""

    def __init__(self, random: Generator, shape: HostShape) -> None:
        self._random = random
        self._shape = shape
        self._lane = random.uniform(3.0, 3.6)
        self._speed = random.choice([30, 40, 50, 50, 60]) * KPH
        self._has_parking = {side: random.random() < 0.55 for side in (RIGHT, LEFT)}
        self._junctions = [self._draw_junction(station) for station in scatter(0, 1600, 200, random, 90)]
        self._road = Road(STATIONS, self._curvature())
        self._stops = self._draw_stops()

        self._leads: list[Actor] = []
        obstacles = [self._add_lead()] if random.random() < 0.6 else []
        driver = Driver.draw(random)
        limits = driver.speed_limits(self._road, self._speed * random.uniform(0.9, 1.1))
        host_stops = [(station - shape.front, wait) for station, wait in self._stops]
        self._host = driver.drive(self._road, limits, 0.0, obstacles, host_stops)
        self._host_offset = lane_wander(self._host, random, self._speed)
        self._span = (-SURROUNDINGS, self._host[-1] + SURROUNDINGS)

    def scene(self) -> Scene:
        """Return the scene. Where two actors collide, the one that is listed first is to be kept."""
        passed = [*self._overtaken()]  # these move the host aside, so they come before its poses
        actors = [
            *self._leads,
            *passed,
            *self._junction_traffic(),
            *self._oncoming(),
            *self._crossing_pedestrians(),
            *self._parked(),
            *self._walkers(),
            *self._street_furniture(),
        ]
        return Scene(TIMES, self._road.poses(self._host, self._host_offset), actors, self._shape)

    def _draw_junction(self, station: float) -> Junction:
        turn = self._random.choice([0, 0, LEFT, RIGHT])
        return Junction(station, turn, self._random.uniform(*((10, 15) if turn == LEFT else (7, 11))))

    def _curvature(self) -> Array:
        """Return bends of 40 to 300 m radius between the junctions, and the turns at them."""
        random = self._random
        curvature = np.zeros(len(STATIONS))
        for start in scatter(-100, 1700, 220, random, 100):
            radius = math.exp(random.uniform(math.log(40), math.log(300)))
            length = min(radius * random.uniform(0.2, 1.0), 80)
            curvature += random.choice([LEFT, RIGHT]) * _plateau(STATIONS, start, start + length, 15) / radius
        for station, turn, radius in self._junctions:
            curvature *= 1 - _plateau(STATIONS, station - 30, station + 30, 15)
            half = radius * math.pi / 4
            curvature += turn * _plateau(STATIONS, station - half, station + half, 6) / radius
        return curvature

    def _draw_stops(self) -> list[tuple[float, float]]:
        """Return the stop lines of red lights and zebra crossings, with the seconds that one waits there."""
        random = self._random
        lights = [junction.station - 13 for junction in self._junctions if random.random() < 0.35]
        lines = sorted([*lights, *scatter(60, 1600, 700, random)])
        return [(line, random.uniform(2, 10)) for line in lines]

    def _add_lead(self) -> Array:
        """Add a car ahead, which may turn off into a drive. Return the stations that the host must stay behind."""
        random = self._random
        body = draw_vehicle(random, 0.05)
        driver = Driver.draw(random)
        wanted = self._speed * (random.uniform(0.8, 1.0) + sway(STATIONS, 0.06, (80, 300), random))
        exit_station = random.uniform(150, 1300)
        exit_speed = random.uniform(3, 5)
        wanted = np.where(exit_station < STATIONS, exit_speed, wanted)
        queueing = scatter(50, 1600, random.choice([60, 800, 800]), random, 20)
        stops = [(line - body.length, 1.0) for line, _ in self._stops]
        stops = sorted([*stops, *((station, random.uniform(0.5, 5)) for station in queueing)])
        start = self._shape.front + 5 + self._speed * random.uniform(1.5, 3)
        limits = driver.speed_limits(self._road, wanted)
        stations = driver.drive(self._road, limits, start, stops=[stop for stop in stops if stop[0] < exit_station])

        beyond_exit = np.maximum(stations - exit_station, 0)
        turned = -np.minimum(beyond_exit / 7.0, math.pi / 2)  # to the right, on a radius of 7 m
        way_out = integrate(np.exp(1j * turned), beyond_exit)
        on_road = np.minimum(stations, exit_station)
        position = self._road.point(on_road, lane_wander(on_road, random, self._speed))
        position = position + way_out * np.exp(1j * self._road.heading(exit_station))
        self._leads.append(steered_actor("car ahead", body, along_path(position)))
        is_in_lane = way_out.imag > -(self._shape.half_width + 1.5)
        return np.where(is_in_lane, rear_station(body, on_road + way_out.real) - self._shape.front, np.inf)

    def _overtaken(self) -> Iterator[Actor]:
        """Yield cyclists and double-parked cars, and move the host aside for them."""
        random = self._random
        host_speed = np.gradient(self._host, TIMES)
        for time in scatter(3, EPISODE_DURATION, 18, random, 10):
            station = float(np.interp(time, TIMES, self._host))
            speed = float(np.interp(time, TIMES, host_speed))
            if speed < 7 or self._is_at_junction(station, 35):
                continue
            if random.random() < 0.7:
                body = draw_cyclist(random)
                pace = random.uniform(3, min(6.5, speed - 3))
                offset = -self._lane / 2 + random.uniform(0.3, 0.7) - (0 if self._has_parking[RIGHT] else 0.3)
                # The cyclist waits at the same lights as the host, and so is passed only once.
                ridden = integrate(pace * np.minimum(host_speed / min(speed, 1.2 * pace), 1), TIMES)
                stations = station + ridden - np.interp(time, TIMES, ridden)
                actor = self._road.actor("cyclist", body, stations, offset + sway(stations, 0.08, (12, 40), random))
                clearance = random.uniform(0.9, 1.6)
            else:
                body = draw_vehicle(random)
                pace = 0.0
                offset = -random.uniform(0.6, 1.5)
                actor = self._standing("double-parked car", body, station, offset)
                clearance = random.uniform(0.7, 1.3)
            shift = max(offset + body.width / 2 + clearance + self._shape.half_width, 0)
            alongside = (body.length / 2 + self._shape.front + 1) * speed / (speed - pace)
            transition = speed * random.uniform(2.5, 4)
            reach = alongside + transition / 2
            self._host_offset += shift * _plateau(self._host, station - reach, station + reach, transition)
            yield actor

    def _junction_traffic(self) -> Iterator[Actor]:
        """Yield cars that cross the host's route before or after it, and cars that give way to it."""
        random = self._random
        for station, turn, radius in self._junctions:
            if station > self._host[-1]:
                break
            entry = station - radius * math.pi / 4 - 3
            heading = float(self._road.heading(entry))
            forward = np.exp(1j * heading)
            # The side road's lanes lie on each side of this point.
            across = radius + 3 + turn * -self._lane / 2 if turn else station - entry
            middle = complex(self._road.point(entry)) + across * forward
            arrives = arrival_time(self._host, station - self._shape.front - 5)
            leaves = arrival_time(self._host, station + 8)
            for side in (RIGHT, LEFT):
                direction = heading - side * math.pi / 2
                lane_point = middle - side * forward * self._lane / 2
                body = draw_vehicle(random, 0.05)
                speed = random.uniform(7, 13)
                choice = random.random()
                if choice < 0.4:
                    edge = self._lane * (1.5 if side == LEFT else 0.5) + random.uniform(0.5, 2.0) + 2 * abs(turn)
                    rests = arrives + random.uniform(-4, 1)
                    to_go = ramp_distance(speed, rests - speed / random.uniform(1.5, 3.0), rests)
                    poses = along_line(lane_point, direction, -to_go - edge - body.length / 2)
                    yield Actor("car giving way", body, poses)
                elif choice < 0.8:
                    passes = self._gap_time(arrives, leaves)
                    yield Actor("crossing car", body, along_line(lane_point, direction, speed * (TIMES - passes)))
            if turn == LEFT:
                distances = self._speed * (TIMES - self._gap_time(arrives, leaves))
                poses = along_line(middle + 1j * forward * self._lane, heading + math.pi, distances)
                yield Actor("oncoming car at a left turn", draw_vehicle(random), poses)

    def _gap_time(self, arrives: float, leaves: float) -> float:
        """Return a time to cross the host's route, before the host arrives or after it has left."""
        margin = self._random.uniform(1.5, 4)
        return arrives - margin if self._random.random() < 0.6 else leaves + margin

    def _oncoming(self) -> Iterator[Actor]:
        random = self._random
        limits = Driver.draw(random).speed_limits(self._road, self._speed)
        # All keep one speed profile, which is low at each bend whichever way it is driven.
        run_out = 2.0 * STATIONS
        limits = np.sqrt(np.minimum.accumulate(limits**2 - run_out) + run_out)
        clock = integrate(1 / limits, STATIONS)
        first, last = np.interp(self._span, STATIONS, clock)
        for start in scatter(first, last + EPISODE_DURATION, random.uniform(5, 16), random, 1.5):
            stations = np.interp(start - TIMES, clock, STATIONS)
            offsets = self._lane + lane_wander(stations, random, self._speed)
            yield self._road.actor("oncoming car", draw_vehicle(random, 0.05), stations, offsets)
        for start in scatter(self._span[0], self._span[1] + 300, 500, random):
            stations = start - random.uniform(3, 6.5) * TIMES
            offsets = 1.5 * self._lane - 0.1 + sway(stations, 0.08, (12, 40), random)
            yield self._road.actor("oncoming cyclist", draw_cyclist(random), stations, offsets)

    def _crossing_pedestrians(self) -> Iterator[Actor]:
        """Yield people who cross ahead of the host or behind it, and people who stop at the edge of the road."""
        random = self._random
        zebras = [line + random.uniform(2, 4) for line, _ in self._stops]
        for station in [*zebras, *scatter(30, self._host[-1], 90, random)]:
            if station > self._host[-1] - 5:
                continue
            side = random.choice([RIGHT, LEFT])
            pace = random.uniform(1.0, 1.9)
            arrives = arrival_time(self._host, station - self._shape.front - 1)
            if station not in zebras and random.random() < 0.55:
                kind = "pedestrian stopping at the kerb"
                rests = arrives - random.uniform(0, 3)
                to_go = ramp_distance(pace, rests - random.uniform(0.6, 1.5), rests)
                offsets = self._lane_edge(side) + side * (random.uniform(0.4, 1.0) + to_go)
            else:
                kind = "crossing pedestrian"
                half_way = (self._shape.half_width + 0.5) / pace
                if station in zebras or random.random() < 0.65:
                    in_middle = arrives - half_way - random.uniform(1, 3.5)
                else:
                    in_middle = arrival_time(self._host, station + 2) + half_way + random.uniform(0.7, 3)
                offsets = -side * pace * (TIMES - in_middle)
            slant = random.normal(0, 0.15) if kind == "crossing pedestrian" else 0.0
            position = self._road.point(station) + (slant + 1j) * offsets * np.exp(1j * self._road.heading(station))
            yield Actor(kind, draw_pedestrian(random), along_path(position), abs(offsets) < 15)

    def _parked(self) -> Iterator[Actor]:
        random = self._random
        for side in (RIGHT, LEFT):
            if not self._has_parking[side]:
                continue
            for station in scatter(*self._span, random.uniform(9, 35), random, 6.0):
                if not self._is_at_junction(station, JUNCTION_REACH):
                    body = draw_vehicle(random)
                    offset = self._lane_edge(side) + side * (body.width / 2 + random.uniform(-0.1, 0.5))
                    yield self._standing("parked car", body, station, offset)

    def _walkers(self) -> Iterator[Actor]:
        random = self._random
        for start in scatter(*self._span, random.uniform(20, 90), random):
            side = random.choice([RIGHT, LEFT])
            pace = random.choice([-1, -1, 0, 1, 1]) * random.uniform(0.9, 1.8)
            stations = start + pace * (TIMES + sway(TIMES, 0.1, (4, 15), random))
            offsets = self._kerb(side) + side * random.uniform(0.4, 2.5) + sway(stations, 0.1, (6, 25), random)
            yield self._road.actor("pedestrian on the pavement", draw_pedestrian(random), stations, offsets)

    def _street_furniture(self) -> Iterator[Actor]:
        """Yield posts and bushes, which a detector now and then takes for people."""
        random = self._random
        for station in scatter(*self._span, 60, random):
            side = random.choice([RIGHT, LEFT])
            body = Body(ObjectClass.PEDESTRIAN, 0.5, 0.5, 1.4, detectability=random.uniform(0.05, 0.5))
            yield self._standing("post or bush", body, station, self._kerb(side) + side * random.uniform(0.5, 3))

    def _standing(self, kind: str, body: Body, station: float, offset: float) -> Actor:
        yaw = self._road.heading(station) + self._random.normal(0, 0.03)
        position = np.full(len(TIMES), self._road.point(station, offset))
        return Actor(kind, body, Poses(position, np.full(len(TIMES), yaw)))

    def _lane_edge(self, side: int) -> float:
        return self._lane * (1.5 if side == LEFT else -0.5)

    def _kerb(self, side: int) -> float:
        return self._lane_edge(side) + side * (PARKING_WIDTH if self._has_parking[side] else 0.2)

    def _is_at_junction(self, station: float, reach: float) -> bool:
        return any(abs(station - junction.station) < reach for junction in self._junctions)


def _plateau(stations: Array, start: float, end: float, transition: float) -> Array:
    """Return 1 between two stations and 0 outside, with smooth edges of that length centred on them."""
    half = transition / 2
    return smooth_step(stations, start - half, start + half) - smooth_step(stations, end - half, end + half)
