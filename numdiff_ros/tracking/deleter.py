"""Keeps the present time of one input, and finds the tracks that have timed out."""

from __future__ import annotations

import heapq
from collections.abc import Collection

from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.period import OVERDUE_RATIO
from numdiff_ros.sensing.reversal import ReversalDetector
from numdiff_ros.sensing.samples import SHORTEST_INTERVAL_NS
from numdiff_ros.tracking.track import Track


class Deleter:
    """A scan with one header lists all that the tracker sees, so the present is its time, and then runs on in silence.

    Where each target has its own header, as in TF, the stamps may come from several clocks. The present is then a
    count of the time of receipt.
    """

    def __init__(self) -> None:
        self.now_ns = 0  # the present
        self._header: Timestamp | None = None  # of the newest scan
        self._silence_ns = 0  # since its receipt, or since the start if there is no such header
        self._received_ns = 0
        self._latest_ns = 0  # the latest time that any scan has had
        self._reversal = ReversalDetector()
        # A scan may name few of many tracks, so these wait in a heap until they could have timed out.
        self._heap: list[tuple[int, int, int, Track]] = []

    def pass_time(self, received_ns: int) -> None:
        """Let the time pass since the last reading of the clock of receipt."""
        # A simulated clock reads zero until its first message, and goes back when a bag loops. Neither is silence.
        elapsed_ns = max(received_ns - self._received_ns, 0) if self._received_ns else 0
        self._received_ns = received_ns
        self._silence_ns += elapsed_ns
        self.now_ns = self._silence_ns + (self._header.time_ns + self._header.late_ns if self._header else 0)

    def take_scan(self, header: Timestamp, is_used: bool, tracks: Collection[Track], timeout_ns: int) -> bool:
        """Move the present to a scan, unless it is a duplicate or late and not `is_used`. Return whether it is news."""
        if self._header is None or header.time_ns > self._latest_ns:
            self._latest_ns = header.time_ns
        if self._latest_ns - header.time_ns <= timeout_ns:
            self._reversal.reset()
        elif self._reversal.add(header.time_ns):
            self._latest_ns = header.time_ns
            for track in (track for track in tracks if track.seen_ns - header.time_ns > timeout_ns):
                track.seen_ns = header.time_ns - timeout_ns - 1  # it was left in the future, and times out now
            self._heap = sorted(map(_entry, tracks))
            is_used = True
        if not is_used and self._header:
            ahead_ns = header.time_ns - self._header.time_ns
            if abs(ahead_ns) < SHORTEST_INTERVAL_NS or (ahead_ns < 0 and tracks):
                return not tracks  # with no tracks to coast, every scan is answered
        self._header = header
        self._silence_ns = 0
        self.now_ns = header.time_ns
        return True

    def watch(self, track: Track) -> None:
        """Take in a track that has started or restarted."""
        heapq.heappush(self._heap, _entry(track))

    def timestamp_of(self, track: Track, timeout_ns: int) -> Timestamp:
        """Return the time for which to report a track: the present, unless the track's next sample is not yet due."""
        if self._header is not None:
            present = self._header.after(self._silence_ns) if self._silence_ns else self._header
            return present if present.time_ns >= track.timestamp.time_ns else track.timestamp
        waited_ns = self.now_ns - track.seen_ns
        is_overdue = waited_ns > min(OVERDUE_RATIO * track.interval_ns, timeout_ns)
        return track.timestamp.after(waited_ns) if is_overdue else track.timestamp

    def timed_out(self, tracks: Collection[Track], timeout_ns: int) -> list[Track]:
        """Return those of `tracks` that have had no sample for longer than the timeout."""
        if len(self._heap) > 2 * len(tracks):  # it still holds deleted tracks, and restarted ones twice
            self._heap = sorted(map(_entry, tracks))
        due = []
        while self._heap and self.now_ns - self._heap[0][0] > timeout_ns:
            track = heapq.heappop(self._heap)[-1]
            if self.now_ns - track.seen_ns <= timeout_ns:
                self.watch(track)
            elif not track.is_lost:
                due.append(track)
        return list(dict.fromkeys(due)) if due else due


def _entry(track: Track) -> tuple[int, int, int, Track]:
    return track.seen_ns, track.slot, id(track), track  # the middle two only break ties
