"""The recent poses of one moving frame, from TF or from odometry."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from operator import attrgetter
from typing import NamedTuple

from numdiff_ros.geometry.pose import Pose
from numdiff_ros.sensing.clock import Clock
from numdiff_ros.sensing.history import MeasurementHistory
from numdiff_ros.sensing.period import OVERDUE_RATIO
from numdiff_ros.sensing.reversal import ReversalDetector
from numdiff_ros.sensing.samples import NANOSECONDS

KEPT_NS = 10 * NANOSECONDS  # of a TF link's past, as in tf2
MOST_ENTRIES = 4096  # four seconds of the fastest odometry, so longer than any tracker's latency
LONGEST_GAP_NS = NANOSECONDS // 4  # a chord this long is 3 cm off the arc of a car cornering at 4 m/s²
LONGEST_STALL_NS = NANOSECONDS  # after a longer gap in the stamps, no backlog is expected

_STAMP = attrgetter("stamp_ns")


class NoPose(Exception):
    """A frame cannot be placed. The message says why; `may_come` is false where waiting cannot help."""

    def __init__(self, reason: str, may_come: bool = True) -> None:
        super().__init__(reason)
        self.may_come = may_come


class Entry(NamedTuple):
    """A frame's pose in its parent at one time."""

    stamp_ns: int
    parent: str
    pose: Pose


class PoseHistory:
    """A strict history is odometry's: it drops a late pose, and bridges no gap beyond `LONGEST_GAP_NS`.

    TF's sorts a late pose in, and also bridges longer gaps where they are usual for the link or it has not moved.
    """

    def __init__(self, is_strict: bool = False) -> None:
        self.entries: list[Entry] = []
        self._is_strict = is_strict
        self._reversal = ReversalDetector()
        self._is_used = is_strict  # a busy /tf has many links that nobody asks for, and those need no clock model
        self._clock: Clock | None = None
        self._positions = MeasurementHistory()

    def add(self, entry: Entry, received_ns: int) -> bool:
        """Remember a pose, and return whether it came in order."""
        if self._is_used:
            entry = self._correct_time(entry, received_ns)
        behind_ns = self.entries[-1].stamp_ns - entry.stamp_ns if self.entries else -1
        if behind_ns < 0:
            self.entries.append(entry)
            self._reversal.reset()
        elif (self._is_strict or behind_ns > LONGEST_GAP_NS) and self._reversal.add(entry.stamp_ns, entry):
            self.entries = list(self._reversal.late.values())
            self._reversal.reset()
        elif not self._is_strict:
            first, last = (find(self.entries, entry.stamp_ns, key=_STAMP) for find in (bisect_left, bisect_right))
            self.entries[first:last] = [entry]
        # A backlog of odometry may be far ahead of the scans, so that is kept by number alone.
        too_old = 0 if self._is_strict else bisect_left(self.entries, self.entries[-1].stamp_ns - KEPT_NS, key=_STAMP)
        del self.entries[: max(too_old, len(self.entries) - MOST_ENTRIES)]
        return behind_ns < 0

    def parent_at(self, stamp_ns: int) -> str:
        """Return the parent at that time, or at the nearest time that is known."""
        return self.entries[max(bisect_right(self.entries, stamp_ns, key=_STAMP) - 1, 0)].parent

    def next_stamp(self, stamp_ns: int) -> int:
        """Return the stamp of the first pose from that time on, which `pose_at` has found."""
        return self.entries[bisect_left(self.entries, stamp_ns, key=_STAMP)].stamp_ns

    def pose_at(self, stamp_ns: int) -> Pose:
        """Interpolate between the two poses around the stamp."""
        self._is_used = True
        index = bisect_left(self.entries, stamp_ns, key=_STAMP)
        after = self.entries[min(index, len(self.entries) - 1)]
        if after.stamp_ns == stamp_ns:
            return after.pose
        if index in (0, len(self.entries)):
            offset = (after.stamp_ns - stamp_ns) / NANOSECONDS
            raise NoPose(f"the {'newest' if index else 'oldest'} is {offset:+.3g} s from the sample", index > 0)
        before = self.entries[index - 1]
        gap_ns = after.stamp_ns - before.stamp_ns
        if gap_ns > LONGEST_GAP_NS and not self._may_bridge(index):
            raise NoPose(f"the sample lies in a gap of {gap_ns / NANOSECONDS:.3g} s", may_come=False)
        if before.parent != after.parent:
            return before.pose
        return before.pose.towards(after.pose, (stamp_ns - before.stamp_ns) / gap_ns)

    def _correct_time(self, entry: Entry, received_ns: int) -> Entry:
        """Apply a sensor's clock model: date the backlog of a stall, and forget the past when the clock is set back."""
        clock = self._clock = self._clock or Clock(entry.stamp_ns, received_ns)
        offset_ns, point = clock.offset_ns, list(entry.pose.position)
        references = [(self._positions, point)] if self._positions.has_moved_to(point) else []
        if not clock.read(entry.stamp_ns, received_ns, LONGEST_STALL_NS, lambda: references):
            return entry
        self._positions.add(clock.times, point)
        if clock.offset_ns < offset_ns:
            self.entries = []
        # Jitter is left alone, since poses often share their stamps with the scans that they were made from.
        late_ns = clock.times.stamp_ns - clock.times.time_ns
        return entry._replace(stamp_ns=entry.stamp_ns - late_ns) if late_ns > clock.fit.period_ns / 2 else entry

    def _may_bridge(self, index: int) -> bool:
        *earlier, before, after = self.entries[max(index - 2, 0) : index + 1]
        usual_ns = before.stamp_ns - earlier[0].stamp_ns if earlier else math.inf
        is_usual = after.stamp_ns - before.stamp_ns <= OVERDUE_RATIO * usual_ns
        return not self._is_strict and (is_usual or before.pose == after.pose)
