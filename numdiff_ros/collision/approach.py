"""Time to collision and closest approach of targets that keep their acceleration: r(t) = p + v t + a t²/2.

Over the ground, a braking target or host stays where it stops, so the relative path has up to three such pieces.

Each target is worked in plain floats, since a batched eigenvalue solver for the roots adds a quarter of a millisecond
to the latency of even one target.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from operator import mul
from typing import Any

import numpy as np

from numdiff_ros.collision.outlines import Outlines
from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.trajectories import Trajectories, first_contacts, relative_state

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


@dataclass(frozen=True)
class Scene:
    """What n targets move in."""

    host_mean: Array | None = None  # shaped as the targets'; None: at rest at the origin
    host_covariance: Array | None = None
    over_ground: bool = False  # whether the frame is fixed, so that a speed of zero is a stop
    outlines: Outlines | None = None  # None: a hit is two points within the radius

    def trajectories(self, mean: Array) -> tuple[Trajectories, Trajectories | None]:
        """Return those of the targets and the host."""
        host = None if self.host_mean is None else Trajectories.of(self.host_mean.T, self.over_ground)
        return Trajectories.of(mean.T, self.over_ground), host


AT_ORIGIN = Scene()


@dataclass(slots=True)
class _Body:
    """A target, or the host."""

    state: list[Any]  # for each axis: position, velocity and acceleration
    stop: float

    def at(self, time: float) -> list[Any]:
        if time >= self.stop:
            return [(p + self.stop * (v + a * self.stop / 2), 0.0, 0.0) for p, v, a in self.state]
        return [(p + time * (v + a * time / 2), v + a * time, a) for p, v, a in self.state] if time else self.state

    def variances(self, covariance: Array, time: float) -> list[float]:
        """Return the variance of the position on each axis, from the `covariance` of the state."""
        time = min(time, self.stop)
        half_square = time**2 / 2
        return [
            pp + vv * time**2 + aa * half_square**2 + 2 * (pv * time + (pa + va * time) * half_square)
            for (pp, pv, pa), (_, vv, va), (_, _, aa) in covariance.tolist()
        ]


def assess_collisions(
    mean: Array, covariance: Array, radius: float, horizon: float, scene: Scene = AT_ORIGIN
) -> Collisions:
    """Work out the measures from each target's state: (n, axes, 3) and (n, axes, 3, 3)."""
    targets, host = scene.trajectories(mean)
    bodies, covariances = [map(_Body, mean.tolist(), targets.stop.tolist())], [covariance]
    if host is not None and scene.host_covariance is not None:
        bodies.append(map(_Body, host.state.T.tolist(), host.stop.tolist()))
        covariances.append(scene.host_covariance)
    meetings = None if scene.outlines is None else _meetings(targets, host, scene.outlines, horizon)
    measures: list[float] = []
    for row, pair in enumerate(zip(*bodies, strict=True)):
        contact, closest_time, least = _approach(pair, radius, horizon)
        contact, normal = (contact, None) if meetings is None else meetings[row]
        sigma = 0.0 if contact == 0 else NO_COLLISION
        if 0 < contact < NO_COLLISION:
            state = _relative(pair, contact)
            parts = [body.variances(block[row], contact) for body, block in zip(pair, covariances, strict=True)]
            variance = [sum(axis) for axis in zip(*parts, strict=True)]
            sigma = _sphere_sigma(state, variance, radius) if normal is None else _side_sigma(state, variance, normal)
            sigma = min(sigma, NO_COLLISION)
        measures += contact, sigma, closest_time, math.sqrt(max(least + radius * radius, 0))
    return Collisions(*np.array(measures).reshape(-1, 4).T)


def _relative(pair: tuple[_Body, ...], time: float) -> list[Any]:
    """Return the target's state less the host's, if there is one."""
    if len(pair) == 1:
        return pair[0].at(time)
    return [(p - q, v - w, a - b) for (p, v, a), (q, w, b) in zip(pair[0].at(time), pair[1].at(time), strict=True)]


def _approach(pair: tuple[_Body, ...], radius: float, horizon: float) -> tuple[float, float, float]:
    """Return the time of contact with the sphere, the time of the least clearance, and that clearance."""
    contact, least = NO_COLLISION, math.inf
    closest_time = start = 0.0
    while True:
        end = horizon  # of this piece of the path
        for body in pair:
            end = body.stop if start < body.stop < end else end
        clearance = _clearance(_relative(pair, start), radius)
        before = 0.0
        for time in (0.0, *_minima(clearance, end - start), end - start):
            if (value := _value(clearance, time)) < least:
                if value <= 0 < least:  # the first to lie inside the sphere
                    contact = start + (_root(clearance, time, before) if time else 0.0)
                closest_time, least = start + time, value
            before = time
        if end == horizon:
            return contact, closest_time, least
        start = end


def _meetings(
    targets: Trajectories, host: Trajectories | None, outlines: Outlines, horizon: float
) -> list[tuple[float, list[float]]]:
    """Return when each box meets the footprint, and the normal of the side at which it does."""
    each = np.arange(len(targets.stop))
    times, normals = np.full(len(each), NO_COLLISION), np.zeros_like(targets.state[0])
    for prism in outlines.prisms():
        contacts = first_contacts(targets, host, prism, each, horizon)
        if len(sooner := each[contacts < times]):
            times[sooner] = contacts[sooner]
            normals[:, sooner] = prism.separation(relative_state(targets, host, times[sooner], sooner)[0], sooner)[1]
    return list(zip(times.tolist(), normals.T.tolist(), strict=True))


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


def _side_sigma(state: list[Any], variance: list[float], normal: list[float]) -> float:
    """Return the standard deviation of the time at which a path crosses a flat side, from its state there."""
    closing = sum(unit * v for unit, (_, v, _) in zip(normal, state, strict=True))
    spread = sum(unit**2 * part for unit, part in zip(normal, variance, strict=True))
    return math.sqrt(max(spread, 0)) / (abs(closing) + _TINY)


def _sphere_sigma(state: list[Any], variance: list[float], radius: float) -> float:
    """Return the same for the sphere, given that there is a contact.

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
