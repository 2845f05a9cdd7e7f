"""Tells a localiser's corrections of the link between two fixed frames, such as map and odom, from its drift."""

from __future__ import annotations

import math
from collections import deque

from numdiff_ros.geometry.pose import IDENTITY, Pose, from_rpy
from numdiff_ros.sensing.samples import NANOSECONDS, Vector

SMALLEST_JUMP = 1e-3  # m
JUMP_RATIO = 4.0  # of a step's speed to that of the drift
TYPICAL_RANGE = 20.0  # m from the host to a target, at which a turn of the link counts
REMEMBERED_NS = 5 * NANOSECONDS  # well over the time over which a slow link's interpolation spreads a jump
FEWEST_STEPS = 3  # that say what the drift is


class JumpDetector:
    """Follows the pose of one fixed frame in another, from scan to scan."""

    def __init__(self) -> None:
        self._last = "", 0, IDENTITY
        self._speeds: deque[tuple[int, float]] = deque()

    def detect(self, frame: str, time_ns: int, pose: Pose, host: Vector) -> Pose | None:
        """Return how a jump since the last call has moved whatever stands in `frame`, if there was one."""
        last_frame, last_ns, last_pose = self._last
        self._last = frame, time_ns, pose
        if last_frame != frame or time_ns <= last_ns:
            return None
        interval = (time_ns - last_ns) / NANOSECONDS
        motion = pose @ last_pose.inverse()
        size = math.dist(motion.apply(host), host) + abs(motion.yaw) * TYPICAL_RANGE
        speeds = self._speeds
        is_jump = size > SMALLEST_JUMP and len(speeds) >= FEWEST_STEPS
        # The drift is what the quietest steps show, since a localiser may correct in most of them.
        is_jump = is_jump and size > JUMP_RATIO * interval * sorted(speed for _, speed in speeds)[len(speeds) // 5]
        speeds.append((time_ns, size / interval))
        while not 0 <= time_ns - speeds[0][0] <= REMEMBERED_NS:
            speeds.popleft()
        return motion if is_jump else None


def levelled(motion: Pose, host: Vector, may_turn: bool) -> Pose:
    """Return `motion` as a yaw and a shift, or a shift alone, which is exact at `host`."""
    return Pose(motion.apply(host), from_rpy(0, 0, motion.yaw if may_turn else 0)) @ Pose(host).inverse()
