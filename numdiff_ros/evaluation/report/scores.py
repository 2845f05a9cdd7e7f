"""This module scores a run's errors against the truth, pooled over its tracks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import coverage, rmse
from numdiff_ros.evaluation.report.runs import SETTLING_TIME, Run, TrackRun
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE

SMALLEST_SIGNAL = 1e-6  # An RMS truth below this is rounding, and a ratio to it says nothing.


@dataclass(frozen=True)
class Score:
    """A score holds the errors of one derivative on one axis."""

    rmse: float
    rho: float  # the paper's ρ with δ = 1; NaN where the truth is zero throughout
    coverage: float  # share of the errors inside the 95 % interval


def score(run: Run, axis: int, order: int) -> Score | None:
    """Score position, velocity or acceleration (`order` 0, 1 or 2) on one axis. Return None if there is no truth."""
    rows = np.hstack([_comparisons(track, axis, order) for track in run.values()])
    _, variance, truth, _, _ = rows
    is_scored = np.isfinite(truth) & (variance < UNKNOWN_VARIANCE)
    if not is_scored.any():
        return None
    estimate, variance, truth, truth_now, truth_next = rows[:, is_scored]
    paired = np.isfinite(truth_now + truth_next)
    truth_rms = rmse(truth_now[paired], np.zeros(())) if paired.any() else 0
    rho = rmse(estimate[paired], truth_next[paired]) / truth_rms if truth_rms > SMALLEST_SIGNAL else np.nan
    return Score(float(rmse(estimate, truth)), float(rho), float(coverage(estimate, truth, variance)))


def _comparisons(track: TrackRun, axis: int, order: int) -> Array:
    """Return five rows for a track's settled samples, (5, n).

    They are the estimate, its variance, and the truth at the estimate's time, at the sample and at the next sample.
    """
    truth = at_estimate = track.truth[:, axis, order]
    if (track.estimate_t != track.t).any():
        by_time = np.argsort(track.t)
        at_estimate = np.interp(track.estimate_t, track.t[by_time], truth[by_time], np.nan, np.nan)
    following = np.append(truth[1:], np.nan)
    rows = np.array([track.mean[:, axis, order], track.variance[:, axis, order], at_estimate, truth, following])
    return rows[:, track.t >= track.t[0] + SETTLING_TIME]
