"""The subscription to one input topic, whose type is the publisher's unless a setting names it."""

from __future__ import annotations

import time
from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy

from numdiff_ros.errors import NumdiffError
from numdiff_ros.faults import Faults
from numdiff_ros.io.messages.inputs import full_type_name
from numdiff_ros.ros.runtime import message_class
from numdiff_ros.ros.topics import input_qos, resolve_topic
from numdiff_ros.ros.waiting import Reader
from numdiff_ros.settings import Settings

LOOK_INTERVAL = 1.0  # s of silence between checks of who publishes


class Source:
    """Subscribes to one input. When the type changes, `on_type` is called before the next `on_ready`."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        topic: str,
        faults: Faults,
        on_type: Callable[[], None],
        on_ready: Callable[[], None],
    ) -> None:
        self._node = node
        self._settings = settings
        self._given_topic = topic
        self._faults = faults
        self._on_type = on_type
        self._on_ready = on_ready
        self.topic = resolve_topic(node, topic)
        self.type_name = full_type_name(settings["input_type"]) if settings["input_type"] else ""
        self.problem = ""  # why the topic cannot be read, if that is so
        self._reader: Reader | None = None
        self._next_check = 0.0
        self._silent_types: set[str] = set()  # a killed publisher stays in the graph for many seconds
        if self.type_name:
            message_class(self.type_name)

    @property
    def is_subscribed(self) -> bool:
        """Return whether the subscription exists, which it does not until the type is known."""
        return self._reader is not None

    @property
    def is_catching_up(self) -> bool:
        """Whether messages that came while the node was paused may still be sent again."""
        return (
            self._settings["input_reliability"] == "reliable"
            and self._reader is not None
            and self._reader.absence.is_catching_up
        )

    def connect(self) -> None:
        """Subscribe as soon as the type is known and, in a silence, find out whether the publisher has changed."""
        if self.type_name and not self.is_subscribed:
            self._subscribe()
        if self.is_subscribed and time.monotonic() < self._next_check:
            return
        self._next_check = time.monotonic() + LOOK_INTERVAL
        problem = self._check_publishers()
        if problem and problem != self.problem:
            self._node.get_logger().error(f"{self.topic}: {problem}")
        self.problem = problem

    def disconnect(self) -> None:
        """Stop reading."""
        if self._reader is not None:
            self._reader.close()
            self._reader = None

    def take(self) -> list[tuple[bytes, int]]:
        """Return the serialised messages that DDS holds, each with the nanoseconds that it has waited there."""
        messages = [] if self._reader is None else self._reader.take()
        if messages:
            self._next_check = time.monotonic() + LOOK_INTERVAL
            self.problem = ""
            self._silent_types.clear()
        return messages

    def _subscribe(self) -> None:
        kind, qos = message_class(self.type_name), input_qos(self._settings)
        self._reader = Reader(self._node, kind, self._given_topic, qos, self._on_ready, raw=True)
        self._next_check = time.monotonic() + LOOK_INTERVAL
        self._node.get_logger().info(f"Reading {self.type_name} from {self.topic}")

    def _check_publishers(self) -> str:
        """Change to a publisher's type if allowed. Returns what stands in the way of reading, if anything."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        types = {publisher.topic_type for publisher in publishers}
        self._silent_types = self._silent_types & types if self.type_name in types else set()
        problem = ""
        for other in sorted(types - self._silent_types - {self.type_name}):
            if self._settings["input_type"]:
                return f"The publisher sends {other}, but input_type is {self.type_name}. Leave it empty."
            try:
                message_class(full_type_name(other))
            except NumdiffError as error:
                problem = str(error)
            else:
                self._change_type(other)
                return ""
        is_best_effort = [
            publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for publisher in publishers
        ]
        if self._settings["input_reliability"] == "reliable" and publishers and all(is_best_effort):
            return problem or "The publisher is best-effort, so it cannot match. Set input_reliability to best_effort."
        return problem

    def _change_type(self, type_name: str) -> None:
        if self.type_name:
            self._faults.note("type_change", f"from {self.type_name} to {type_name}")
            self._silent_types.add(self.type_name)
        self.disconnect()
        self.type_name = type_name
        self._on_type()
        self._subscribe()
