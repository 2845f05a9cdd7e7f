"""Notices that a process was busy or paused, and dates the messages that came meanwhile."""

from __future__ import annotations

import time

from numdiff_ros.sensing.alignment import FASTEST_DRIFT
from numdiff_ros.sensing.samples import NANOSECONDS

SHORTEST_ABSENCE_NS = NANOSECONDS // 10  # between two looks at a topic; an idle node looks twice as often
LONG_ABSENCE_NS = NANOSECONDS // 2  # in which the socket may have overflowed, so that DDS has to send messages again
AFTERMATH_NS = 7 * NANOSECONDS // 2  # in which that is done: Fast DDS asks what is missing every three seconds
SHORTEST_PAUSE = 0.3  # s: several times the longest wait for messages
PAUSED_SHARE = 0.1  # of the time, at most, that the process has run. One that only shares its core runs for more
SETTLING_TIME = 0.1  # s after a pause, for DDS to deliver the backlog and the present reading of /clock


class PauseWatch:
    """Straight after a pause, the inputs seem silent and /clock seems not to have moved."""

    def __init__(self) -> None:
        self._checked_at = time.monotonic()
        self._processor_time = time.thread_time()

    def settle(self) -> bool:
        """Return whether the process has been paused since the last call, and if so give DDS time to catch up."""
        elapsed = time.monotonic() - self._checked_at
        was_paused = elapsed > SHORTEST_PAUSE and time.thread_time() - self._processor_time < PAUSED_SHARE * elapsed
        if was_paused:
            time.sleep(SETTLING_TIME)
        self._checked_at = time.monotonic()
        self._processor_time = time.thread_time()
        return was_paused


class AbsenceMonitor:
    """A paused process receives nothing, so only the time at which a message was sent shows how long it has waited.

    That is on the sender's clock. So the usual time in transit is learned while we are present, and taken off.
    """

    def __init__(self) -> None:
        self._looked_ns: int | None = None  # on the steady clock, like the next two
        self._left_ns = 0  # the start of the last absence, or of a run of them
        self._returned_ns: int | None = None
        self._usual_transit_ns: int | None = None
        self._caught_up_ns = 0  # when the aftermath of the last long absence is over

    def look(self, steady_ns: int) -> None:
        """Note that the topic is being looked at."""
        if self._returned_ns is not None and (self._looked_ns or 0) - self._returned_ns > AFTERMATH_NS:
            self._returned_ns = None
        if self._looked_ns is not None and steady_ns - self._looked_ns > SHORTEST_ABSENCE_NS:
            if self._returned_ns is None:
                self._left_ns = self._looked_ns
            self._returned_ns = steady_ns
            if steady_ns - self._looked_ns > LONG_ABSENCE_NS:
                self._caught_up_ns = steady_ns + AFTERMATH_NS
        if self._looked_ns is not None and self._usual_transit_ns is not None:  # an overload may last for hours
            self._usual_transit_ns += round(FASTEST_DRIFT * (steady_ns - self._looked_ns))
        self._looked_ns = steady_ns

    @property
    def is_catching_up(self) -> bool:
        """Whether a silence may only mean that the messages of an absence are still on their way."""
        return self._looked_ns is not None and self._looked_ns < self._caught_up_ns

    def waited_ns(self, sent_ns: int, wall_ns: int) -> int:
        """Return how long a message that was taken at the last look had waited. `sent_ns` is 0 if it is not known."""
        if not sent_ns or self._looked_ns is None:
            return 0
        transit_ns = wall_ns - sent_ns
        if self._returned_ns is None:
            self._usual_transit_ns = transit_ns
            return 0
        if self._usual_transit_ns is None or transit_ns < self._usual_transit_ns:
            self._usual_transit_ns = transit_ns
        return min(transit_ns - self._usual_transit_ns, self._looked_ns - self._left_ns)
