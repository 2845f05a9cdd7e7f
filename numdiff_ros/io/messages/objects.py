"""The trackers' own messages, with our motion filled in. Duck-typed, so that the node and the bag writer share it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import IDENTITY, Pose, normalised
from numdiff_ros.io.messages.fields import NewMessage, set_header, set_xyz
from numdiff_ros.io.messages.inputs import DERIVED_OBJECTS, INPUT_TYPES, RADAR_TRACKS, TRACKED_OBJECTS
from numdiff_ros.io.messages.shapes import xyz, xyzw
from numdiff_ros.sensing.measurements import LOW_SCORE, UNPLACED
from numdiff_ros.sensing.samples import is_rotation
from numdiff_ros.settings import AXES
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates, Status
from numdiff_ros.tracking.step import Step

_DETECTED, _TRACKED = 0, 1  # Object.detection_level
_UNKNOWN = UNKNOWN_VARIANCE * np.eye(3)


@dataclass
class _Target:
    """One object of the output. The rows of `mean` and `variance` are position, velocity and acceleration."""

    entry: Any  # as it came in
    frame: Pose  # of the entry's frame in the output's
    number: int | None  # our id, if we assigned it
    is_settled: bool
    mean: Array  # (3, axes)
    variance: Array  # (3, axes)


def build_objects(new: NewMessage, input_type: str, tracks: Estimates, step: Step) -> Any | None:
    """The message for `<input>/objects`. None while targets cannot be seen or placed, lest the road read as clear."""
    are_detections = step.measurements.are_detections
    if not are_detections and UNPLACED in step.measurements.rejected.values():
        return None
    kind = INPUT_TYPES[input_type]
    field, part_type, fill = _LAYOUTS[kind.objects_type]
    message, parts = new(kind.objects_type), []
    set_header(message.header, step.stamp_ns, step.frame_id)
    estimated = np.array([axis in step.settings["axes"] for axis in AXES])
    variances = np.minimum(tracks.axis_covariance.diagonal(axis1=2, axis2=3), UNKNOWN_VARIANCE)
    for row, entry, frame in _listed(tracks, step):
        target = _Target(entry, frame, None, False, np.zeros((3, 3)), np.full((3, 3), UNKNOWN_VARIANCE))
        target.mean[0] = frame.apply(tuple(np.nan_to_num(kind.position(entry), posinf=0, neginf=0)))
        if row is not None:
            target.number = int(tracks.ids[row]) if are_detections else None
            target.is_settled = tracks.status[row] != Status.INITIALIZING
            target.mean[:, estimated], target.variance = tracks.axis_mean[row, estimated].T, variances[row].T
        parts.append(new(part_type))
        fill(new, parts[-1], target)
        if kind.objects_type == DERIVED_OBJECTS:
            parts[-1].header = message.header
    setattr(message, field, parts)
    return None if step.is_blind and not parts else message


def _listed(tracks: Estimates, step: Step) -> Iterator[tuple[int | None, Any, Pose]]:
    """Yield the row of `tracks`, the entry and its frame: for all that a tracker lists, or for our confirmed tracks."""
    rows = {name: row for row, name in enumerate(tracks.ids) if tracks.status[row] != Status.LOST}
    measurements = step.measurements
    if measurements.are_detections:
        for row in rows.values():
            if step.snapshot.is_confirmed[row] and (seen := step.snapshot.shapes[row]) is not None:
                yield row, seen.entry, step.placed.continuous_pose @ seen.sensor_pose
        return
    for index, (name, entry) in enumerate(zip(measurements.ids, measurements.scan.entries or (), strict=True)):
        reason = measurements.rejected.get(index)
        track_row = None if reason == "bad_id" else rows.get(name)
        is_current = reason == "bad_id" if step.is_blind else reason != "missing_position"
        if reason != LOW_SCORE and (track_row is not None or is_current):
            yield track_row, entry, measurements.sensor_pose


def _fill_autoware(_: NewMessage, part: Any, target: _Target) -> None:
    """The pose and its covariance are in the header's frame; twist and acceleration are along the object's axes."""
    given, kinematics = target.entry.kinematics, part.kinematics
    _carry(target.entry, part, "existence_probability", "classification", "shape")
    _carry(given, kinematics, "orientation_availability", "is_stationary")
    _set_uuid(part.object_id, target, "object_id")

    pose = kinematics.pose_with_covariance
    back = _set_pose(pose.pose, given.pose_with_covariance.pose, target).rotation.T
    turn = target.frame.rotation
    angular = turn @ _angular_block(given.pose_with_covariance) @ turn.T
    has_covariance = getattr(given, "has_position_covariance", True)
    pose.covariance = _six_by_six(np.diag(target.variance[0]), angular if has_covariance else _UNKNOWN)
    for order, name, inner in ((1, "twist_with_covariance", "twist"), (2, "acceleration_with_covariance", "accel")):
        holder, source = getattr(kinematics, name), getattr(given, name, None)
        angular = _UNKNOWN
        if source is not None and getattr(given, "has_twist", True):
            getattr(holder, inner).angular = getattr(source, inner).angular
            angular = _angular_block(source) if getattr(given, "has_twist_covariance", True) else _UNKNOWN
        set_xyz(getattr(holder, inner).linear, (back @ target.mean[order]).tolist())
        holder.covariance = _six_by_six(_turned(target.variance[order], back), angular)


def _fill_derived(new: NewMessage, part: Any, target: _Target) -> None:
    """All is in the header's frame. There is no covariance, but the level says whether twist and accel are valid."""
    entry = target.entry
    _carry(entry, part, "id", "object_classified", "classification", "classification_certainty", "classification_age")
    _carry(getattr(entry, "shape", None), part.shape, "type", "dimensions", "polygon")
    part.id = part.id if target.number is None else target.number % 2**32
    part.detection_level = _TRACKED if target.is_settled else _DETECTED
    _set_pose(part.pose, entry.pose, target)
    for order, name in ((1, "twist"), (2, "accel")):
        set_xyz(getattr(part, name).linear, target.mean[order].tolist())
        if hasattr(entry, name):
            set_xyz(getattr(part, name).angular, (target.frame.rotation @ xyz(getattr(entry, name).angular)).tolist())
    corners = entry.polygon.points if hasattr(entry, "polygon") else []
    part.polygon.points = [new("geometry_msgs/msg/Point32") for _ in corners]
    for corner, given in zip(part.polygon.points, corners, strict=True):
        set_xyz(corner, target.frame.apply(xyz(given)))


