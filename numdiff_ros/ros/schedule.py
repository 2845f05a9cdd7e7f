"""When the node's timer fires for one input: it ticks in phase with the arrivals, just after a message is due.

While a message is late, a scan waits for odometry, or the arrivals have no steady phase, it also polls the queue
between the ticks. All times are on the steady clock.
"""

from __future__ import annotations

import cmath
import math
from itertools import accumulate, islice
from typing import NamedTuple

from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import Settings

SEARCH_RATE = 50.0  # Hz while an input's type or rate is unknown
WATCH_RATE = 20.0  # Hz at most under `trigger: message`, where the timer only notices silence
SLOWEST_RATE, FASTEST_RATE = 2.0, 1000.0  # Hz: fast enough to notice a timeout, slow enough to spare the CPU
SLOWEST_SET_RATE = 0.1  # Hz. A new rate takes effect at the next tick, which therefore has to come.
PHASE_ARRIVALS = 16  # that set the phase: enough to show the jitter, and few enough to follow a step quickly
TRIMMED = 2  # of those, the earliest and the latest so many are left out
MARGIN_NS = 100_000  # after a message is due, since even a steady one varies by as much on its way through DDS
POLL_SHARE = 0.2  # of the period, between two polls. A tick that makes messages wait longer than this is of no use.
SHORTEST_POLL_NS = round(NANOSECONDS / FASTEST_RATE)


class Phase(NamedTuple):
    """The times by which a steady sensor's messages have nearly always come."""

    due_ns: int  # one of them
    period_ns: float

    def after(self, time_ns: float) -> int:
        """Return the first of them after a time."""
        return self.due_ns + round((math.floor((time_ns - self.due_ns) / self.period_ns) + 1) * self.period_ns)


def find_phase(arrivals: PeriodEstimator) -> Phase | None:
    """Return the phase of the arrivals; None for bursts, or for jitter that is a good part of the period."""
    intervals_ns, usual_ns = arrivals.intervals_ns, arrivals.period_ns
    span_ns = sum(intervals_ns)
    if arrivals.newest_ns is None or len(intervals_ns) < 2 * TRIMMED or usual_ns <= span_ns / len(intervals_ns) / 2:
        return None
    period_ns = span_ns / sum(round(interval_ns / usual_ns) for interval_ns in intervals_ns)  # a lost frame counts too
    ages_ns = accumulate(islice(reversed(intervals_ns), PHASE_ARRIVALS - 1), initial=0.0)
    turns = [-age_ns / period_ns for age_ns in ages_ns]
    centre = cmath.phase(sum(cmath.rect(1, math.tau * turn) for turn in turns)) / math.tau
    lags = sorted(math.remainder(turn - centre, 1) for turn in turns)[TRIMMED:-TRIMMED]
    if lags[-1] - lags[0] > POLL_SHARE:
        return None
    return Phase(arrivals.newest_ns + round((centre + lags[-1]) * period_ns) + MARGIN_NS, period_ns)


class Schedule:
    """A tick does all the timer's work. A poll only steps what is queued, so that coasting keeps to the ticks."""

    def __init__(self, settings: Settings, arrivals: PeriodEstimator) -> None:
        self._settings = settings
        self._arrivals = arrivals
        self.tick_ns = 0  # the time of the next tick
        self.wake_ns = 0  # of the next tick or poll

    def plan(self, now_ns: int, has_queue: bool) -> None:
        """Set the next times, after a tick or a poll that began at `now_ns`."""
        period_ns = self._period_ns()
        follows_input = not self._settings["rate"] and self._settings["trigger"] == "timer"
        phase = find_phase(self._arrivals) if follows_input else None
        if now_ns >= self.tick_ns:
            if phase is None or phase.period_ns < SHORTEST_POLL_NS:
                self.tick_ns = Phase(self.tick_ns, period_ns).after(now_ns)
            else:
                self.tick_ns = min(phase.after(now_ns + phase.period_ns / 2), now_ns + round(1.5 * period_ns))
        self.wake_ns = self.tick_ns
        newest_ns = self._arrivals.newest_ns
        if follows_input and newest_ns is not None and now_ns - newest_ns <= self._settings["timeout"] * NANOSECONDS:
            due_ns = now_ns if phase is None or has_queue else phase.after(newest_ns + phase.period_ns / 2)
            poll_ns = due_ns if due_ns > now_ns else now_ns + round(POLL_SHARE * period_ns)
            self.wake_ns = min(self.tick_ns, max(poll_ns, now_ns + SHORTEST_POLL_NS))

    def _period_ns(self) -> float:
        if self._settings["rate"]:
            return NANOSECONDS / max(self._settings["rate"], SLOWEST_SET_RATE)
        fastest = WATCH_RATE if self._settings["trigger"] == "message" else FASTEST_RATE
        return NANOSECONDS / min(max(self._arrivals.rate or SEARCH_RATE, SLOWEST_RATE), fastest)
