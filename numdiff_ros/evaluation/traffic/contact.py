"""Contact and distance between true outlines. It shares no code with `collision/`, whose output it judges."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array


class Rectangles(NamedTuple):
    """Rectangles on the ground, in m and rad. The fields broadcast against each other."""

    centre: Any  # x + iy
    yaw: Any
    length: Any
    width: Any

    def corners(self) -> Array:
        """Return the corners as x + iy, along a new first axis of size 4."""
        centre, yaw, length, width = np.broadcast_arrays(*self)
        offsets = np.array([length + 1j * width, -length + 1j * width, -length - 1j * width, length - 1j * width])
        return centre + offsets / 2 * np.exp(1j * yaw)


def gap_between(first: Rectangles, second: Rectangles) -> Array:
    """Return the distance in m between each pair of rectangles, which is 0 where they touch or overlap.

    Two rectangles are apart if a side of one has the whole of the other beyond it. Their distance is then that from
    the nearest corner of either to the other.
    """
    fields = np.broadcast_arrays(*first, *second)
    first = Rectangles(*fields[:4])
    second = Rectangles(*fields[4:])
    is_beyond_first, to_first = _corners_against(first, second.corners())
    is_beyond_second, to_second = _corners_against(second, first.corners())
    return np.where(is_beyond_first | is_beyond_second, np.minimum(to_first, to_second), 0.0)


def _corners_against(rectangles: Rectangles, corners: Array) -> tuple[Array, Array]:
    """Return whether all four corners lie beyond one side of their rectangle, and the distance of the nearest."""
    local = (corners - rectangles.centre) * np.exp(-1j * rectangles.yaw)
    half_length = rectangles.length / 2
    half_width = rectangles.width / 2
    beyond = [local.real - half_length, -local.real - half_length, local.imag - half_width, -local.imag - half_width]
    is_beyond = (np.min(beyond, axis=1) > 0).any(axis=0)
    along = np.maximum(abs(local.real) - half_length, 0)
    across = np.maximum(abs(local.imag) - half_width, 0)
    return is_beyond, np.hypot(along, across).min(axis=0)
