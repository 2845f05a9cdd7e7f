"""Whether ordinary steering explains a forecast hit away. The road ahead is unknown, but there are signs that it turns.

A host on a steady course, towards something that is not oncoming, shows none, and is never left to steering.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from numdiff_ros.collision.encounters import Encounters
from numdiff_ros.collision.trajectories import Arcs, knot_times

STEERING_NOISE = 0.03  # rad/s of yaw rate that a driver uses to keep a lane
COUNTER_STEERING = 2.0  # times the last change of the yaw rate: a lane change ends with as much the other way
TIGHT_TURN = 1 / 20  # 1/m. A tighter one is at a junction, and may end at any moment
ONCOMING_STEERING = 1.5  # m/s², of both vehicles together, for a bend that lies between them
MOST_STEERING = 3.0  # m/s² that ordinary driving does not exceed
STEP = 0.15  # of the knots


def may_steer_clear(encounters: Encounters, row: int, host: Arcs, target: Arcs, is_oncoming: bool) -> bool:
    """Return whether most of k pairs of trajectories that hit would miss, with the steering that is to be expected."""
    forecast = encounters.host
    assert forecast is not None
    speed, yaw_rate = forecast.mean[row, 0, 1], forecast.yaw_rate[row]
    if not forecast.is_steered[row] or speed <= forecast.rim_speed[row]:
        return False
    either_way = COUNTER_STEERING * max(forecast.steering[row] - STEERING_NOISE, 0) * speed
    either_way += ONCOMING_STEERING * is_oncoming
    unwinding = -yaw_rate * speed if abs(yaw_rate) > TIGHT_TURN * speed else 0.0
    accelerations = np.array([max(either_way, unwinding), min(-either_way, unwinding)])
    if not accelerations.any():
        return False
    count = len(host.speed)
    pairs = np.tile(np.arange(count), 2)
    change = np.clip(accelerations, -MOST_STEERING, MOST_STEERING).repeat(count) / speed**2
    change = np.clip(change, -2 * TIGHT_TURN, 2 * TIGHT_TURN)
    host = host.take(pairs)
    host = replace(host, curvature=host.curvature + change, spin=host.spin + change)
    times = knot_times(encounters.horizon, STEP)
    contacts = encounters.zone.contacts(host.poses(times), target.take(pairs).poses(times), times, np.full(2 * count, row))
    return bool((np.isinf(contacts.time).reshape(2, count).mean(axis=1) > 0.5).any())
