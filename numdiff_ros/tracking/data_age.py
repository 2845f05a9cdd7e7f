"""How old an input's estimates are when they are published, and how long it is until the next."""

from __future__ import annotations

from typing import NamedTuple

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.alignment import LatencyMeter
from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.sensing.stamps import LONGEST_LATENCY_NS
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.frame_stage import Placed
from numdiff_ros.tracking.track import Targets
from numdiff_ros.tracking.tracker import Update

WARNING_SHARE = 2 / 3  # of max_age: beyond any sound tracker at the default, and still in time to act on


class Age(NamedTuple):
    """The age of a scan, in seconds."""

    latency: float = 0.0  # from its measurement to its receipt
    wait: float = 0.0  # since its receipt

    @property
    def total(self) -> float:
        return self.latency + self.wait

    def after(self, seconds: float) -> Age:
        """Return the age after a further wait."""
        return Age(self.latency, self.wait + seconds)

    def check(self, max_age: float, faults: Faults) -> None:
        """Warn of an age that is near `max_age` or beyond it, and blame the larger part."""
        if self.total <= WARNING_SHARE * max_age:
            return
        detail = f"{self.latency:.3g} s until receipt and {self.wait:.3g} s in the node, of at most {max_age:.3g} s"
        if self.wait > self.latency:
            faults.note("node_late", detail)
        else:
            faults.note("stale_input" if self.total > max_age else "late_input", detail)


class DataAge:
    """Follows the newest scan. Its latency is taken from the node's clock, and from the newest odometry or TF."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._meter = LatencyMeter()
        self._period = PeriodEstimator()
        self.interval = 0.0  # s: the usual time from one scan to the next
        self._received_ns = 0  # the time of receipt that the tracks have come to
        self._scan_received_ns = 0  # that of the newest scan
        self._late_ns = 0  # from its measurement to its stamp
        self._latency_ns = 0  # from its stamp to its receipt, as far as that is sure enough to predict over
        self._unsure_ns = 0  # the rest of that time
        self._worst_latency_ns = 0  # from its measurement to its receipt, by whichever clock makes that longer

    def update(self, placed: Placed, update: Update, now_ns: int) -> None:
        """Take in a scan that has been stepped at `now_ns`."""
        received_ns = self._received_ns = placed.fixed.scan.received_ns
        if not update.is_news:
            return
        self._scan_received_ns = received_ns
        if (newest := placed.fixed.header or _newest_used(update.targets)) is None:
            return
        self._period.add(newest.time_ns, self._settings["timeout"])
        self.interval = self._period.period_ns / NANOSECONDS
        by_poses_ns = None
        if placed.age_ns is not None:  # the poses have gone on while the scan waited
            by_poses_ns = placed.age_ns - newest.late_ns - self._wait_ns(now_ns)
        latency_ns, is_foreign = 0, True
        if received_ns and self._settings["check_latency"]:  # a simulated clock reads zero until its first message
            latency_ns = self._meter.measure(newest, received_ns, by_poses_ns)
            is_foreign = self._meter.is_foreign
        worst_ns = max(latency_ns, by_poses_ns or 0, 0)
        if is_foreign or abs(latency_ns) > LONGEST_LATENCY_NS:
            self._latency_ns, self._unsure_ns = 0, worst_ns
        else:
            self._latency_ns, self._unsure_ns = latency_ns, 0
        self._late_ns = newest.late_ns
        self._worst_latency_ns = worst_ns + newest.late_ns

    def coast(self, now_ns: int) -> None:
        """Take in a silence, over which the tracks have been predicted."""
        self._received_ns = now_ns
        self._late_ns = 0

    def at(self, now_ns: int) -> Age:
        """Return the age of the newest scan."""
        return Age(self._worst_latency_ns / NANOSECONDS, self._wait_ns(now_ns) / NANOSECONDS)

    def split(self, now_ns: int) -> tuple[int, int]:
        """Return the part of the tracks' age at `now_ns` that `predict_to_now` makes up, and the part that is left."""
        age_ns = max(self._latency_ns + now_ns - self._received_ns, 0)
        if not self._settings["predict_to_now"]:
            return 0, age_ns + self._late_ns + self._unsure_ns
        to_now_ns = min(age_ns, round(self._settings["timeout"] * NANOSECONDS))
        return to_now_ns, age_ns - to_now_ns + self._unsure_ns

    def _wait_ns(self, now_ns: int) -> int:
        return max(now_ns - self._scan_received_ns, 0) if self._scan_received_ns else 0


def _newest_used(targets: Targets) -> Timestamp | None:
    """Return the timestamp of the newest sample that its track has taken, and not left out as late or invalid."""
    rows = zip(targets.tracks, targets.timestamps, strict=True)
    return max((timestamp for track, timestamp in rows if track and track.timestamp == timestamp), default=None)
