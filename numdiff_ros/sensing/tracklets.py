"""Provisional ids for detections, so that stamps and repeats can be judged before anything is associated."""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array

LONGEST_LINK = 5.0  # m from one scan to the next: 50 m/s at 10 Hz. A broken tracklet only has less to say.
REMEMBERED_SCANS = 3  # so that a tracklet outlasts two missed detections


class Tracklets:
    """A detection carries on the number of one in the scans before, if each is the other's nearest neighbour."""

    def __init__(self) -> None:
        self._ends: list[tuple[Array, Array]] = []  # the tracklets' last points and their numbers, newest scan first
        self._next = 0
        self._streaks: dict[int, int] = {}

    def link(self, points: Array, rows: Array) -> tuple[list[int], list[int]]:
        """Return a number for each of (n, axes) points, and for how many scans it has lasted. Only `rows` link."""
        numbers = self._next + np.arange(len(points))
        self._next += len(points)
        if len(rows):
            # A tree cannot split equal points, and would search them one by one.
            distinct, first = np.unique(points[rows], axis=0, return_index=True)
            numbers[rows[first]] = self._extend(distinct, numbers[rows[first]])
        self._streaks = {number: self._streaks.get(number, 0) + 1 for number in numbers.tolist()}
        return list(self._streaks), list(self._streaks.values())

    def _extend(self, points: Array, numbers: Array) -> Array:
        """Return `numbers`, in which each point that continues a tracklet has that one's."""
        from scipy.spatial import KDTree

        unlinked = np.arange(len(points))
        ends = []
        for age, (earlier, earlier_numbers) in enumerate(self._ends, 1):
            goes_on = np.zeros(len(earlier), bool)
            if len(earlier) and len(unlinked):
                distance, before = KDTree(earlier).query(points[unlinked])
                after = KDTree(points[unlinked]).query(earlier)[1]
                linked = (after[before] == np.arange(len(unlinked))) & (distance <= LONGEST_LINK * age)
                numbers[unlinked[linked]] = earlier_numbers[before[linked]]
                goes_on[before[linked]] = True
                unlinked = unlinked[~linked]
            ends.append((earlier[~goes_on], earlier_numbers[~goes_on]))
        self._ends = [(points, numbers), *ends][:REMEMBERED_SCANS]
        return numbers
