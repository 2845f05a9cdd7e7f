"""One input topic: its source, its stream and its output topics."""

from __future__ import annotations

import math
import time
import traceback
from collections import deque
from typing import Any

from rclpy.node import Node

from numdiff_ros.errors import NumdiffError
from numdiff_ros.faults import Faults
from numdiff_ros.geometry.frames import needs_shapes
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.io.messages.inputs import INPUT_TYPES, read_scan
from numdiff_ros.io.messages.outputs import OutputBuilder, output_types
from numdiff_ros.ros.runtime import message_class, new_message
from numdiff_ros.ros.source import Source
from numdiff_ros.ros.topics import output_topic
from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.samples import NANOSECONDS, Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.association import IdCounter
from numdiff_ros.tracking.estimates import Status
from numdiff_ros.tracking.step import Step, UniqueStamps
from numdiff_ros.tracking.stream import Stream

STALLED_READINGS = 5  # arrivals at one reading of the clock; two or three only raced a /clock message
TIMED_STEPS = 100  # the diagnostics give the step time over this many
SHORTEST_REWIND_NS = NANOSECONDS  # of /clock and of the stamps together, that means a new round of a recording
# A coarse clock and the stamps take the same values. This keeps a coasting estimate off a later sample's stamp.
COASTING_OFFSET_NS = 1


