"""Publishes a recording, with /clock, at a chosen speed."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.messages.fields import set_time
from numdiff_ros.io.messages.inputs import STATIC_TF_TOPIC, TF_TOPIC, TF_TYPE
from numdiff_ros.io.messages.replay import MARKERS, ODOMETRY, TRACKED_POINTS, ReplayBuilder, plain_type
from numdiff_ros.io.recording import HostOdometry, Item, RecordedScan, Recording
from numdiff_ros.ros.runtime import message_class, new_message, spin
from numdiff_ros.sensing.samples import NANOSECONDS, Transform, Transforms

QUEUE_DEPTH = 1000  # messages kept for a reliable subscriber that falls behind
CLOCK_INTERVAL = 0.01  # s of real time between ticks of /clock while no message is due
SETTLING_TIME = 0.5  # s. A subscriber's side of a match can come later than ours, and until then it hears nothing.
LINGERING_TIME = 0.5  # s for the last messages to reach best-effort subscribers, which acknowledge nothing
REWINDING_TIME = 0.1  # s for subscribers to see the clock go back before the stamps do
LONGEST_WAIT_NS = 10 * NANOSECONDS  # a longer gap in a recording is skipped
SHORTEST_REWIND_NS = NANOSECONDS  # a smaller step back is a late sample, which should not turn the clock back


class Player:
    """Publishes on `node`. Its methods block until they are done or `stop` is set; `spin_during` spins the node."""

    def __init__(
        self, node: Node, recording: Recording, stop: threading.Event, topic: str = "position", host_topic: str = "odom"
    ) -> None:
        self._node = node
        self._recording = recording
        self._stop = stop
        self._builder = ReplayBuilder(new_message)
        self.type_name = _published_type(recording)
        try:
            self._positions = node.create_publisher(message_class(self.type_name), topic, QUEUE_DEPTH)
            if recording.has_host:
                self._host = node.create_publisher(message_class(ODOMETRY), host_topic, QUEUE_DEPTH)
        except InvalidTopicNameException:
            raise NumdiffError(f"{topic!r} or {host_topic!r} is no topic name; use letters, digits, _ and /") from None
        self._clock = node.create_publisher(message_class("rosgraph_msgs/msg/Clock"), "/clock", 1)
        self.topic: str = self._positions.topic_name
        self._tf = self._tf_publishers()
        self._static_links: dict[str, Transform] = {}
        self._shift_ns = 0
        self.now_ns = 0  # what /clock says
        first = next(iter(recording.items()), None)
        if first is None:
            raise NumdiffError("the input has no messages to play; check it")
        if first.received_ns < 0:
            self._shift_ns = (1 - first.received_ns // NANOSECONDS) * NANOSECONDS
            node.get_logger().warning(f"ROS has no negative times, so {self._shift_ns // NANOSECONDS} s is added")
        self._set_clock(self._ros_time(first.received_ns))

    def wait_for_subscriber(self, is_ready: Callable[[], bool] = lambda: True) -> None:
        """Wait until someone hears the positions and `is_ready`, with the clock standing at the start."""
        self._node.get_logger().info(f"Waiting for a subscriber to {self.topic} ({self.type_name})")
        while not (self._stop.is_set() or (self._positions.get_subscription_count() and is_ready())):
            self._stand_still(CLOCK_INTERVAL)
        self._stand_still(SETTLING_TIME)

    def play(self, speed: float = 1.0) -> int:
        """Publish the recording once, `speed` times as fast as it was made. Returns the number of scans."""
        due = time.monotonic()
        count = 0
        for item in self._items():
            gap_ns = item.received_ns - self.now_ns
            if 0 < gap_ns <= LONGEST_WAIT_NS:
                due += gap_ns / NANOSECONDS / speed
                self._run_clock(due, item.received_ns, speed)
            if self._stop.is_set():
                break
            if gap_ns > 0 or gap_ns < -SHORTEST_REWIND_NS or not count:
                self._set_clock(item.received_ns)
            if gap_ns < -SHORTEST_REWIND_NS:
                self._stand_still(REWINDING_TIME)
                due += REWINDING_TIME
            if isinstance(item, HostOdometry):
                self._host.publish(self._builder.odometry(item))
            elif isinstance(item, Transforms):
                self._publish_transforms(item)
            else:
                self._positions.publish(self._message(item))
                count += 1
        return count

    def finish(self) -> None:
        """Let the last messages get out."""
        self._positions.wait_for_all_acked(Duration(seconds=2))
        self._stand_still(LINGERING_TIME)

    def _tf_publishers(self) -> dict[bool, Any]:
        """Create the TF publishers, by whether they are static. The positions may have one of their topics already."""
        if not self._recording.has_tf:
            return {}
        if not is_available(TF_TYPE):
            self._node.get_logger().info("The input's TF is not played, since tf2_msgs is not installed")
            return {}
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        return {
            is_static: self._node.create_publisher(message_class(TF_TYPE), topic, qos)
            for is_static, topic, qos in ((True, STATIC_TF_TOPIC, latched), (False, TF_TOPIC, QUEUE_DEPTH))
            if self._node.resolve_topic_name(topic) != self.topic
        }

    def _publish_transforms(self, item: Transforms) -> None:
        if item.is_static:  # a latecomer gets only the last message, so that has them all
            self._static_links |= {link.child: link for link in item.transforms}
            item = replace(item, transforms=list(self._static_links.values()))
        if item.is_static in self._tf:
            self._tf[item.is_static].publish(self._builder.transforms(item))

    def _items(self) -> Iterator[Item]:
        for item in self._recording.items():
            moved = replace(item, received_ns=self._ros_time(item.received_ns))
            if not isinstance(moved, Transforms) and moved.stamp_ns is not None:
                moved.stamp_ns = self._ros_time(moved.stamp_ns)
            yield moved

    def _ros_time(self, time_ns: int) -> int:
        """Return a time that a header can hold. Zero would mean "no stamp" there, so it becomes one nanosecond."""
        return time_ns + self._shift_ns or 1

    def _message(self, scan: RecordedScan) -> Any:
        if self.type_name == self._recording.type_name:
            return _copy_fields(scan.message, new_message(self.type_name))
        return self._builder.positions(self.type_name, scan)

    def _run_clock(self, due: float, until_ns: int, speed: float) -> None:
        while (left := due - time.monotonic()) > 0 and not self._stop.wait(min(left, CLOCK_INTERVAL)):
            if left > CLOCK_INTERVAL:
                self._set_clock(max(self.now_ns, until_ns - round((left - CLOCK_INTERVAL) * speed * NANOSECONDS)))

    def _stand_still(self, seconds: float) -> None:
        for _ in range(math.ceil(seconds / CLOCK_INTERVAL)):
            if not self._stop.wait(CLOCK_INTERVAL):
                self._set_clock(self.now_ns)

    def _set_clock(self, now_ns: int) -> None:
        self.now_ns = max(now_ns, 1)
        message = self._clock.msg_type()
        set_time(message.clock, self.now_ns)
        self._clock.publish(message)


def spin_during(node: Node, stop: threading.Event, work: Callable[[], object]) -> None:
    """Run the node's callbacks for as long as `work` runs in a thread of its own, and then destroy the node."""
    finished = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        outcome = pool.submit(work)
        outcome.add_done_callback(lambda _: finished.set())
        try:
            spin(node, finished)
        except BaseException:
            stop.set()
            raise
        outcome.result()


