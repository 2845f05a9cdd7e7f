"""How old an input's estimates are when they are published, and how long it is until the next."""

from __future__ import annotations

from numdiff_ros.sensing.alignment import ClockAlignment
from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.sensing.stamps import LONGEST_LATENCY_NS
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.frame_stage import Placed


class DataAge:
    """Where the stamps come from another clock than the node's, only the age against odometry or TF is known."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._node_clock = ClockAlignment()
        self._period = PeriodEstimator()
        self.interval = 0.0  # s: the usual time from one scan to the next
        self._received_ns = 0  # the time of receipt that the tracks have come to
        self._latency_ns = 0  # from the newest scan's stamp to its receipt
        self._late_ns = 0  # from its measurement to its stamp
        self._pose_age_ns = 0  # how far it is behind the poses, where that has to stand in for the latency

    def update(self, placed: Placed, is_news: bool) -> None:
        """Take in a scan that has been stepped."""
        self._received_ns = placed.fixed.scan.received_ns
        if (newest := placed.fixed.newest) is None or not is_news:
            return
        self._period.add(newest.time_ns, self._settings["timeout"])
        self.interval = self._period.period_ns / NANOSECONDS
        latency_ns = self._node_clock.measure_age(newest, self._received_ns) - newest.late_ns
        is_foreign = abs(latency_ns) > LONGEST_LATENCY_NS
        self._latency_ns = 0 if is_foreign else latency_ns
        self._pose_age_ns = max(placed.age_ns - newest.late_ns, 0) if is_foreign else 0
        self._late_ns = newest.late_ns

    def coast(self, now_ns: int) -> None:
        """Take in a silence, over which the tracks have been predicted."""
        self._received_ns = now_ns
        self._late_ns = 0

    def split(self, now_ns: int) -> tuple[int, int]:
        """Return the part of the age at `now_ns` that `predict_to_now` makes up, and the part that is left."""
        age_ns = max(self._latency_ns + now_ns - self._received_ns, 0)
        if not self._settings["predict_to_now"]:
            return 0, age_ns + self._late_ns + self._pose_age_ns
        to_now_ns = min(age_ns, round(self._settings["timeout"] * NANOSECONDS))
        return to_now_ns, age_ns - to_now_ns + self._pose_age_ns
