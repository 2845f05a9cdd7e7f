"""The trajectories that the collision measures follow. Places in the plane are complex numbers, x + iy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from numdiff_ros.estimators.base import Array

SPEEDING_TIME = 2.0  # s in which a forward acceleration fades, since nobody keeps one up
SHORTEST_FADE = 1.0  # m of path over which a curvature fades, however slow the body is


class Poses(NamedTuple):
    """Where k bodies are at each of t times. Every field is (k, t)."""

    place: Array
    turn: Array  # the unit complex number by which the outline is turned
    height: Array

    def take(self, rows: Array) -> Poses:
        """Return the bodies at `rows`, which may repeat."""
        return Poses(*(column.take(rows, axis=0) for column in self))


def unit_circle(angles: Array) -> Array:
    """Return exp(i · angles), to seven digits, which NumPy does ten times as fast as to sixteen."""
    angles, points = angles.astype(np.float32), np.empty(angles.shape, complex)
    points.real, points.imag = np.cos(angles), np.sin(angles)
    return points


@lru_cache(64)
def knot_times(horizon: float, step: float) -> Array:
    """Return the times up to `horizon` between which a trajectory counts as straight.

    They are `step` apart in the first second, and then that share of the time, as the forecast gets vaguer.
    """
    later = (1 + step) ** np.arange(math.ceil(math.log(max(horizon, 1), 1 + step)))
    times = np.append(np.arange(0, 1 - step / 2, step), later)
    return np.append(times[times < horizon - 1e-6], horizon)


T = TypeVar("T", bound="Rows")


@dataclass(frozen=True)
class Rows:
    """The base of records in which every field is an array with one row a body."""

    def take(self: T, rows: Array | slice) -> T:
        """Return the bodies at `rows`, which may repeat."""
        return type(self)(*[column[rows] for column in vars(self).values()])


@dataclass(frozen=True)
class Parabolas(Rows):
    """Bodies that keep their acceleration and their heading: the forecast for motion relative to the host."""

    state: Array  # (k, 3 axes, 3): position, velocity and acceleration
    since: Array  # (k,) s from that state to the time zero of the forecast

    def poses(self, times: Array) -> Poses:
        """Return the poses at (t,) times in seconds."""
        t = self.since[:, None] + times
        x, y, z = (axis[:, :1] + t * (axis[:, 1:2] + t / 2 * axis[:, 2:]) for axis in self.state.swapaxes(0, 1))
        return Poses(x + 1j * y, np.ones(t.shape, complex), z)


@dataclass(frozen=True)
class Arcs(Rows):
    """Bodies that move over the ground. Each follows an arc that straightens out, and stays where it stops.

    The arc is fixed in space, and `progress` is the distance along it, so a body that brakes keeps to its path. For one
    that turns on the spot, it is the distance that its rim has moved. Every field is (k,), but for `lift`.
    """

    place: Array
    course: Array  # the change of the place for each metre of progress, at the start
    speed: Array  # m/s of progress, never negative
    acceleration: Array  # m/s² of progress
    curvature: Array  # rad by which the course turns for each metre, at the start
    heading: Array
    spin: Array  # rad by which the outline turns for each metre, at the start
    fade: Array  # s at the present speed in which those two fade
    lift: Array  # (k, 3): height, and its velocity and acceleration
    since: Array  # s from that state to the time zero of the forecast

    def progress(self, times: Array) -> Array:
        """Return (k, t) in metres, for (t,) or (k, t) times in seconds."""
        t, speed, acceleration = self.since[:, None] + times, self.speed[:, None], self.acceleration[:, None]
        moving = np.minimum(t, speed / np.maximum(-acceleration, 1e-9))
        gained = SPEEDING_TIME * (t - SPEEDING_TIME + SPEEDING_TIME * np.exp(t / -SPEEDING_TIME))
        return np.where(
            acceleration < 0, moving * (speed + acceleration * moving / 2), speed * t + acceleration * gained
        )

    def speed_at(self, times: Array) -> Array:
        """Return (k,) in m/s, for (k,) times."""
        t = self.since + times
        gaining = np.where(self.acceleration < 0, t, -SPEEDING_TIME * np.expm1(-t / SPEEDING_TIME))
        return np.maximum(self.speed + self.acceleration * gaining, 0)

    def poses(self, times: Array, progress: Array | None = None) -> Poses:
        """Return the poses at (t,) rising times, with another `progress` than its own if that is given."""
        if progress is None and not (self.speed.any() or self.acceleration.any() or self.lift[:, 1:].any()):
            still = self.place, unit_circle(self.heading), self.lift[:, 0]
            return Poses(*(np.broadcast_to(column[:, None], (len(column), len(times))) for column in still))
        progress = self.progress(times) if progress is None else progress
        length = np.maximum(self.fade * self.speed, SHORTEST_FADE)[:, None]
        turning = length - length * np.exp(progress / -length)  # m, counted by how much of the curvature is left
        # Each step is a chord, in the direction that the path has halfway along it.
        steps, halfway = progress.copy(), turning / 2
        steps[:, 1:] -= progress[:, :-1]
        halfway[:, 1:] += turning[:, :-1] / 2
        chords = steps * unit_circle(self.curvature[:, None] * halfway)
        place = self.place[:, None] + self.course[:, None] * chords.cumsum(axis=1)
        t = self.since[:, None] + times
        height = self.lift[:, :1] + t * (self.lift[:, 1:2] + t / 2 * self.lift[:, 2:])
        return Poses(place, unit_circle(self.heading[:, None] + self.spin[:, None] * turning), height)
