"""Time to collision and closest approach in closed form, for a point that keeps its acceleration: p + v t + a t²/2.

Each target is worked in plain floats, since a batched eigenvalue solver for the roots adds a quarter of a millisecond
to the latency of even one target.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import mul
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array

NO_COLLISION = 1e6  # s, as in TrackState.msg
# Of the radius: the spread of the depth at which a path meets the sphere, if it may pass anywhere across it.
WIDEST_DEPTH_SPREAD = 0.24
TIME_TOLERANCE = 1e-7  # s
MOST_ITERATIONS = 60  # bisection alone reaches the tolerance in half as many
_TINY = 1e-12  # keeps divisions finite for a target that is at rest or grazes the sphere

Quartic = tuple[float, float, float, float, float]  # the coefficients of 1, t, … t⁴


@dataclass
class Collisions:
    """(n,) each, in seconds and metres; TrackState.msg defines them."""

    time_to_collision: Array
    time_to_collision_sigma: Array
    closest_approach_time: Array
    closest_approach_distance: Array


def assess_approach(mean: Array, covariance: Array, since: Array, radius: float, horizon: float) -> Collisions:
    """Work out the measures against a sphere at the origin, from states, (n, 3, 3), that are `since` seconds old."""
    measures: list[float] = []
    for state, blocks, age in zip(mean.tolist(), covariance, since.tolist(), strict=True):
        contact, closest_time, least = _approach(_clearance(_moved(state, age), radius), horizon)
        sigma = 0.0 if contact == 0 else NO_COLLISION
        if 0 < contact < NO_COLLISION:
            time = age + contact
            sigma = min(_sphere_sigma(_moved(state, time), _variances(blocks, time), radius), NO_COLLISION)
        measures += contact, sigma, closest_time, math.sqrt(max(least + radius * radius, 0))
    return Collisions(*np.array(measures).reshape(-1, 4).T)


def _moved(state: list[Any], time: float) -> list[Any]:
    return [(p + time * (v + a * time / 2), v + a * time, a) for p, v, a in state] if time else state


def _variances(covariance: Array, time: float) -> list[float]:
    """Return the variance of the position on each axis after that time."""
    half_square = time**2 / 2
    return [
        pp + vv * time**2 + aa * half_square**2 + 2 * (pv * time + (pa + va * time) * half_square)
        for (pp, pv, pa), (_, vv, va), (_, _, aa) in covariance.tolist()
    ]


def _approach(clearance: Quartic, horizon: float) -> tuple[float, float, float]:
    """Return the time of contact with the sphere, the time of the least clearance, and that clearance."""
    contact, least = NO_COLLISION, math.inf
    closest_time = before = 0.0
    for time in (0.0, *_minima(clearance, horizon), horizon):
        if (value := _value(clearance, time)) < least:
            if value <= 0 < least:  # the first to lie inside the sphere
                contact = _root(clearance, time, before) if time else 0.0
            closest_time, least = time, value
        before = time
    return contact, closest_time, least


def _clearance(state: list[Any], radius: float) -> Quartic:
    """Return |r(t)|² − radius², which is negative inside the sphere."""
    pp = pv = vv_pa = va = aa = 0.0
    for p, v, a in state:
        pp, pv, vv_pa, va, aa = pp + p * p, pv + p * v, vv_pa + v * v + p * a, va + v * a, aa + a * a
    return pp - radius * radius, 2 * pv, vv_pa, va, aa / 4


def _value(c: Quartic, t: float) -> float:
    return c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * c[4])))


def _minima(clearance: Quartic, horizon: float) -> list[float]:
    """Return, in order, the times before the horizon at which the distance stops falling."""
    _, c1, c2, c3, c4 = clearance
    slope = c1, 2 * c2, 3 * c3, 4 * c4, 0.0
    constant, linear, square = 2 * c2, 6 * c3, 12 * c4  # of the slope's own derivative
    bends = []  # the slope is monotonic between these, so it has at most one root in each stretch
    if (discriminant := linear * linear - 4 * square * constant) > 0:
        # This form of the quadratic's roots holds as the acceleration vanishes.
        half_sum = -(linear + math.copysign(math.sqrt(discriminant), linear)) / 2
        bends = [constant / half_sum, half_sum / square if square else math.inf]
        bends.sort()
    minima, early, was_falling = [], 0.0, c1 < 0
    for late in (*bends, horizon):
        if early < late <= horizon:
            is_falling = _value(slope, late) < 0
            if was_falling and not is_falling:
                minima.append(_root(slope, early, late))
            early, was_falling = late, is_falling
    return minima


def _root(polynomial: Quartic, below: float, above: float) -> float:
    """Find the only root between a time at which it is below zero and one at which it is above, in either order.

    By Newton's method, with bisection wherever that would leave them.
    """
    c0, c1, c2, c3, c4 = polynomial
    t = (below + above) / 2
    for _ in range(MOST_ITERATIONS):
        value = c0 + t * (c1 + t * (c2 + t * (c3 + t * c4)))
        if value > 0:
            above = t
        else:
            below = t
        guess = t - value / (c1 + t * (2 * c2 + t * (3 * c3 + t * 4 * c4)) or _TINY)
        previous = t
        t = guess if below <= guess <= above or above <= guess <= below else (below + above) / 2
        if -TIME_TOLERANCE < t - previous < TIME_TOLERANCE:
            break
    return t


def _sphere_sigma(state: list[Any], variance: list[float], radius: float) -> float:
    """Return the standard deviation of the time of contact, given that there is one, from the state there.

    An error along the path moves the contact by error/speed. An error across it changes the depth at which the
    path meets the sphere: to first order by the slope there, to second by the curvature, and never by more
    than the sphere allows.
    """
    position, velocity, _ = zip(*state, strict=True)
    speed = math.hypot(*velocity) + _TINY
    along = [part / speed for part in velocity]
    depth = max(-sum(map(mul, position, along)), _TINY)
    slope = [part / depth + unit for part, unit in zip(position, along, strict=True)]

    widest = (WIDEST_DEPTH_SPREAD * radius) ** 2
    sloped = sum(tilt**2 * spread for tilt, spread in zip(slope, variance, strict=True))
    share = math.sqrt(widest / sloped) if sloped > widest else 1.0
    first_order = curved = 0.0
    for unit, tilt, spread in zip(along, slope, variance, strict=True):
        first_order += (unit - share * tilt) ** 2 * spread
        curved += ((1 - unit**2) * spread / depth) ** 2 / 2
    return math.sqrt(max(first_order, 0) + min(curved, max(widest - sloped, 0))) / speed
