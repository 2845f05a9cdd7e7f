"""This module thins the plots' data with its peaks kept, and packs it for assets/report.js."""

from __future__ import annotations

import base64
import gzip
import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import SIGMAS_95
from numdiff_ros.evaluation.report.runs import leaps
from numdiff_ros.evaluation.report.study import Study
from numdiff_ros.faults import RULES
from numdiff_ros.settings import AXES
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Status

MOST_VALUES = 3_000_000  # the first try; fewer are kept if these pack to over MOST_BYTES
MOST_BYTES = 7_000_000  # packed; this leaves room for the tables in a page of 10 MB
MOST_TRACKS = 2000
PRIORITY_TRACKS = 20  # the first tracks in the ranking
PRIORITY_WEIGHT = 10  # those may keep this many times the points of the others
FEWEST_POINTS = 8  # of a track
MARK_SLOTS = 5000  # an input check has at most one mark a track in each of this many slots of time
MOST_MARKS = 50_000  # beyond this, the slots are widened
STEPS_PER_SIGMA = 30  # values are rounded at least this finely, so that the rounding does not show
OTHER_UNIT = 3  # in place of a derivative's order, for a series that is not in m, m/s or m/s²
OTHER_DIGITS = 2  # decimals of such a series

Series = tuple[str, int, Array]  # the key that report.js reads, the derivative whose unit it has, and (n,) values


