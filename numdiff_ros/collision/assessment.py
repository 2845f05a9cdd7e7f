"""The collision stage: what a step's tracks mean for the host."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numdiff_ros.collision.approach import NO_COLLISION, Collisions, Scene, assess_collisions
from numdiff_ros.collision.outlines import Outlines
from numdiff_ros.collision.probability import CollisionProbabilities, assess_probabilities
from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.frames import has_fixed_frame, is_fixed
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE
from numdiff_ros.tracking.host import Host


@dataclass(frozen=True)
class CollisionAssessment:
    """The measures of n tracks, worked out when first asked for. A track whose place or host is unknown has none."""

    frames: list[str]
    times_ns: Array  # (n,) as in `Snapshot`, like the next
    motion: Array
    covariance: Array  # (n, 3, 3, 3)
    boxes: Array | None  # as in `Scan`, where a footprint needs them
    hosts: Mapping[str, Host] | None  # by the tracks' frame; None: at the origin of each
    settings: Settings

    @cached_property
    def collisions(self) -> Collisions:
        """The measures of TrackState.msg."""
        measures = np.full((4, len(self.frames)), NO_COLLISION)
        for rows, mean, covariance, scene in self._encounters:
            found = assess_collisions(mean, covariance, *self._zone, scene)
            if len(rows) == len(self.frames):
                return found
            measures[:, rows] = list(vars(found).values())
        return Collisions(*measures)

    @cached_property
    def probabilities(self) -> CollisionProbabilities:
        """The measures of TrackCollision.msg."""
        measures = np.outer([0, NO_COLLISION, NO_COLLISION], np.ones(len(self.frames)))
        for rows, mean, covariance, scene in self._encounters:
            found = Collisions(*(column[rows] for column in vars(self.collisions).values()))
            measures[:, rows] = list(vars(assess_probabilities(mean, covariance, *self._zone, found, scene)).values())
        return CollisionProbabilities(*measures)

    @cached_property
    def over_ground(self) -> Array:
        """(n,): whether each track's frame is fixed, so that a speed of zero is a stop."""
        return np.array([is_fixed(frame) or has_fixed_frame(self.settings) for frame in self.frames], bool)

    @property
    def _zone(self) -> tuple[float, float]:
        return self.settings["collision.radius"], self.settings["collision.horizon"]

    @cached_property
    def _encounters(self) -> list[tuple[list[int], Array, Array, Scene]]:
        """For each frame: its tracks' rows, their states on the estimated axes, and their scene."""
        axes = [AXES.index(axis) for axis in self.settings["axes"]]
        mean, covariance = _part(self.motion, axes, 1), _part(self.covariance, axes, 1)
        rows_by_frame: dict[str, list[int]] = {}
        for row, (frame, variance) in enumerate(zip(self.frames, covariance[:, 0, 0, 0].tolist(), strict=True)):
            if variance < UNKNOWN_VARIANCE and (self.hosts is None or frame in self.hosts):
                rows_by_frame.setdefault(frame, []).append(row)
        return [
            (rows, _part(mean, rows, 0), _part(covariance, rows, 0), self._scene(frame, rows, axes))
            for frame, rows in rows_by_frame.items()
        ]

    def _scene(self, frame: str, rows: list[int], axes: list[int]) -> Scene:
        over_ground = bool(self.over_ground[rows[0]])
        if self.hosts is None:
            return Scene(over_ground=over_ground)
        host, outlines = self.hosts[frame], None
        if self.boxes is not None:
            plane = host.pose.rotation[:, :2]
            outlines = Outlines(self.settings["collision.footprint"], plane[axes], self.boxes[rows] @ plane)
        mean, covariance = host.state_at(self.times_ns[rows])
        return Scene(mean[:, axes], covariance[:, axes], over_ground, outlines)


def _part(values: Array, index: list[int], axis: int) -> Array:
    """Take the ordered `index` along an axis, with no copy where it names all."""
    return values if len(index) == values.shape[axis] else values.take(index, axis)
