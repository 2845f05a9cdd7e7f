"""What one method made of a recording: a row for each sample, or gathered by track."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from numdiff_ros.collision.assessment import Bodies, Circumstances
from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.tracking.columns import ColumnBuffer, Numbering, groups
from numdiff_ros.tracking.estimates import Status
from numdiff_ros.tracking.shape import Shape
from numdiff_ros.tracking.step import Step

QUANTITIES = (("position", "m"), ("velocity", "m/s"), ("acceleration", "m/s²"))
SETTLING_TIME = 1.0  # s at the start of each track that are not scored
GAP_RATIO = 20  # of an interval to the usual one, beyond which no line is drawn across
_UNKNOWN = np.full((3, 3), np.nan)


@dataclass
class TrackRun:
    """The n samples of one track. Times are in seconds since the recording's first sample."""

    frame: str
    t: Array  # (n,) of the samples
    estimate_t: Array  # (n,) that each estimate is for: earlier for a delayed method, later with a lead time
    measured: Array  # (n, axes)
    noise_sigma: Array  # (n, axes)
    mean: Array  # (n, axes, 3): position, velocity and acceleration, as are the next two
    variance: Array
    truth: Array  # at `t`; NaN where unknown


Run = dict[str, TrackRun]  # by id, the longest track first