def packed(study: Study) -> str:
    """Return the plots' data as gzipped JSON in base64, thinned until it fits into MOST_BYTES."""
    names = ranked_tracks(study)[:MOST_TRACKS]
    budget = MOST_VALUES
    lengths = np.array([len(study.rows.tracks[name]) for name in names])
    shared = {
        "axes": [AXES[axis] for axis in study.axes],
        "methods": list(study.others),
        "horizon": study.settings["collision.horizon"],
        "marks": _marks(study, names),
    }
    series_count = sum(1 for _ in _series(study, study.rows.tracks[names[0]][:1]))
    while True:
        points = _share_points(lengths, budget // series_count)
        tracks = [_track(study, name, count) for name, count in zip(names, points.tolist(), strict=True)]
        text = json.dumps({**shared, "tracks": tracks}, separators=(",", ":"))
        result = base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()
        if len(result) <= MOST_BYTES or points.max() <= FEWEST_POINTS:
            return result
        budget = int(0.8 * points.sum() * series_count * MOST_BYTES / len(result))


def ranked_tracks(study: Study) -> list[str]:
    """Return the track ids, first those that the verdict points to, and then the others by length."""
    disputed_first = sorted(study.brake_events, key=lambda event: bool(event.live and event.smoothed))
    braked_for = [event.track for event in disputed_first[: MOST_TRACKS // 2]]
    worst_rows = [comparison.worst_row for comparison in (*study.against_smoothed, *study.against_truth) if comparison]
    with_worst_error = [
        name
        for name, rows in study.rows.tracks.items()
        if any(rows[0] <= row <= rows[-1] and row in rows for row in worst_rows)
    ]
    return list(dict.fromkeys([*braked_for, *with_worst_error, *study.rows.tracks]))


def thin(t: Array, values: Array, points: int) -> tuple[Array, Array]:
    """Reduce (n,) times and (series, n) values to about `points` columns, by min–max decimation.

    Each bin keeps its least and its greatest value, in the order in which they came, at the bin's first and last time.
    No bin spans a jump in time, and a NaN is put into each jump so that no line is drawn across it.
    """
    bin_size = math.ceil(2 * len(t) / points)
    jumps = leaps(t)
    longest_first = np.argsort(t[jumps - 1] - t[jumps])
    jumps = np.sort(jumps[longest_first[: points // 4]])
    if bin_size > 2:
        starts = np.union1d(np.arange(0, len(t), bin_size), jumps)
        ends = np.append(starts[1:], len(t)) - 1
        bins = values[:, np.minimum(starts[:, None] + np.arange(bin_size), ends[:, None])]
        is_missing = np.isnan(bins)
        least = np.where(is_missing, np.inf, bins).argmin(2)
        greatest = np.where(is_missing, -np.inf, bins).argmax(2)
        picks = np.sort(np.stack([least, greatest], axis=2), axis=2)
        values = np.take_along_axis(bins, picks, 2).reshape(len(values), -1)
        t = t[np.column_stack([starts, ends]).ravel()]
        jumps = 2 * np.searchsorted(starts, jumps)
    return np.insert(t, jumps, (t[jumps - 1] + t[jumps]) / 2), np.insert(values, jumps, np.nan, axis=1)


def _share_points(lengths: Array, total: int) -> Array:
    """Share `total` points among the ranked tracks. Each keeps all of its points, or as many as others of its rank."""
    weights = np.where(np.arange(len(lengths)) < PRIORITY_TRACKS, PRIORITY_WEIGHT, 1)
    most = float(lengths.max())
    while most * PRIORITY_WEIGHT > FEWEST_POINTS and np.minimum(lengths, most * weights).sum() > total:
        most *= 0.9
    return np.maximum(np.minimum(lengths, most * weights), FEWEST_POINTS).astype(int)


def _track(study: Study, name: str, points: int) -> dict[str, Any]:
    """Return one track's JSON object, with its series thinned to about `points` values each."""
    rows = study.rows.tracks[name]
    rows = rows[np.argsort(study.rows.t[rows], kind="stable")]
    keys, orders, values = zip(*_series(study, rows), strict=True)
    t, thinned = thin(study.rows.t[rows], np.array(values), points)
    digits = [*_decimals(study, rows), OTHER_DIGITS]
    series = {
        key: _encode(line, digits[order])
        for key, order, line in zip(keys, orders, thinned, strict=True)
        if np.isfinite(line).any()
    }
    return {"id": name, "samples": len(rows), "thinned": len(rows) > points, "t": _encode(t, 4), "series": series}


def _decimals(study: Study, rows: Array) -> list[int]:
    """Return how many decimals a track's position, velocity and acceleration need, from 2 to 5."""
    smoothed_rows = rows[study.smoothed.piece[rows] >= 0]
    covariances = study.smoothed.covariance[smoothed_rows] if len(smoothed_rows) else study.rows.covariance[rows]
    variances = covariances.diagonal(axis1=2, axis2=3)[:, study.axes]
    sigmas = np.sqrt(np.median(variances, axis=0).min(axis=0))
    resolution = np.fmax(sigmas, 1e-9) / STEPS_PER_SIGMA
    return np.clip(np.ceil(-np.log10(resolution)), 2, 5).astype(int).tolist()


def _series(study: Study, rows: Array) -> Iterator[Series]:
    """Yield every series that is plotted for the track with these rows."""
    live = study.rows
    variance = live.variance[rows]
    mean = np.where(variance < UNKNOWN_VARIANCE, live.mean[rows], np.nan)
    # Planners ignore a track that is INITIALIZING, and its first derivatives would set the plots' scales.
    mean[live.status[rows] == Status.INITIALIZING, :, 1:] = np.nan
    half_width = np.where(np.isnan(mean), np.nan, SIGMAS_95 * np.sqrt(variance))
    states = {"live": mean, "smoothed": study.smoothed_reference.values[rows], "truth": study.truth.values[rows]}
    yield from _axis_series(study, rows, states, half_width)
    yield from _other_method_series(study, rows)
    for label, state in states.items():
        yield f"{label} speed", 1, np.linalg.norm(state[:, study.axes, 1], axis=1)
    yield from _error_series(study, rows, states, half_width)
    yield from _collision_series(study, rows)


def _axis_series(study: Study, rows: Array, states: dict[str, Array], half_width: Array) -> Iterator[Series]:
    """Yield each axis's measurements, noise and states, with the live 95 % band. Arrays are (n, 3, 3)."""
    mean = states["live"]
    with_band = {**states, "low": mean - half_width, "high": mean + half_width}
    for axis in study.axes:
        name = AXES[axis]
        yield f"measured {name} 0", 0, study.rows.measured[rows, axis]
        yield f"noise {name}", 0, np.where(np.isnan(mean[:, axis, 1]), np.nan, study.rows.noise_sigma[rows, axis])
        for order in range(3):
            lines = states if order == 0 else with_band
            for label, state in lines.items():
                yield f"{label} {name} {order}", order, state[:, axis, order]


def _other_method_series(study: Study, rows: Array) -> Iterator[Series]:
    """Yield the velocities and accelerations of the compared methods, whose runs may end early."""
    for method, other in study.others.items():
        was_run = rows < len(other.t)
        is_initialised = other.status[rows[was_run]] != Status.INITIALIZING
        values = np.full((len(rows), 3, 3), np.nan)
        values[was_run] = np.where(is_initialised[:, None, None], other.mean[rows[was_run]], np.nan)
        for axis in study.axes:
            for order in (1, 2):
                yield f"{method} {AXES[axis]} {order}", order, values[:, axis, order]


def _error_series(study: Study, rows: Array, states: dict[str, Array], half_width: Array) -> Iterator[Series]:
    """Yield the lengths of the live errors and of their 95 % bounds, at the times that the estimates are for."""
    axes = study.axes
    t = study.rows.t[rows]
    estimate_t = study.rows.estimate_t[rows]
    for order in (1, 2):
        yield f"allowed error {order}", order, np.linalg.norm(half_width[:, axes, order], axis=1)
        for label in ("smoothed", "truth"):
            reference = [np.interp(estimate_t, t, states[label][:, axis, order], np.nan, np.nan) for axis in axes]
            errors = states["live"][:, axes, order] - np.transpose(reference)
            yield f"{label} error {order}", order, np.linalg.norm(errors, axis=1)


def _collision_series(study: Study, rows: Array) -> Iterator[Series]:
    """Yield the time to collision and the collision probability, interpolated between the rows that were assessed."""
    t = study.rows.t[rows]
    for label, assessment in zip(("live", "smoothed"), study.measures, strict=False):
        probability = assessment.probability[rows]
        time_to_collision = np.minimum(assessment.time_to_collision[rows], study.settings["collision.horizon"])
        known = np.isfinite(probability)
        if label == "live":
            known &= study.rows.status[rows] != Status.INITIALIZING
        for key, values in (("time", time_to_collision), ("probability", probability)):
            line = np.interp(t, t[known], values[known], np.nan, np.nan) if known.any() else np.full(len(t), np.nan)
            yield f"{label} {key}", OTHER_UNIT, line


def _encode(values: Array, digits: int) -> dict[str, Any]:
    """Delta-encode values in whole units of their last decimal, which packs well. A missing value becomes null."""
    known = abs(values) < 1e15 / 10**digits
    steps = np.full(len(values), None)
    steps[known] = np.diff(np.rint(values[known] * 10**digits).astype(np.int64), prepend=0)
    return {"digits": digits, "steps": steps.tolist()}


def _marks(study: Study, names: list[str]) -> dict[str, list[tuple[float, int]]]:
    """Return, for each input check, when it was triggered (s) and for which of `names` (an index, or -1 if unknown)."""
    t = study.rows.t
    track_numbers = {f"track {name!r}": number for number, name in enumerate(names)}
    shown = [mark for mark in study.marks if RULES[mark.rule].advice or mark.rule == "frame_jump"]
    slots = MARK_SLOTS
    while True:
        slot_width = np.ptp(t) / slots or 1
        by_check: dict[str, dict[tuple[int, int], tuple[float, int]]] = defaultdict(dict)
        for check, row, detail in shown:
            time = float(t[min(row, len(t) - 1)])
            number = track_numbers.get(detail, -1)
            by_check[check].setdefault((int(time / slot_width), number), (round(time, 4), number))
        if sum(map(len, by_check.values())) <= MOST_MARKS or slots <= 1:
            return {check: sorted(marks.values()) for check, marks in by_check.items()}
        slots //= 4
