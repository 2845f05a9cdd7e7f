"""One input topic: its source, its backlog, its stream and its output topics."""

from __future__ import annotations

import math
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from numdiff_ros.faults import Faults
from numdiff_ros.geometry.frames import needs_shapes
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.io.messages.inputs import read_scan
from numdiff_ros.ros.backlog import Arrival, Backlog
from numdiff_ros.ros.publishers import Publishers
from numdiff_ros.ros.runtime import message_class
from numdiff_ros.ros.source import Source
from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.samples import NANOSECONDS, Scan
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.association import IdCounter
from numdiff_ros.tracking.data_age import Age
from numdiff_ros.tracking.estimates import Status
from numdiff_ros.tracking.step import Step, UniqueStamps
from numdiff_ros.tracking.stream import Stream

STALLED_READINGS = 5  # arrivals at one reading of the clock; two or three only raced a /clock message
TIMED_STEPS = 100  # the diagnostics give the step time over this many
SHORTEST_REWIND_NS = NANOSECONDS  # of /clock and of the stamps together, that means a new round of a recording
# A coarse clock and the stamps take the same values. This keeps a coasting estimate off a later sample's stamp.
COASTING_OFFSET_NS = 1
LONGEST_TURN = 0.05  # s after which no further scan is begun, so that other inputs, TF and diagnostics get their turn


