"""Decides when the absence of a hit means nothing, which `is_blind` tells a planner."""

from __future__ import annotations

import math

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.measurements import NOTHING_THERE, Measurements, Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.data_age import Age
from numdiff_ros.tracking.frame_stage import Placed
from numdiff_ros.tracking.track import COASTING, INITIALIZING, LOST, TRACKING
from numdiff_ros.tracking.tracker import Tracker

# After so many usable scans and so much time, a track that is still starting is clutter, and not a target coming back.
RECOVERY_SCANS, RECOVERY_NS = 10, 2 * NANOSECONDS
# Measurements in so many scans and over so much time would have confirmed a track, if they could.
UNCONFIRMED_SCANS, UNCONFIRMED_NS = 15, 3 * NANOSECONDS
HOLD_NS = NANOSECONDS // 2  # from one message on a faulty target to its next, where each target comes by itself


class BlindnessMonitor:
    """Judges one input. Its times are the deleter's."""

    def __init__(self, settings: Settings, faults: Faults) -> None:
        self._settings = InputSettings.of(settings)
        self._faults = faults
        self._header: Timestamp | None = None  # of the last scan
        self._usable_ns: float | None = None  # the time of the newest usable scan; -inf if the first was not
        self._unplaced_ns = (-math.inf, -math.inf)  # the first and the last of a run of scans that lacked a pose
        self._blind_until_ns = -math.inf  # for a fault that other targets' messages must not hide
        self._outage_ns: int | None = None  # when the last one ended, until the tracks are back
        self._scans_since_outage = 0
        self._is_recovering = False
        self._has_had_track = False
        self._unconfirmed = (0, 0, 0)  # until then: the first and the last time of a run of measurements, and its scans

    def update(self, placed: Placed, tracker: Tracker, is_interrupted: bool, age: Age) -> None:
        """Take in a scan that the tracker has taken in. `is_interrupted` says that its tracks had to restart."""
        now_ns, header = tracker.deleter.now_ns, placed.fixed.header
        is_stale = placed.is_host_frozen or age.latency > self._settings["max_age"]
        if is_stale or self._stays_unplaced(placed, now_ns) or self._confirms_nothing(placed, tracker):
            self._blind_until_ns = math.inf if header else now_ns + HOLD_NS
        elif header:
            self._blind_until_ns = -math.inf
        timeout_ns = self._settings["timeout"] * NANOSECONDS
        if is_interrupted or (self._usable_ns is not None and abs(now_ns - self._usable_ns) > timeout_ns):
            self._outage_ns, self._scans_since_outage = now_ns, 0
        is_repeated = header is not None and header == self._header and not placed.fixed.ids
        self._header = header
        if placed.is_complete and not is_repeated and _says_something(placed.fixed):
            self._usable_ns = now_ns
            self._is_recovering = self._outage_ns is not None and self._follow_recovery(
                tracker, now_ns - self._outage_ns
            )
        elif self._usable_ns is None:
            self._usable_ns = -math.inf

    def is_blind(self, now_ns: int, age: Age) -> bool:
        """Return whether the newest usable scan is too old, or the tracks are still starting after such an outage."""
        if age.total > self._settings["max_age"]:
            return True
        is_old = self._usable_ns is None or abs(now_ns - self._usable_ns) > self._limit_ns
        return is_old or self._is_recovering or now_ns <= self._blind_until_ns

    @property
    def _limit_ns(self) -> float:
        return min(self._settings["timeout"], self._settings["max_age"]) * NANOSECONDS

    def _stays_unplaced(self, placed: Placed, now_ns: int) -> bool:
        """Return whether some target that has its own header has had no place for too long."""
        if placed.is_complete or placed.fixed.header:
            return False
        first_ns, last_ns = self._unplaced_ns
        self._unplaced_ns = first_ns if now_ns - last_ns <= HOLD_NS else now_ns, now_ns
        return now_ns - self._unplaced_ns[0] > self._limit_ns

    def _confirms_nothing(self, placed: Placed, tracker: Tracker) -> bool:
        """Return whether measurements keep arriving, and no track has ever been established."""
        if self._has_had_track:
            return False
        now_ns = tracker.deleter.now_ns
        self._has_had_track = any(track.status_at(now_ns) in (TRACKING, COASTING) for track in tracker.tracks.values())
        first_ns, last_ns, scans = self._unconfirmed
        if not scans or abs(now_ns - last_ns) > self._settings["timeout"] * NANOSECONDS:
            first_ns, scans = now_ns, 0
        if len(placed.fixed.rejected) < len(placed.fixed.ids):
            last_ns, scans = now_ns, scans + 1
        self._unconfirmed = first_ns, last_ns, scans
        is_early = scans < UNCONFIRMED_SCANS or abs(now_ns - first_ns) < UNCONFIRMED_NS * self._settings.slowness
        if self._has_had_track or is_early:
            return False
        self._faults.note("never_confirmed")
        return True

    def _follow_recovery(self, tracker: Tracker, elapsed_ns: int) -> bool:
        """Return whether there are tracks, and all are still starting."""
        statuses = {track.status_at(tracker.deleter.now_ns) for track in tracker.tracks.values()} - {LOST}
        self._scans_since_outage += 1
        is_over = self._scans_since_outage > RECOVERY_SCANS and (abs(elapsed_ns) >= RECOVERY_NS or not statuses)
        if is_over or statuses - {INITIALIZING}:
            self._outage_ns = None
        return self._outage_ns is not None and bool(statuses)


def _says_something(measurements: Measurements) -> bool:
    """Return whether a scan has a measurement, or says that there is no target."""
    rejected = measurements.rejected
    return len(rejected) < len(measurements.ids) or NOTHING_THERE.issuperset(rejected.values())
