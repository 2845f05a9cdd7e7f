"""Notices odometry or TF that sends an old pose of the host again under new stamps."""

from __future__ import annotations

import math

from numdiff_ros.sensing.alignment import SHORTEST_LOOP_NS
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS, Vector

SAME_PLACE = 1e-6  # m: far below any odometry's noise, and above the rounding of an interpolation
HARDEST_STOP = 15.0  # m/s², beyond any tyre
SLOWEST_SPEED = 3.0  # m/s. A slower robot may well stop dead
SHORTEST_DRIVE_NS = NANOSECONDS  # of motion before a freeze, which tells it from the end of a relocalisation


class FreezeDetector:
    """A host that stands exactly still, sooner than it could have stopped, is frozen until its position changes."""

    def __init__(self) -> None:
        self.is_frozen = False
        self._samples: list[tuple[int, Vector]] = []  # the last three times and positions
        self._fast_since_ns: int | None = None  # as of the second of those

    def add(self, time_ns: int, position: Vector) -> None:
        """Take in the host's position at a scan."""
        elapsed_ns = time_ns - self._samples[-1][0] if self._samples else math.inf
        if elapsed_ns < -SHORTEST_LOOP_NS:
            self._samples = []
            self._fast_since_ns = None
            self.is_frozen = False
        elif elapsed_ns < SHORTEST_INTERVAL_NS:  # another target's message, for the same moment or an earlier one
            return
        if len(self._samples) == 3:
            # The freeze begins somewhere in the last interval, so the speed is that of the one before.
            (first_ns, first), (second_ns, second), (third_ns, third) = self._samples
            speed = math.dist(first, second) * NANOSECONDS / (second_ns - first_ns)
            if speed < SLOWEST_SPEED:
                self._fast_since_ns = None
            elif self._fast_since_ns is None:
                self._fast_since_ns = first_ns
            has_driven = self._fast_since_ns is not None and second_ns - self._fast_since_ns >= SHORTEST_DRIVE_NS
            could_not_stop = has_driven and speed > HARDEST_STOP * (third_ns - first_ns) / NANOSECONDS
            self.is_frozen = math.dist(third, position) < SAME_PLACE and (self.is_frozen or could_not_stop)
        self._samples = [*self._samples[-2:], (time_ns, position)]