class Pipeline:
    """Moves messages between DDS and a `Stream`. It publishes only while subscribed, so only while active."""

    def __init__(self, node: Node, settings: Settings, topic: str, tree: TransformTree) -> None:
        self._node, self._settings, self._given_topic, self._tree = node, settings, topic, tree
        self.faults = Faults(lambda text: node.get_logger().warning(f"{self.topic}: {text}"))
        self.source = Source(node, settings, topic, self.faults, self._on_type, self._on_message)
        self.topic: str = self.source.topic
        self.step_seconds: deque[float] = deque(maxlen=TIMED_STEPS)
        self.arrivals = PeriodEstimator()  # of all messages, on the steady clock
        self._publishers: dict[str, Any] = {}
        self._types: dict[str, str] = {}  # of the outputs, by suffix
        self._builder = OutputBuilder(new_message)
        self._id_counter = IdCounter()  # for associated tracks; a reset does not bring an id back
        self._told: set[str] = set()
        self._received_ns = self._same_readings = self._stamp_ns = 0
        self._is_rewound = self._has_published = False
        self.reset()

    def reset(self) -> None:
        """Forget every track."""
        self.stream = self._new_stream()
        self.news = PeriodEstimator()  # of the messages that told something new, on the node's clock
        self.latest: Step | None = None
        self._stamps = UniqueStamps()
        self._is_silent = False

    def advertise(self) -> None:
        """Have the output topics that are known to apply."""
        type_name = self.source.type_name
        types = output_types(not type_name or INPUT_TYPES[type_name].many, type_name)
        self.withdraw(but=tuple(suffix for suffix, name in types.items() if name == self._types.get(suffix)))
        self._types = types
        self._builder = OutputBuilder(new_message, type_name)
        for suffix in (suffix for suffix in types if suffix not in self._publishers):
            try:
                kind = message_class(types[suffix])
            except NumdiffError as error:  # a pip install has only the standard messages
                self._node.get_logger().warning(f"There is no {suffix} topic: {error}", once=True)
                continue
            name = output_topic(self._node, self._given_topic, suffix)
            self._publishers[suffix] = self._node.create_publisher(kind, name, self._settings["queue_size"])

    def withdraw(self, but: tuple[str, ...] = ()) -> None:
        """Destroy the output topics."""
        for suffix in set(self._publishers) - set(but):
            self._node.destroy_publisher(self._publishers.pop(suffix))

    def unsubscribe(self) -> None:
        """Stop reading, and forget every track."""
        self.source.disconnect()
        self.reset()

    def tick(self, now_ns: int) -> None:
        """Step through the queue; or else coast if the input is overdue, or predict to fill a set rate."""
        self._take_backlog()
        if not self.drain(now_ns):
            self.source.connect()
            try:
                if (step := self._coast(now_ns) or self._predict(now_ns)) is not None:
                    self._publish(step)
            except Exception:
                self._note_exception()
        self._has_published = False

    def drain(self, now_ns: int) -> bool:
        """Step through the queue and publish. Returns whether there was news."""
        # With a set rate, or one stamp for all, each tick has one thing to say.
        settings, newest = self._settings, None
        only_newest = settings["predict_to_now"] or (settings["rate"] > 0 and settings["trigger"] == "timer")
        while self.stream.is_ready(now_ns):
            started = time.perf_counter()
            try:
                step = self.stream.step(now_ns)
                if step.tracks is None:
                    continue
                newest = step
                if not only_newest or Status.LOST in step.tracks.status or not self.stream.is_ready(now_ns):
                    self._publish(step)
                self.news.add(step.measurements.scan.received_ns, settings["timeout"])
            except Exception:
                self._note_exception()
            self.step_seconds.append(time.perf_counter() - started)
        if newest is not None:
            self._is_silent = False
            if newest is not self.latest:  # the last in the queue was dropped
                self._publish(newest)
        return newest is not None

    def _new_stream(self) -> Stream:
        return Stream(self._settings, self.faults, tree=self._tree, inform=self._inform, id_counter=self._id_counter)

    def _inform(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._node.get_logger().info(f"{self.topic}: {text}")

    def _coast(self, now_ns: int) -> Step | None:
        if not self.news.is_overdue(now_ns, self._settings["timeout"]):
            return None
        step = self.stream.coast(now_ns if self._settings["predict_to_now"] else now_ns + COASTING_OFFSET_NS)
        if step is not None and not self._is_silent:
            self.faults.note("silence")
            self._is_silent = True
        return step

    def _predict(self, now_ns: int) -> Step | None:
        is_due = self._settings["rate"] and self._settings["predict_to_now"] and not self._has_published
        return self.stream.forecast(now_ns) if is_due else None

    def _on_type(self) -> None:
        if self.latest is not None:  # the ids of another type are other targets
            self.reset()
        self.advertise()

    def _on_message(self, message: Any) -> None:
        self._enqueue([message])
        is_eager = self._settings["trigger"] == "message"
        if is_eager:
            self.drain(self._received_ns)
        if self._take_backlog() and is_eager:
            self.drain(self._received_ns)

    def _take_backlog(self) -> bool:
        if messages := self.source.take_backlog():
            self._enqueue(messages)
        return bool(messages)

    def _enqueue(self, messages: list[Any]) -> None:
        self._read_clock()
        with_boxes, with_scores = needs_shapes(self._settings), self._settings["min_score"] > -math.inf
        for message in messages:
            try:
                scan = read_scan(self.source.type_name, message, self._received_ns, with_boxes, with_scores)
                self._follow_rewind(scan)
                if self.stream.add(scan):
                    self.arrivals.add(time.monotonic_ns(), self._settings["timeout"])
            except Exception:
                self._note_exception()

    def _read_clock(self) -> None:
        clock = self._node.get_clock()
        now_ns = clock.now().nanoseconds
        self._same_readings = self._same_readings + 1 if now_ns == self._received_ns else 1
        if now_ns and self._same_readings >= STALLED_READINGS:
            self.faults.note("clock_stalled")
        if now_ns < self._received_ns - SHORTEST_REWIND_NS:
            self._is_rewound = clock.ros_time_is_active
        self._received_ns = now_ns

    def _follow_rewind(self, scan: Scan) -> None:
        """Start afresh, with no warning, where the stamps follow /clock back, as when a recording loops."""
        given_ns = scan.stamp_ns if scan.target_stamps_ns is None else int(scan.target_stamps_ns.max(initial=0))
        stamp_ns = given_ns or scan.received_ns
        if self._is_rewound and stamp_ns < self._stamp_ns - SHORTEST_REWIND_NS:
            self.drain(self._stamp_ns)
            self.faults.counts["time_reversal"] += self.stream.tracker.track_count
            self.stream = self._new_stream()
            self._is_rewound = False
            self._inform("/clock went back, so the tracks start afresh")
        self._stamp_ns = stamp_ns

    def _publish(self, step: Step) -> None:
        self.latest = step
        if (admitted := self._stamps.admit(step)) is None:
            return
        self._has_published = True
        for suffix, publisher in self._publishers.items():
            if publisher.get_subscription_count() and (message := self._builder.build(suffix, admitted)) is not None:
                publisher.publish(message)

    def _note_exception(self) -> None:
        self.faults.note("exception", traceback.format_exc())
