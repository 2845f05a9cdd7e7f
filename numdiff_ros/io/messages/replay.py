"""A recording's items as messages. Duck-typed, so that the player and the bag writer share it."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.messages.fields import NewMessage, set_header, set_xyz
from numdiff_ros.io.messages.inputs import DETECTED_OBJECTS, POSE_ARRAY, TF_TYPE
from numdiff_ros.io.messages.inputs import MARKERS as MARKERS
from numdiff_ros.io.recording import HostOdometry, RecordedScan, Recording
from numdiff_ros.sensing.samples import ObjectClass, Transforms
from numdiff_ros.tracking.estimates import Status

POINT = "geometry_msgs/msg/PointStamped"
TRACKED_POINTS = "numdiff_ros/msg/TrackedPointArray"
ODOMETRY = "nav_msgs/msg/Odometry"
TRUTH_TYPE = "numdiff_ros/msg/TrackStateArray"
MARKER_SIZE = 1.0  # m
_AUTOWARE_LABELS = {ObjectClass.UNKNOWN: 0, ObjectClass.VEHICLE: 1, ObjectClass.CYCLIST: 6, ObjectClass.PEDESTRIAN: 7}
_SIGN_UNKNOWN = 1  # DetectedObjectKinematics.orientation_availability: the box may be turned by 180°
_NUMBERED = re.compile(r"(?:(.+)/)?(0|[1-9]\d{0,8})")


def plain_type(recording: Recording) -> str:
    """The simplest type that holds its scans."""
    return POSE_ARRAY if not recording.has_ids else TRACKED_POINTS if recording.many else POINT


class ReplayBuilder:
    """Builds input messages."""

    def __init__(self, new: NewMessage) -> None:
        self._new = new

    def positions(self, type_name: str, scan: RecordedScan) -> Any:
        """A scan as a POINT, POSE_ARRAY, TRACKED_POINTS or MARKERS message."""
        message = self._new(type_name)
        if type_name == MARKERS:
            message.markers = [self._marker(scan, index) for index in range(len(scan.ids))]
            return message
        set_header(message.header, scan.stamp_ns or 0, scan.frame_id)
        if type_name == POINT:
            set_xyz(message.point, scan.positions[0].tolist())
        elif type_name == POSE_ARRAY:
            message.poses = [self._pose(position) for position in scan.positions.tolist()]
        else:
            message.points = [self._tracked_point(scan, index) for index in range(len(scan.ids))]
        return message

    def detected_objects(self, scan: RecordedScan) -> Any:
        """A scan of upright boxes, each centred on its position, as Autoware's DetectedObjects."""
        assert scan.boxes is not None and scan.descriptions is not None
        message = self._new(DETECTED_OBJECTS)
        set_header(message.header, scan.stamp_ns or 0, scan.frame_id)
        for position, box, description in zip(scan.positions.tolist(), scan.boxes, scan.descriptions, strict=True):
            message.objects.append(self._detected_object(position, box, description.object_class))
        return message

    def odometry(self, host: HostOdometry) -> Any:
        """The host's pose and twist."""
        message = self._new(ODOMETRY)
        set_header(message.header, host.stamp_ns, host.frame_id)
        message.child_frame_id = host.child_frame_id
        pose, twist = message.pose.pose, message.twist.twist
        set_xyz(pose.position, host.position)
        pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = host.orientation
        set_xyz(twist.linear, host.velocity)
        set_xyz(twist.angular, host.angular_velocity)
        return message

    def transforms(self, links: Transforms) -> Any:
        """A TFMessage."""
        message = self._new(TF_TYPE)
        for link in links.transforms:
            stamped = self._new("geometry_msgs/msg/TransformStamped")
            set_header(stamped.header, link.stamp_ns, link.parent)
            stamped.child_frame_id, rotation = link.child, stamped.transform.rotation
            set_xyz(stamped.transform.translation, link.position)
            rotation.x, rotation.y, rotation.z, rotation.w = link.orientation
            message.transforms.append(stamped)
        return message

    def truth(self, scan: RecordedScan) -> Any:
        """A scan's truth as tracks with no uncertainty. The collision measures are not filled in."""
        message = self._new(TRUTH_TYPE)
        set_header(message.header, scan.stamp_ns or 0, scan.frame_id)
        for name, state in (scan.truth or {}).items():
            track = self._new("numdiff_ros/msg/TrackState")
            track.header, track.id, track.status = message.header, name, Status.TRACKING.value
            track.time_to_collision = track.time_to_collision_sigma = track.NO_COLLISION
            for vector, values in zip((track.position, track.velocity, track.acceleration), state.T, strict=True):
                set_xyz(vector, values.tolist())
            message.tracks.append(track)
        return message

    def _pose(self, position: list[float]) -> Any:
        pose = self._new("geometry_msgs/msg/Pose")
        set_xyz(pose.position, position)
        pose.orientation.w = 1.0
        return pose

    def _detected_object(self, position: list[float], box: Array, object_class: ObjectClass) -> Any:
        classification = self._new("autoware_perception_msgs/msg/ObjectClassification")
        classification.label = _AUTOWARE_LABELS[object_class]
        classification.probability = 1.0
        target = self._new("autoware_perception_msgs/msg/DetectedObject")
        target.existence_probability = 1.0
        target.classification = [classification]
        pose = self._pose(position)
        yaw = math.atan2(box[1, 1], box[1, 0])
        pose.orientation.z = math.sin(yaw / 2)
        pose.orientation.w = math.cos(yaw / 2)
        target.kinematics.pose_with_covariance.pose = pose
        target.kinematics.orientation_availability = _SIGN_UNKNOWN
        set_xyz(target.shape.dimensions, (2 * np.linalg.norm(box[1:], axis=1)).tolist())
        return target

    def _tracked_point(self, scan: RecordedScan, index: int) -> Any:
        point = self._new("numdiff_ros/msg/TrackedPoint")
        point.id = scan.ids[index]
        set_xyz(point.position, scan.positions[index].tolist())
        if scan.variances is not None:
            point.position_covariance = np.diag(scan.variances[index]).ravel()
        return point

    def _marker(self, scan: RecordedScan, index: int) -> Any:
        """A marker's id is a number, so any other goes in its namespace, and comes back as "NAME/0"."""
        marker = self._new("visualization_msgs/msg/Marker")
        stamp_ns = scan.stamp_ns if scan.target_stamps_ns is None else int(scan.target_stamps_ns[index])
        set_header(marker.header, stamp_ns or 0, scan.target_frames[index] if scan.target_frames else scan.frame_id)
        numbered = _NUMBERED.fullmatch(scan.ids[index])
        marker.ns, marker.id = (numbered[1] or "", int(numbered[2])) if numbered else (scan.ids[index], 0)
        marker.type, marker.pose.orientation.w, marker.lifetime.sec = marker.SPHERE, 1.0, 1
        marker.color.r = marker.color.g = marker.color.b = marker.color.a = 1.0
        set_xyz(marker.scale, [MARKER_SIZE] * 3)
        set_xyz(marker.pose.position, scan.positions[index].tolist())
        return marker
