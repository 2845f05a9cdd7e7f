"""Steps to the messages of the output topics. Duck-typed, so that the node and the bag writer share it."""

from __future__ import annotations

from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import IDENTITY, Pose, normalised
from numdiff_ros.io.messages.fields import NewMessage, set_header, set_xyz
from numdiff_ros.io.messages.inputs import INPUT_TYPES
from numdiff_ros.io.messages.markers import build_markers
from numdiff_ros.io.messages.objects import build_objects
from numdiff_ros.io.messages.track_arrays import serialise_collisions, serialise_tracks
from numdiff_ros.sensing.samples import is_rotation
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates, Status
from numdiff_ros.tracking.step import Step

OUTPUT_TYPES = {
    "tracks": "numdiff_ros/msg/TrackStateArray",
    "threat": "numdiff_ros/msg/Threat",
    "collisions": "numdiff_ros/msg/TrackCollisionArray",
    "twist": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "accel": "geometry_msgs/msg/AccelWithCovarianceStamped",
    "odometry": "nav_msgs/msg/Odometry",
    "markers": "visualization_msgs/msg/MarkerArray",
    "objects": "",  # it goes by the input's type
}
DEFAULT_CHILD_FRAME = "target"
_OF_ONE_TARGET = ("twist", "accel", "odometry")
_POSITION, _VELOCITY, _ACCELERATION = range(3)
_UNKNOWN_6X6 = UNKNOWN_VARIANCE * np.eye(6)


def output_types(many: bool, input_type: str = "") -> dict[str, str]:
    """The topics under an input of one target or of many, with their types."""
    types = OUTPUT_TYPES | {"objects": INPUT_TYPES[input_type].objects_type if input_type else ""}
    return {suffix: name for suffix, name in types.items() if name and not (many and suffix in _OF_ONE_TARGET)}


class OutputBuilder:
    """Builds one input's output messages. It reuses them, so serialise each before asking for the next."""

    def __init__(self, new: NewMessage, input_type: str = "") -> None:
        self._new, self._input_type = new, input_type
        self._messages: dict[str, Any] = {}

    def build(self, suffix: str, step: Step) -> Any | None:
        """The message for one topic, which may be serialised already, or None if it has nothing to say."""
        tracks = step.tracks
        if tracks is None or (not tracks.ids and suffix in _OF_ONE_TARGET):
            return None
        if suffix == "tracks":
            return serialise_tracks(tracks, step)
        if suffix == "threat":
            return _build_threat(self._new, step)
        if suffix == "collisions":
            return serialise_collisions(tracks, step)
        if suffix == "markers":
            return build_markers(self._new, tracks, step)
        if suffix == "objects":
            return build_objects(self._new, self._input_type, tracks, step)
        if suffix not in self._messages:
            self._messages[suffix] = self._new(OUTPUT_TYPES[suffix])
        message = self._messages[suffix]
        set_header(message.header, step.stamp_ns, step.frame_id)
        if suffix == "twist":
            _fill_rates(message.twist, message.twist.twist, tracks, step.angular, _VELOCITY)
        elif suffix == "accel":
            _fill_rates(message.accel, message.accel.accel, tracks, step.angular, _ACCELERATION)
        else:
            _fill_odometry(message, tracks, step)
        return message


def _build_threat(new: NewMessage, step: Step) -> Any:
    message, threat = new(OUTPUT_TYPES["threat"]), step.threat
    set_header(message.header, step.stamp_ns, step.frame_id)
    message.level, message.id = int(threat.level), threat.id
    message.required_deceleration = threat.required_deceleration
    message.time_to_brake = threat.time_to_brake
    message.stopping_time = threat.stopping_time
    return message


def _fill_rates(
    holder: Any, rates: Any, track: Estimates, angular: Estimates | None, order: int, rotation: Array | None = None
) -> None:
    """One derivative of the only track's position and orientation, and their 6×6 covariance."""
    covariance = _UNKNOWN_6X6.copy()
    _fill_part(rates.linear, covariance[:3, :3], track, order, rotation)
    if angular is not None and angular.ids and Status.LOST.value not in (track.status[0], angular.status[0]):
        _fill_part(rates.angular, covariance[3:, 3:], angular, order, rotation)
    else:
        set_xyz(rates.angular, (0.0, 0.0, 0.0))
    holder.covariance = covariance.ravel()


def _fill_part(vector: Any, block: Array, track: Estimates, order: int, rotation: Array | None = None) -> None:
    """A vector, and its 3×3 `block` of a covariance that is unknown so far."""
    values = track.axis_mean[0, :, order]
    # These messages have no status, so a lost track's last word is that nothing is known.
    if track.status[0] != Status.LOST.value:
        block.flat[::4] = track.axis_covariance[0, :, order, order]
    if rotation is not None:
        values, rotated = rotation @ values, rotation @ block @ rotation.T
        block[:] = (rotated + rotated.T) / 2
    set_xyz(vector, values.tolist())


def _fill_odometry(message: Any, track: Estimates, step: Step) -> None:
    """The pose is in the header's frame; the twist and its covariance are in the child's."""
    scan, pose = step.measurements.scan, IDENTITY
    if scan.ids and scan.orientations is not None and is_rotation(given := tuple(scan.orientations[0].tolist())):
        pose = step.measurements.sensor_pose @ Pose(orientation=normalised(given))
    message.child_frame_id = scan.child_frame_id or DEFAULT_CHILD_FRAME
    orientation = message.pose.pose.orientation
    orientation.x, orientation.y, orientation.z, orientation.w = pose.orientation
    covariance = _UNKNOWN_6X6.copy()
    _fill_part(message.pose.pose.position, covariance[:3, :3], track, _POSITION)
    message.pose.covariance = covariance.ravel()
    _fill_rates(message.twist, message.twist.twist, track, step.angular, _VELOCITY, pose.rotation.T)
