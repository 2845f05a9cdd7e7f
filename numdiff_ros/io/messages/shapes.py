"""Targets' boxes and classes, and the places of markers, from message fields. A box is as in `Scan.boxes`."""

from __future__ import annotations

import re
from operator import attrgetter
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import Pose, normalised
from numdiff_ros.sensing.samples import Description, ObjectClass, Vector, is_rotation

xyz = attrgetter("x", "y", "z")
xyzw = attrgetter("x", "y", "z", "w")
NO_BOX = np.zeros((4, 3))
LARGEST_SIZE = 1e4  # m; beyond it a size is a placeholder
THINNEST = 1e-3  # m: half the least size of the box round a polygon
TRIED_HEADINGS = 32  # of a drawing's first lines, among which those of a box's sides are sure to be

_ARROW, _CUBE, _TRIANGLE_LIST = 0, 1, 11  # Marker.type
_SOLIDS = (1, 2, 3)  # CUBE, SPHERE and CYLINDER
_DRAWN_BY_POINTS = (4, 5, 6, 7, 8, _TRIANGLE_LIST, 12)  # lines, lists of cubes and spheres, points, and arrow strips
_LISTS_OF_SOLIDS = (6, 7)
_AUTOWARE_CYLINDER, _AUTOWARE_POLYGON = 1, 2  # Shape.type
_BOX, _SPHERE = 1, 2  # SolidPrimitive.type
_VEHICLE, _CYCLIST, _PEDESTRIAN = ObjectClass.VEHICLE, ObjectClass.CYCLIST, ObjectClass.PEDESTRIAN
_AUTOWARE_CLASSES = {**dict.fromkeys((1, 2, 3, 4), _VEHICLE), 5: _CYCLIST, 6: _CYCLIST, 7: _PEDESTRIAN}
_DERIVED_CLASSES = {4: _PEDESTRIAN, 5: _CYCLIST, 8: _CYCLIST, **dict.fromkeys((6, 7, 9), _VEHICLE)}
_CLASS_WORDS = (
    (re.compile("cycl|bike"), _CYCLIST),
    (re.compile("pedestrian|person"), _PEDESTRIAN),
    (re.compile(r"(?<![a-z])(car|van|truck|bus|trailer|tram|vehicle)(?![a-z])"), _VEHICLE),
)

Shape = tuple[Array, Description]


def sized_box(orientation: Any, size: Any) -> Array:
    """Return a box about its position, from a Quaternion and three lengths."""
    halves = [[abs(length) / 2 if abs(length) / 2 < LARGEST_SIZE else 0.0] for length in size]
    box = np.zeros((4, 3))
    box[1:] = _rotation(orientation).T * halves
    return box


def detection_shape(target: Any) -> Shape:
    """Of a Detection3D, whose class is a word."""
    # Before version 4 of vision_msgs, a result was its own hypothesis.
    results = [getattr(result, "hypothesis", result) for result in target.results]
    word = str(getattr(max(results, key=attrgetter("score"), default=None), "class_id", "")).lower()
    object_class = next((named for pattern, named in _CLASS_WORDS if pattern.search(word)), ObjectClass.UNKNOWN)
    orientation = target.bbox.center.orientation
    return sized_box(orientation, xyz(target.bbox.size)), Description(object_class, is_rotation(xyzw(orientation)))


def autoware_shape(target: Any) -> Shape:
    """Of a TrackedObject or a DetectedObject. A polygon is given in the orientation of the pose."""
    shape, orientation = target.shape, target.kinematics.pose_with_covariance.pose.orientation
    best = max(target.classification, key=attrgetter("probability"), default=None)
    object_class = _AUTOWARE_CLASSES.get(best.label if best else 0, ObjectClass.UNKNOWN)
    if shape.type == _AUTOWARE_CYLINDER:
        return _round_box(shape.dimensions.x, shape.dimensions.z), Description(object_class, False)
    if shape.type == _AUTOWARE_POLYGON:
        return _polygon(_points(shape.footprint.points), shape.dimensions.z, orientation, object_class)
    has_heading = bool(target.kinematics.orientation_availability) and is_rotation(xyzw(orientation))
    return sized_box(orientation, xyz(shape.dimensions)), Description(object_class, has_heading)


