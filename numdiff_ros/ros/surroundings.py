"""The subscriptions that serve all inputs alike: the host's odometry, and TF."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from numdiff_ros.errors import NumdiffError
from numdiff_ros.geometry.frames import needs_tf
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.io.messages.inputs import STATIC_TF_TOPIC, TF_TOPIC, TF_TYPE, read_ego_pose, read_transforms
from numdiff_ros.ros.pipeline import Pipeline
from numdiff_ros.ros.runtime import message_class
from numdiff_ros.ros.topics import Mismatch, find_mismatch, input_qos, resolve_topic
from numdiff_ros.ros.waiting import Reader
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import add_transforms

# As tf2's listener has it: a static link is sent once, so its publisher must keep it for latecomers.
STATIC_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
POSES_DEPTH = 4096  # messages: what a very busy /tf sends during the longest step, since a lost pose leaves a gap
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"

_Add = Callable[[Any, int], None]  # takes a message and the time of its receipt


class Surroundings:
    """Feeds the pipelines' streams and their common `tree`. It subscribes only to what a setting needs.

    `on_arrival` is called when new poses have been read.
    """

    def __init__(
        self,
        node: Node,
        settings: Settings,
        tree: TransformTree,
        pipelines: list[Pipeline],
        on_arrival: Callable[[], None],
    ) -> None:
        self._node = node
        self._settings = settings
        self._tree = tree
        self._pipelines = pipelines
        self._on_arrival = on_arrival
        self._readers: list[tuple[Reader, str, _Add]] = []  # each with its type
        self.mismatches: list[Mismatch] = []  # as of the last check
        self._reads_tf = needs_tf(settings)
        if settings["ego_odometry_topic"]:
            resolve_topic(node, settings["ego_odometry_topic"])
        try:
            if self._reads_tf:
                message_class(TF_TYPE)
        except NumdiffError as error:
            if settings["fixed_frame"] and not settings["ego_odometry_topic"]:
                raise NumdiffError(f"fixed_frame needs TF, but {error}") from None
            node.get_logger().info(f"TF is not read: {error}")  # each link that turns out to be needed is warned of
            self._reads_tf = False

    def subscribe(self) -> None:
        """Start listening."""
        qos = input_qos(self._settings, POSES_DEPTH)
        if topic := self._settings["ego_odometry_topic"]:
            self._listen(ODOMETRY_TYPE, topic, qos, self._add_odometry)
        if self._reads_tf:
            self._listen(TF_TYPE, STATIC_TF_TOPIC, STATIC_QOS, partial(self._add_transforms, is_static=True))
            self._listen(TF_TYPE, TF_TOPIC, qos, self._add_transforms)

    def unsubscribe(self) -> None:
        """Stop listening."""
        while self._readers:
            self._readers.pop()[0].close()

    def read(self) -> None:
        """Take in all the poses that DDS holds. Under load, the scans would overtake them otherwise."""
        for reader, _, add in self._readers:
            if messages := reader.take():
                now_ns = self._node.get_clock().now().nanoseconds
                for message, _ in messages:
                    add(message, now_ns)

    def check_publishers(self) -> None:
        """Find the publishers that cannot be heard, and log each problem when it is new."""
        found = (find_mismatch(self._node, reader.subscription, type_name) for reader, type_name, _ in self._readers)
        mismatches = [mismatch for mismatch in found if mismatch is not None]
        for mismatch in mismatches:
            if mismatch not in self.mismatches:
                self._node.get_logger().error(mismatch.text)
        self.mismatches = mismatches

    def _listen(self, type_name: str, topic: str, qos: QoSProfile, add: _Add) -> None:
        self._readers.append((Reader(self._node, message_class(type_name), topic, qos, self._on_ready), type_name, add))

    def _on_ready(self) -> None:
        self.read()
        self._on_arrival()

    def _add_odometry(self, message: Odometry, now_ns: int) -> None:
        pose = read_ego_pose(message, now_ns)
        for pipeline in self._pipelines:
            pipeline.stream.add_odometry(pose)

    def _add_transforms(self, message: Any, now_ns: int, is_static: bool = False) -> None:
        transforms = read_transforms(message, now_ns, is_static)
        add_transforms(self._tree, transforms, (pipeline.faults for pipeline in self._pipelines))
