"""Which road users a sensor on the host's roof cannot see, because a taller one is in the way."""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.contact import Rectangles

HEIGHT_MARGIN = 0.2  # m by which an obstacle must be taller; the sensor looks down, over one of the same height
SIGHT_LINES = (0.2, 0.5, 0.8)  # shares of a target's angular width; one free line is enough to detect it


def is_hidden(outlines: Rectangles, heights: Array, is_in_range: Array) -> Array:
    """Return a (scans, actors) mask, for outlines about a sensor at the origin. Only those in range are considered."""
    # Each scan's actors in range come first, so that only the first few columns need to be compared in pairs.
    columns = np.argsort(~is_in_range, axis=1, kind="stable")[:, : is_in_range.sum(axis=1).max()]
    rows = np.arange(len(columns))[:, None]
    near = Rectangles(*(field[rows, columns] for field in np.broadcast_arrays(*outlines)))
    bearing = np.angle(near.centre)
    corner_angles = np.angle(near.corners() * np.exp(-1j * bearing))
    right_edge = bearing + corner_angles.min(axis=0)
    angular_width = np.ptp(corner_angles, axis=0)

    distance = abs(near.centre)
    height = heights[columns]
    is_nearer = distance[:, None, :] < distance[:, :, None]  # (scans, targets, obstacles), like the next
    is_taller = height[:, None, :] > height[:, :, None] + HEIGHT_MARGIN
    scan, target, obstacle = np.nonzero(is_nearer & is_taller & is_in_range[rows, columns][:, None, :])
    are_all_blocked = np.ones(columns.shape, bool)
    for share in SIGHT_LINES:
        line = (right_edge + share * angular_width)[scan, target]
        blocks = (line - right_edge[scan, obstacle]) % (2 * np.pi) < angular_width[scan, obstacle]
        is_blocked = np.zeros(columns.shape, bool)
        is_blocked[scan[blocks], target[blocks]] = True
        are_all_blocked &= is_blocked
    hidden = np.zeros(is_in_range.shape, bool)
    hidden[rows, columns] = are_all_blocked
    return hidden
