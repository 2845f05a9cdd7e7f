"""Smoothed estimates of what the causal path has validated, placed and named, so that both see the same samples."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother import smooth_track
from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS
from numdiff_ros.settings import AXES, SETTINGS, Settings
from numdiff_ros.tracking.bank import States
from numdiff_ros.tracking.columns import ColumnBuffer, Numbering, groups
from numdiff_ros.tracking.continuous_frame import transform_estimates
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates
from numdiff_ros.tracking.step import Step
from numdiff_ros.tracking.track import COASTING, INITIALIZING, TRACKING

_LIVE_ONLY = ("method", "lead_time", "predict_to_now")


@dataclass
class SmoothedEstimates:
    """An entry for each that a `Smoother` took in, at the time of its sample."""

    piece: Array  # (n,): the stretch that was smoothed as one; -1 where there is no answer, and the rest is void
    time: Array  # (n,) s on a clock of that stretch's own
    is_fresh: Array  # (n,): whether the target was measured at that time
    mean: Array  # (n, 3, 3), as in `Estimates`, like the next two
    covariance: Array
    noise_sigma: Array

    def revise(self, live: Estimates, first: int) -> Estimates:
        """Return `live`, whose entries begin at `first`, with these answers in place of its own."""
        rows = slice(first, first + len(live.ids))
        known = self.piece[rows] >= 0
        settled = np.where(self.is_fresh[rows], TRACKING, COASTING)
        return replace(
            live,
            status=np.where(known & (live.status == INITIALIZING), settled, live.status).astype(np.uint8),
            axis_mean=np.where(known[:, None, None], self.mean[rows], live.axis_mean),
            axis_covariance=np.where(known[:, None, None, None], self.covariance[rows], live.axis_covariance),
            noise_sigma=np.where(known[:, None], self.noise_sigma[rows], live.noise_sigma),
        )


class Smoother:
    """Takes in the steps of a stream, and smooths them once they are over."""

    def __init__(self, settings: Settings) -> None:
        self._axes = [AXES.index(axis) for axis in settings["axes"]]
        self._columns = ColumnBuffer(track=(), time_ns=(), position=(3,), is_confirmed=(), status=(), covariance=(3, 3))
        self._tracks = Numbering()
        self._starts: dict[int, float] = {}  # the entries that started or restarted a track, with the timeout in s
        self._count = 0
        self._poses: list[tuple[int, Pose]] = [(0, IDENTITY)]  # of the continuous frame, each from an entry on

    def add(self, step: Step) -> None:
        """Add an entry for each of its rows, and then for each of its tracks if those are others."""
        measurements, snapshot = step.placed.continuous, step.snapshot
        if step.placed.continuous_pose != self._poses[-1][1]:
            self._poses.append((self._count, step.placed.continuous_pose))
        self._starts.update({self._count + row: step.settings["timeout"] for row in step.started})
        positions = measurements.positions
        if measurements.rejected:
            positions = positions.copy()
            positions[list(measurements.rejected)] = np.nan
        times_ns = [timestamp.time_ns for timestamp in measurements.timestamps]
        if snapshot.estimates is not step.rows:
            self._add(step.rows, times_ns, positions, [False] * len(times_ns))
            times_ns, positions = snapshot.times_ns, np.full((len(snapshot.times_ns), 3), np.nan)
        self._add(snapshot.estimates, times_ns, positions, snapshot.is_confirmed)

    def smooth(self) -> SmoothedEstimates:
        """Smooth every track that was confirmed at some time."""
        count, positions = self._count, self._columns["position"][:, self._axes]
        blank = States.unknown(count, len(AXES))[:3]
        result = SmoothedEstimates(np.full(count, -1), np.zeros(count), np.zeros(count, bool), *blank)
        has_speed = self._is_known(1)  # a track that moves by jumps has a speed that no smoother sees either
        is_start = np.isin(np.arange(count), list(self._starts))
        pieces = 0
        for rows, is_used in self._stretches(np.isfinite(positions.sum(axis=1)), is_start):
            times = (self._columns["time_ns"][rows] - self._columns["time_ns"][rows[0]]) / NANOSECONDS
            track = smooth_track(
                times[is_used], positions[rows[is_used]], times, np.flatnonzero(is_start[rows[is_used]])
            )
            has_answer = np.isfinite(track.noise_variance[:, 0]) & has_speed[rows]
            result.piece[rows] = np.where(has_answer, pieces + track.piece, -1)
            pieces += track.piece.max() + 1
            result.time[rows] = times
            result.is_fresh[rows] = np.isin(times, times[is_used])
            where = rows[:, None], self._axes
            result.mean[where], result.covariance[where] = track.mean, track.covariance
            result.noise_sigma[where] = np.sqrt(track.noise_variance)
        self._move_to_fixed_frame(result)
        return result

    def _add(self, live: Estimates, times_ns: list[int], positions: Array, is_confirmed: list[bool]) -> None:
        self._count += len(live.ids)
        self._columns.add(
            track=self._tracks.of(zip(live.ids, live.frames, strict=True)),
            time_ns=times_ns,
            position=positions,
            is_confirmed=is_confirmed,
            status=live.status,
            covariance=live.axis_covariance[:, self._axes[0]],
        )

    def _is_known(self, order: int) -> Array:
        """Return (n,), which is False where the live estimate only stands in for a derivative that is unknown."""
        is_settled = self._columns["status"] != INITIALIZING
        return is_settled | (self._columns["covariance"][:, order, order] < UNKNOWN_VARIANCE)

    def _stretches(self, is_sample: Array, is_start: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the entries of each stretch of a track that has no gap, and which of them are samples to use."""
        times_ns, has_track = self._columns["time_ns"], self._is_known(0)
        for track in groups(self._columns["track"]):
            if not self._columns["is_confirmed"][track].any():
                continue
            stretch: list[tuple[Array, Array]] = []
            last_ns = 0
            for run in np.split(track, np.flatnonzero(is_start[track]))[1:]:  # from each start or restart to the next
                start_ns = times_ns[run[0]]
                run = run[is_start[run] | (has_track[run] & (times_ns[run] > start_ns))]
                newest_ns = np.maximum.accumulate(np.where(is_sample[run], times_ns[run], start_ns))
                is_used = np.append(True, np.diff(newest_ns) >= SHORTEST_INTERVAL_NS)  # neither a duplicate nor late
                if stretch and not SHORTEST_INTERVAL_NS <= start_ns - last_ns <= self._starts[run[0]] * NANOSECONDS:
                    yield _joined(stretch)
                    stretch = []
                stretch.append((run, is_used))
                last_ns = newest_ns[-1]
            if stretch:
                yield _joined(stretch)

    def _move_to_fixed_frame(self, result: SmoothedEstimates) -> None:
        states, void = (result.mean, result.covariance, result.noise_sigma), np.zeros(0)
        for (start, pose), (end, _) in pairwise([*self._poses, (self._count, IDENTITY)]):
            moved = transform_estimates(
                Estimates([], [], void, void, void, *(part[start:end] for part in states)), pose
            )
            for whole, part in zip(states, (moved.axis_mean, moved.axis_covariance, moved.noise_sigma), strict=True):
                whole[start:end] = part


