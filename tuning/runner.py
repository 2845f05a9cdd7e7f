"""Runs a preset over cases, quickly enough for a search: the stamps are read once, and a track is one kernel call."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from cases import Case, Track, scans
from opponent import least_squared_errors

from numdiff_ros.estimators.base import Reading
from numdiff_ros.estimators.robust.compiled import CompiledRobust
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.input import InputStage
from numdiff_ros.sensing.samples import NANOSECONDS, Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.noise_prior import MOST_TRACKS, lower_median

_ONLY = np.zeros(1, np.int64)


@dataclass(frozen=True)
class Sensed:
    """A track as the input stage leaves it. All but `first` and `born` start at its second sample."""

    born: float
    first: np.ndarray
    intervals: np.ndarray
    positions: np.ndarray
    truth: np.ndarray
    settled: int  # the first sample that is scored


def sense(case: Case) -> list[Sensed]:
    stage = InputStage(Settings({"axes": "x"}), Faults(), np.array([True]))
    times = [np.full(len(track.stamps), np.nan) for track in case.tracks]
    for t, ids, numbers, positions in scans(case):
        stamp_ns = round(t * NANOSECONDS)
        measurements = stage.read(Scan(stamp_ns, stamp_ns, ids, positions))
        for row, (name, k) in enumerate(zip(ids, numbers, strict=True)):
            if row not in measurements.rejected:
                times[name][k] = t + (measurements.timestamps[row].time_ns - stamp_ns) / NANOSECONDS
    return [_used(track, track_times) for track, track_times in zip(case.tracks, times, strict=True)]


def _used(track: Track, times: np.ndarray) -> Sensed:
    used = np.flatnonzero(times > np.r_[-np.inf, np.fmax.accumulate(times)[:-1]])
    first, later = used[:1], used[1:]
    settled = int(track.scored[later].argmax())
    truth = np.ascontiguousarray(track.truth[later].T)
    return Sensed(track.stamps[0], track.positions[first], np.diff(times[used]), track.positions[later], truth, settled)


def follow(estimator: CompiledRobust, tracks: list[Sensed]) -> list[Reading]:
    """Run each track from the noise prior of those that were born well before it."""
    readings, waiting, learned = [], [], []
    for track in tracks:
        while waiting and waiting[0][0] < track.born - 2:
            learned.append(waiting.pop(0)[1])
        prior = lower_median(learned[-MOST_TRACKS:])
        state = estimator.start_with_prior(None if prior is None else prior[None], track.first, None, 0 * track.first)
        channels = np.zeros(len(track.intervals), np.int64)
        readings.append(estimator.step_some(state, channels, track.intervals, track.positions, None))
        waiting.append((track.born, estimator.noise_parameters(state, _ONLY)[0]))
    return readings


class Trial:
    """One case, ready to be scored again and again."""

    def __init__(self, case: Case) -> None:
        self.group, self.name, self.tracks = case.group, case.name, sense(case)
        self._opponent = least_squared_errors(case) / sum(track.scored.sum() for track in case.tracks)
        self._truth = np.hstack([track.truth[:, track.settled :] for track in self.tracks])

    def score(self, estimator: CompiledRobust) -> np.ndarray:
        """(2, 2): the RMSE over the opponent's, and the share within the 95 % interval, of both derivatives."""
        pairs = list(zip(follow(estimator, self.tracks), self.tracks, strict=True))
        mean = np.hstack([reading.mean[track.settled :, 1:].T for reading, track in pairs])
        variance = np.hstack([found.covariance[track.settled :].diagonal(0, 1, 2)[:, 1:].T for found, track in pairs])
        squared = np.ascontiguousarray((mean - self._truth) ** 2)
        ratio = np.sqrt(squared.mean(axis=1) / self._opponent)
        return np.array([ratio, (squared < 1.96**2 * variance).mean(axis=1) + 0 * ratio])
