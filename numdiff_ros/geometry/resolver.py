"""Decides which frame is the host's, and finds the targets' frame and the host in the frame of the tracks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from numdiff_ros.geometry.frames import has_fixed_frame, is_fixed
from numdiff_ros.geometry.locator import Locator
from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.settings import Settings


class FrameTransform(NamedTuple):
    """Where things were for the targets that share a frame and a time."""

    within: str  # the frame of their tracks
    pose: Pose  # of their own frame, in `within`
    host_frame: str
    host: Pose | None  # in `within`; None if it is not known
    is_rigid: bool = True  # whether the host is fixed in `within`
    lacks_base: bool = False  # whether TF has no link to the base frame, so that the sensor stands in


class FrameResolver:
    """Raises `NoPose` where the targets or the host cannot be placed."""

    def __init__(self, settings: Settings, locator: Locator) -> None:
        self._locator = locator
        self._has_fixed_frame = has_fixed_frame(settings)
        self._needs_base = bool(settings["base_frame"] or settings["collision.footprint"])
        self._sensor = ""  # the frame that stands for the host while no base frame does

    def choose_sensor(self, frames: Iterable[str]) -> None:
        """Keep the sensor that stands for the host, for as long as it is among the frames of a scan."""
        sensors = [frame for frame in frames if not (is_fixed(frame) or frame == self._locator.fixed_frame)]
        if sensors and self._sensor not in sensors:
            self._sensor = sensors[0]

    def resolve(self, frame: str, stamp_ns: int) -> FrameTransform:
        """Return the transform for targets that are given in `frame`."""
        if not self._has_fixed_frame:
            return self._resolve_in_place(frame, stamp_ns)
        locator = self._locator
        pose = locator.locate(frame, stamp_ns)
        within, base = locator.fixed_frame, locator.base
        if not base:
            sensor = self._sensor if locator.is_on_host(self._sensor, stamp_ns) else ""
            host = pose if sensor == frame else locator.locate(sensor, stamp_ns)
            return FrameTransform(within, pose, sensor, host, is_rigid=False)
        if locator.uses_odometry or self._needs_base or locator.tree.route(base, within, stamp_ns) is not None:
            is_rigid = base == within or (not locator.uses_odometry and locator.tree.is_rigid(base, within, stamp_ns))
            return FrameTransform(within, pose, base, locator.locate(base, stamp_ns, is_sensor=False), is_rigid)
        # Nobody asked for `base_link`, so its absence must not stop the estimates.
        sensor_pose = locator.locate(self._sensor, stamp_ns) if self._sensor else None
        return FrameTransform(within, pose, self._sensor, sensor_pose, is_rigid=False, lacks_base=True)

    def _resolve_in_place(self, frame: str, stamp_ns: int) -> FrameTransform:
        """With no fixed frame the targets stay in their own, and only the host has to be found."""
        tree, base = self._locator.tree, self._locator.base
        is_rigid = tree.is_rigid(base, frame, stamp_ns)
        if not is_fixed(frame) and (is_rigid or tree.route(frame, base, stamp_ns) is None):
            return FrameTransform(frame, IDENTITY, base, self._locator.mount(frame, stamp_ns).inverse())
        return FrameTransform(frame, IDENTITY, base, tree.locate(base, frame, stamp_ns), is_rigid)
