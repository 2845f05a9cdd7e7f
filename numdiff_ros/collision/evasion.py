"""Whether an ordinary manoeuvre, of which there is some sign, would turn a forecast hit into a miss.

A host on a steady course towards a lone car that stands, or that drives ahead of it, has only a driver's small
corrections. Steering is an acceleration to the left, in m/s².
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from numdiff_ros.collision.encounters import Encounters
from numdiff_ros.collision.forecast import ROAD_SPEED, TIGHT_TURN, HostForecast, TargetForecast
from numdiff_ros.collision.road import Bend, bend_ahead
from numdiff_ros.collision.trajectories import Arcs, knot_times
from numdiff_ros.estimators.base import Array

STEERING_NOISE = 0.02  # rad/s of yaw rate that a driver uses to keep a lane
COUNTER_STEERING = 3.0  # times the last change of the yaw rate: a lane change ends with a swing the other way
LANE_CHANGE_SPEEDS = (2.0, 3.0)  # m/s sideways that a turn has added, between which it is ever more surely a bend
LANE_KEEPING = 0.25  # m/s² that a driver may add at any time,
LANE_SPEED = 8.0  # m/s, above this speed
ONCOMING_STEERING = 2.0  # m/s² of each of two vehicles that meet, for a bend that may lie between them
STEERING_JERK = 5.0  # m/s³ at which a brisk driver builds up a swerve, which so counts for less as the hit nears
JUNCTION_TURNS = (1.2, 2.0)  # rad between which a turn at a junction ends. A longer one is a roundabout or a ramp
TIGHTENING = 0.4  # of its curvature, by which such a turn may tighten to keep clear of a moving vehicle
SLOWING = 0.3  # m/s² of deceleration that is a sign of giving way or turning off
GIVING_WAY = 3.0  # m/s²: firm braking, but no emergency stop
TURNING_SPEED = 8.0  # m/s at most, at which a vehicle turns off at a junction
MOST_STEERING = 4.0  # m/s² that ordinary driving does not exceed,
MOST_CURVATURE = 0.15  # 1/m, nor this
WALKING_SPEED = 2.0  # m/s at most
CROSSING = 0.7  # the least sine between a crossing target's course and the host's
SIDEWAYS = 0.3  # of the host's speed: it moves no faster into a contact at its side
MANOEUVRE_TIME = 1.5  # s. A hit that is further off is moved aside no more than one at that time
STEP = 0.15  # of the knots


class Manoeuvre(NamedTuple):
    """What the two drivers may add to their forecasts, in m/s²."""

    host_steering: float = 0.0
    target_steering: float = 0.0
    target_braking: float = 0.0

    def plus(self, other: Manoeuvre) -> Manoeuvre:
        return Manoeuvre(*np.add(self, other))


class Conflict:
    """The host and one target that it is forecast to hit in `time_to_hit` seconds."""

    def __init__(self, encounters: Encounters, row: int, time_to_hit: float) -> None:
        host, targets = encounters.host, encounters.targets
        assert host is not None and isinstance(targets, TargetForecast)
        self._encounters = encounters
        self._row = row
        self._time_to_hit = time_to_hit
        self._targets = targets
        self._host: HostForecast = host.take(slice(row, row + 1))
        self.host_speed = float(host.mean[row, 0, 1])
        # In m/s, along and to the left of the host's course.
        self.target_velocity = complex(*targets.mean[row, :2, 1]) * targets.direction[row] / host.direction[row]
        # The steady steering that moves a vehicle as far aside as a swerve that is built up from now on.
        self._most_swerve = STEERING_JERK * time_to_hit / 3
        self._is_crossing = abs(self.target_velocity.imag) > CROSSING * abs(self.target_velocity)

    def may_be_evaded(self) -> bool:
        """Return whether the likeliest trajectories would miss, after any one combination of the manoeuvres."""
        combinations = [steering.plus(yielding) for steering in self._steering() for yielding in self._yielding()]
        host_steering, target_steering, target_braking = np.transpose(combinations)
        share = (MANOEUVRE_TIME / max(self._time_to_hit, MANOEUVRE_TIME)) ** 2
        rows = np.full(len(combinations), self._row)
        host = _steered(self._host.take(np.zeros_like(rows)).trajectories(), share * host_steering)
        target = _steered(self._targets.take(rows).trajectories(), share * target_steering)
        target = replace(target, acceleration=target.acceleration - target_braking)

        times = knot_times(self._encounters.horizon, STEP)
        contacts = self._encounters.zone.contacts(host.poses(times), target.poses(times), times, rows)
        is_missed = np.isinf(contacts.time)
        if self._is_crossing and abs(self.target_velocity) < WALKING_SPEED:
            # Nobody walks on into the side of a car that is passing in front of them.
            is_missed |= contacts.closing + contacts.target_speed < SIDEWAYS * host.speed
        return bool(is_missed.any())

    def _steering(self) -> list[Manoeuvre]:
        """Return the ways in which the two may steer, since the road ahead is unknown."""
        host = self._host
        if not host.is_steered[0] or self.host_speed <= host.rim_speed[0]:
            return [Manoeuvre()]
        bend = bend_ahead(host.trajectories(), self._targets, self._row)
        if abs(host.yaw_rate[0]) > TIGHT_TURN * self.host_speed:
            return self._at_a_junction(bend)
        is_leaving_junction = host.turned[0] > JUNCTION_TURNS[0] and self.host_speed < TURNING_SPEED
        return self._along_a_road(bend) + (self._at_a_junction(bend) if is_leaving_junction else [])

    def _at_a_junction(self, bend: Bend) -> list[Manoeuvre]:
        """The host's turn may end or tighten. The target keeps to its lane, which may not bend as was forecast."""
        yaw_rate, turned = self._host.yaw_rate[0], self._host.turned[0]
        turning = yaw_rate * self.host_speed
        of_host = [0.0]
        if abs(self.target_velocity) < TURNING_SPEED:  # a faster one is on the road that the host turns across
            # One vehicle's heading is sign enough of an end. An early end moves the host twice as far as a gradual one.
            ending = np.clip(2 * bend.by_target * self.host_speed**2, min(-turning, 0), max(-turning, 0))
            of_host += [bend.confirmed * self.host_speed**2, ending]
        shortest, longest = JUNCTION_TURNS
        if turned < longest:
            # The offset grows with the square of the time for which the host goes straight before the hit.
            turning_share = np.clip((shortest - turned) / max(abs(yaw_rate) * self._time_to_hit, 1e-3), 0, 1)
            of_host.append(np.clip(-turning * (1 - turning_share) ** 2, -self._most_swerve, self._most_swerve))
        if self._targets.is_vehicle[self._row] and abs(self.target_velocity) > ROAD_SPEED:
            of_host.append(TIGHTENING * turning)
        straight_on = -self._targets.mean[self._row, 1, 2]
        return [Manoeuvre(*pair) for pair in product(of_host, (0.0, straight_on))]

    def _along_a_road(self, bend: Bend) -> list[Manoeuvre]:
        """Either may swerve a little, to either side. Or the host takes the bend that the other vehicles show."""
        correction = COUNTER_STEERING * max(self._host.steering[0] - STEERING_NOISE, 0) * self.host_speed
        correction *= np.interp(self._host.turned[0] * self.host_speed, LANE_CHANGE_SPEEDS, (1, 0))
        if self.host_speed > LANE_SPEED:
            correction += LANE_KEEPING
        oncoming_swerve = straightening = 0.0
        if -self.target_velocity.real > ROAD_SPEED:
            oncoming_swerve = ONCOMING_STEERING
            straightening = 2 * self.target_velocity.imag / max(self._time_to_hit, STEP)  # which undoes its drift
        road, most = bend.confirmed * self.host_speed**2, self._most_swerve
        host_swerve, target_swerve = min(correction + oncoming_swerve, most), min(oncoming_swerve, most)
        return [
            Manoeuvre(host_swerve, target_swerve),
            Manoeuvre(-host_swerve, -target_swerve),
            Manoeuvre(road + math.copysign(min(correction, most), road), straightening),
        ]

    def _yielding(self) -> list[Manoeuvre]:
        """Return what the target may do: go on as forecast or, if it is a vehicle that slows, give way or turn off."""
        manoeuvres = [Manoeuvre()]
        deceleration = -self._targets.mean[self._row, 0, 2]
        if self._targets.is_vehicle[self._row] and deceleration > SLOWING:
            manoeuvres.append(Manoeuvre(target_braking=max(GIVING_WAY - deceleration, 0)))
            if self._is_crossing and abs(self.target_velocity) < TURNING_SPEED:
                manoeuvres += [Manoeuvre(target_steering=side * MOST_STEERING) for side in (1, -1)]
        return manoeuvres


def _steered(arcs: Arcs, accelerations: Array) -> Arcs:
    """Return the trajectories with further accelerations to the left."""
    change = np.clip(accelerations, -MOST_STEERING, MOST_STEERING) / np.maximum(arcs.speed, 1e-3) ** 2
    change = np.clip(change, -MOST_CURVATURE, MOST_CURVATURE)
    return replace(arcs, curvature=arcs.curvature + change, spin=arcs.spin + change)
