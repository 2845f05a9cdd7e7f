"""The host's outline against targets' boxes, seen from above the host. Both keep their present headings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.settings.footprint import Corner, edges, read_corners, turn

_QUARTER_TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])
_ANGLES = np.linspace(0, 2 * np.pi, 64, endpoint=False)  # a distance along the nearest of these is 0.12 % short at most
_COMPASS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class Prism:
    """For each of n targets, the positions r with normal · r ≤ reach on all of e sides."""

    normals: Array  # (n, e, axes)
    reaches: Array  # (n, e) m

    def separation(self, positions: Array, targets: Array) -> tuple[Array, Array]:
        """As in `trajectories.Region`: the plane is the side that a position lies furthest beyond."""
        normals = self.normals.take(targets, axis=0)
        beyond = np.einsum("kea,ak->ke", normals, positions) - self.reaches.take(targets, axis=0)
        each, side = np.arange(len(targets)), beyond.argmax(axis=1)
        return beyond[each, side], normals[each, side].T


@dataclass(frozen=True)
class Outlines:
    """The host's footprint, and the boxes of n targets."""

    footprint: str
    plane: Array  # (axes, 2): the host's x and y axes in the frame of the tracks
    boxes: Array  # (n, 4, 2) in that plane, as in `Scan.boxes`; zero for a point

    def prisms(self, rounded: bool = False) -> list[Prism]:
        """Return the positions at which a box meets the footprint, as one prism for each convex part of that.

        The sides of the sum of two convex shapes are those of either, each moved out by the other's extent.
        `rounded` adds sides at the corners, so that `separation` gives the distance there too.
        """
        count, centres, half_axes = len(self.boxes), self.boxes[:, 0], self.boxes[:, 1:]
        box_normals = _unit(half_axes @ _QUARTER_TURN)
        prisms = []
        for corners in convex_parts(self.footprint):
            sides = _unit((np.roll(corners, -1, axis=0) - corners) @ _QUARTER_TURN)
            sides = np.vstack([sides, -sides, _COMPASS]) if rounded else np.vstack([sides, -sides])
            sides = np.unique(sides.round(12) + 0.0, axis=0)
            normals = np.concatenate([np.broadcast_to(sides, (count, *sides.shape)), box_normals, -box_normals], axis=1)
            extent = np.abs(normals @ half_axes.swapaxes(1, 2)).sum(axis=2) - (normals @ centres[..., None])[..., 0]
            prisms.append(Prism(normals @ self.plane.T, (normals @ corners.T).max(axis=2) + extent))
        return prisms


@lru_cache(8)
def convex_parts(footprint: str) -> list[Array]:
    """Return the corners of convex shapes that together make up the footprint: itself, or else its slices along x."""
    corners = read_corners(footprint)
    turns = [turn(*edge, corner) for edge in edges(corners) for corner in corners]
    if min(turns) >= -1e-12 or max(turns) <= 1e-12:
        return [np.array(corners)]
    parts = []
    for rear, front in pairwise(sorted({x for x, _ in corners})):
        spanning = [edge for edge in edges(corners) if min(edge)[0] <= rear and front <= max(edge)[0]]
        sides = sorted(((_y_at(edge, rear), _y_at(edge, front)) for edge in spanning), key=sum)
        for right, left in zip(sides[::2], sides[1::2], strict=True):
            parts.append(np.array([(rear, right[0]), (front, right[1]), (front, left[1]), (rear, left[0])]))
    return parts


def _y_at(edge: tuple[Corner, Corner], x: float) -> float:
    (x0, y0), (x1, y1) = edge
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def _unit(vectors: Array) -> Array:
    """A vector of no length becomes the x axis: a side in any direction bounds a shape, if its reach is right."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length > 1e-9, vectors / np.maximum(length, 1e-9), (1.0, 0.0))
