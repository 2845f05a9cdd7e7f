"""Decides when the absence of a hit means nothing, which `is_blind` tells a planner."""

from __future__ import annotations

import math

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.measurements import LOW_SCORE
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.frame_stage import Placed
from numdiff_ros.tracking.track import INITIALIZING
from numdiff_ros.tracking.tracker import Tracker

# After so many usable scans and so much time, a track that is still starting is clutter, and not a target coming back.
RECOVERY_SCANS, RECOVERY_NS = 10, 2 * NANOSECONDS
_NOTHING_THERE = {LOW_SCORE, "zero_position"}  # the reject reasons with which a sensor says that it sees no target


class BlindnessMonitor:
    """An input is blind while its newest usable scan is too old, and after that until a track is established again.

    A scan is usable if it has a measurement, or says that there is no target, and if all of it could be placed.
    """

    def __init__(self, settings: Settings, faults: Faults) -> None:
        self._settings = settings
        self._faults = faults
        self._usable_ns: float | None = None  # the time of the newest usable scan; -inf if the first was not
        self._is_stale = False
        self._recovery: tuple[int, int] | None = None  # when it began, and the usable scans since then

    def update(self, placed: Placed, tracker: Tracker, is_interrupted: bool) -> None:
        """Take in a scan that the tracker has taken in."""
        now_ns, rejected = tracker.deleter.now_ns, placed.fixed.rejected
        self._is_stale = placed.age_ns > self._settings["max_age"] * NANOSECONDS
        if self._is_stale:
            self._faults.note("stale_input", f"{placed.age_ns / NANOSECONDS:.3g} s behind")
        has_gap = (
            self._usable_ns is not None and abs(now_ns - self._usable_ns) > self._settings["timeout"] * NANOSECONDS
        )
        if has_gap or is_interrupted:
            self._recovery = now_ns, 0
        is_all_faulty = rejected and len(rejected) == len(placed.fixed.ids) and set(rejected.values()) - _NOTHING_THERE
        if is_all_faulty or not placed.is_complete:
            self._usable_ns = -math.inf if self._usable_ns is None else self._usable_ns
            return
        self._usable_ns = now_ns
        if self._recovery is not None:
            began_ns, scans = self._recovery
            statuses = {track.status_at(now_ns) for track in tracker.tracks.values() if not track.is_lost}
            has_expired = scans >= RECOVERY_SCANS and abs(now_ns - began_ns) >= RECOVERY_NS
            self._recovery = (began_ns, scans + 1) if statuses == {INITIALIZING} and not has_expired else None

    def is_blind(self, now_ns: int) -> bool:
        """Return the verdict at a time on the deleter's clock."""
        limit_ns = min(self._settings["timeout"], self._settings["max_age"]) * NANOSECONDS
        is_old = self._usable_ns is None or abs(now_ns - self._usable_ns) > limit_ns
        return is_old or self._is_stale or self._recovery is not None
