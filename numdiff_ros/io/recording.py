"""What every source of recorded positions gives: a bag, a table, a CarSim export or a scenario."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.frames import HOST_FRAME as HOST_FRAME
from numdiff_ros.geometry.frames import needs_shapes, needs_tf
from numdiff_ros.sensing.samples import EgoPose, Scan, Transforms
from numdiff_ros.settings import AXES, Settings

DEFAULT_TOPIC = "/position"
HOST_TOPIC = "/odom"
TRUTH_SUFFIX = "/truth"
FIXED_FRAME = "odom"
ALIGNED_FRAME = "base_link_aligned"  # moves with the host, but keeps the axes of the fixed frame

Warn = Callable[[str], None]  # takes a line about something that a reader assumed or skipped


@dataclass
class RecordedScan(Scan):
    """A scan with what else its source knows. The truth goes by id, so that it outlasts a filter on ids."""

    truth: dict[str, Array] | None = None  # (3, 3): position, velocity and acceleration on each axis; NaN if unknown
    yaws: dict[str, float] | None = None  # rad: the true headings, by id as the truth is
    message: Any = None  # as a bag held it


@dataclass
class HostOdometry(EgoPose):
    """The host's pose with the rest of an Odometry message. The twist is in the child frame."""

    child_frame_id: str = HOST_FRAME
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    angular_velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)


Item = RecordedScan | HostOdometry | Transforms


@dataclass(frozen=True)
class Wanted:
    """What to read. The truth and the host cost time and can be faulty, so they are left alone unless asked for."""

    topic: str = ""  # empty: the only one there is
    truth: bool = False
    host: bool = False  # the host's odometry, if the source has it in the usual place
    host_topic: str = ""  # the host's odometry, which must be there
    tf: bool = False  # /tf and /tf_static, if the source has them
    boxes: bool = False
    associate: bool = False  # a table's rows are detections
    filters_ids: bool = False  # so its ids are needed all the same
    scores: bool = False
    orientations: bool = False

    @classmethod
    def by(cls, settings: Settings, topic: str, truth: bool) -> Wanted:
        """What estimating with `settings` needs."""
        host_topic, boxes = settings["ego_odometry_topic"], needs_shapes(settings)
        return cls(
            topic,
            truth,
            host_topic=host_topic,
            tf=needs_tf(settings),
            boxes=boxes,
            associate=settings["associate"],
            filters_ids=bool(settings["id_filter"]),
            scores=settings["min_score"] > -math.inf,
        )


@dataclass
class Recording:
    """One input topic's worth of scans, with the host's poses where they were asked for."""

    items: Callable[[], Iterable[Item]]  # each call reads from the start, in order of arrival
    scan_count: int
    many: bool  # whether it has many targets, rather than one
    axes: str = AXES  # those that hold measurements
    topic: str = DEFAULT_TOPIC
    type_name: str = ""  # of a bag's messages
    has_host: bool = False
    truth_source: str = ""  # where the scans' truth comes from, in words; empty where there is none
    has_tf: bool = False
    has_ids: bool = True  # as in `Scan`
    angular_axes: str = ""  # those that its orientations can turn about


def planar_odometry(stamp_ns: int, received_ns: int, child_frame: str, *state: float) -> HostOdometry:
    """The odometry of a host on flat ground, from its x, y, yaw, forward speed, lateral speed and yaw rate."""
    x, y, yaw, forward, lateral, yaw_rate = state
    pose = (x, y, 0.0), (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    twist = (forward, lateral, 0.0), (0.0, 0.0, yaw_rate)
    return HostOdometry(stamp_ns, received_ns, *pose, FIXED_FRAME, child_frame, *twist)


def absolute_topic(name: str) -> str:
    """`name` with one leading slash. ROS 1 bags and command lines have it both ways."""
    return "/" + name.strip("/")
