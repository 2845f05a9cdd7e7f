"""What comes out: the state of some tracks."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import NANOSECONDS, take_rows

UNKNOWN_VARIANCE = 1e6  # as in TrackState.msg


class Status(IntEnum):
    """How far an estimate rests on fresh samples. The values are those of TrackState.msg."""

    INITIALIZING = 0
    TRACKING = 1
    COASTING = 2
    LOST = 3


@dataclass
class Estimates:
    """The state of n tracks, in SI units. Every field has one entry a track."""

    ids: list[Any]
    frames: list[str]
    stamps_ns: Array  # (n,) the time that each estimate is for
    status: Array  # (n,) of Status
    age: Array  # (n,) s since the track started
    axis_mean: Array  # (n, axes, 3): position, velocity and acceleration on each axis
    axis_covariance: Array  # (n, axes, 3, 3) of those three; the axes are independent
    noise_sigma: Array  # (n, axes) m: the sensor noise

    def take(self, rows: Array) -> Estimates:
        """Return the tracks at `rows`."""
        return Estimates(*(take_rows(column, rows) for column in vars(self).values()))

    @property
    def t(self) -> Array:
        """(n,) the time that each estimate is for, in seconds."""
        return self.stamps_ns / NANOSECONDS

    @property
    def position(self) -> Array:
        """(n, axes) m."""
        return self.axis_mean[..., 0]

    @property
    def velocity(self) -> Array:
        """(n, axes) m/s."""
        return self.axis_mean[..., 1]

    @property
    def acceleration(self) -> Array:
        """(n, axes) m/s²."""
        return self.axis_mean[..., 2]

    @property
    def covariance(self) -> Array:
        """(n, 3·axes, 3·axes) in the order of TrackState.msg: all positions, all velocities, all accelerations."""
        count, axes = self.axis_mean.shape[:2]
        full = np.zeros((count, 3 * axes, 3 * axes))
        for axis in range(axes):
            full[:, axis::axes, axis::axes] = self.axis_covariance[:, axis]
        return full
