"""The clock model of one publisher, which turns its stamps into times of measurement.

    stamp = time of measurement + lateness + offset

The offset changes when the publisher's clock is set. Lateness comes from stamps that are only receive timestamps, and
is found by a linear fit of the stamps against the frame number. Stamps alone cannot say whether a sample was late or
its frame was lost, nor whether jitter lies in the stamps or in the sampling. A moving target can, so the positions
decide. Where they cannot, the choice moves the target by less than its noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from numdiff_ros.sensing.history import SampleTimes
from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.reversal import ReversalDetector
from numdiff_ros.sensing.samples import SHORTEST_INTERVAL_NS
from numdiff_ros.sensing.timing import References, Timing, judge_timing, positions_fit, vote_on_jitter

BURST_FRACTION = 0.25  # of the mean gap: messages that close together were queued
DRAINING_FRACTION = 0.75  # of the period: after a late message, a shorter gap means that the backlog is shrinking
SMOOTHING = 0.05  # the weight of one scan in the mean gap and the jitter; spans several bursts
FITTED_SCANS = 300  # the fit's memory: averages jitter to a tenth, and still follows a drifting oscillator
CHECKED_SCANS = 16  # this often, the fit's slope is held against the period over as many intervals
WRONG_PERIOD = 0.25  # a larger share between the two is a new rate
PROVEN_RATIO = 4  # a gap this many times the fit's whole span starts a new one
STEADY_JITTER = 0.2  # of the period: with more, and stamps that are believed, no frame is due at any one time
NOTABLE_LAG_NS = 50_000  # less moves the fastest target by 3 mm
BURST_VOTE = 1.0  # what a queued message counts towards receive timestamps: as much as the clearest position
ENOUGH_VOTES, MOST_VOTES = 4.0, 10.0  # chance seldom gives the first, and the second lets a few samples turn the vote


class StampFit:
    """The least-squares line through the stamps against the frame number, as an α–β filter whose memory grows."""

    def __init__(self, stamp_ns: int) -> None:
        self.first_ns = stamp_ns
        self.period_ns = self.jitter_ns = 0.0
        self._anchor_ns = stamp_ns  # the line, at the newest scan that was fitted
        self._weight = self._scans = 1
        self._recent = PeriodEstimator(CHECKED_SCANS)
        self._recent.add(stamp_ns)

    def time_of(self, frames: int) -> int:
        """Return the time that many frames after the newest scan that was fitted."""
        return self._anchor_ns + round(frames * self.period_ns)

    def lost_frames(self, lag_ns: int) -> int:
        """Return how many frames a lag amounts to, if jitter does not explain it."""
        return round(lag_ns / self.period_ns) if lag_ns > self.period_ns / 2 + 3 * self.jitter_ns else 0

    def add(self, stamp_ns: int, frames: int) -> None:
        """Take in a stamp that came at least `frames` after the last."""
        self._recent.add(stamp_ns, frames=frames)
        self._scans += 1
        if self._scans < CHECKED_SCANS or not self._scans % CHECKED_SCANS:
            period_ns = max(self._recent.period_ns, SHORTEST_INTERVAL_NS)
            if abs(self.period_ns - period_ns) > WRONG_PERIOD * period_ns:
                self._anchor_ns = stamp_ns
                self.period_ns = period_ns
                self._weight = 2
                return
        self._anchor_ns = self.time_of(frames)
        if lost := self.lost_frames(stamp_ns - self._anchor_ns):
            self._anchor_ns = self.time_of(lost)
        n = self._weight = min(self._weight + 1, FITTED_SCANS)
        lag: float = stamp_ns - self._anchor_ns
        if abs(lag) > (limit := 3 * self.jitter_ns + self.period_ns / n):
            lag = math.copysign(limit, lag)
        self.jitter_ns += max(SMOOTHING, 1 / n) * (abs(lag) - self.jitter_ns)
        if lag:
            self._anchor_ns += round(lag * (4 * n - 2) / (n * n + n))
            self.period_ns = max(self.period_ns + lag * 6 / (n * n + n) / (frames + lost), SHORTEST_INTERVAL_NS)


class Clock:
    """Follows the stamps from the first one on. It takes its offset and its votes from an `earlier` clock."""

    def __init__(self, stamp_ns: int, received_ns: int, earlier: Clock | None = None) -> None:
        self.offset_ns: int = earlier.offset_ns if earlier else 0
        self.shift_ns: int = earlier.shift_ns if earlier else 0  # from its times to those of the whole input
        self._votes: float = earlier._votes if earlier else 0.0  # for receive timestamps
        self._restart(stamp_ns, received_ns)

    def _restart(self, stamp_ns: int, received_ns: int) -> None:
        stamp_ns -= self.offset_ns
        self.times = SampleTimes(stamp_ns, stamp_ns, stamp_ns)  # of the newest scan
        self.fit = StampFit(stamp_ns)
        self._received_ns = received_ns
        self._reversal = ReversalDetector()
        self._frames = 0  # from the newest scan that was fitted to the newest scan
        self._scans = 0
        self._mean_gap_ns = 0.0
        self._has_receive_stamps = False
        self._was_late = False  # whether the positions showed that the newest scan was

    def read(self, stamp_ns: int, received_ns: int, timeout_ns: int, references: Callable[[], References]) -> bool:
        """Move `times` on to the next scan. Return False, and stay, if its stamp is a duplicate or is late."""
        gap_ns = stamp_ns - self.offset_ns - self.times.stamp_ns
        if not 0 <= gap_ns <= timeout_ns:
            is_reversed = gap_ns < 0 and self._reversal.add(stamp_ns)
            seems_set = is_reversed or (gap_ns > 0 and 0 < received_ns - self._received_ns <= timeout_ns)
            if self._follow_step(stamp_ns, seems_set, references()):
                gap_ns = stamp_ns - self.offset_ns - self.times.stamp_ns
            elif is_reversed or gap_ns > 0:
                self._restart(stamp_ns, received_ns)
                return True
            else:
                return False
        if gap_ns > PROVEN_RATIO * (self.times.stamp_ns - self.fit.first_ns):  # all so far may have been one burst
            self.fit = StampFit(self.times.stamp_ns)
            self._frames = 0
        since_measured_ns = stamp_ns - self.offset_ns - self.times.time_ns
        if gap_ns < SHORTEST_INTERVAL_NS and since_measured_ns < self.fit.period_ns / 2 + SHORTEST_INTERVAL_NS:
            return False
        self._count_frame(gap_ns)
        self._received_ns = received_ns
        self._reversal.reset()
        self.times = self._time_scan(stamp_ns - self.offset_ns, references)
        return True

    def _follow_step(self, stamp_ns: int, seems_set: bool, references: References) -> bool:
        """Change the offset if a stamp from the past or the far future is only that of the next frame."""
        if not self.fit.period_ns:
            return False
        stamp_ns -= self.offset_ns
        frames = len(self._reversal.late) if stamp_ns < self.times.stamp_ns else 1
        next_ns = self.times.time_ns + round(frames * self.fit.period_ns)
        timing = judge_timing(references, next_ns, stamp_ns)
        is_plausible = seems_set and timing is Timing.UNDECIDED and positions_fit(references, next_ns)
        if timing is not Timing.NEXT_FRAME and not is_plausible:
            return False
        self.offset_ns += stamp_ns - next_ns
        self._was_late = False
        return True

    def _count_frame(self, gap_ns: int) -> None:
        """Fit the scan before this gap, if it ended a burst: only the last of a burst waited in no queue."""
        is_queued = gap_ns < BURST_FRACTION * self._mean_gap_ns
        is_draining = self._was_late and gap_ns < DRAINING_FRACTION * self.fit.period_ns
        if self._frames and not is_queued and not is_draining:
            stamp_ns, _, time_ns = self.times
            if self._was_late and self.fit.lost_frames(stamp_ns - time_ns):  # no backlog followed, so the clock was set
                self.offset_ns += stamp_ns - time_ns
                stamp_ns = time_ns
            self.fit.add(stamp_ns, self._frames)
            self._frames = 0
        self._frames += 1
        self._scans += 1
        self._mean_gap_ns += max(SMOOTHING, 1 / self._scans) * (gap_ns - self._mean_gap_ns)
        if is_queued and self._frames > 2:  # uneven sampling also gives pairs, but seldom more
            self._vote(BURST_VOTE)

    def _time_scan(self, stamp_ns: int, references: Callable[[], References]) -> SampleTimes:
        """Choose between a scan's stamp, which is free of the offset, and the fit."""
        fit = self.fit
        if not fit.period_ns:
            return SampleTimes(stamp_ns, stamp_ns, stamp_ns)
        self._has_receive_stamps = self._votes > (0 if self._has_receive_stamps else ENOUGH_VOTES)
        self._was_late = False
        fitted_ns = fit.time_of(self._frames)
        lag_ns = stamp_ns - fitted_ns
        if abs(lag_ns) <= NOTABLE_LAG_NS:
            fitted_ns = stamp_ns
        elif lag_ns > fit.period_ns / 2:  # it was late, or frames were lost
            lost = round(lag_ns / fit.period_ns)
            stamped_ns = fit.time_of(self._frames + lost) if self._has_receive_stamps else stamp_ns
            timing = judge_timing(references(), fitted_ns, stamped_ns)
            is_steady = self._has_receive_stamps or fit.jitter_ns < STEADY_JITTER * fit.period_ns
            self._was_late = is_steady and timing is Timing.NEXT_FRAME
            if timing is Timing.AS_STAMPED:
                self._frames += lost
                fitted_ns = fit.time_of(self._frames)
        elif fit.lost_frames(-lag_ns) and judge_timing(references(), fitted_ns, stamp_ns) is Timing.NEXT_FRAME:
            self.offset_ns += lag_ns  # the clock was set back by less than a period
            stamp_ns = fitted_ns
        if fitted_ns != stamp_ns and (voters := references()):
            self._vote(vote_on_jitter(*voters[self._scans % len(voters)], stamp_ns, fitted_ns))
        time_ns = fitted_ns if self._has_receive_stamps or self._was_late else stamp_ns
        return SampleTimes(stamp_ns, fitted_ns, max(time_ns, self.times.time_ns + SHORTEST_INTERVAL_NS))

    def _vote(self, vote: float) -> None:
        """Old votes give way only to new ones, so what was learned lasts while the targets stand still."""
        self._votes += vote - abs(vote) * self._votes / MOST_VOTES
