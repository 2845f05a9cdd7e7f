"""The library's causal estimator."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import NANOSECONDS, Scan, row_ids
from numdiff_ros.sensing.screening import bad_id_rows
from numdiff_ros.settings import AXES, ESTIMATOR_SETTINGS, Settings, find_setting, flatten
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.stream import Stream

LATEST_TIME = 4.6e9  # s. The difference of two such times still fits 64 bits of nanoseconds.
_TRACKING_SETTINGS = ("axes", "timeout", "max_tracks", "lead_time")


class Differentiator:
    """Estimates the velocity and acceleration of many targets from their positions, one time step a call.

    Takes any estimator setting, and `axes`, `timeout`, `max_tracks` and `lead_time`. Dotted names may be nested:
    `Differentiator(method="aie_ase", aie={"guard": False}, z={"method": "kalman"})`.

    It can be pickled and deep-copied. Threads may each have their own, but must hold a lock to share one.
    """

    def __init__(self, **settings: Any) -> None:
        self._settings = Settings(settings)
        for name in flatten(settings):
            if name not in _TRACKING_SETTINGS and find_setting(name) not in ESTIMATOR_SETTINGS:
                raise NumdiffError(f"{name} applies to the node and the command line only; leave it out here")
        self.reset()

    @property
    def faults(self) -> dict[str, int]:
        """How often each input check has applied, by name."""
        return dict(self._faults.counts)

    def reset(self) -> None:
        """Forget every track and count."""
        self._faults = Faults()
        self._names: list[Any] | None = None  # of the last call
        self._has_ids: bool | None = None  # until the first call
        self._use_columns(self._settings["axes"])

    def update(
        self, t: float, ids: Iterable[Hashable] | None, positions: ArrayLike, variances: ArrayLike | None = None
    ) -> Estimates:
        """Take in the targets seen at `t` seconds, and return one row for each of `ids`, in their order.

        `positions` is (n, axes) in metres, with one to three axes and NaN for a missing sample. `variances`,
        in m², is the tracker's own and only a hint. A track that is left out is kept for `timeout` seconds.
        With None for `ids`, the positions are detections: each row has the id that it was given, or "" for none.
        """
        if not abs(t) < LATEST_TIME:
            raise NumdiffError(f"t is {t}, but must be a finite time in seconds")
        names = None if ids is None else id_list(ids)
        points = self._check_positions(positions, None if names is None else len(names))
        if self._has_ids == (names is None):
            raise NumdiffError("ids must be None in every call or in none; call reset() first")
        if names is not None and names != self._names and bad_id_rows(names):
            raise NumdiffError(
                "Empty or repeated ids are refused: a tracker must assign each target an id of its own. "
                "For a detector's output, give None for ids."
            )
        hints = None if variances is None else _check_variances(variances, points.shape)
        self._names, self._has_ids = names, names is not None
        stamp_ns = to_nanoseconds(t)
        names = row_ids(len(points)) if names is None else names
        self._stream.add(Scan(stamp_ns, stamp_ns, names, points, hints, has_ids=self._has_ids))
        return self._stream.step(stamp_ns).rows

    def _check_positions(self, positions: ArrayLike, count: int | None) -> Array:
        try:
            points = np.asarray(positions, float)
        except (TypeError, ValueError) as error:
            raise NumdiffError(f"positions must be an array of numbers: {error}") from None
        if count is None and points.ndim != 2 and points.size:
            raise NumdiffError(f"positions has shape {points.shape}, but must be (detections, 1 to 3 axes)")
        count = len(points) if count is None else count
        if points.shape == (count, len(self._columns)):
            return points
        if not count and not points.size:
            return points.reshape(0, len(self._columns))
        if points.ndim != 2 or len(points) != count or not 1 <= points.shape[1] <= len(AXES):
            raise NumdiffError(f"positions has shape {points.shape}, but {count} ids need ({count}, 1 to 3 axes)")
        self._choose_columns(points.shape[1])
        return points

    def _choose_columns(self, width: int) -> None:
        """The columns are the setting `axes` if their number fits, or else the first of x, y, z."""
        if self._stream.tracker.track_count:
            raise NumdiffError(f"positions has {width} axes, but had {len(self._columns)}; call reset() first")
        axes = self._settings["axes"]
        columns = axes if width == len(axes) else AXES[:width]
        if not set(columns) & set(axes):
            raise NumdiffError(f"positions has the axes {columns}, but the setting axes is {axes}")
        self._use_columns(columns)

    def _use_columns(self, columns: str) -> None:
        self._columns = columns
        self._stream = Stream(
            self._settings, self._faults, rows_only=True, angular=False, collisions=False, columns=columns
        )


def id_list(ids: Iterable[Hashable]) -> list[Any]:
    """Return ids as plain Python objects."""
    return ids.tolist() if isinstance(ids, np.ndarray) else list(ids)


def to_nanoseconds(t: float) -> int:
    """Convert seconds. The whole ones are split off, so that an epoch-sized time keeps the precision that it has."""
    return int(t) * NANOSECONDS + round((t - int(t)) * NANOSECONDS)


def _check_variances(variances: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        return np.broadcast_to(np.asarray(variances, float), shape)
    except (TypeError, ValueError):
        raise NumdiffError(f"variances must be one number, or an array of the positions' shape {shape}") from None
