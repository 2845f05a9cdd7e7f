"""Whether an ordinary manoeuvre, of which there is some sign, would turn a forecast hit into a miss.

The road ahead is unknown, but a driver who is steering, a tight turn and an oncoming car all hint that it bends. A host
on a steady course towards a car that stands, or that drives ahead of it, has only a driver's small corrections.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from numdiff_ros.collision.encounters import Encounters
from numdiff_ros.collision.forecast import TIGHT_TURN, HostForecast, TargetForecast
from numdiff_ros.collision.trajectories import Arcs, knot_times
from numdiff_ros.estimators.base import Array

STEERING_NOISE = 0.02  # rad/s of yaw rate that a driver uses to keep a lane
COUNTER_STEERING = 3.0  # times the last change of the yaw rate: a lane change ends with a swing the other way
MOST_OF_A_TURN = 0.9  # rad, after which a turn at a junction may end at any moment
LANE_KEEPING, LANE_SPEED = 0.25, 8.0  # m/s² that a driver may add at any time, above that speed in m/s
ONCOMING_STEERING = 2.0  # m/s² of each vehicle, for a bend that lies between them
MOST_STEERING, MOST_CURVATURE = 3.0, 0.1  # m/s² and 1/m that ordinary driving does not exceed
WALKING_SPEED = 2.0  # m/s at most
CROSSING = 0.7  # the least sine between a walker's course and the host's
SIDEWAYS = 0.3  # the largest cosine between the host's course and the normal of a contact at its side
MANOEUVRE_TIME = 1.5  # s. A hit that is further off is moved aside no more than one at that time
STEP = 0.15  # of the knots


def may_be_evaded(encounters: Encounters, row: int, time_to_hit: float, is_oncoming: bool) -> bool:
    """Return whether the likeliest trajectories would miss, on a turn to the left or on one to the right."""
    assert encounters.host is not None and isinstance(encounters.targets, TargetForecast)
    twice = np.array([row, row])
    host, target = encounters.host.take(twice).trajectories(), encounters.targets.take(twice).trajectories()
    steering, target_steering = _expected_steering(encounters.host, row, is_oncoming)
    is_crossing = abs((target.course[0] * host.course[0].conj()).imag) > CROSSING
    is_walker = is_crossing and 0 < target.speed[0] < WALKING_SPEED
    if not (steering.any() or is_walker):
        return False
    share = (MANOEUVRE_TIME / max(time_to_hit, MANOEUVRE_TIME)) ** 2
    host, target = _steered(host, share * steering), _steered(target, share * target_steering)
    times = knot_times(encounters.horizon, STEP)
    contacts = encounters.zone.contacts(host.poses(times), target.poses(times), times, twice)
    # Nobody walks on into the side of a car that is passing in front of them.
    walks_into_side = is_walker & ((contacts.normal * host.course.conj()).real < SIDEWAYS)
    return bool((np.isinf(contacts.time) | walks_into_side).any())


def _expected_steering(host: HostForecast, row: int, is_oncoming: bool) -> tuple[Array, Array]:
    """Return the accelerations to the left that the host and the target may add, in m/s², in each of two cases."""
    speed, yaw_rate, none = host.mean[row, 0, 1], host.yaw_rate[row], np.zeros(2)
    if not host.is_steered[row] or speed <= host.rim_speed[row]:
        return none, none
    if abs(yaw_rate) > TIGHT_TURN * speed:  # the host leaves its lane, and the others keep to theirs
        return np.array([-yaw_rate * speed * (host.turned[row] > MOST_OF_A_TURN), 0]), none
    both_ways = np.array([1, -1])
    own = COUNTER_STEERING * max(host.steering[row] - STEERING_NOISE, 0) * speed + LANE_KEEPING * (speed > LANE_SPEED)
    bend = ONCOMING_STEERING * is_oncoming
    return (own + bend) * both_ways, bend * both_ways


def _steered(arcs: Arcs, accelerations: Array) -> Arcs:
    """Return the trajectories with further accelerations to the left."""
    change = np.clip(accelerations, -MOST_STEERING, MOST_STEERING) / np.maximum(arcs.speed, 1e-3) ** 2
    change = np.clip(change, -MOST_CURVATURE, MOST_CURVATURE)
    return replace(arcs, curvature=arcs.curvature + change, spin=arcs.spin + change)
