"""Relates an input's time to another clock, such as the odometry's or the node's, across the steps of either."""

from __future__ import annotations

from collections import deque
from statistics import median

from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.sensing.stamps import LONGEST_LATENCY_NS

FEWEST_AGES, MOST_AGES = 5, 100  # scans, whose median must pass over those that are on their way during a step
LONGEST_AGE_NS = NANOSECONDS  # with a longer or a negative age the clocks disagreed, and a step may have mended that
# First stamps that are older than this are on a foreign clock. No stack can use such data, since tf2 keeps no more, and
# the nearest clock in common use, that of GPS, is 18 s off.
LATEST_SCAN_NS = 10 * NANOSECONDS
LONGEST_JUMP_NS = 60 * NANOSECONDS  # of the latency from one scan to the next. No queue holds more, so a clock was set
JUMP_SCANS = 5  # in a row that must show such a jump. Fewer may be wrong stamps, which must not erase what is known
SHORTEST_LOOP_NS = NANOSECONDS  # by which the times go back when a recording starts again
SKEW_WINDOW_NS = NANOSECONDS  # spans a burst, and several ticks of a coarse /clock
SMALLEST_SKEW_NS = NANOSECONDS // 4  # stamps that are less far ahead may only have overtaken a coarse /clock
FASTEST_DRIFT = 1e-3  # s a second between two clocks: twice what NTP slews by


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


class LatencyMeter:
    """Measures the time from stamps to their receipt.

    On a foreign clock that cannot be known. The latency is then taken to be zero when it is at its least, so what is
    measured is its growth.
    """

    def __init__(self) -> None:
        self.is_foreign = False
        self._has_been_fresh = False  # which proves that the stamps are on the receiver's clock
        self._alignment = ClockAlignment()
        self._skew_ns = 0  # how far the stamps' clock is behind the receiver's
        self._time_ns: int | None = None  # of the last scan, like the next two
        self._apparent_ns = 0  # its latency, if the two clocks agreed
        self._latency_ns = 0
        self._jumped_scans = 0  # in a row, whose latency was too far from that one to be believed
        self._window: list[int] = []  # the latencies since the skew was last corrected
        self._window_start_ns = 0

    def measure(self, timestamp: Timestamp, received_ns: int, behind_poses_ns: int | None = None) -> int:
        """Take in a scan, and return its latency. `behind_poses_ns` is that by the newest odometry or TF, if any."""
        apparent_ns = received_ns - timestamp.stamp_ns
        shares_pose_clock = behind_poses_ns is not None and apparent_ns - behind_poses_ns > LONGEST_LATENCY_NS
        is_new = self._is_new_clock(timestamp.time_ns, apparent_ns, shares_pose_clock)
        latency_ns = 0 if is_new else self._align(timestamp, received_ns)
        has_jumped = not is_new and abs(latency_ns - self._latency_ns) > LONGEST_JUMP_NS
        self._jumped_scans = self._jumped_scans + 1 if has_jumped else 0
        if 0 < self._jumped_scans < JUMP_SCANS:
            return self._latest_ns
        if is_new or has_jumped:
            self._restart(apparent_ns, received_ns, shares_pose_clock)
            latency_ns = self._align(timestamp, received_ns)
        self._has_been_fresh |= not self.is_foreign and apparent_ns <= LONGEST_LATENCY_NS
        self._time_ns = timestamp.time_ns
        self._apparent_ns = apparent_ns
        self._latency_ns = latency_ns
        self._correct_skew(received_ns)
        return self._latest_ns

    @property
    def _latest_ns(self) -> int:
        return max(self._latency_ns, 0) if self.is_foreign else self._latency_ns

    def _align(self, timestamp: Timestamp, received_ns: int) -> int:
        return self._alignment.measure_age(timestamp, received_ns - self._skew_ns) - timestamp.late_ns

    def _is_new_clock(self, time_ns: int, apparent_ns: int, shares_pose_clock: bool) -> bool:
        """Return whether the stamps' clock has to be judged afresh."""
        if self._time_ns is None:
            return True
        has_stepped = abs(apparent_ns - self._apparent_ns) > LONGEST_LATENCY_NS
        is_synchronised = self._skew_ns != 0 and -SMALLEST_SKEW_NS <= apparent_ns <= LONGEST_LATENCY_NS
        was_only_old = apparent_ns <= LATEST_SCAN_NS < self._skew_ns  # as a first message from a latched topic is
        if has_stepped and (is_synchronised or was_only_old):
            return True
        if self.is_foreign:
            return time_ns < self._time_ns - SHORTEST_LOOP_NS
        return shares_pose_clock and not self._has_been_fresh

    def _restart(self, apparent_ns: int, received_ns: int, shares_pose_clock: bool) -> None:
        self.is_foreign = shares_pose_clock or not -LONGEST_LATENCY_NS <= apparent_ns <= LATEST_SCAN_NS
        self._has_been_fresh = False
        self._jumped_scans = 0
        self._alignment = ClockAlignment()
        self._skew_ns = apparent_ns if self.is_foreign else 0
        self._window = []
        self._window_start_ns = received_ns

    def _correct_skew(self, received_ns: int) -> None:
        """Follow latencies that stay below zero at once, and those above it only as fast as a clock drifts.

        A whole window has to agree, or one stamp from the future would make all later ones look old.
        """
        self._window = [*self._window[-MOST_AGES:], self._latency_ns]
        elapsed_ns = abs(received_ns - self._window_start_ns)
        if elapsed_ns < SKEW_WINDOW_NS or len(self._window) < FEWEST_AGES:
            return
        correction_ns = min(max(self._window), round(FASTEST_DRIFT * elapsed_ns))
        if self.is_foreign:
            self._skew_ns += correction_ns
        elif self._skew_ns or correction_ns < -SMALLEST_SKEW_NS:
            self._skew_ns = min(self._skew_ns + correction_ns, 0)
        self._window = []
        self._window_start_ns = received_ns
