"""Records the differentiator's outputs as a rosbag2, where `ros2 bag` may not be installed."""

from __future__ import annotations

import threading
import time
from functools import partial

from rclpy.node import Node

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags.writer import BagWriter
from numdiff_ros.io.messages.outputs import output_types
from numdiff_ros.ros.player import QUEUE_DEPTH, Player, is_available
from numdiff_ros.ros.runtime import message_class

QUIET_TIME = 0.5  # s with no message, after which a node that has answered every scan is done
LONGEST_STALL = 5.0  # s with no message while answers are missing. A busy node pauses, but not every scan gets one.
LONGEST_CATCHING_UP = 10.0  # s. On the wall clock, tracks coast on until their timeout, however long that is.
LONGEST_BACKLOG = 60.0  # s. This limit applies instead while answers are missing.


class Recorder:
    """Writes what is published under the player's topic, at the times of the player's clock."""

    def __init__(self, node: Node, player: Player, bag: BagWriter, many: bool) -> None:
        self._node = node
        self._player = player
        self._bag = bag
        by_suffix = output_types(many, player.type_name)
        types = {f"{player.topic}/{suffix}": type_name for suffix, type_name in by_suffix.items()}
        self._types = {topic: type_name for topic, type_name in types.items() if is_available(type_name)}
        if len(self._types) > 1:  # markers only repeat the numbers, and building them could make the node fall behind
            self._types.pop(f"{player.topic}/markers", None)
        for topic, type_name in self._types.items():
            node.create_subscription(
                message_class(type_name), topic, partial(self._write, topic), QUEUE_DEPTH, raw=True
            )
        self._counts = dict.fromkeys(self._types, 0)  # of the messages written, by topic
        self._received_at = time.monotonic()
        self._time_ns = self._clock_ns = player.now_ns

    @property
    def count(self) -> int:
        """Return the number of messages that have been written."""
        return sum(self._counts.values())

    def is_ready(self) -> bool:
        """Return whether there is a publisher to record."""
        return any(map(self._node.count_publishers, self._types))

    def wait_for_answers(self, scan_count: int, stop: threading.Event) -> None:
        """Wait until the node has fallen silent, and for longer if it has answered fewer than `scan_count` scans."""
        began = behind_at = time.monotonic()
        while not stop.wait(QUIET_TIME / 10):
            if max(self._counts.values(), default=0) < scan_count:
                behind_at = time.monotonic()
                deadline = min(max(self._received_at, began) + LONGEST_STALL, began + LONGEST_BACKLOG)
            else:
                deadline = min(self._received_at + QUIET_TIME, behind_at + LONGEST_CATCHING_UP)
            if time.monotonic() >= deadline:
                return

    def _write(self, topic: str, data: bytes) -> None:
        # A bag is read in the order of its times, so they go on forwards when a loop turns the clock back.
        clock_ns = self._player.now_ns
        self._time_ns += max(clock_ns - self._clock_ns, 0)
        self._clock_ns = clock_ns
        self._received_at = time.monotonic()
        try:
            self._bag.write(topic, self._types[topic], self._time_ns, data)
        except OSError as error:  # anything else would only be logged, and the playing would go on
            raise NumdiffError(f"the recording cannot be written: {error.strerror}") from None
        self._counts[topic] += 1
