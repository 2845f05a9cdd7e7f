"""Where a frame is: by TF, the host's odometry and the given mount together."""

from __future__ import annotations

import math

from numdiff_ros.geometry.frames import HOST_FRAME, base_frame, is_fixed
from numdiff_ros.geometry.pose import IDENTITY, Pose, from_rpy, normalised
from numdiff_ros.geometry.pose_history import Entry, NoPose, PoseHistory
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.sensing.samples import EgoPose, is_rotation
from numdiff_ros.sensing.screening import LARGEST_POSITION
from numdiff_ros.settings import Settings


class NoOdometry(NoPose):
    """It is the host's odometry that is lacking, and not TF."""


class Locator:
    """Frames on the host hang on the carrier: the odometry's child frame, or else the base frame."""

    def __init__(self, settings: Settings, tree: TransformTree) -> None:
        self.tree = tree
        self.base = base_frame(settings)
        self.carrier = self.base or HOST_FRAME
        self.uses_odometry = bool(settings["ego_odometry_topic"])
        self.odometry_frame = ""
        self._odometry = PoseHistory(is_strict=True)
        self._given_fixed_frame = settings["fixed_frame"].lstrip("/")
        self._given_position = settings["sensor_position"]
        self._given_orientation = from_rpy(*settings["sensor_rpy"]) if settings["sensor_rpy"] else None
        self.has_given_mount = bool(self._given_position or self._given_orientation)

    @property
    def fixed_frame(self) -> str:
        """The frame to differentiate in; empty if there is none, or no odometry has named it yet."""
        return self._given_fixed_frame or self.odometry_frame

    def add_odometry(self, pose: EgoPose) -> bool:
        """Remember the host's pose. Return False if it is not finite or is out of order."""
        if not (math.hypot(*pose.position) < LARGEST_POSITION and is_rotation(pose.orientation)):
            return False
        if pose.frame_id != self.odometry_frame:
            self.odometry_frame = pose.frame_id
            self._odometry = PoseHistory(is_strict=True)
        self.carrier = pose.child_frame_id or self.carrier
        entry = Entry(pose.stamp_ns, pose.frame_id, Pose(pose.position, normalised(pose.orientation)))
        return self._odometry.add(entry, pose.received_ns)

    def newest_stamp(self, frame: str, stamp_ns: int) -> int | None:
        """Return the time up to which `frame` and the host can be placed; None if no link between them moves."""
        histories = [self._odometry]
        if not self.uses_odometry:
            within = self.fixed_frame or frame
            histories = self.tree.moving_links(self.carrier, within, stamp_ns)
            histories = histories or self.tree.moving_links(frame, within, stamp_ns)
        return min((history.entries[-1].stamp_ns for history in histories if history.entries), default=None)

    def is_on_host(self, frame: str, stamp_ns: int) -> bool:
        """Return whether `frame` moves with the host. One of which nothing is known does."""
        if frame in ("", self.carrier):
            return not is_fixed(frame)
        if is_fixed(frame) or frame in (self.odometry_frame, self._given_fixed_frame):
            return False
        route = self.tree.route(frame, self.carrier, stamp_ns)
        if route is None:
            return not self.fixed_frame or self.tree.route(frame, self.fixed_frame, stamp_ns) is None
        up, down = route
        on_the_way = [*up, *down, self.tree.ancestry(frame, stamp_ns)[len(up)]]
        if any(link == self.fixed_frame or is_fixed(link) for link in on_the_way):
            return False
        # Above the carrier, a frame is the host's own (base_footprint) only if it has a parent or a rigid link.
        has_parent = len(self.tree.ancestry(frame, stamp_ns)) > 1
        return has_parent or self.tree.is_rigid(frame, self.carrier, stamp_ns)

    def is_mount_assumed(self, frame: str, stamp_ns: int) -> bool:
        """Return whether TF does not say where on the host `frame` is."""
        return bool(frame) and self.tree.route(frame, self.carrier, stamp_ns) is None

    def mount(self, frame: str, stamp_ns: int, is_sensor: bool = True) -> Pose:
        """Return the pose of a frame on the carrier. For a sensor, what the settings give wins over TF."""
        position, orientation = (self._given_position, self._given_orientation) if is_sensor else (None, None)
        if position and orientation:
            return Pose(position, orientation)
        is_known = frame and not self.is_mount_assumed(frame, stamp_ns)
        by_tf = self.tree.locate(frame, self.carrier, stamp_ns) if is_known else IDENTITY
        return Pose(position or by_tf.position, orientation or by_tf.orientation)

    def locate(self, frame: str, stamp_ns: int, is_sensor: bool = True) -> Pose:
        """Return the pose of `frame` in the fixed frame."""
        if self.uses_odometry and not self._odometry.entries:
            raise NoOdometry("none has come")
        hangs_on_carrier = self.uses_odometry or not frame or (is_sensor and self.has_given_mount)
        if hangs_on_carrier and self.is_on_host(frame, stamp_ns):
            return self._locate_carrier(stamp_ns) @ self.mount(frame, stamp_ns, is_sensor)
        return self.tree.locate(frame, self.fixed_frame, stamp_ns)

    def _locate_carrier(self, stamp_ns: int) -> Pose:
        if not self.uses_odometry:
            return self.tree.locate(self.carrier, self.fixed_frame, stamp_ns)
        try:
            pose = self._odometry.pose_at(stamp_ns)
        except NoPose as error:
            raise NoOdometry(str(error), error.may_come) from None
        if self.odometry_frame == self.fixed_frame:
            return pose
        return self.tree.locate(self.odometry_frame, self.fixed_frame, stamp_ns) @ pose
