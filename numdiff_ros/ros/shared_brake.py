"""The `brake` topic of the example planner, which several planners may share."""

from __future__ import annotations

import time
from typing import NamedTuple
from uuid import uuid4

from diagnostic_msgs.msg import KeyValue
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Bool

from numdiff_ros.ros.waiting import Reader

BRAKE_DEPTH = 100  # messages: a second of a fast sensor
DEMANDS_DEPTH = 20  # messages: a few from each planner, since only the newest counts
QUIET_TIME = 0.5  # s without a word from a planner, after which the graph is asked whether it has gone
DISCOVERY_TIME = 3.0  # s within which DDS has found both topics of a new planner


class _Planner(NamedTuple):
    """Another planner's last word."""

    reason: str  # to brake; empty if it has none
    heard_at: float


class SharedBrake:
    """On one topic, the last Bool wins. So the planners tell each other their reasons, and each publishes true for any.

    A planner that says nothing for `timeout` seconds, but has not left, is a reason too.
    """

    def __init__(self, node: Node, timeout: float) -> None:
        self._node = node
        self._timeout = max(timeout, QUIET_TIME)
        self._name = f"{node.get_fully_qualified_name()} ({uuid4().hex[:8]})"  # two nodes may have one name
        self._brake = node.create_publisher(Bool, "brake", BRAKE_DEPTH)
        topic = f"{self._brake.topic_name}/demands"
        self._demands = node.create_publisher(KeyValue, topic, DEMANDS_DEPTH)
        self._reader = Reader(node, KeyValue, topic, QoSProfile(depth=DEMANDS_DEPTH), self._read_demands)
        self.reason = ""  # our own, as last published
        self._others: dict[str, _Planner] = {}
        self._unshared_at = time.monotonic()  # the last time that every publisher on `brake` was such a planner

    def publish(self, reason: str) -> None:
        """Publish whether to brake, for our own `reason` if that is not empty, or for another planner's."""
        if reason != self.reason:
            self.reason = reason
            self._announce()
        self._read_demands()  # more may have come while we were held up
        must_brake = bool(reason) or self._is_demanded()
        # A planner that has not been heard yet may be braking.
        if must_brake or self._planner_count() <= len(self._others) + 1:
            self._brake.publish(Bool(data=must_brake))

    def watch(self) -> None:
        """Repeat our demand, and look at who else publishes. Call this several times within `QUIET_TIME`."""
        self._announce()
        now, count = time.monotonic(), self._planner_count()
        quiet = [name for name, other in self._others.items() if now - other.heard_at > QUIET_TIME]
        if count <= len(self._others) - len(quiet) + 1:
            for name in quiet:
                del self._others[name]
                self._node.get_logger().warning(f"The planner {name} has gone, and its inputs are no longer watched")
        if self._node.count_publishers(self._brake.topic_name) <= count:
            self._unshared_at = now
        elif now - self._unshared_at > DISCOVERY_TIME:
            self._unshared_at = now
            self._node.get_logger().error(
                f"Another node publishes on {self._brake.topic_name}, and can overwrite a brake. Remap one of the two."
            )

    def _is_demanded(self) -> bool:
        silent = [name for name, other in self._others.items() if time.monotonic() - other.heard_at > self._timeout]
        if silent:
            self._node.get_logger().warning(f"Brake: the planner {silent[0]} is silent", throttle_duration_sec=5.0)
        return bool(silent) or any(other.reason for other in self._others.values())

    def _planner_count(self) -> int:
        return self._node.count_publishers(self._demands.topic_name)

    def _announce(self) -> None:
        self._demands.publish(KeyValue(key=self._name, value=self.reason))

    def _read_demands(self) -> None:
        for message, _ in self._reader.take():
            if message.key == self._name:
                continue
            if message.key not in self._others:
                self._node.get_logger().info(f"{self._brake.topic_name} is shared with the planner {message.key}")
            self._others[message.key] = _Planner(message.value, time.monotonic())
