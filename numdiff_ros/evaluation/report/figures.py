"""This module computes the verdict's numbers: what the sensor is like, and how far off the live estimate is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import SIGMAS_95
from numdiff_ros.evaluation.report.runs import Rows
from numdiff_ros.sensing.validation import RETURN_REACH
from numdiff_ros.tracking.columns import groups
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Status
from numdiff_ros.tracking.smoothed import SmoothedEstimates

LOWEST_CONSISTENT_COVERAGE = 0.9  # of the 95 % interval; with less, the covariance counts as too small
FEWEST_ROWS = 20  # with fewer, no statistic is given
LAGS = np.arange(-50, 151) / 100  # s that are tried
LAG_ROWS = 5000  # a longer recording is subsampled to this many rows, which are enough to find a lag
# A lag is reported only if the mean squared error is LAG_CONTRAST times as large LAG_STEP entries to either side.
LAG_STEP = 50
LAG_CONTRAST = 1.3
INTERVAL_SAMPLES = 4  # the interval is averaged over this many, since stamps may come in bursts

# Takes a time offset in s, and returns (rows, axes) values that long after each row, or NaN beyond the row's segment.
Reader = Callable[[Array | float], Array]


@dataclass
class SensorFigures:
    """These figures describe a sensor's timing and noise."""

    interval: float  # s: the median between a track's samples; NaN if no track has two
    longest_gap: float  # s: the longest of the short gaps after which an id returned
    latency: float  # s from stamp to receipt
    noise: Array  # (axes,) m: the median σ; NaN with no smoothed estimate, as is the next
    noise_range: float  # the 95th percentile of σ over its 5th


@dataclass
class Comparison:
    """This compares the live velocity or acceleration with a reference, in m/s or m/s²."""

    error: float  # the RMS length of the error vector
    worst: float  # its largest length
    worst_sigmas: float  # that error in units of the live σ, on the axis where this is largest
    worst_row: int
    coverage: float  # the share of errors inside the live 95 % interval, on the worst axis
    lag: float | None  # s; None where the motion is too steady to show one
    reference_sigma: float  # the median σ of the reference itself
    count: int  # of the rows that were compared
    axes: list[int]  # that were compared


class Reference:
    """A reference has (n, 3, 3) states at the rows' times, and interpolates between them within each segment.

    `segment` (n,) numbers the unbroken parts of the tracks, and is negative where a row has no reference.
    """

    def __init__(self, values: Array, segment: Array, time: Array, variances: Array) -> None:
        self.variances = variances
        self.values = np.where((segment >= 0)[:, None, None], values, np.nan)
        # The segments are laid end to end on one time axis, a second apart, so that one interpolation serves them all.
        self._time = np.zeros(len(segment))
        self._segment_start = np.zeros(len(segment))
        self._segment_end = np.zeros(len(segment))
        end = 0.0
        for rows in groups(segment):
            self._time[rows] = time[rows] - time[rows].min() + end + 1
            self._segment_start[rows] = end + 1
            end = self._time[rows].max()
            self._segment_end[rows] = end
        self._by_time = np.argsort(self._time)

    def reader(self, rows: Array, axes: list[int], order: int) -> Reader:
        """Return a function that interpolates the derivative of that order near `rows`."""
        known_times = self._time[self._by_time]
        columns = [self.values[self._by_time, axis, order] for axis in axes]

        def read(offset: Array | float) -> Array:
            times = self._time[rows] + offset
            values = np.column_stack([np.interp(times, known_times, column) for column in columns])
            is_inside = (self._segment_start[rows] <= times) & (times <= self._segment_end[rows])
            return np.where(is_inside[:, None], values, np.nan)

        return read


def judged_rows(rows: Rows, axes: list[int]) -> Array:
    """Return the indices of the rows that a planner would act on, once their track has settled."""
    is_known = rows.covariance[:, axes[0], 1, 1] < UNKNOWN_VARIANCE
    return np.flatnonzero(rows.is_settled & is_known & (rows.status != Status.INITIALIZING))


