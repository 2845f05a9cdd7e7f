"""The smoother: position, velocity and acceleration from earlier and later samples alike. docs/smoother.md has more."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from numdiff_ros.estimators.base import Array, extrapolate
from numdiff_ros.estimators.smoother.constants import CONSTANTS, Constants
from numdiff_ros.estimators.smoother.fit import fit
from numdiff_ros.estimators.smoother.prescreen import SMALLEST_NOISE, prescreen

FEWEST_SAMPLES = 5  # fewer cannot tell noise from motion
# Between these two, the knots are as far apart as the samples.
CLOSEST_KNOTS = 0.04  # s: closer knots cost time, and road motion does not need them
USUAL_KNOTS = 0.1  # s: a slower sensor gets up to three knots an interval, so that a brake can begin between samples
LONGEST_GAP = 100  # knots, beyond which the samples on one side say nothing of the other
WINDOW = 1500  # knots that are fitted at once, which bounds the memory
OVERLAP = 100  # knots by which a window reaches into the next, so that its edge effects have faded at the boundary
JUMP_DELAY = 0.6  # s within which a causal estimator sees a jump and restarts


@dataclass
class Smoothed:
    """The smoothed estimate at n times. It is NaN where there were too few samples."""

    mean: Array  # (n, axes, 3)
    covariance: Array  # (n, axes, 3, 3)
    noise_variance: Array  # (n, axes) m²
    piece: Array  # (n,): counts the jumps and restarts so far


def smooth_track(
    times: Array, positions: Array, at: Array, restarts: Array | None = None, constants: Constants = CONSTANTS
) -> Smoothed:
    """Estimate one target's states `at` any times in s, from finite `positions` in m, (m, axes), at rising `times`.

    `restarts` are the samples at which a causal estimator started afresh.
    """
    count = len(at)
    axes = positions.shape[1]
    result = Smoothed(
        mean=np.full((count, axes, 3), np.nan),
        covariance=np.full((count, axes, 3, 3), np.nan),
        noise_variance=np.full((count, axes), np.nan),
        piece=np.zeros(count, int),
    )
    if len(times) < FEWEST_SAMPLES:
        return result
    interval = float(np.median(times[4:] - times[:-4])) / 4  # over four, since stamps may come in bursts
    spacing = max(min(interval, max(USUAL_KNOTS, interval / 3)), CLOSEST_KNOTS)
    cuts = _cuts(times, positions, np.zeros(0, int) if restarts is None else restarts, spacing)
    order = np.argsort(at, kind="stable")
    sample_bounds = pairwise([0, *cuts, len(times)])
    query_bounds = pairwise([0, *np.searchsorted(at[order], times[cuts]), count])
    for piece, ((first, end), queries) in enumerate(zip(sample_bounds, query_bounds, strict=True)):
        rows = order[slice(*queries)]
        result.piece[rows] = piece
        if end - first < FEWEST_SAMPLES or not len(rows):
            continue
        for axis in range(axes):
            try:
                states = _smooth_axis(times[first:end], positions[first:end, axis], at[rows], spacing, constants)
            except np.linalg.LinAlgError:  # as with outliers of 10¹¹ m; the piece is left without an answer
                result.noise_variance[rows] = np.nan
                break
            result.mean[rows, axis], result.covariance[rows, axis], result.noise_variance[rows, axis] = states
    return result


def _cuts(times: Array, positions: Array, restarts: Array, spacing: float) -> Array:
    """Return the indices of the samples that begin a new piece. A restart that follows a jump is moved back to it."""
    jumps = np.unique(np.concatenate([prescreen(times, column).jumps for column in positions.T]))
    last_jump = np.append(-np.inf, times[jumps])[np.searchsorted(jumps, restarts, "right")]
    gaps = np.flatnonzero(np.diff(times) > LONGEST_GAP * spacing) + 1
    cuts = np.unique(np.concatenate([jumps, gaps, restarts[times[restarts] - last_jump > JUMP_DELAY]]))
    return cuts[cuts > 0]


def _smooth_axis(
    times: Array, positions: Array, at: Array, spacing: float, constants: Constants
) -> tuple[Array, Array, Array]:
    """Return what `fit` does, window by window, `at` rising times. Beyond the samples, it extrapolates."""
    inside = np.clip(at, times[0], times[-1])
    mean = np.zeros((len(at), 3))
    covariance = np.zeros((len(at), 3, 3))
    noise = np.zeros(len(at))
    if not np.ptp(positions):  # as z is on a flat road
        mean[:, 0] = positions[0]
        noise[:] = SMALLEST_NOISE**2
        covariance[:] = np.diag([SMALLEST_NOISE**2, *(constants.smallest_density * spacing ** np.array([3, 1]))])
    else:
        for samples, rows, weight in _windows(times, inside, spacing):
            states = fit(times[samples], positions[samples], inside[rows], spacing, constants)
            for total, part in zip((mean, covariance, noise), states, strict=True):
                total[rows] += (part.T * weight).T
    beyond = at != inside
    mean[beyond], covariance[beyond] = extrapolate(mean[beyond], covariance[beyond], (at - inside)[beyond])
    return mean, covariance, noise


def _windows(times: Array, at: Array, spacing: float) -> Iterator[tuple[slice, slice, Array]]:
    """Yield each window's samples, the part of `at` that it covers, and its weight there, which cross-fades."""
    count = int(np.ceil((times[-1] - times[0]) / (WINDOW * spacing)))
    boundaries = np.linspace(times[0], times[-1], count + 1)[1:-1]
    overlap = OVERLAP * spacing
    for start, end in pairwise([-np.inf, *boundaries, np.inf]):
        first, last = np.searchsorted(times, [start - overlap, end + overlap])
        rows = slice(*np.searchsorted(at, [start - overlap / 4, end + overlap / 4]))
        weight = np.clip(0.5 + np.minimum(at[rows] - start, end - at[rows]) / (overlap / 2), 0, 1)
        yield slice(max(first - 1, 0), last + 1), rows, weight
