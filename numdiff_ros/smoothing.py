"""The library's smoother."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from numdiff_ros.differentiator import LATEST_TIME, id_list, to_nanoseconds
from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import ONLY_TARGET, Scan, scan_starts
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.tracking.columns import ColumnBuffer, Numbering, groups
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.smoothed import Smoother
from numdiff_ros.tracking.stream import run_stream


def smooth(
    t: ArrayLike, positions: ArrayLike, ids: Iterable[Hashable] | None = None, *, timeout: float | None = None
) -> Estimates:
    """Estimate position, velocity and acceleration at each of n samples, from the earlier and the later ones alike.

    `t` is (n,) in seconds, in the order of arrival. `positions` is (n, axes) in metres, with one to three axes and
    NaN for a missing sample; (n,) counts as (n, 1). `ids` names each sample's target, if there are several. Nothing
    is smoothed across a gap of over `timeout` seconds, which is 1, or more for a slow sensor.
    """
    times, points = _checked(t, positions)
    count, width = points.shape
    names = [ONLY_TARGET] * count if ids is None else id_list(ids)
    if len(names) != count:
        raise NumdiffError(f"there are {len(names)} ids, but {count} times; give each sample its target's id")
    try:
        numbers = np.array(Numbering().of(names), int)
    except TypeError as error:
        raise NumdiffError(f"ids must be hashable: {error}") from None
    settings = Settings({"axes": AXES[:width], "timeout": 0 if timeout is None else timeout, "max_tracks": 100_000})

    order = _order_of_arrival(times, numbers)
    stamps_ns = list(map(to_nanoseconds, times[order].tolist()))
    padded = np.pad(points[order], ((0, 0), (0, len(AXES) - width)))
    rows = _smooth_rows(stamps_ns, numbers[order].tolist(), padded, settings).take(np.argsort(order))
    states = (part[:, :width] for part in (rows.axis_mean, rows.axis_covariance, rows.noise_sigma))
    return Estimates(names, rows.frames, rows.stamps_ns, rows.status, rows.age, *states)


def _smooth_rows(stamps_ns: list[int], ids: list[int], positions: Array, settings: Settings) -> Estimates:
    """Return a row for each sample."""
    bounds = pairwise([*scan_starts(stamps_ns, ids, settings["max_tracks"]), len(ids)])
    scans = (Scan(stamps_ns[start], stamps_ns[start], ids[start:end], positions[start:end]) for start, end in bounds)
    shapes = {"status": (), "age": (), "axis_mean": (3, 3), "axis_covariance": (3, 3, 3), "noise_sigma": (3,)}
    smoother, live = Smoother(settings), ColumnBuffer(**shapes)
    for step in run_stream(scans, settings, Faults(), rows_only=True):
        smoother.add(step)
        live.add(**{name: getattr(step.rows, name) for name in shapes})
    columns = (live[name] for name in shapes)
    return smoother.smooth().revise(Estimates(ids, [""] * len(ids), np.array(stamps_ns, np.int64), *columns), 0)


def _checked(t: ArrayLike, positions: ArrayLike) -> tuple[Array, Array]:
    try:
        times, points = np.asarray(t, float), np.asarray(positions, float)
    except (TypeError, ValueError) as error:
        raise NumdiffError(f"t and positions must be arrays of numbers: {error}") from None
    if times.ndim != 1 or not (abs(times) < LATEST_TIME).all():
        raise NumdiffError("t must be one row of finite times in seconds")
    shape = points.shape
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or len(points) != len(times) or not 1 <= points.shape[1] <= len(AXES):
        raise NumdiffError(f"positions has shape {shape}, but {len(times)} times need ({len(times)}, 1 to 3 axes)")
    return times, points


def _order_of_arrival(times: Array, numbers: Array) -> Array:
    """Targets that are listed one after the other are interleaved, each in its own order."""
    arrivals = np.empty(len(times))
    for rows in groups(numbers):
        arrivals[rows] = np.maximum.accumulate(times[rows])
    return np.argsort(arrivals, kind="stable")
