"""How the example planner judges the age of what it reads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from rclpy.clock import Clock

from numdiff_ros.sensing.alignment import LatencyMeter
from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS

HELD_UP_SHARE = 1 / 4  # of max_age. After a longer wait for the planner, a newer message is probably just behind


class Freshness(NamedTuple):
    """The verdict on one message."""

    age: float  # s since its stamp, as far as that is known
    is_old: bool  # whether it says nothing of the present
    is_held_up: bool  # whether it has waited too long to release a brake


class FreshnessCheck:
    """Judges the messages of one input, by the planner's `values` of max_age, check_latency and input_timeout.

    Stamps on a foreign clock are left to the differentiator, which watches them and says when it is blind.
    """

    def __init__(self, clock: Clock, values: Mapping[str, Any]) -> None:
        self._clock = clock
        self._values = values
        self._meter = LatencyMeter()

    def judge(self, stamp_ns: int, waited_ns: int) -> Freshness:
        """Take in a message that has waited in DDS for so much real time."""
        now_ns, waited = self._clock.now().nanoseconds, waited_ns / NANOSECONDS
        age = 0.0 if self._clock.ros_time_is_active else waited
        if stamp_ns and now_ns and self._values["check_latency"]:
            latency_ns = self._meter.measure(Timestamp(stamp_ns, stamp_ns), now_ns)
            if not self._meter.is_foreign:
                # The meter remembers stamps that were ahead, as by a lead_time that has since been unset.
                age = max(age, min(latency_ns, now_ns - stamp_ns) / NANOSECONDS)
        is_old = age > self._values["max_age"] or waited > self._values["input_timeout"]
        return Freshness(age, is_old, is_held_up=waited > HELD_UP_SHARE * self._values["max_age"])
