"""Finds outliers, jumps and a rough noise level by running medians, which neither kind of fault can mislead."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from numdiff_ros.estimators.base import Array

NEIGHBOURS = 9  # samples in a running median, so that it ignores up to four outliers in a row
NOISE_NEIGHBOURS = 31  # samples in the running percentile, which a handful of faults then cannot move
NOISE_PERCENTILE = 70  # of the size of a step; above the median, so that repeated positions do not make it zero
NOISE_SIGMAS = 1.3  # that percentile in σ of the samples, for Gaussian noise
SMALLEST_NOISE = 1e-5  # m: what noise-free positions are taken to be good to
OUTLIER_SIGMAS = 6.0  # Gaussian noise does not get there, even though σ is only rough
JUMP_SIGMAS = 7.0  # about 5 σ of a step, which holds the noise of two samples
SMALLEST_JUMP = 0.2  # m: a smaller one is not worth cutting the track for
STAIR_TIME = 1.5  # s: like jumps that follow sooner are the steps of a coarse sensor
HARDEST_ACCELERATION = 12.0  # m/s²: beyond what tyres give
FEWEST_HOLDS = 3  # runs of one value for positions to count as quantised, since one or two may be a frozen sensor


@dataclass
class Screening:
    """What the running medians show of n samples on one axis."""

    noise_sigma: Array  # (n,) m, rough
    least_sigma: float  # m: what rounding leaves
    outlier_distance: Array  # (n,) m: how far an outlier is from its neighbours; 0 for the other samples
    jumps: Array  # the samples at which the position has moved for good


def prescreen(times: Array, positions: Array) -> Screening:
    """Screen the `positions` of one axis, (n,) in m, at rising `times` in s."""
    intervals = np.diff(times)
    steps = np.diff(positions)
    velocity = median_filter(steps / intervals, NEIGHBOURS, mode="mirror")
    innovations = np.append(0, steps - velocity * intervals)
    least = max(_quantum(steps) / np.sqrt(12), SMALLEST_NOISE)
    sizes = percentile_filter(abs(innovations), NOISE_PERCENTILE, NOISE_NEIGHBOURS, mode="mirror")
    sigma = np.maximum(sizes / NOISE_SIGMAS, least)

    # What a manoeuvre, or the error of that velocity, could do within an interval.
    usual_interval = np.median(intervals)
    spans = np.append(0, intervals)
    slack = HARDEST_ACCELERATION * spans**2 / 2 + 2 * sigma * np.maximum(spans / usual_interval - 1, 0)
    detrended = np.cumsum(innovations)
    level = median_filter(detrended, NEIGHBOURS, mode="mirror")
    distances = abs(detrended - level)
    shifts = abs(np.diff(level, prepend=level[0]))
    limit = np.maximum(JUMP_SIGMAS * sigma, SMALLEST_JUMP) + slack
    jumps = np.flatnonzero((abs(innovations) > limit) & (shifts > abs(innovations) / 2))
    # Jumps that follow each other the same way are how a coarse sensor shows motion.
    is_stair = (np.diff(times[jumps]) < STAIR_TIME) & (innovations[jumps][1:] * innovations[jumps][:-1] > 0)
    jumps = np.setdiff1d(jumps, [jumps[1:][is_stair], jumps[:-1][is_stair]])
    return Screening(sigma, least, np.where(distances > OUTLIER_SIGMAS * sigma + slack, distances, 0), jumps)


def _quantum(steps: Array) -> float:
    """Return the quantisation step in m of positions that often repeat, or else zero."""
    is_held = steps == 0
    holds = np.count_nonzero(is_held[:-1] & ~is_held[1:])
    return float(abs(steps[~is_held]).min()) if holds >= FEWEST_HOLDS else 0.0
