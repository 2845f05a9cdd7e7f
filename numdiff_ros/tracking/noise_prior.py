"""What an input's tracks have learned of their sensor, from which its new tracks are initialised."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.tracking.bank import Bank
from numdiff_ros.tracking.track import Track

MEMORY_NS = 300 * NANOSECONDS  # weather and surroundings change about this fast
MOST_TRACKS = 64  # that the median is taken over
MATURE_SAMPLES = 20  # by then a track's noise estimate is good to a third
UPDATE_INTERVAL_NS = NANOSECONDS  # noise changes slowly, and every scan may start a track


class NoisePrior:
    """The prior is the median over recent tracks, so one bad track cannot skew it.

    It goes by times of measurement, and not of receipt, so that live and offline runs agree.
    """

    def __init__(self, bank: Bank) -> None:
        self._bank = bank
        self._learned: dict[Any, tuple[int, Array]] = {}  # by id, oldest first
        self._updated_ns: int | None = None

    def at(self, time_ns: int, tracks: Iterable[Track]) -> Array | None:
        """Return the prior for a track that starts now, beside the running `tracks`; None if no track is recent."""
        if self._updated_ns is None or abs(time_ns - self._updated_ns) >= UPDATE_INTERVAL_NS:
            self._updated_ns = time_ns if self.learn(tracks) else None
        return lower_median([row for then_ns, row in self._learned.values() if abs(time_ns - then_ns) <= MEMORY_NS])

    def learn(self, tracks: Iterable[Track]) -> bool:
        """Take in the noise parameters of the mature ones of `tracks`, and return whether there were any."""
        mature = list(islice((track for track in tracks if track.samples >= MATURE_SAMPLES), MOST_TRACKS))
        if mature and np.isfinite(rows := self._bank.noise_parameters([track.slot for track in mature])).all():
            for track, row in zip(mature, rows, strict=True):
                self._learned.pop(track.name, None)
                self._learned[track.name] = track.timestamp.time_ns, row
            self._learned = dict(list(self._learned.items())[-MOST_TRACKS:])
        return bool(mature)


def lower_median(rows: list[Array]) -> Array | None:
    """Return the median of each column. Of two middle values it takes the lower, which is the cleaner sensor."""
    return np.sort(rows, axis=0)[(len(rows) - 1) // 2] if rows else None
