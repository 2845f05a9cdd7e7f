"""What every source of recorded positions gives: a bag, a table, a CarSim export or a scenario."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from numdiff_ros.estimators.base import Array
from numdiff_ros.settings import AXES
from numdiff_ros.tracking.samples import EgoPose, Scan

DEFAULT_TOPIC = "/position"
HOST_TOPIC = "/odom"
TRUTH_SUFFIX = "/truth"
FIXED_FRAME = "odom"
HOST_FRAME = "base_link"


@dataclass
class ScanWithTruth(Scan):
    """A scan from a source that also knows the answer."""

    truth: Array | None = None  # (n, 3, 3): position, velocity and acceleration on each axis; NaN where unknown


@dataclass
class HostOdometry(EgoPose):
    """The host's pose with the rest of an Odometry message. The twist is in the child frame."""

    child_frame_id: str = HOST_FRAME
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    angular_velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)


@dataclass
class Recording:
    """One input topic's worth of scans, with the host's poses where they were asked for."""

    items: Callable[[], Iterable[Scan | EgoPose]]  # each call reads from the start, in the order of arrival
    scan_count: int | None  # for progress bars; None where it is not known
    many: bool  # whether it has ids, rather than one target
    axes: str = AXES  # those that hold measurements
    topic: str = DEFAULT_TOPIC
    truth_source: str = ""  # where the scans' truth comes from, in words; empty where there is none
