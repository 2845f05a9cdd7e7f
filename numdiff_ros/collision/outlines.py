"""The outlines of the host and the targets, seen from above. Places in the plane are complex numbers, x + iy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.collision.trajectories import Rows
from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import ObjectClass
from numdiff_ros.settings.footprint import Corner, edges, read_corners, turn
from numdiff_ros.tracking.shape import REMEMBERED_BOXES, Shape

HEADING_BOXES = 3  # the newest, whose headings are averaged. More would lag behind a turn
SHORTEST_VEHICLE, WIDEST_VEHICLE = 3.0, 3.0  # m: a box with no class between these is taken for one
LEAST_ELONGATION = 1.5  # of length to width, for a box to show a heading


@dataclass(frozen=True)
class Rectangles(Rows):
    """The pieces of the targets' outlines, each about its target's position. A polygon's are its sides."""

    owner: Array  # (m,) the row of its target, in rising order
    centre: Array
    axis: Array  # unit complex numbers along the length
    half_length: Array
    half_width: Array
    rounding: Array  # m by which it is larger on all sides

    @property
    def reach(self) -> Array:
        """(m,): how far from its centre each goes, in m."""
        return np.hypot(self.half_length, self.half_width) + self.rounding


NO_PIECES = Rectangles(*np.zeros((6, 0)))


class BoxCues(NamedTuple):
    """What the boxes of n targets say about how they move. Every field is (n,)."""

    classes: Array  # of ObjectClass
    headings: Array  # unit complex numbers of either sign; 0 where it is unknown
    turns: Array  # rad to the left, by which the heading has turned over the remembered boxes
    distances: Array  # m that the target went meanwhile; 0 where there are too few boxes

    @classmethod
    def none(cls, count: int) -> BoxCues:
        """Return those of targets that have no boxes."""
        return cls(np.zeros(count, int), *np.zeros((3, count)))


class Outlines(NamedTuple):
    """What the shapes of n targets come to."""

    pieces: Rectangles
    cues: BoxCues
    undersides: Array  # (n,) m along `up`; NaN where it is unknown


def filter_shapes(shapes: Sequence[Shape | None], plane: Array, up: Array, target_radius: float) -> Outlines:
    """Filter each target's recent boxes, on the (3, 2) axes of `plane`. A target with no size has `target_radius`.

    The size is their median. The heading is taken up to quarter turns, and the majority says which side is the length.
    """
    count = len(shapes)
    known = [row for row, shape in enumerate(shapes) if shape is not None]
    seen = np.zeros((count, REMEMBERED_BOXES, 5, 3))
    classes, has_heading, has_all_boxes = np.zeros(count, int), np.zeros(count, bool), np.zeros(count, bool)
    for row in known:
        shape = shapes[row]
        assert shape is not None
        seen[row] = (shape.boxes * REMEMBERED_BOXES)[:REMEMBERED_BOXES]
        classes[row], has_heading[row] = shape.object_class, shape.description.has_heading
        has_all_boxes[row] = len(shape.boxes) == REMEMBERED_BOXES
    flat = seen[:, :, 1:] @ (plane @ [1, 1j])  # the centre and the three half axes
    half_axes = flat[..., 1:]
    longest = np.take_along_axis(half_axes, abs(half_axes).argmax(axis=2)[..., None], axis=2)[..., 0]
    axes = np.where(longest == 0, 1, longest / np.maximum(abs(longest), 1e-12))
    along = half_axes / axes[..., None]
    half_length, half_width = _median(abs(along.real).sum(axis=2)), _median(abs(along.imag).sum(axis=2))
    # Squaring an axis makes a half turn no turn, and the fourth power a quarter turn too.
    newest, oldest = _sums_of_both_ends(axes**4)
    axis = np.exp(0.25j * np.angle(newest))
    turns = np.angle(newest * oldest.conj()) / 4
    axis = np.where(((axes**2).sum(axis=1) / axis**2).real < 0, 1j * axis, axis)

    is_point = half_length == 0
    rounding = np.where(is_point, target_radius, 0.0)
    axis[is_point] = np.exp(0.25j * np.pi)  # so that the sides which stand in for its circle are not the host's too
    pieces = Rectangles(np.arange(count), flat[:, 0, 0], axis, half_length, half_width, rounding)
    polygons = {row: shape.description.polygon for row, shape in enumerate(shapes) if shape and shape.is_polygon}
    if polygons:
        pieces = _with_polygons(pieces, polygons, flat[:, 0])
        has_heading[list(polygons)] = False
    has_heading &= half_length > LEAST_ELONGATION * half_width
    is_car_sized = (2 * half_length >= SHORTEST_VEHICLE) & (2 * half_width <= WIDEST_VEHICLE)
    classes[(classes == ObjectClass.UNKNOWN) & has_heading & is_car_sized] = ObjectClass.VEHICLE
    with np.errstate(invalid="ignore"):  # an axis that is not estimated may hold anything
        heights = seen @ up
        places = seen[:, :, 0] @ (plane @ [1, 1j])
        distances = np.nan_to_num(abs(np.subtract(*_sums_of_both_ends(places))) / HEADING_BOXES, posinf=0)
    undersides = np.full(count, np.nan)
    lowest = heights[..., 0] + heights[..., 1] - abs(heights[..., 2:]).sum(axis=2)
    undersides[known] = (_median(lowest) - rounding)[known]
    cues = BoxCues(classes, np.where(has_heading, axis, 0), turns, np.where(has_all_boxes, distances, 0))
    return Outlines(pieces, cues, undersides)