class Pipeline:
    """Moves messages between DDS and a `Stream`. It publishes only while subscribed, so only while active.

    `on_arrival` is called when new messages are waiting.
    """

    def __init__(
        self, node: Node, settings: Settings, topic: str, tree: TransformTree, on_arrival: Callable[[], None]
    ) -> None:
        self._node = node
        self.settings = settings = InputSettings(settings)  # in which the timeout follows this input
        self._tree = tree
        self._on_arrival = on_arrival
        self.faults = Faults(lambda text: node.get_logger().warning(f"{self.topic}: {text}"))
        self.source = Source(node, settings, topic, self.faults, self._on_type, self._on_ready)
        self.publishers = Publishers(node, settings, topic, self.faults)
        self.topic: str = self.source.topic
        self.step_seconds: deque[float] = deque(maxlen=TIMED_STEPS)
        self.arrivals = PeriodEstimator()  # of all messages, on the steady clock
        self._id_counter = IdCounter()  # for associated tracks; a reset does not bring an id back
        self._told: set[str] = set()
        self._reading_ns = 0  # of the node's clock, when messages were last taken
        self._same_readings = 0
        self._received_ns = 0  # of the last message, like the next
        self._stamp_ns = 0
        self._is_rewound = self._has_published = False
        self.reset()

    def reset(self) -> None:
        """Forget every track."""
        self.stream = self._new_stream()
        self.news = PeriodEstimator()  # of the messages that told something new, on the node's clock
        self.latest: Step | None = None
        self.published_age: Age | None = None  # of the newest scan, when its last output went out
        self.is_behind = False  # whether the last turn ended with work left
        self.publishers.stop_drawing()
        self._backlog = Backlog(self.settings)
        self._withheld: tuple[Step, int] | None = None  # the newest step and its time, while a newer may follow
        self._stamps = UniqueStamps()
        self._is_silent = False

    def advertise(self) -> None:
        """Have the output topics that are known to apply."""
        self.publishers.advertise(self.source.type_name)

    def unsubscribe(self) -> None:
        """Stop reading, and forget every track."""
        self.source.disconnect()
        self.reset()

    @property
    def has_scans(self) -> bool:
        """Whether any message is waiting for its step."""
        return bool(self._backlog.waiting or self.stream.queued)

    @property
    def rate(self) -> float | None:
        """The messages a second. It falls in a silence, but not while an overloaded node leaves them unread."""
        if self._backlog.is_overloaded:
            return self.arrivals.rate
        return self.arrivals.rate_at(time.monotonic_ns(), self.settings["timeout"])

    def collect(self) -> None:
        """Take the messages that DDS holds, where overflow goes uncounted and a backlog looks like silence."""
        if not (messages := self.source.take()):
            return
        now_ns, steady_ns = self._read_clock(), time.monotonic_ns()
        for data, waited_ns in messages:
            # A simulated clock may have run slower than the wait, but no message came before the last one.
            dated_ns = max(now_ns - waited_ns, min(self._received_ns, now_ns))
            self._received_ns = now_ns if self._is_replay else dated_ns
            self._backlog.waiting.append(Arrival(data, self._received_ns, steady_ns - waited_ns))

    def tick(self, now_ns: int) -> None:
        """Step through the queue; or else coast if the input is overdue, or predict to fill a set rate."""
        self._publish_withheld()  # or a backlog that never ends would keep it back
        if not self.drain(now_ns) and not self.is_behind:
            self.source.connect()
            with self._catching():
                if (step := self._coast(now_ns) or self._predict(now_ns)) is not None:
                    self._publish(step, now_ns)
        self._has_published = False

    def drain(self, now_ns: int) -> bool:
        """Step and publish for one turn, and return whether there was news. Odometry and TF are read up to `now_ns`."""
        waiting, has_news = self._backlog.waiting, False
        self._skip(now_ns)
        began = turn_began = time.perf_counter()
        while True:
            # As in a recording, a scan has waited only until the next one came, which may be the redrawing of it.
            is_ready = self.stream.is_ready(min(waiting[0].received_ns, now_ns) if waiting else now_ns)
            self.is_behind = is_ready or bool(waiting)
            if not self.is_behind or (began - turn_began > LONGEST_TURN and not self._is_last(is_ready)):
                break
            with self._catching():
                if is_ready:
                    has_news |= self._step()
                else:
                    self._read(self._backlog.take())
            ended = time.perf_counter()
            self._backlog.charge(ended - began)
            began = ended
        if not self.is_behind:
            self._publish_withheld()
        return has_news

    def draw(self, until: float) -> None:
        """Work on the markers up to a time on the steady clock."""
        with self._catching():
            self.publishers.draw(until)

    def _is_last(self, is_ready: bool) -> bool:
        """Return whether all that is left is to step one scan, which must not wait for another turn."""
        return is_ready and self.stream.queued == 1

    @property
    def _is_replay(self) -> bool:
        """Whether every scan is wanted, however late: a reliable input on simulated time gives the offline numbers."""
        return self.settings["input_reliability"] == "reliable" and self._node.get_clock().ros_time_is_active

    def _skip(self, now_ns: int) -> None:
        if not self._is_replay and (skipped := self._backlog.skip(now_ns)):
            self.faults.note("queue_overflow", count=len(skipped))
            for arrival in skipped:
                self.arrivals.add(arrival.steady_ns, self.settings["timeout"])

    def _on_ready(self) -> None:
        self.collect()
        size, waiting = self.settings["queue_size"], self._backlog.waiting
        if len(waiting) + self.stream.queued > size:
            self._skip(self._reading_ns)
        # Only the stream can tell which messages concern our targets, as few on /tf do. It drops what is too many.
        while waiting and len(waiting) + self.stream.queued > size:
            with self._catching():
                self._read(waiting.popleft())
        self._on_arrival()

    def _read(self, arrival: Arrival) -> None:
        """Deserialise a message, and hand it to the stream."""
        type_name, with_scores = self.source.type_name, self.settings["min_score"] > -math.inf
        message = deserialize_message(arrival.data, message_class(type_name))
        scan = read_scan(type_name, message, arrival.received_ns, needs_shapes(self.settings), with_scores)
        self._follow_rewind(scan)
        if self.stream.add(scan):
            self.arrivals.add(arrival.steady_ns, self.settings["timeout"])

    def _step(self) -> bool:
        """Step the stream's oldest scan, and return whether it was news."""
        settings, started, now_ns = self.settings, time.perf_counter(), self._now_ns()
        step = self.stream.step(now_ns)
        if step.tracks is None:
            return False
        self._is_silent = False
        self.news.add(step.measurements.scan.received_ns, settings["timeout"])
        # With a set rate, or one stamp for all, each tick has one thing to say.
        only_newest = settings["predict_to_now"] or (settings["rate"] > 0 and settings["trigger"] == "timer")
        if only_newest and self.has_scans and Status.LOST not in step.tracks.status:
            self._withheld = step, now_ns
        else:
            self._publish_scan(step, now_ns)
        self.step_seconds.append(time.perf_counter() - started)
        return True

    def _new_stream(self) -> Stream:
        return Stream(self.settings, self.faults, tree=self._tree, inform=self._inform, id_counter=self._id_counter)

    def _inform(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._node.get_logger().info(f"{self.topic}: {text}")

    def _coast(self, now_ns: int) -> Step | None:
        if self.source.is_catching_up or not self.news.is_overdue(now_ns, self.settings["timeout"]):
            return None
        step = self.stream.coast(now_ns if self.settings["predict_to_now"] else now_ns + COASTING_OFFSET_NS)
        if step is not None and not self._is_silent:
            self.faults.note("silence")
            self._is_silent = True
        return step

    def _predict(self, now_ns: int) -> Step | None:
        is_due = self.settings["rate"] and self.settings["predict_to_now"] and not self._has_published
        return self.stream.forecast(now_ns) if is_due else None

    def _on_type(self) -> None:
        if self.latest is not None or self.has_scans:  # the ids of another type are other targets
            self.reset()
        self.advertise()

    def _now_ns(self) -> int:
        return self._node.get_clock().now().nanoseconds

    def _read_clock(self) -> int:
        now_ns = self._now_ns()
        self._same_readings = self._same_readings + 1 if now_ns == self._reading_ns else 1
        if now_ns and self._same_readings >= STALLED_READINGS:
            self.faults.note("clock_stalled")
        if now_ns < self._reading_ns - SHORTEST_REWIND_NS:
            self._is_rewound = self._node.get_clock().ros_time_is_active
        self._reading_ns = now_ns
        return now_ns

    def _follow_rewind(self, scan: Scan) -> None:
        """Start afresh, with no warning, where the stamps follow /clock back, as when a recording loops."""
        given_ns = scan.stamp_ns if scan.target_stamps_ns is None else int(scan.target_stamps_ns.max(initial=0))
        stamp_ns = given_ns or scan.received_ns
        if self._is_rewound and stamp_ns < self._stamp_ns - SHORTEST_REWIND_NS:
            while self.stream.is_ready(self._stamp_ns):
                self._step()
            self.faults.counts["time_reversal"] += self.stream.tracker.track_count
            self.stream = self._new_stream()
            self._is_rewound = False
            self._inform("/clock went back, so the tracks start afresh")
        self._stamp_ns = stamp_ns

    def _publish_withheld(self) -> None:
        if self._withheld is not None:
            with self._catching():
                self._publish_scan(*self._withheld)

    def _publish_scan(self, step: Step, stepped_ns: int) -> None:
        """Publish the step of a scan, and check its age."""
        self._withheld = None
        is_superseded = not self._is_replay and self._backlog.supersedes(step.measurements.scan.received_ns)
        self._publish(step, stepped_ns, is_superseded)
        self.published_age = step.age.after(self._seconds_since(stepped_ns))
        self.published_age.check(self.settings["max_age"], self.faults)

    def _publish(self, step: Step, stepped_ns: int, is_superseded: bool = False) -> None:
        self.latest = step
        if (admitted := self._stamps.admit(step)) is None:
            return
        self._has_published = True
        admitted = admitted.after(self._seconds_since(stepped_ns))
        if is_overloaded := self._backlog.is_overloaded:  # the next verdict then waits for us, and not for the sensor
            admitted = replace(admitted, interval=max(admitted.interval, self._backlog.longest_turn))
        self.publishers.publish(
            admitted,
            lambda: step.age.total + self._seconds_since(stepped_ns),
            is_superseded=is_superseded,
            is_overloaded=is_overloaded,
            is_replay=self._is_replay,
        )

    def _seconds_since(self, time_ns: int) -> float:
        return max(self._now_ns() - time_ns, 0) / NANOSECONDS if time_ns else 0.0

    @contextmanager
    def _catching(self) -> Iterator[None]:
        """Count and log an exception, so that one message cannot end the node."""
        try:
            yield
        except Exception:
            self.faults.note("exception", traceback.format_exc())
