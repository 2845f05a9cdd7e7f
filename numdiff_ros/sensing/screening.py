"""Checks on the content of a scan that need no memory of earlier ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults

LARGEST_POSITION = 1e12  # m. Beyond it float64 no longer resolves a millimetre, and sentinels such as 1e308 overflow.
LARGEST_VARIANCE = 1e4  # m². Trackers use larger values to say "unknown".


def bad_id_rows(ids: Sequence[Hashable]) -> list[int]:
    """Return the rows that have an empty id, or one that is repeated."""
    distinct = set(ids)
    if len(distinct) == len(ids) and "" not in distinct and None not in distinct:
        return []
    copies = Counter(ids)
    return [row for row, name in enumerate(ids) if copies[name] > 1 or name in ("", None)]


def missing_rows(positions: Array, axes: Array | slice = slice(None)) -> set[int]:
    """Return the rows of (n, axes) positions in which one of `axes` has no usable number."""
    if np.vdot(positions, positions) < LARGEST_POSITION**2:
        return set()
    return set(np.flatnonzero(~(abs(positions[:, axes]) < LARGEST_POSITION).all(axis=1)).tolist())


def usable_variances(variances: Array, estimated: Array, faults: Faults) -> Array | None:
    """Return `variances` with NaN in place of the meaningless ones, or None if that leaves none."""
    if not np.count_nonzero(variances):  # the usual way to say that they are unknown
        return None
    usable = (variances > 0) & (variances < LARGEST_VARIANCE)
    if usable.all():
        return variances
    is_absent = (variances == 0) | np.isnan(variances)
    faulty = np.count_nonzero((estimated & ~usable & ~is_absent).any(axis=1))
    if faulty:
        faults.note("bad_variance", count=int(faulty))
    return np.where(usable, variances, np.nan) if usable.any() else None
