"""The motion forecast: bodies keep their acceleration, p + v t + a t²/2, and over the ground stay where they stop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from numdiff_ros.estimators.base import Array, extrapolate

TOUCHING = 1e-6  # m
MOST_ADVANCES = 40  # a path that grazes a sphere halves its distance in each


class Region(Protocol):
    """For each target, the convex set of positions relative to the host at which the two touch."""

    def separation(self, positions: Array, targets: Array) -> tuple[Array, Array]:
        """For (axes, k) positions: how far each lies beyond a plane that bounds its region, and that plane's normal."""


@dataclass(frozen=True)
class Sphere:
    """The host and the target as points."""

    radius: float

    def separation(self, positions: Array, targets: Array) -> tuple[Array, Array]:
        """See `Region`."""
        distance = np.sqrt((positions * positions).sum(axis=0))
        return distance - self.radius, positions / np.maximum(distance, TOUCHING)


@dataclass(frozen=True)
class Trajectories:
    """k bodies, each of which stands still from its stop on."""

    state: Array  # (3, axes, k): position, velocity and acceleration
    stop: Array  # (k,) s; infinite for none

    @classmethod
    def of(cls, state: Array, over_ground: bool | Array) -> Trajectories:
        """Over the ground, a braking body stops when it no longer moves the way that it does now: at −v·v / v·a."""
        stop = np.full(state.shape[-1], np.inf)
        if over_ground is not False:
            braking = -(state[1] * state[2]).sum(axis=0)
            with np.errstate(over="ignore"):
                np.divide((state[1] * state[1]).sum(axis=0), braking, stop, where=(braking > 0) & over_ground)
        return cls(state, stop)

    def at(self, times: Array, bodies: Array) -> Array:
        """Return the state of `bodies`, (j,), each at its own time: (3, axes, j)."""
        state, stop = self.state.take(bodies, axis=2), self.stop[bodies]
        moved = np.minimum(times, stop)
        gained = state[2] * moved
        state[0] += (state[1] + gained / 2) * moved
        state[1] += gained
        state[1:] *= times < stop
        return state


def predict_states(mean: Array, covariance: Array, horizon: Array, over_ground: bool | Array) -> tuple[Array, Array]:
    """Move n states, (n, axes, 3) and (n, axes, 3, 3), along their trajectories by `horizon`, (n,), in seconds."""
    moved = Trajectories.of(mean.T, over_ground).at(horizon, np.arange(len(mean)))
    return moved.T, extrapolate(mean, covariance, horizon[:, None])[1]


def relative_state(target: Trajectories, host: Trajectories | None, times: Array, bodies: Array) -> Array:
    """Return the target's state less the host's. With no host, the target's trajectory is relative already."""
    state = target.at(times, bodies)
    return state if host is None else state - host.at(times, bodies)


def first_contacts(
    target: Trajectories, host: Trajectories | None, region: Region, owners: Array, horizon: float
) -> Array:
    """Return when each of k paths first enters the region of its owner; infinite if not within the horizon.

    No path can enter a convex region before it crosses a plane that bounds it, and that time is the root of a
    quadratic. So each path advances from plane to plane, and from stop to stop, and can never pass through.
    """
    contacts = np.full(len(owners), np.inf)
    bodies, times = np.arange(len(owners)), np.zeros(len(owners))
    for _ in range(MOST_ADVANCES):
        position, velocity, acceleration = relative_state(target, host, times, bodies)
        gap, normal = region.separation(position, owners[bodies])
        touches = gap <= TOUCHING
        contacts[bodies[touches]] = times[touches]
        closing, pull = -(normal * velocity).sum(axis=0), -(normal * acceleration).sum(axis=0)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            wait = 2 * gap / (closing + np.sqrt(closing * closing + 2 * pull * gap))
        later = times + np.where(wait > 0, wait, np.inf)
        for paths in (target,) if host is None else (target, host):
            stop = paths.stop[bodies]
            later = np.where(stop > times, np.minimum(later, stop), later)
        goes_on = ~touches & (later <= horizon)
        bodies, times = bodies[goes_on], later[goes_on]
        if not len(bodies):
            break
    return contacts
