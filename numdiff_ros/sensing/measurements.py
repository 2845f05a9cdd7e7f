"""What the input stage gives: a scan whose times are corrected, and whose invalid samples are marked."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.sensing.samples import Scan

# Reject reasons that have no counter. The others are the names of input checks.
LOW_SCORE = "low_score"
REPEATED = "repeated"  # probably frozen, but not surely enough to warn of
UNPLACED = "unplaced"  # odometry or TF cannot place the target or the host
UNASSIGNED = "unassigned"  # a detection for which there is no room
NOTHING_THERE = {LOW_SCORE, "zero_position"}  # the reject reasons with which a sensor says that it sees no target


class Timestamp(NamedTuple):
    """When a sample was measured. Every stage works with `time_ns`, and only the output returns to the stamp."""

    stamp_ns: int
    time_ns: int  # the time of measurement, on a clock that never steps
    late_ns: int = 0  # how long after the measurement the stamp was set

    @property
    def offset_ns(self) -> int:
        """The sum of the steps that the sensor's clock has made."""
        return self.stamp_ns - self.late_ns - self.time_ns

    def after(self, elapsed_ns: int) -> Timestamp:
        """Return the timestamp of the moment that is `elapsed_ns` after the stamp was set."""
        return Timestamp(self.stamp_ns + elapsed_ns, self.time_ns + self.late_ns + elapsed_ns)


class Measurements(NamedTuple):
    """One row for each of the n targets of a scan. A stage that changes anything returns a new one."""

    scan: Scan  # as it came, but for the targets that `id_filter` leaves out
    ids: list[Any]  # until they are associated, detections have the numbers of their tracklets
    frames: list[str]
    timestamps: list[Timestamp]
    header: Timestamp | None  # of the whole scan; None where each target has its own header
    positions: Array  # (n, axes) m
    rejected: Mapping[int, str]  # the reject reason of each row that is no measurement
    variances: Array | None = None  # (n, axes) m²; NaN where unknown
    boxes: Array | None = None  # as in `Scan`
    streaks: list[int] | None = None  # for how many scans in a row each detection has lasted; None where ids are given
    sensor_pose: Pose = IDENTITY  # of the scan's frame, in the frame of `positions`
    ground_frames: Collection[str] = ()  # those of `frames` that are fixed to the ground

    @property
    def are_detections(self) -> bool:
        """Whether the ids are, or are to be, those of our own association."""
        return self.streaks is not None

    @property
    def newest(self) -> Timestamp | None:
        """The timestamp of the header, or else of the newest target, if there is one."""
        return self.header or max(self.timestamps, default=None)