def is_available(type_name: str) -> bool:
    """Return whether the package of a message type is installed."""
    try:
        message_class(type_name)
    except NumdiffError:
        return False
    return True


def _published_type(recording: Recording) -> str:
    """Choose the bag's type if that is installed. Of the others, only markers give each target a header, like TF."""
    if recording.type_name and is_available(recording.type_name):
        return recording.type_name
    plain = plain_type(recording)
    if plain == TRACKED_POINTS and (recording.type_name.endswith("TFMessage") or not is_available(plain)):
        return MARKERS
    return plain


def _copy_fields(source: Any, target: Any) -> Any:
    """Fill a message from one of rosbags', field by field: the bag may be from ROS 1 or from another release."""
    for name, kind in target.get_fields_and_field_types().items():
        value = getattr(source, name, None)
        if isinstance(value, list) and "/" in kind:
            package, item = kind.removeprefix("sequence<").translate(str.maketrans("[,>", "///")).split("/")[:2]
            setattr(target, name, [_copy_fields(element, new_message(f"{package}/msg/{item}")) for element in value])
        elif value is not None and "/" in kind:
            _copy_fields(value, getattr(target, name))
        elif value is not None:
            setattr(target, name, value.tolist() if isinstance(value, np.ndarray) else value)
    return target
