"""A buffer of TF with tf2's rules, for the node and for bags alike.

Each frame has one parent at a time. A static link holds at all times, and its newest message wins. A moving link is
interpolated and never extrapolated. A chain needs only the links below the two frames' common ancestor.
"""

from __future__ import annotations

import math

from numdiff_ros.geometry.pose import IDENTITY, Pose, normalised
from numdiff_ros.geometry.pose_history import KEPT_NS, Entry, NoPose, PoseHistory
from numdiff_ros.sensing.samples import Transform, Transforms
from numdiff_ros.sensing.screening import LARGEST_POSITION

NORM_TOLERANCE = 0.01  # of a quaternion's squared length, as in tf2
MOST_LINKS = 2048  # of each kind; the one that has been silent for longest makes room
MOST_POSES = 200_000  # in all links together, which is about 100 MB


class TransformTree:
    """Every link, by its child frame."""

    def __init__(self) -> None:
        self._static: dict[str, Entry] = {}
        self._moving: dict[str, PoseHistory] = {}
        self._pose_count = 0  # in the moving links
        self._received_ns = 0

    def add(self, message: Transforms) -> list[Transform]:
        """Take in a message, and return those of its transforms that tf2 would refuse."""
        if message.received_ns < self._received_ns:  # the clock went back, as when a bag loops
            self._moving.clear()
            self._pose_count = 0
        self._received_ns = message.received_ns
        refused = []
        for transform in message.transforms:
            if _is_valid(transform):
                self._store(transform, message.is_static)
            else:
                refused.append(transform)
        return refused

    def ancestry(self, frame: str, stamp_ns: int) -> list[str]:
        """Return `frame`, its parent, and so on to the root, or once round a loop."""
        frames: dict[str, None] = {}
        while frame not in frames:
            frames[frame] = None
            if frame in self._static:
                frame = self._static[frame].parent
            elif frame in self._moving:
                frame = self._moving[frame].parent_at(stamp_ns)
        return list(frames)

    def route(self, frame: str, within: str, stamp_ns: int) -> tuple[list[str], list[str]] | None:
        """Return the links from each of two frames up to their common ancestor, by child; None if there is none."""
        up, down = self.ancestry(frame, stamp_ns), self.ancestry(within, stamp_ns)
        common = next((ancestor for ancestor in up if ancestor in down), None)
        return None if common is None else (up[: up.index(common)], down[: down.index(common)])

    def is_rigid(self, frame: str, within: str, stamp_ns: int) -> bool:
        """Return whether static links alone join two frames."""
        route = self.route(frame, within, stamp_ns)
        return route is not None and all(child in self._static for side in route for child in side)

    def moving_links(self, frame: str, within: str, stamp_ns: int) -> list[PoseHistory]:
        """Return the histories that `locate` needs between two frames."""
        sides = self.route(frame, within, stamp_ns) or ()
        return [self._moving[child] for side in sides for child in side if child in self._moving]

    def locate(self, frame: str, within: str, stamp_ns: int) -> Pose:
        """Return the pose of `frame` in `within`."""
        if frame == within:
            return IDENTITY
        route = self.route(frame, within, stamp_ns)
        if route is None:
            raise NoPose(f"TF has no link between {frame!r} and {within!r}")
        try:
            up, down = (self._climb(side, stamp_ns) for side in route)
        except NoPose as error:
            raise NoPose(f"between {frame!r} and {within!r}, {error}", error.may_come) from None
        return down.inverse() @ up if route[1] else up

    def _climb(self, children: list[str], stamp_ns: int) -> Pose:
        pose = IDENTITY
        for child in children:
            try:
                link = self._static[child].pose if child in self._static else self._moving[child].pose_at(stamp_ns)
            except NoPose as error:
                raise NoPose(f"TF's link to {child!r} lacks that time: {error}", error.may_come) from None
            pose = link if pose is IDENTITY else link @ pose
        return pose

    def _store(self, transform: Transform, is_static: bool) -> None:
        entry = Entry(transform.stamp_ns, transform.parent, Pose(transform.position, normalised(transform.orientation)))
        self._static.pop(transform.child, None)
        history = self._remove_moving(transform.child)  # and put back last, so that the first is the stalest
        if is_static:
            self._static[transform.child] = entry
            if len(self._static) > MOST_LINKS:
                del self._static[next(iter(self._static))]
            return
        history = self._moving[transform.child] = history or PoseHistory()
        history.add(entry, self._received_ns)
        self._pose_count += len(history.entries)
        while len(self._moving) > MOST_LINKS or self._pose_count > MOST_POSES:
            self._make_room(entry.stamp_ns)

    def _make_room(self, now_ns: int) -> None:
        """Drop the stalest link if it is obsolete or one too many. Else the longest history loses its older half."""
        child, stalest = next(iter(self._moving.items()))
        if len(self._moving) > MOST_LINKS or now_ns - stalest.entries[-1].stamp_ns > KEPT_NS:
            self._remove_moving(child)
        else:
            entries = max((history.entries for history in self._moving.values()), key=len)
            self._pose_count -= len(entries) // 2
            del entries[: len(entries) // 2]

    def _remove_moving(self, child: str) -> PoseHistory | None:
        if (history := self._moving.pop(child, None)) is not None:
            self._pose_count -= len(history.entries)
        return history


def _is_valid(transform: Transform) -> bool:
    is_named = bool(transform.parent and transform.child) and transform.parent != transform.child
    is_unit = abs(sum(part * part for part in transform.orientation) - 1) < NORM_TOLERANCE
    return is_named and is_unit and math.hypot(*transform.position) < LARGEST_POSITION
