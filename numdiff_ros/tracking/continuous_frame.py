"""The continuous frame, in which the filters work: the fixed frame without the jumps of its localiser."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import IDENTITY, Pose, normalised, times_rows
from numdiff_ros.sensing.measurements import Measurements
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates
from numdiff_ros.tracking.predictor import Snapshot
from numdiff_ros.tracking.track import INITIALIZING

UNDECIDED_NS = NANOSECONDS  # after a jump, for which a tracker may still follow it


class ContinuousFrame:
    """Holds its `pose` in the fixed frame, which is a yaw and a shift. `estimated` marks the axes that count."""

    def __init__(self, estimated: Array) -> None:
        self.pose = IDENTITY
        self._estimated = estimated
        self._choices: tuple[Pose, ...] = ()  # the pose if the positions stay, and if they follow a jump
        self._early_choices: dict[Pose, Pose] = {}  # for the next scan alone: where it may be, and what that stands for
        self._jump_ns = 0
        self._is_mid_jump = False  # whether the last scan came with one

    def add_jump(self, motion: Pose, rest: Pose, time_ns: int, is_followed: bool | None) -> None:
        """Take in a jump. Whether positions follow it is None where only they can tell: a tracker in `map` may or not.

        Such a tracker may also have taken the `rest` of a jump that TF's interpolation has only begun.
        """
        # A jump that is spread over several scans is one choice. An earlier one is settled, so that no error lasts.
        stay, follow = self._choices if self._choices and self._is_mid_jump else (self.pose, self.pose)
        if is_followed is None:
            follow = _moved(motion, follow)
            self._choices = stay, follow
            self._early_choices = {_moved(rest, follow): follow, _moved(rest.inverse(), stay): stay}
            self._jump_ns = time_ns
        elif is_followed:
            self.pose = _moved(motion, self.pose)
            self._choices = ()

    def absorb_step(self, motion: Pose, measurements: Measurements, predicted: Estimates) -> bool:
        """Take in what may be a step of the host's localisation, if the scan fits the tracks better with it."""
        stepped = _moved(motion, self.pose)
        if self._best_pose([self.pose, stepped], measurements, predicted) is not stepped:
            return False
        self.pose = stepped
        self._choices = ()
        return True

    def convert(self, measurements: Measurements, predict: Callable[[int], Estimates]) -> Measurements:
        """Move a scan out of the fixed frame. `predict` gives the tracks at a time, in the continuous frame."""
        pose, early = self.pose, self._early_choices
        self._early_choices = {}
        self._is_mid_jump = bool(early)
        if self._choices and (newest := measurements.newest) is not None:
            if abs(newest.time_ns - self._jump_ns) > UNDECIDED_NS:
                self._choices = ()
            else:
                pose = self._best_pose([*self._choices, *early], measurements, predict(newest.time_ns))
                self.pose = pose if pose in self._choices else early.get(pose, pose)
        return measurements if pose == IDENTITY else transform_measurements(measurements, pose.inverse())

    def _best_pose(self, poses: list[Pose], measurements: Measurements, predicted: Estimates) -> Pose:
        """Return the pose that puts the tracks nearest to their samples, or to any detection."""
        from scipy.spatial.distance import cdist

        rows = {name: row for row, name in enumerate(measurements.ids) if row not in measurements.rejected}
        has_ids = not measurements.are_detections
        is_judge = [name in rows for name in predicted.ids] if has_ids else predicted.status != INITIALIZING
        tracks = predicted.take(np.flatnonzero(is_judge))
        if not (rows and tracks.ids):
            return self.pose
        points = measurements.positions[[rows[name] for name in (tracks.ids if has_ids else rows)]][:, self._estimated]

        def distance(pose: Pose) -> float:
            moved = (tracks.position @ pose.rotation.T + pose.position)[:, self._estimated]
            return np.median(np.linalg.norm(moved - points, axis=1) if has_ids else cdist(moved, points).min(axis=1))

        return min(poses, key=distance)


def transform_measurements(measurements: Measurements, pose: Pose, rows: list[int] | None = None) -> Measurements:
    """Return a scan whose frame has this pose, in the outer frame. With `rows`, only those are moved."""
    rotation = pose.rotation

    def moved(column: Array | None, move: Callable[[Array], Array]) -> Any:
        if column is None:
            return None
        if rows is None or len(rows) == len(column):
            return move(column)
        column = column.copy()
        column[rows] = move(column[rows])
        return column

    return measurements._replace(
        positions=moved(measurements.positions, lambda points: pose.position + times_rows(rotation, points)),
        variances=moved(measurements.variances, lambda variances: times_rows(rotation**2, variances)),
        boxes=moved(measurements.boxes, lambda boxes: boxes @ rotation.T),
        sensor_pose=pose @ measurements.sensor_pose if rows is None else pose,
    )


def transform_estimates(estimates: Estimates, pose: Pose) -> Estimates:
    """Return estimates whose frame has this pose, in the outer frame. The covariance between axes is left out."""
    if pose == IDENTITY:
        return estimates
    rotation = pose.rotation
    mean = rotation @ estimates.axis_mean
    mean[..., 0] += np.where(estimates.axis_covariance[..., 0, 0] < UNKNOWN_VARIANCE, pose.position, 0.0)
    covariance = np.einsum("ab,nbij->naij", rotation**2, estimates.axis_covariance)
    noise_sigma = np.sqrt(estimates.noise_sigma**2 @ rotation.T**2)
    return replace(estimates, axis_mean=mean, axis_covariance=covariance, noise_sigma=noise_sigma)


def transform_snapshot(snapshot: Snapshot, pose: Pose) -> Snapshot:
    """Do the same for a snapshot. Its shapes stay as they are."""
    if pose == IDENTITY:
        return snapshot
    measured = replace(snapshot.estimates, axis_mean=snapshot.motion, axis_covariance=snapshot.motion_covariance)
    estimates, measured = transform_estimates(snapshot.estimates, pose), transform_estimates(measured, pose)
    return snapshot._replace(estimates=estimates, motion=measured.axis_mean, motion_covariance=measured.axis_covariance)


def _moved(motion: Pose, pose: Pose) -> Pose:
    position, orientation = motion @ pose
    return Pose(position, normalised(orientation))
