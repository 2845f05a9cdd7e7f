"""The messages of one input that wait to be read, and which of them an overloaded node skips."""

from __future__ import annotations

import math
import time
from collections import deque
from itertools import chain, pairwise
from typing import NamedTuple

from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import Settings

# Shares of max_age. A burst or a short stall stays under one of the first two, and is stepped whole.
MOST_WORK = 1 / 4  # that the backlog may take to step
MOST_DELAY = 1 / 2  # that the oldest message's wait and that work may come to together
KEPT_WORK = 1 / 10  # that is left after skipping. It is more than one scan where each target has its own messages
OVERLOAD_HOLD = 2.0  # s after a skip in which no backlog builds up again, so that the steps stay evenly spaced
LONGEST_GAP = 3 / 4  # of timeout, between two scans that are stepped, so that skipping loses no track
MOST_BRIDGING = 3  # scans that are kept for that. To step more takes as long as to start the tracks again
LOAD_WINDOW_NS = 2 * NANOSECONDS  # over which the arrivals are counted: two bursts of a slow sensor
TIMED_MESSAGES = 8  # over which the work of one is averaged: few, so that an overload shows at its second scan


class Arrival(NamedTuple):
    """One message, still serialised, since to deserialise many targets costs more than to step them."""

    data: bytes
    received_ns: int  # on the node's clock
    steady_ns: int  # the same on the steady clock


class Backlog:
    """Oldest first. It learns what a message costs from the work that is charged after each is taken."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.waiting: deque[Arrival] = deque()
        self._costs = deque([0.0] * TIMED_MESSAGES, maxlen=TIMED_MESSAGES)  # s
        self._skipped_at = -math.inf
        self._recent_ns: deque[int] = deque()  # the steady times of the messages that were lately taken or skipped
        self._taken_ns = 0  # the time of receipt of the message that was taken last

    @property
    def is_overloaded(self) -> bool:
        """Whether scans have just been skipped."""
        return time.monotonic() - self._skipped_at < OVERLOAD_HOLD

    @property
    def longest_turn(self) -> float:
        """The seconds that an overloaded node may take from one scan to the next. More than the limit was a stall."""
        return min(max(self._costs), MOST_DELAY * self._settings["max_age"])

    def take(self) -> Arrival:
        """Remove the oldest message, and return it."""
        self._costs.append(0.0)
        self._taken_ns = self.waiting[0].received_ns
        self._remember(self.waiting[0])
        return self.waiting.popleft()

    def charge(self, seconds: float) -> None:
        """Add work to the cost of the message that was taken last."""
        self._costs[-1] += seconds

    def skip(self, now_ns: int) -> list[Arrival]:
        """Remove and return the messages that the node cannot step and still be current. The newest always stays."""
        if len(self.waiting) < 2:
            return []
        # The longest is left out, since it may hold a stall or the import of a library.
        cost = (sum(self._costs) - max(self._costs)) / (TIMED_MESSAGES - 1)
        max_age, rate = self._settings["max_age"], self._settings["rate"]
        planned_wait = 1 / rate if rate else 0.0
        work = cost * len(self.waiting) - planned_wait
        wait = (now_ns - self.waiting[0].received_ns) / NANOSECONDS
        is_too_long = work > MOST_WORK * max_age and wait + work > MOST_DELAY * max_age
        # A node that has time to spare must stop skipping, or one stall would cut every later burst short.
        stays_overloaded = self.is_overloaded and cost * self._arrival_rate() > 1
        if not cost or not (is_too_long or stays_overloaded):
            return []
        newest = max(int(KEPT_WORK * max_age / cost), 1)
        old = [self.waiting.popleft() for _ in range(len(self.waiting) - newest)]
        bridges = self._bridges([*old, self.waiting[0]])
        self.waiting.extendleft(old[index] for index in reversed(bridges))
        skipped = [arrival for index, arrival in enumerate(old) if index not in bridges]
        if skipped:
            self._skipped_at = time.monotonic()
        for arrival in skipped:
            self._remember(arrival)
        return skipped

    def _remember(self, arrival: Arrival) -> None:
        self._recent_ns.append(arrival.steady_ns)
        while self._recent_ns[0] <= arrival.steady_ns - LOAD_WINDOW_NS:
            self._recent_ns.popleft()

    def _arrival_rate(self) -> float:
        """Return the messages a second, over the window that ends with the newest."""
        start_ns = self.waiting[-1].steady_ns - LOAD_WINDOW_NS
        times_ns = chain(self._recent_ns, (arrival.steady_ns for arrival in self.waiting))
        return len([time_ns for time_ns in times_ns if time_ns > start_ns]) * NANOSECONDS / LOAD_WINDOW_NS

    def _bridges(self, arrivals: list[Arrival]) -> list[int]:
        """Return the indices of those that must be stepped on the way to the last, for the tracks to live on."""
        limit_ns = LONGEST_GAP * self._settings["timeout"] * NANOSECONDS
        bridges, stepped_ns = [], self._taken_ns
        for index, (arrival, following) in enumerate(pairwise(arrivals)):
            if following.received_ns - stepped_ns > limit_ns:
                bridges.append(index)
                stepped_ns = arrival.received_ns
        return bridges if len(bridges) <= MOST_BRIDGING else []

    def supersedes(self, received_ns: int) -> bool:
        """Return whether a far newer message is waiting than one that was received at that time.

        A scan that has waited for its pose is not superseded while the node keeps up with reading the later ones.
        """
        limit_ns = MOST_DELAY * self._settings["max_age"] * NANOSECONDS
        return bool(self.waiting) and self.waiting[-1].received_ns - max(received_ns, self._taken_ns) > limit_ns