def _fill_radar(_: NewMessage, part: Any, target: _Target) -> None:
    """All is in the header's frame, and each covariance is an upper triangle."""
    _carry(target.entry, part, "size", "size_covariance", "classification")
    _set_uuid(part.uuid, target, "uuid")
    for order, name in enumerate(("position", "velocity", "acceleration")):
        set_xyz(getattr(part, name), target.mean[order].tolist())
        setattr(part, f"{name}_covariance", np.diag(target.variance[order])[np.triu_indices(3)].astype(np.float32))


_LAYOUTS = {
    TRACKED_OBJECTS: ("objects", "autoware_perception_msgs/msg/TrackedObject", _fill_autoware),
    DERIVED_OBJECTS: ("objects", "derived_object_msgs/msg/Object", _fill_derived),
    RADAR_TRACKS: ("tracks", "radar_msgs/msg/RadarTrack", _fill_radar),
}


def _carry(source: Any, part: Any, *names: str) -> None:
    """Those fields that the source has: it may be of another type, or from a bag with an older definition."""
    for name in names:
        if hasattr(source, name):
            setattr(part, name, getattr(source, name))


def _set_uuid(identifier: Any, target: _Target, name: str) -> None:
    """Our number comes lowest byte first, since displays show only the start of a UUID."""
    data = bytes(getattr(target.entry, name).uuid) if target.number is None else target.number.to_bytes(16, "little")
    identifier.uuid = np.frombuffer(data, np.uint8).copy()


def _set_pose(pose: Any, given: Any, target: _Target) -> Pose:
    """Our position with the entry's orientation, which is also returned. One that is invalid counts as the identity."""
    quaternion = xyzw(given.orientation)
    turned = target.frame @ (Pose(orientation=normalised(quaternion)) if is_rotation(quaternion) else IDENTITY)
    set_xyz(pose.position, target.mean[0].tolist())
    pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w = turned.orientation
    return turned


def _turned(variance: Array, rotation: Array) -> Array:
    """A covariance on other axes. An unknown axis marks the nearest of those, so a slight tilt spoils no other."""
    is_unknown = variance >= UNKNOWN_VARIANCE
    if is_unknown.all():
        return _UNKNOWN
    covariance = rotation * np.where(is_unknown, 0, variance) @ rotation.T
    return (covariance + covariance.T) / 2 + _UNKNOWN * (rotation**2 @ is_unknown > 0.1)


def _angular_block(holder: Any) -> Array:
    return np.reshape(holder.covariance, (6, 6))[3:, 3:]


def _six_by_six(linear: Array, angular: Array) -> Array:
    covariance = np.zeros((6, 6))
    covariance[:3, :3], covariance[3:, 3:] = linear, angular
    return covariance.ravel()