def smoothing_settings(settings: Settings, warn: Callable[[str], None]) -> Settings:
    """Return `settings` without those that would move an estimate away from its sample's time."""
    kept = {name: value for name, value in settings.items() if name.rpartition(".")[2] not in _LIVE_ONLY}
    for name in (name for name in settings if name not in kept):
        if settings[name] != SETTINGS[name.rpartition(".")[2]].default:
            warn(f"{name} is for live estimates, and has no effect on smoothed ones")
    return Settings(kept)


def smooth_steps(first: Iterable[Step], again: Iterable[Step], settings: Settings) -> Iterator[Step]:
    """Yield the steps of `again`, smoothed. `first` is the same run: to repeat it takes less memory than to keep it."""
    smoother = Smoother(settings)
    for step in first:
        smoother.add(step)
    smoothed = smoother.smooth()
    del smoother
    entry = 0
    for step in again:
        rows = tracks = smoothed.revise(step.rows, entry)
        entry += len(rows.ids)
        if step.snapshot.estimates is not step.rows:
            tracks = smoothed.revise(step.snapshot.estimates, entry)
            entry += len(tracks.ids)
        snapshot = step.snapshot._replace(
            estimates=tracks,
            motion=tracks.axis_mean,
            motion_covariance=tracks.axis_covariance,
            measured_ns=step.snapshot.times_ns,
        )
        yield replace(step, rows=rows, snapshot=snapshot)


def _joined(runs: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    return np.concatenate([entries for entries, _ in runs]), np.concatenate([is_used for _, is_used in runs])
