"""The one rule for time going back, which serves sensors, tracks, odometry and TF."""

from __future__ import annotations

from typing import Any

LATE_SAMPLES_TO_RESTART = 3  # one or two may be reordered messages


class ReversalDetector:
    """Tells late samples from a clock that went back and stays there, as when a recording loops."""

    def __init__(self) -> None:
        self.late: dict[int, Any] = {}  # the late samples so far, by time

    def reset(self) -> None:
        """Take in a sample that came in order, which ends the sequence."""
        self.late = {}

    def add(self, time_ns: int, sample: Any = None) -> bool:
        """Take in a late sample, and return whether enough of them have come in sequence."""
        self.late = {earlier_ns: kept for earlier_ns, kept in self.late.items() if earlier_ns < time_ns}
        self.late[time_ns] = sample
        return len(self.late) >= LATE_SAMPLES_TO_RESTART
