"""Relates an input's time to another clock, such as the odometry's or the node's, across the steps of either."""

from __future__ import annotations

from collections import deque
from statistics import median

from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS

FEWEST_AGES, MOST_AGES = 5, 100  # scans, whose median must pass over those that are on their way during a step
LONGEST_AGE_NS = NANOSECONDS  # with a longer or a negative age the clocks disagreed, and a step may have mended that


class ClockAlignment:
    """When the sensor's clock steps, the other may step with it, a moment later, or never.

    The other clock's reading shows which: the right offset is the one that leaves the data as old as it usually is.
    """

    def __init__(self) -> None:
        self._offset_ns = 0
        self._ages_ns: deque[int] = deque(maxlen=MOST_AGES)

    def convert(self, timestamp: Timestamp, reading_ns: int | None) -> int:
        """Return a time of measurement on the other clock, which now reads `reading_ns` if that is known."""
        by_stamp_ns = timestamp.stamp_ns - timestamp.late_ns
        as_before_ns = timestamp.time_ns + self._offset_ns
        if by_stamp_ns == as_before_ns or reading_ns is None or len(self._ages_ns) < FEWEST_AGES:
            return by_stamp_ns
        usual_age_ns = round(median(self._ages_ns))
        if not 0 <= usual_age_ns <= LONGEST_AGE_NS:
            return by_stamp_ns

        def misfit(time_ns: int) -> int:
            """A stalled scan may be older than usual by as much as it is late."""
            excess_ns = reading_ns - time_ns - usual_age_ns
            return max(-excess_ns, excess_ns - timestamp.late_ns, 0)

        return min(as_before_ns, by_stamp_ns, key=misfit)

    def measure_age(self, timestamp: Timestamp, reading_ns: int) -> int:
        """Take in a scan, and return how long before the other clock's reading it was measured."""
        time_ns = self.convert(timestamp, reading_ns)
        self._offset_ns = time_ns - timestamp.time_ns
        self._ages_ns.append(reading_ns - time_ns)
        return reading_ns - time_ns
