"""This module tests whether the smoothed estimate can stand in for a truth.

It can where the positions are a motion plus white noise, since it then tells the two apart. Whatever else the positions
hold, both estimates read it alike, and their agreement proves nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.report.runs import Rows
from numdiff_ros.tracking.columns import groups
from numdiff_ros.tracking.smoothed import SmoothedEstimates

FEWEST_SAMPLES = 100  # on an axis: with fewer, none of these tests would notice much
STANDARD_ERRORS = 3.0  # by which a statistic must differ from that of white noise
RESIDUAL_LIMIT = 3.0  # σ at which residuals are clipped, so that outliers do not dominate
FINEST_NOISE = 1e-4  # m; below it, the positions are called free of noise
LEAST_TRAVEL = 0.01  # m: an axis that changes by less within each piece, as by rounding, has no motion to hide

LAGS = (1, 2, 3, 4)  # samples: a tracker's internal cycle can hide the correlation at the first two
LARGEST_WHITE_CORRELATION = 0.15  # a little less than hides half of the velocity's variance

LONGEST_PERIODOGRAM = 1024  # samples, in which a tone of a quarter of the noise's σ shows. A smaller one is harmless
TONE_MARGIN = 9.0  # mean powers above the highest that noise is expected to reach, which it passes once in 8000

SEGMENT = 32  # samples, of which the spectrum is taken
MOST_SEGMENTS = 2000  # on an axis: more would only cost time
SEGMENT_DEGREE = 4  # of the polynomial that takes the motion out of a segment
MIDDLE_BAND, TOP_BAND = slice(6, 10), slice(12, 16)  # cycles in a segment: about half the Nyquist rate, and just below
LEAST_FLATNESS = 0.65  # the second band's power over the first's: 1 for white noise, and 0.5 after a first-order filter
FLATNESS_SPREAD = 1.2  # the standard error of its median's logarithm, times the root of the number of segments


@dataclass
class Evidence:
    """This is what the positions and their residuals show. A finding on any axis counts."""

    is_sufficient: bool = False  # whether there were enough samples to test
    is_noise_free: bool = False
    is_correlated: bool = False  # the residuals, from one sample to the next few
    has_tone: bool = False  # in the residuals
    is_filtered: bool = False  # whether the positions' spectrum still falls at the Nyquist rate


def examine(rows: Rows, smoothed: SmoothedEstimates, axes: list[int]) -> Evidence:
    """Test the measured positions, and their residuals from the smoothed estimate."""
    used = np.flatnonzero((smoothed.piece >= 0) & smoothed.is_fresh & np.isfinite(rows.measured[:, axes]).all(axis=1))
    pieces = [used[part] for part in groups(smoothed.piece[used])] if len(used) else []
    evidence = Evidence(is_sufficient=sum(len(piece) for piece in pieces if len(piece) >= SEGMENT) >= FEWEST_SAMPLES)
    noisy_axes = [axis for axis in axes if pieces and np.median(smoothed.noise_sigma[used, axis]) >= FINEST_NOISE]
    moving_axes = {axis for axis in axes for piece in pieces if np.ptp(rows.measured[piece, axis]) > LEAST_TRAVEL}
    evidence.is_noise_free = bool(pieces) and not (noisy_axes and moving_axes.issubset(noisy_axes))
    for axis in noisy_axes:
        normalised = (rows.measured[:, axis] - smoothed.mean[:, axis, 0]) / smoothed.noise_sigma[:, axis].clip(1e-12)
        residuals = [normalised[piece].clip(-RESIDUAL_LIMIT, RESIDUAL_LIMIT) for piece in pieces]
        evidence.is_correlated |= _is_correlated(residuals)
        evidence.has_tone |= _has_tone(residuals)
        evidence.is_filtered |= _is_filtered(smoothed.time, rows.measured[:, axis], pieces)
    return evidence


def _is_correlated(residuals: list[Array]) -> bool:
    """Return whether the normalised residuals of some pieces are positively correlated, all pieces together."""
    power = sum(piece @ piece for piece in residuals)
    product = max(sum(piece[lag:] @ piece[:-lag] for piece in residuals) for lag in LAGS)
    limit = max(LARGEST_WHITE_CORRELATION, STANDARD_ERRORS / math.sqrt(sum(map(len, residuals))))
    return bool(product > limit * power)


def _has_tone(residuals: list[Array]) -> bool:
    """Return whether any part of any piece has a peak in its periodogram, by Fisher's test."""
    limit = math.log(sum(map(len, residuals))) + TONE_MARGIN
    for piece in residuals:
        for part in np.array_split(piece, math.ceil(len(piece) / LONGEST_PERIODOGRAM)):
            if (abs(np.fft.rfft(part, 2 * len(part))) ** 2).max() > limit * (part @ part):
                return True
    return False


def _is_filtered(times: Array, positions: Array, pieces: list[Array]) -> bool:
    """Return whether the positions lack the flat top that white noise gives a spectrum."""
    segments = np.array(list(_segments(pieces)))
    if not len(segments):
        return False
    segments = segments[:: math.ceil(len(segments) / MOST_SEGMENTS)]
    t = times[segments] - times[segments[:, :1]]
    powers = (t / t[:, -1:].clip(1e-9))[..., None] ** np.arange(SEGMENT_DEGREE + 1)
    basis = np.linalg.svd(powers, full_matrices=False)[0]  # the QR of NumPy 1.21 takes no stack of matrices
    values = (positions[segments] - positions[segments[:, :1]])[..., None]
    detrended = (values - basis @ (basis.swapaxes(1, 2) @ values))[..., 0]
    power = abs(np.fft.rfft(detrended * np.blackman(SEGMENT))) ** 2 + np.finfo(float).tiny
    flatness = np.median(np.log(power[:, TOP_BAND].sum(axis=1) / power[:, MIDDLE_BAND].sum(axis=1)))

    return bool(flatness < min(math.log(LEAST_FLATNESS), -STANDARD_ERRORS * FLATNESS_SPREAD / math.sqrt(len(segments))))


def _segments(pieces: list[Array]) -> Iterator[Array]:
    """Yield the rows of each segment. They overlap by two thirds, since the window leaves little of their ends."""
    for piece in pieces:
        for start in range(0, len(piece) - SEGMENT + 1, SEGMENT // 3):
            yield piece[start : start + SEGMENT]