def _sums_of_both_ends(values: Array) -> tuple[Array, Array]:
    """From (n, boxes) values, return the sums over the newest few boxes and over the oldest few."""
    return values[:, :HEADING_BOXES].sum(axis=1), values[:, -HEADING_BOXES:].sum(axis=1)


def _median(values: Array) -> Array:
    return np.sort(values, axis=1)[:, (REMEMBERED_BOXES - 1) // 2 : REMEMBERED_BOXES // 2 + 1].mean(axis=1)


def _with_polygons(boxes: Rectangles, polygons: dict[int, Any], newest: Array) -> Rectangles:
    """Replace the boxes of some rows by the sides of their polygons, which lie in the (n, 4) `newest` boxes."""
    parts = [boxes.take(np.flatnonzero(~np.isin(boxes.owner, list(polygons))))]
    for row, polygon in polygons.items():
        corners = newest[row, 0] + polygon @ newest[row, 1:3]
        sides = np.roll(corners, -1) - corners
        none = np.zeros(len(sides))
        axes = np.exp(1j * np.angle(sides))
        parts.append(Rectangles(np.full(len(sides), row), corners + sides / 2, axes, abs(sides) / 2, none, none))
    joined = Rectangles(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))
    return joined.take(np.argsort(joined.owner, kind="stable"))


class ConvexPart(NamedTuple):
    """A convex part of the host's footprint."""

    corners: Array  # (c,)
    normals: Array  # (e,) of its sides, and their opposites


@lru_cache(8)
def convex_parts(footprint: str) -> list[ConvexPart]:
    """Return convex shapes that together make up the footprint: itself, or else its slices along x."""
    corners = read_corners(footprint)
    turns = [turn(*edge, corner) for edge in edges(corners) for corner in corners]
    if not corners or min(turns) >= -1e-12 or max(turns) <= 1e-12:
        return [_convex_part(corners)] if corners else []
    parts = []
    for rear, front in pairwise(sorted({x for x, _ in corners})):
        spanning = [edge for edge in edges(corners) if min(edge)[0] <= rear and front <= max(edge)[0]]
        sides = sorted(((_y_at(edge, rear), _y_at(edge, front)) for edge in spanning), key=sum)
        for right, left in zip(sides[::2], sides[1::2], strict=True):
            parts.append(_convex_part([(rear, right[0]), (front, right[1]), (front, left[1]), (rear, left[0])]))
    return parts


def _convex_part(corners: list[Corner]) -> ConvexPart:
    places = np.array(corners) @ [1, 1j]
    normals = 1j * np.exp(1j * np.angle(np.roll(places, -1) - places))
    return ConvexPart(places, np.unique(np.append(normals, -normals).round(12) + 0.0))


def _y_at(edge: tuple[Corner, Corner], x: float) -> float:
    (x0, y0), (x1, y1) = edge
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
