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
from numdiff_ros.ros.topics import input_qos, resolve_topic
from numdiff_ros.ros.waiting import take_backlog
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import add_transforms

# As tf2's listener has it: a static link is sent once, so its publisher must keep it for latecomers.
STATIC_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Surroundings:
    """Feeds the pipelines' streams and their common `tree`. It subscribes only to what a setting needs."""

    def __init__(self, node: Node, settings: Settings, tree: TransformTree, pipelines: list[Pipeline]) -> None:
        self._node, self._settings, self._tree, self._pipelines = node, settings, tree, pipelines
        self._subscriptions: list[Any] = []
        self._tf_class = None
        if settings["ego_odometry_topic"]:
            resolve_topic(node, settings["ego_odometry_topic"])
        try:
            self._tf_class = message_class(TF_TYPE) if needs_tf(settings) else None
        except NumdiffError as error:
            if settings["fixed_frame"] and not settings["ego_odometry_topic"]:
                raise NumdiffError(f"fixed_frame needs TF, but {error}") from None
            node.get_logger().info(f"TF is not read: {error}")  # each link that turns out to be needed is warned of

    def subscribe(self) -> None:
        """Start listening."""
        if topic := self._settings["ego_odometry_topic"]:
            self._listen(Odometry, topic, input_qos(self._settings), self._add_odometry)
        if self._tf_class is not None:
            self._listen(self._tf_class, STATIC_TF_TOPIC, STATIC_QOS, partial(self._add_transforms, is_static=True))
            self._listen(self._tf_class, TF_TOPIC, input_qos(self._settings), self._add_transforms)

    def unsubscribe(self) -> None:
        """Stop listening."""
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())

    def _listen(self, kind: Any, topic: str, qos: QoSProfile, add: Callable[[Any, int], None]) -> None:
        def on_message(message: Any) -> None:
            now_ns = self._node.get_clock().now().nanoseconds
            # All that is waiting, as for the inputs; or under load, they would overtake their poses.
            for waiting in (message, *take_backlog(subscription)):
                add(waiting, now_ns)
            for pipeline in self._pipelines if self._settings["trigger"] == "message" else ():
                pipeline.drain(now_ns)

        subscription = self._node.create_subscription(kind, topic, on_message, qos)
        self._subscriptions.append(subscription)

    def _add_odometry(self, message: Odometry, now_ns: int) -> None:
        pose = read_ego_pose(message, now_ns)
        for pipeline in self._pipelines:
            pipeline.stream.add_odometry(pose)

    def _add_transforms(self, message: Any, now_ns: int, is_static: bool = False) -> None:
        transforms = read_transforms(message, now_ns, is_static)
        add_transforms(self._tree, transforms, (pipeline.faults for pipeline in self._pipelines))