def compare(rows: Rows, reference: Reference, axes: list[int], order: int) -> Comparison | None:
    """Compare the live derivative of that order with `reference`, on those of `axes` that the reference has.

    The result is None if there are too few rows to judge by.
    """
    judged = judged_rows(rows, axes)
    axes = [axis for axis in axes if np.isfinite(reference.values[judged, axis, order]).any()]
    if not axes:
        return None
    ahead = (rows.estimate_t - rows.t)[judged]
    errors = rows.mean[judged][:, axes, order] - reference.reader(judged, axes, order)(ahead)
    known = np.isfinite(errors).all(axis=1)
    judged, errors = judged[known], errors[known]
    if len(judged) < FEWEST_ROWS:
        return None
    sizes = np.linalg.norm(errors, axis=1)
    sigmas = abs(errors) / np.sqrt(np.maximum(rows.variance[judged][:, axes, order], np.finfo(float).tiny))
    subset = judged[:: len(judged) // LAG_ROWS + 1]
    reference_variance = float(np.median(reference.variances[subset][:, axes, order].sum(axis=1)))
    worst = sizes.argmax()
    return Comparison(
        error=float(np.sqrt(np.mean(sizes**2))),
        worst=float(sizes[worst]),
        worst_sigmas=float(sigmas[worst].max()),
        worst_row=int(judged[worst]),
        coverage=float((sigmas <= SIGMAS_95).mean(axis=0).min()),
        lag=_lag(rows.mean[subset][:, axes, order], reference.reader(subset, axes, order), reference_variance),
        reference_sigma=reference_variance**0.5,
        count=len(judged),
        axes=axes,
    )


def _lag(live: Array, read: Reader, reference_variance: float) -> float | None:
    """Return the delay in s at which the reference is nearest to the live estimate, or None if none stands out."""
    squares = np.array([((live - read(-lag)) ** 2).sum(axis=1) for lag in LAGS])
    costs = squares[:, np.isfinite(squares).all(axis=0)]
    if costs.shape[1] < FEWEST_ROWS:
        return None
    costs = costs.mean(axis=1)
    best = int(costs.argmin())
    beside = costs[[max(best - LAG_STEP, 0), min(best + LAG_STEP, len(LAGS) - 1)]]
    is_distinct = beside.mean() > LAG_CONTRAST * costs[best] + reference_variance
    return float(LAGS[best]) if is_distinct and 0 < best < len(LAGS) - 1 else None


def describe_sensor(rows: Rows, smoothed: SmoothedEstimates, axes: list[int]) -> SensorFigures:
    """Measure the sensor's timing from its stamps, and its noise from the smoothed estimate."""
    measured_tracks = [track[np.isfinite(rows.measured[track][:, axes]).all(axis=1)] for track in rows.tracks.values()]
    track_times = [rows.t[track] for track in measured_tracks]
    interval = _median_interval(track_times)
    intervals = np.concatenate([np.diff(times) for times in track_times])
    gaps = intervals[intervals < RETURN_REACH * np.fmax(rows.timeout, interval)]
    noise, noise_range = _describe_noise(smoothed, np.concatenate(measured_tracks), axes)
    return SensorFigures(
        interval=interval,
        longest_gap=float(gaps.max(initial=0)),
        latency=float(np.median(rows.latency)),
        noise=noise,
        noise_range=noise_range,
    )


def _median_interval(track_times: list[Array]) -> float:
    """Return the median time in s between a track's samples, or NaN if no track has two."""
    by_track = []
    for times in track_times:
        stride = INTERVAL_SAMPLES if len(times) > INTERVAL_SAMPLES else 1
        by_track.append((times[stride:] - times[:-stride]) / stride)
    intervals = np.concatenate(by_track)
    intervals = intervals[intervals > 0]
    return float(np.median(intervals)) if len(intervals) else np.nan


def _describe_noise(smoothed: SmoothedEstimates, measured: Array, axes: list[int]) -> tuple[Array, float]:
    """Return the `noise` and `noise_range` of `SensorFigures`, from the rows numbered in `measured`."""
    used = measured[(smoothed.piece[measured] >= 0) & smoothed.is_fresh[measured]]
    if len(used) < FEWEST_ROWS:
        return np.full(len(axes), np.nan), np.nan
    sigma = smoothed.noise_sigma[used][:, axes]
    low, high = np.percentile(np.linalg.norm(sigma, axis=1), [5, 95])
    return np.median(sigma, axis=0), high / low
