"""Message fields to scans. Duck-typed, so that rclpy's objects and rosbags' share it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any
from uuid import UUID

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.io.messages import shapes
from numdiff_ros.io.messages.shapes import xyz, xyzw
from numdiff_ros.sensing.samples import (
    NANOSECONDS,
    ONLY_TARGET,
    EgoPose,
    Scan,
    Transform,
    Transforms,
    Vector,
    row_ids,
)

TF_TYPE, MARKERS = "tf2_msgs/msg/TFMessage", "visualization_msgs/msg/MarkerArray"
POSE_ARRAY = "geometry_msgs/msg/PoseArray"
TRACKED_OBJECTS, DETECTED_OBJECTS = (f"autoware_perception_msgs/msg/{kind}Objects" for kind in ("Tracked", "Detected"))
DERIVED_OBJECTS, RADAR_TRACKS = "derived_object_msgs/msg/ObjectArray", "radar_msgs/msg/RadarTracks"
TF_TOPIC, STATIC_TF_TOPIC = "/tf", "/tf_static"
# Where the variances of x, y and z lie in a flat covariance, by its length: 6×6, 3×3, or an upper triangle.
_DIAGONALS = {36: [0, 7, 14], 9: [0, 4, 8], 6: [0, 3, 5]}
_ADD, _DELETE, _DELETE_ALL = 0, 2, 3  # Marker.action


@dataclass(frozen=True)
class InputType:
    """Where a message type keeps things. Each getter takes one target: the message, or an entry of `targets`."""

    position: Callable[[Any], Vector]
    covariance: Callable[[Any], Any] | None = None
    orientation: Callable[[Any], Any] | None = None
    targets: Callable[[Any], Sequence[Any]] | None = None
    name: Callable[[Any], str] | None = lambda _: ONLY_TARGET  # None: the type has no ids
    shape: Callable[[Any], shapes.Shape] | None = None
    score: Callable[[Any], float] | None = None
    objects_type: str = ""  # in which its targets are published again

    @property
    def many(self) -> bool:
        """Whether one message holds several targets."""
        return self.targets is not None


def _point(path: str) -> Callable[[Any], Any]:
    return attrgetter(*(f"{path}.{axis}" for axis in "xyz"))


def _pose(path: str, **others: Any) -> InputType:
    return InputType(_point(f"{path}position"), orientation=attrgetter(f"{path}orientation"), **others)


def _uuid_text(identifier: Any) -> str:
    return str(UUID(bytes=bytes(identifier.uuid)))


def _detected_covariance(target: Any) -> Any:
    kinematics = target.kinematics
    return kinematics.pose_with_covariance.covariance if kinematics.has_position_covariance else [math.nan] * 36


def _best_score(detection: Any) -> float:
    # Before version 4 of vision_msgs, a result was its own hypothesis.
    return max((getattr(result, "hypothesis", result).score for result in detection.results), default=math.nan)


def _marker_name(marker: Any) -> str:
    return f"{marker.ns}/{marker.id}" if marker.ns else str(marker.id)


def _standing_markers(message: Any) -> list[Any]:
    """Those that a message adds and does not delete further on."""
    standing, deleted, cleared = [], set(), set()
    for marker in reversed(message.markers):
        if marker.action == _DELETE:
            deleted.add((marker.ns, marker.id))
        elif marker.action == _DELETE_ALL:
            cleared.add(marker.ns)
        elif marker.action == _ADD and (marker.ns, marker.id) not in deleted and cleared.isdisjoint(("", marker.ns)):
            standing.append(marker)
    return list(filter(shapes.is_drawn, reversed(standing)))


INPUT_TYPES = {
    "geometry_msgs/msg/PointStamped": InputType(_point("point")),
    "geometry_msgs/msg/Vector3Stamped": InputType(_point("vector")),
    "geometry_msgs/msg/Point": InputType(xyz),
    "geometry_msgs/msg/Pose": _pose(""),
    "geometry_msgs/msg/PoseStamped": _pose("pose."),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _pose("pose.pose.", covariance=attrgetter("pose.covariance")),
    "nav_msgs/msg/Odometry": _pose("pose.pose.", covariance=attrgetter("pose.covariance")),
    "geometry_msgs/msg/TransformStamped": InputType(
        _point("transform.translation"), orientation=attrgetter("transform.rotation")
    ),
    "numdiff_ros/msg/TrackedPointArray": InputType(
        _point("position"), attrgetter("position_covariance"), targets=attrgetter("points"), name=attrgetter("id")
    ),
    POSE_ARRAY: InputType(_point("position"), targets=attrgetter("poses"), name=None),
    MARKERS: InputType(shapes.marker_position, targets=_standing_markers, name=_marker_name, shape=shapes.marker_shape),
    TF_TYPE: InputType(
        _point("transform.translation"),
        targets=attrgetter("transforms"),
        name=lambda transform: transform.child_frame_id.lstrip("/"),
    ),
    "vision_msgs/msg/Detection3DArray": InputType(
        _point("bbox.center.position"),
        targets=attrgetter("detections"),
        name=attrgetter("id"),
        shape=shapes.detection_shape,
        score=_best_score,
    ),
    TRACKED_OBJECTS: InputType(
        _point("kinematics.pose_with_covariance.pose.position"),
        attrgetter("kinematics.pose_with_covariance.covariance"),
        targets=attrgetter("objects"),
        name=lambda target: _uuid_text(target.object_id),
        shape=shapes.autoware_shape,
        score=attrgetter("existence_probability"),
        objects_type=TRACKED_OBJECTS,
    ),
    DETECTED_OBJECTS: InputType(
        _point("kinematics.pose_with_covariance.pose.position"),
        _detected_covariance,
        targets=attrgetter("objects"),
        name=None,
        shape=shapes.autoware_shape,
        score=attrgetter("existence_probability"),
        objects_type=TRACKED_OBJECTS,
    ),
    DERIVED_OBJECTS: InputType(
        _point("pose.position"),
        targets=attrgetter("objects"),
        name=lambda target: str(target.id),
        shape=shapes.derived_shape,
        objects_type=DERIVED_OBJECTS,
    ),
    RADAR_TRACKS: InputType(
        _point("position"),
        attrgetter("position_covariance"),
        targets=attrgetter("tracks"),
        name=lambda track: _uuid_text(track.uuid),
        objects_type=RADAR_TRACKS,
    ),
}


def full_type_name(name: str) -> str:
    """The key in `INPUT_TYPES` for a name with or without its package and "/msg"."""
    for known in INPUT_TYPES:
        if name.lower() in map(str.lower, (known, known.replace("/msg/", "/"), known.rpartition("/")[2])):
            return known
    raise NumdiffError(f"{name} is not an input type; use one of {', '.join(INPUT_TYPES).replace('/msg/', '/')}")


def read_scan(
    type_name: str, message: Any, received_ns: int, with_boxes: bool = False, with_scores: bool = False
) -> Scan:
    """The targets in a message of one of `INPUT_TYPES`."""
    kind = INPUT_TYPES[type_name]
    targets = [message] if kind.targets is None else kind.targets(message)
    positions = np.array(list(map(kind.position, targets)), float).reshape(-1, 3)
    ids = row_ids(len(targets)) if kind.name is None else list(map(kind.name, targets))
    scan = Scan(None, received_ns, ids, positions, _variances(kind, targets))
    scan.has_ids = kind.name is not None
    scan.is_lone = not kind.many
    if kind.objects_type:
        scan.entries = list(targets)
    if with_scores and kind.score is not None:
        scan.scores = np.array(list(map(kind.score, targets)), float)
    if hasattr(message, "header"):
        scan.stamp_ns, scan.frame_id = stamp_ns(message.header) or None, _frame(message.header)
    elif kind.many:
        scan.target_stamps_ns = np.array([stamp_ns(target.header) for target in targets], np.int64)
        scan.target_frames = [_frame(target.header) for target in targets]
    if type_name == MARKERS:
        scan.deleted = tuple(_marker_name(marker) for marker in message.markers if marker.action == _DELETE)
        scan.cleared = tuple(marker.ns for marker in message.markers if marker.action == _DELETE_ALL)
    if with_boxes and kind.shape is not None:
        found = list(map(kind.shape, targets))
        scan.boxes = np.array([box for box, _ in found]).reshape(-1, 4, 3)
        scan.descriptions = [description for _, description in found]
    if kind.orientation is not None:
        scan.orientations = np.array([xyzw(kind.orientation(message))], float)
        scan.child_frame_id = getattr(message, "child_frame_id", "")
    return scan


def read_ego_pose(message: Any, received_ns: int) -> EgoPose:
    """The host's pose in an Odometry message."""
    pose, header = message.pose.pose, message.header
    frames = _frame(header), message.child_frame_id.lstrip("/")
    return EgoPose(stamp_ns(header) or received_ns, received_ns, xyz(pose.position), xyzw(pose.orientation), *frames)


def read_transforms(message: Any, received_ns: int, is_static: bool) -> Transforms:
    """The links in a TFMessage."""
    transforms = [
        Transform(
            stamp_ns(link.header),
            _frame(link.header),
            link.child_frame_id.lstrip("/"),
            xyz(link.transform.translation),
            xyzw(link.transform.rotation),
        )
        for link in message.transforms
    ]
    return Transforms(received_ns, transforms, is_static)


def stamp_ns(header: Any) -> int:
    """A header's stamp in nanoseconds."""
    return int(header.stamp.sec) * NANOSECONDS + int(header.stamp.nanosec)


def _frame(header: Any) -> str:
    return header.frame_id.lstrip("/")  # ROS 1 allowed a leading slash, and tf2 refuses it


def _variances(kind: InputType, targets: Sequence[Any]) -> Array | None:
    if kind.covariance is None or not targets:
        return None
    flat = np.array([kind.covariance(target) for target in targets], float)
    return flat[:, _DIAGONALS[flat.shape[1]]]
