"""The period estimator, which serves the clock model, the timer, the check for silence and the diagnostics."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from numdiff_ros.sensing.samples import NANOSECONDS

OVERDUE_RATIO = 2.5  # of a silence to the usual interval: a whole frame is missing, whatever the jitter
REMEMBERED_INTERVALS = 50  # spans several bursts, and follows a new rate within seconds
BURST_MARGIN = 1.5  # over the pause between two bursts


class PeriodEstimator:
    """Keeps the recent intervals between messages, on any one clock. Timeouts are in seconds."""

    def __init__(self, window: int = REMEMBERED_INTERVALS) -> None:
        self.intervals_ns: deque[float] = deque(maxlen=window)
        self.newest_ns: int | None = None

    def add(self, time_ns: int, timeout: float = math.inf, frames: int = 1) -> None:
        """Take in the time of the message that is `frames` after the last. An outage says nothing of the period."""
        if self.newest_ns is not None and 0 <= time_ns - self.newest_ns <= timeout * NANOSECONDS:
            self.intervals_ns.append((time_ns - self.newest_ns) / frames)
        self.newest_ns = time_ns

    @property
    def period_ns(self) -> float:
        """The median interval, which a lost frame does not change; 0 while there is none."""
        return median(self.intervals_ns) if self.intervals_ns else 0.0

    @property
    def rate(self) -> float | None:
        """The mean number of messages a second, once that is known."""
        span_ns = sum(self.intervals_ns)
        return len(self.intervals_ns) * NANOSECONDS / span_ns if span_ns else None

    def rate_at(self, now_ns: int, timeout: float) -> float | None:
        """Return the rate, which falls while the next message is overdue, and is zero after the timeout."""
        age, rate = self.age(now_ns), self.rate
        if age is None or not self.is_overdue(now_ns, timeout):
            return rate
        return min(rate, 1 / age) if rate and age <= timeout else 0.0

    def age(self, now_ns: int) -> float | None:
        """Return the seconds since the newest message, if there was one."""
        if self.newest_ns is None:
            return None
        # A simulated clock reads zero until its first message, and goes back when a bag loops.
        self.newest_ns = min(self.newest_ns or now_ns, now_ns)
        return (now_ns - self.newest_ns) / NANOSECONDS

    def is_overdue(self, now_ns: int, timeout: float) -> bool:
        """Return whether the silence is longer than jitter, bursts or a coarse clock would explain."""
        age, rate = self.age(now_ns), self.rate
        if age is None or rate is None:
            return age is not None and age > timeout / 2
        if age <= min(OVERDUE_RATIO / rate, timeout):
            return False
        usual_pause = sorted(self.intervals_ns)[-2:][0] / NANOSECONDS  # the second longest, to pass over one hiccup
        return age > min(BURST_MARGIN * usual_pause, timeout)
