"""Whether an ordinary manoeuvre, of which there is some sign, would turn a forecast hit into a miss.

The road ahead is unknown, but a driver who is steering, a tight turn and an oncoming car all hint that it bends. A host
on a steady course towards a car that stands, or that drives ahead of it, has only a driver's small corrections.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from numdiff_ros.collision.encounters import Encounters
from numdiff_ros.collision.forecast import HostForecast
from numdiff_ros.collision.trajectories import Arcs, knot_times
from numdiff_ros.estimators.base import Array

STEERING_NOISE = 0.02  # rad/s of yaw rate that a driver uses to keep a lane
COUNTER_STEERING = 3.0  # times the last change of the yaw rate: a lane change ends with a swing the other way
TIGHT_TURN = 1 / 20  # 1/m. A tighter one is at a junction
MOST_OF_A_TURN = 0.9  # rad, after which that may end at any moment
LANE_KEEPING, LANE_SPEED = 0.25, 8.0  # m/s² that a driver may add at any time, above that speed in m/s
ONCOMING_STEERING = 2.0  # m/s² of each vehicle, for a bend that lies between them
MOST_STEERING, MOST_CURVATURE = 3.0, 0.1  # m/s² and 1/m that ordinary driving does not exceed
WALKING_SPEED, HESITATION = 2.0, 0.3  # m/s at most, and m/s² by which a walker slows before the road
CROSSING = 0.7  # the least sine between a walker's course and the host's
SIDEWAYS = 0.3  # the largest cosine between the host's course and the normal of a contact at its side
STEP = 0.15  # of the knots


def may_be_evaded(encounters: Encounters, row: int, host: Arcs, target: Arcs, is_oncoming: bool) -> bool:
    """Return whether most of k pairs of trajectories that hit would miss, on a turn to the left or to the right."""
    assert encounters.host is not None
    steering, target_steering = _expected_steering(encounters.host, row, is_oncoming)
    is_crossing = abs((target.course * host.course.conj()).imag) > CROSSING
    hesitation = HESITATION * (is_crossing & (target.speed > 0) & (target.speed < WALKING_SPEED))
    if not (steering.any() or hesitation.any()):
        return False
    host = _steered(host, steering)
    target = _steered(replace(target, acceleration=target.acceleration - hesitation), target_steering)
    times = knot_times(encounters.horizon, STEP)
    contacts = encounters.zone.contacts(host.poses(times), target.poses(times), times, np.full(len(host.speed), row))
    # Nobody walks on into the side of a car that is passing in front of them.
    walks_into_side = np.tile(hesitation > 0, 2) & ((contacts.normal * host.course.conj()).real < SIDEWAYS)
    misses = np.isinf(contacts.time) | walks_into_side
    return bool((misses.reshape(2, -1).mean(axis=1) > 0.5).any())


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
    """Return all the trajectories once for each of some further accelerations to the left."""
    count = len(arcs.speed)
    arcs = arcs.take(np.tile(np.arange(count), len(accelerations)))
    change = np.clip(accelerations, -MOST_STEERING, MOST_STEERING).repeat(count) / np.maximum(arcs.speed, 1e-3) ** 2
    change = np.clip(change, -MOST_CURVATURE, MOST_CURVATURE)
    return replace(arcs, curvature=arcs.curvature + change, spin=arcs.spin + change)