class Rows:
    """The rows of all steps, in their order. Its arrays are as in `TrackRun`."""

    def __init__(self, steps: Iterable[Step]) -> None:
        columns = ColumnBuffer(
            **dict.fromkeys(("track", "frame", "status", "age", "yaw"), ()),
            **dict.fromkeys(("stamp_ns", "sample_ns", "estimate_ns", "measured_ns", "time_ns", "received_ns"), ()),
            **{"measured": (3,), "noise": (3,), "pose": (7,), "is_real": ()},
            **dict.fromkeys(("covariance", "motion_covariance"), (3, 3, 3)),
            **dict.fromkeys(("mean", "motion", "truth"), (3, 3)),
        )
        self.circumstances: list[Circumstances] = []  # of each step
        self.timeout = 0.0  # s, at the last step
        self._shapes: list[Shape | None] = []
        self._names, self._frames, self._counts = Numbering(), Numbering(), list[int]()
        for step in (step for step in steps if step.rows.ids):
            self._add(step, columns)
        count = sum(self._counts)
        self.step = np.arange(len(self._counts)).repeat(self._counts)  # (n,): those with no row are not counted
        self.frame, self.frame_names = columns["frame"].astype(int), list(self._frames)
        self.status, self.age = columns["status"].astype(np.uint8), columns["age"]
        self.measured, self.noise_sigma = columns["measured"], columns["noise"]
        self.measured[~np.isfinite(self.measured)] = np.nan
        self.mean, self.covariance = columns["mean"], columns["covariance"]
        frames = [self.frame_names[frame] for frame in self.frame.tolist()]
        states = columns["motion"], columns["motion_covariance"], columns["measured_ns"], columns["time_ns"]
        is_established = (self.status == Status.TRACKING) | (self.status == Status.COASTING)
        self.bodies = Bodies(frames, *states, self._shapes, columns["is_real"] > 0, is_established)
        self.sample_times_ns = columns["sample_ns"]  # of measurement
        self.truth, self.yaw = columns["truth"], columns["yaw"]  # as the source gave them
        self.sensor_pose = columns["pose"][self.step]  # (n, 7): position and orientation
        sampled_ns, self.stamps_ns = columns["stamp_ns"], columns["estimate_ns"]
        self.latency = (columns["received_ns"][self.step] - sampled_ns) / NANOSECONDS
        self.t, self.estimate_t = ((ns - sampled_ns[:1]) / NANOSECONDS for ns in (sampled_ns, self.stamps_ns))
        by_name = zip(self._names, groups(columns["track"]), strict=True) if count else ()
        # The rows of each id, the longest first. A detection that got no track has no id.
        self.tracks = dict(sorted(((name, rows) for name, rows in by_name if name), key=lambda item: -len(item[1])))
        self._unwind()

    @property
    def variance(self) -> Array:
        return self.covariance.diagonal(axis1=2, axis2=3)

    @cached_property
    def is_settled(self) -> Array:
        """(n,): whether a row is far enough into its track to be scored."""
        settled = np.zeros(len(self.t), bool)
        for rows in self.tracks.values():
            settled[rows] = self.t[rows] >= self.t[rows[0]] + SETTLING_TIME
        return settled

    def by_track(self, truth: Array, count: int | None = None) -> Run:
        """With this `truth`, and only the first `count` rows."""
        columns = self.t, self.estimate_t, self.measured, self.noise_sigma, self.mean, self.variance, truth
        kept = {name: rows if count is None else rows[rows < count] for name, rows in self.tracks.items()}
        return {
            name: TrackRun(self.frame_of(rows), *(column[rows] for column in columns))
            for name, rows in kept.items()
            if len(rows)
        }

    def frame_of(self, rows: Array) -> str:
        return self.frame_names[self.frame[rows[-1]]]

    def moving_axes(self, axes: list[int]) -> list[int]:
        """Those of `axes` on which a measurement ever changes, as z on a flat road does not; or else all of them."""
        changes = np.vstack([np.nan_to_num(np.diff(self.measured[rows], axis=0)) for rows in self.tracks.values()])
        return [axis for axis in axes if changes[:, axis].any()] or axes

    def _add(self, step: Step, columns: ColumnBuffer) -> None:
        measurements, rows, snapshot = step.measurements, step.rows, step.snapshot
        scan, sensor_pose = measurements.scan, measurements.sensor_pose
        self._counts.append(len(rows.ids))
        self.circumstances.append(step.circumstances)
        self.timeout = step.settings["timeout"]
        self._shapes += _by_row(step, snapshot.shapes, None)
        truth, yaws = getattr(scan, "truth", None) or {}, getattr(scan, "yaws", None) or {}
        columns.add(
            track=self._names.of(rows.ids),
            frame=self._frames.of(rows.frames),
            stamp_ns=[timestamp.stamp_ns for timestamp in measurements.timestamps],
            sample_ns=[timestamp.time_ns for timestamp in measurements.timestamps],
            estimate_ns=rows.stamps_ns,
            measured_ns=_by_row(step, snapshot.measured_ns, 0),
            time_ns=_by_row(step, snapshot.times_ns, 0),
            is_real=_by_row(step, snapshot.is_real, False),
            received_ns=[scan.received_ns],
            pose=[(*sensor_pose.position, *sensor_pose.orientation)],
            status=rows.status,
            age=rows.age,
            measured=measurements.positions,
            noise=rows.noise_sigma,
            mean=rows.axis_mean,
            covariance=rows.axis_covariance,
            motion=_by_row(step, snapshot.motion, np.zeros((3, 3))),
            motion_covariance=_by_row(step, snapshot.motion_covariance, np.zeros((3, 3, 3))),
            truth=[truth.get(name, _UNKNOWN) for name in scan.ids],
            yaw=[yaws.get(name, np.nan) for name in scan.ids],
        )

    def _unwind(self) -> None:
        """Where a track's time goes back and stays there, as in a bag that loops, it goes on instead."""
        for rows in self.tracks.values():
            t = self.t[rows]
            back = -np.diff(t, prepend=t[0])
            if back.max() <= SETTLING_TIME:
                continue
            ahead = np.median([t[np.minimum(np.arange(len(t)) + k, len(t) - 1)] for k in range(5)], axis=0)
            behind = np.median([t[np.maximum(np.arange(len(t)) - k, 0)] for k in range(1, 6)], axis=0)
            shift = np.cumsum(np.where((back > SETTLING_TIME) & (ahead < behind), back + SETTLING_TIME, 0))
            self.t[rows] += shift
            self.estimate_t[rows] += shift


def _by_row(step: Step, values: Sequence[Any] | Array, otherwise: Any) -> list[Any]:
    """Return `values`, which are of the step's snapshot, for each of its rows."""
    if step.snapshot.estimates.ids == step.rows.ids:
        return list(values)
    known = dict(zip(step.snapshot.estimates.ids, values, strict=True))
    return [known.get(name, otherwise) for name in step.rows.ids]


def gather(steps: Iterable[Step]) -> Run:
    """The rows of all steps, by track."""
    rows = Rows(steps)
    return rows.by_track(rows.truth)


def leaps(t: Array) -> Array:
    """The samples before which time leaps, either way."""
    steps = np.diff(t)
    return np.flatnonzero(abs(steps) > GAP_RATIO * np.median(steps[steps > 0]) if (steps > 0).any() else []) + 1