def derived_shape(target: Any) -> Shape:
    """Of a derived Object. Some bridges fill in a box's lengths and leave its type at 0."""
    kind, lengths, orientation = target.shape.type, list(target.shape.dimensions), target.pose.orientation
    object_class = _DERIVED_CLASSES.get(target.classification, ObjectClass.UNKNOWN)
    if kind <= _BOX and len(lengths) >= 3 and any(lengths):
        return sized_box(orientation, lengths[:3]), Description(object_class, is_rotation(xyzw(orientation)))
    if kind == _SPHERE and lengths:
        return _round_box(2 * lengths[0], 2 * lengths[0]), Description(object_class, False)
    if kind > _SPHERE and len(lengths) == 2:  # a cylinder or a cone
        return _round_box(2 * lengths[1], lengths[0]), Description(object_class, False)
    corners = _points(target.polygon.points) - xyz(target.pose.position)  # which are in the header's frame
    return _polygon(corners, np.nan, None, object_class)


def _polygon(corners: Array, height: float, orientation: Any, object_class: ObjectClass) -> Shape:
    """Return the box round a polygon on the axes of its corners, and the corners in that box."""
    if not (len(corners) and np.abs(corners).max() < LARGEST_SIZE):
        return NO_BOX, Description(object_class, False)
    centre, halves = _middle(corners), np.maximum(np.ptp(corners, axis=0) / 2, THINNEST)
    halves[2] = max(halves[2], abs(height) / 2)
    polygon = ((corners - centre) / halves)[:, :2]
    return _turned(np.vstack([centre, np.diag(halves)]), orientation), Description(object_class, False, polygon)


def is_drawn(marker: Any) -> bool:
    """False for a marker of points that has none, and no place of its own either."""
    return marker.type not in _DRAWN_BY_POINTS or bool(len(marker.points)) or any(xyz(marker.pose.position))


def marker_position(marker: Any) -> Vector:
    """The middle of what a marker draws; of an arrow, its tail."""
    if marker.type == _ARROW and len(marker.points) >= 2:
        offset = np.array(xyz(marker.points[0]))
    elif marker.type in _DRAWN_BY_POINTS and len(marker.points):
        offset = _middle(_marker_points(marker))
    else:
        return xyz(marker.pose.position)
    with np.errstate(invalid="ignore", over="ignore"):
        return tuple(xyz(marker.pose.position) + _rotation(marker.pose.orientation) @ offset)


def marker_shape(marker: Any) -> Shape:
    """Return the box round what a marker draws."""
    if marker.type in _SOLIDS:
        box = np.vstack([np.zeros(3), np.diag(xyz(marker.scale)) / 2])
    elif marker.type in _DRAWN_BY_POINTS and len(marker.points):
        points = _marker_points(marker)
        with np.errstate(invalid="ignore", over="ignore"):
            box = _box_around(points - _middle(points), xyz(marker.scale) if marker.type in _LISTS_OF_SOLIDS else 0)
    else:
        return NO_BOX, Description()
    return _turned(box, marker.pose.orientation), Description(has_heading=marker.type == _CUBE)


def _points(points: Any) -> Array:
    return np.array(list(map(xyz, points)), float).reshape(-1, 3)


def _marker_points(marker: Any) -> Array:
    is_scaled = marker.type == _TRIANGLE_LIST and all(xyz(marker.scale))
    return _points(marker.points) * (xyz(marker.scale) if is_scaled else 1)


def _middle(points: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return points.min(axis=0) / 2 + points.max(axis=0) / 2


def _box_around(points: Array, padding: Any = 0) -> Array:
    """The upright box of the shortest perimeter that has a side along one of the lines from point to point."""
    if not (len(points) and np.abs(points).max() < LARGEST_SIZE):
        return NO_BOX
    lines = np.diff(points[: TRIED_HEADINGS + 1], axis=0)
    headings = np.append(0.0, np.arctan2(lines[:, 1], lines[:, 0]))
    axes = np.zeros((len(headings), 3, 3))
    axes[:, 0, 0] = axes[:, 1, 1] = np.cos(headings)
    axes[:, 0, 1], axes[:, 1, 0], axes[:, 2, 2] = np.sin(headings), -np.sin(headings), 1
    along = axes @ points.T
    low, high = along.min(axis=2), along.max(axis=2)
    best = (high - low).sum(axis=1).argmin()
    return np.vstack([(low + high)[best] / 2, np.diag((high - low)[best] + padding) / 2]) @ axes[best]


def _round_box(diameter: float, height: float) -> Array:
    return sized_box(None, (diameter, diameter, height))


def _rotation(orientation: Any) -> Array:
    """An orientation that is absent or invalid counts as the identity, as it does in RViz."""
    is_valid = orientation is not None and is_rotation(xyzw(orientation))
    return Pose(orientation=normalised(xyzw(orientation))).rotation if is_valid else np.eye(3)


def _turned(box: Array, orientation: Any) -> Array:
    """A length that is no number counts as zero."""
    return np.where(np.abs(box) < LARGEST_SIZE, box, 0.0) @ _rotation(orientation).T
