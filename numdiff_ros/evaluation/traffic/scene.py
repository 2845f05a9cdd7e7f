"""The true motion of the host and the other road users, on flat ground. Points are x + iy, in the fixed frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.contact import Rectangles, gap_between
from numdiff_ros.io.recording import FIXED_FRAME
from numdiff_ros.sensing.samples import ObjectClass

KPH = 1 / 3.6  # m/s


class Body(NamedTuple):
    """A road user's class, and its size in m."""

    object_class: ObjectClass
    length: float
    width: float
    height: float
    detectability: float = 1.0  # the share of scans in which it is detected at best


class HostShape(NamedTuple):
    """The host's outline, in m from `base_link`. The default is a mid-size car, measured from its rear axle."""

    front: float = 3.7
    rear: float = 1.0
    half_width: float = 0.9
    height: float = 1.6

    def outlines(self, poses: Poses) -> Rectangles:
        """Return the outline at each pose."""
        centre = poses.position + (self.front - self.rear) / 2 * np.exp(1j * poses.yaw)
        return Rectangles(centre, poses.yaw, self.front + self.rear, 2 * self.half_width)

    def settings(self) -> dict[str, Any]:
        """Return the settings that describe this host and its frames."""
        side = self.half_width
        corners = [[self.front, side], [-self.rear, side], [-self.rear, -side], [self.front, -side]]
        return {
            "fixed_frame": FIXED_FRAME,
            "axes": "xy",
            "collision.footprint": str(corners),
            "collision.height": self.height,
        }


class Poses(NamedTuple):
    """Poses with one row for each time, and perhaps a column for each road user. The yaw is in rad and never wraps."""

    position: Array
    yaw: Array

    def resampled(self, grid: Array, points: Array) -> Poses:
        """Return the poses at `points`, by linear interpolation between those at `grid`."""
        return Poses(interpolate(grid, self.position, points), interpolate(grid, self.yaw, points))

    def travelled(self) -> Array:
        """Return the (n,) distance in m along one road user's path."""
        return np.append(0.0, np.cumsum(abs(np.diff(self.position))))


class Actor(NamedTuple):
    """One road user other than the host."""

    kind: str  # what it is and does, in words
    body: Body
    poses: Poses  # of its centre, at each of the scene's times
    present: Any = True  # a mask of those times, if it is not always there


@dataclass(frozen=True)
class Scene:
    """The host and m actors at n evenly spaced times."""

    times: Array  # (n,) s, from 0
    host: Poses  # of base_link
    actors: Sequence[Actor]
    shape: HostShape

    @cached_property
    def targets(self) -> Poses:
        """The actors' poses, (n, m)."""
        positions = np.column_stack([actor.poses.position for actor in self.actors])
        return Poses(positions, np.column_stack([actor.poses.yaw for actor in self.actors]))

    @cached_property
    def present(self) -> Array:
        """(n, m): whether each actor is there."""
        return np.column_stack([np.broadcast_to(actor.present, self.times.shape) for actor in self.actors])

    @cached_property
    def sizes(self) -> Array:
        """(m, 3): the actors' lengths, widths and heights in m."""
        return np.array([(actor.body.length, actor.body.width, actor.body.height) for actor in self.actors])

    def outlines(self, rows: Any, columns: Any) -> Rectangles:
        """Return the outlines of the actors `columns` at the times `rows`."""
        position, yaw = self.targets
        return Rectangles(position[rows, columns], yaw[rows, columns], self.sizes[columns, 0], self.sizes[columns, 1])

    def gaps(self, host: Poses | None = None, rows: Array | None = None, within: float = np.inf) -> Array:
        """Return the (n, m) distances in m from the host's outline to the actors'. Those over `within` may be infinite.

        `host` replaces the host's poses, and `rows` gives the index of the time of each.
        """
        outlines = self.shape.outlines(self.host if host is None else host)
        rows = np.arange(len(self.times)) if rows is None else rows
        radii = (np.hypot(*self.sizes[:, :2].T) + np.hypot(outlines.length, outlines.width)) / 2
        is_near = abs(self.targets.position[rows] - outlines.centre[:, None]) <= radii + within
        near, columns = np.nonzero(is_near & self.present[rows])
        near_outlines = outlines._replace(centre=outlines.centre[near], yaw=outlines.yaw[near])
        gaps = np.full(is_near.shape, np.inf)
        gaps[near, columns] = gap_between(near_outlines, self.outlines(rows[near], columns))
        return gaps

    def resampled(self, times: Array) -> Scene:
        """Return the scene at other times."""
        actors = []
        for actor, present in zip(self.actors, self.present.T, strict=True):
            poses = actor.poses.resampled(self.times, times)
            actors.append(actor._replace(poses=poses, present=np.interp(times, self.times, present) > 0.5))
        return replace(self, times=times, host=self.host.resampled(self.times, times), actors=actors)


def interpolate(grid: Array, values: Array, points: Array) -> Array:
    """Return `values`, whose rows belong to the rising `grid`, at the (k,) `points`. They are level outside it."""
    index = np.interp(points, grid, np.arange(len(grid)))
    before = np.minimum(index.astype(int), len(grid) - 2)
    weight = (index - before).reshape(-1, *[1] * (values.ndim - 1))
    return values[before] + weight * (values[before + 1] - values[before])


def integrate(rates: Array, grid: Array) -> Array:
    """Return the running integral of (n,) rates over `grid`, from 0, by the trapezoidal rule."""
    return np.append(0.0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(grid)))


def smooth_step(values: Array, start: float, end: float) -> Array:
    """Return a rise from 0 at `start` to 1 at `end`, with no step in its first two derivatives."""
    progress = np.clip((values - start) / (end - start), 0, 1)
    return progress - np.sin(2 * np.pi * progress) / (2 * np.pi)


def along_line(origin: complex, heading: float, distances: Array) -> Poses:
    """Return the poses that lie `distances` metres along a straight line through `origin`."""
    return Poses(origin + distances * np.exp(1j * heading), np.full(len(distances), heading))


def along_path(positions: Array, resting_yaw: float = 0.0) -> Poses:
    """Return poses that face the way in which (n,) positions move, and keep their yaw while they stand."""
    steps = np.gradient(positions)
    moving = np.flatnonzero(abs(steps) > 1e-4)
    if not len(moving):
        return Poses(positions, np.full(len(positions), resting_yaw))
    return Poses(positions, np.interp(np.arange(len(positions)), moving, np.unwrap(np.angle(steps[moving]))))
