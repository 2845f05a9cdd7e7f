"""An example planner: reads `threat`, and says on `brake` whether to stop. It is no safety system."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile

from numdiff_ros.collision import levels
from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.brake_rule import BRAKE_PROBABILITY, BRAKE_TIME, BrakeLatch, is_threat, must_brake
from numdiff_ros.io.messages.inputs import stamp_ns
from numdiff_ros.msg import Threat, TrackCollisionArray, TrackState, TrackStateArray
from numdiff_ros.ros.freshness import Freshness, FreshnessCheck
from numdiff_ros.ros.parameters import declare_setting, parameter_overrides
from numdiff_ros.ros.runtime import ros_context, spin
from numdiff_ros.ros.shared_brake import SharedBrake
from numdiff_ros.ros.topics import output_topic
from numdiff_ros.ros.waiting import OutsideExecutor, Reader
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import Setting

PLANNER_SETTINGS = (
    Setting(
        "inputs", str, (), "The differentiator's input topics. If empty, the topic `tracks` is read, with its siblings"
    ),
    Setting("input_timeout", float, 1.0, "Seconds of real time without a message before it brakes", (0.01, 3600)),
    Setting("max_age", float, 1.0, "Seconds. An older message makes it brake, as a blind one does", (1e-3, 3600)),
    Setting("check_latency", bool, True, "Whether a message's age is taken from its stamp"),
)
# Whoever sets one of these gets the fixed-time rule on `collisions`, in place of `threat`.
FIXED_TIME_SETTINGS = (
    Setting("brake_time", float, BRAKE_TIME, "Time to a hit at which to brake, in s", (0.1, 10)),
    Setting("brake_probability", float, BRAKE_PROBABILITY, "The least collision probability to brake for", (0.001, 1)),
)
WATCH_INTERVAL = 0.1  # s between looks for silence, and between answers during one
STARTING_TIME = 15.0  # s for the first message, in which nothing is said
QUEUE_DEPTH = 100  # messages: a second of a fast sensor
LARGEST_TRACKS_LAG_NS = NANOSECONDS // 2  # `tracks` may trail `threat` by a scan; older ones do not say what is seen


class _Topics(NamedTuple):
    """The names of one input's topics, the best to decide on first."""

    threat: str
    collisions: str
    tracks: str


@dataclass
class _Input:
    """What the planner knows of one of the differentiator's inputs."""

    names: _Topics  # to subscribe with
    topics: _Topics  # the same, after the namespace and remappings
    topic_in_use: str
    freshness: FreshnessCheck
    collisions_reader: Reader | None = None
    heard_at: dict[str, float] = field(default_factory=dict)  # by topic
    decided_at: float | None = None
    answered_ns: deque[int] = field(default_factory=lambda: deque(maxlen=QUEUE_DEPTH))  # stamps from the topic in use
    answered_before_ns: set[int] = field(default_factory=set)  # stamps from the topic that was in use before it
    latch: BrakeLatch = field(default_factory=BrakeLatch)
    tracks: TrackStateArray | None = None
    reason: str = ""  # to brake for a track; empty if there is none
    fault: str = ""  # why the last message cannot release the brake; empty if it can

    def seen_ids(self, scan_ns: int) -> set[str] | None:
        """Return the ids that the sensor sees at about this time, or None if `tracks` does not tell."""
        if self.tracks is None or abs(scan_ns - stamp_ns(self.tracks.header)) > LARGEST_TRACKS_LAG_NS:
            return None
        return {track.id for track in self.tracks.tracks if track.status == TrackState.TRACKING}

    def claim_scan(self, topic: str, scan_ns: int) -> bool:
        """Put `topic` in use, and return whether this scan is still to be answered.

        DDS discovers topics one by one, so a scan may have been answered from a fallback before a better topic came.
        """
        if topic != self.topic_in_use:
            self.topic_in_use = topic
            self.answered_before_ns.update(self.answered_ns)
            self.answered_ns.clear()
        if scan_ns in self.answered_before_ns:
            self.answered_before_ns.remove(scan_ns)
            return False
        self.answered_before_ns.clear()
        self.answered_ns.append(scan_ns)
        return True


class EmergencyBrake(Node):
    """Answers each scan with one Bool for all inputs together, and goes on answering while one is silent."""

    def __init__(self) -> None:
        super().__init__("emergency_brake")
        given = parameter_overrides(self)
        settings = PLANNER_SETTINGS + FIXED_TIME_SETTINGS
        self._values = {setting.name: setting.parse(given.get(setting.name, setting.default)) for setting in settings}
        self._reads_threat = not any(setting.name in given for setting in FIXED_TIME_SETTINGS)
        # A parameter dump that listed the fixed-time settings would select their rule when it is loaded again.
        for setting in PLANNER_SETTINGS if self._reads_threat else settings:
            declare_setting(self, setting.name, setting, self._values[setting.name])
        self._brake = SharedBrake(self, self._values["input_timeout"])
        self._inputs = [self._subscribe(names) for names in self._topic_names()]
        self._first_due = time.monotonic() + STARTING_TIME
        self._was_threat = False
        self._warned = ""
        self.create_timer(WATCH_INTERVAL, self._on_watchdog, OutsideExecutor(), Clock(clock_type=ClockType.STEADY_TIME))

    def _topic_names(self) -> list[_Topics]:
        """Return each input's topics. With no `inputs`, those that are not remapped lie beside one that is."""
        if self._values["inputs"]:
            return [
                _Topics(*(output_topic(self, topic, suffix) for suffix in _Topics._fields))
                for topic in self._values["inputs"]
            ]
        remapped = {
            suffix: self.resolve_topic_name(suffix)
            for suffix in _Topics._fields
            if self.resolve_topic_name(suffix) != self.resolve_topic_name(suffix, only_expand=True)
        }
        # A topic that has kept its last name is the more likely to have stayed beside its siblings.
        anchors = [topic for suffix, topic in remapped.items() if topic.endswith(f"/{suffix}")]
        anchors += [*remapped.values(), self.resolve_topic_name("tracks")]
        parent = anchors[0].rpartition("/")[0]
        return [_Topics(*(suffix if suffix in remapped else f"{parent}/{suffix}" for suffix in _Topics._fields))]

    def _subscribe(self, names: _Topics) -> _Input:
        topics = _Topics(*map(self.resolve_topic_name, names))
        topic_in_use = topics.threat if self._reads_threat else topics.collisions
        source = _Input(names, topics, topic_in_use, FreshnessCheck(self.get_clock(), self._values))
        # Callbacks run in this order, so a scan's tracks are usually there before its threat.
        self._read(source, TrackStateArray, names.tracks, self._on_tracks)
        if self._reads_threat:
            self._read(source, Threat, names.threat, self._on_threat)
        self._update_collisions_reader(source)
        return source

    def _read(self, source: _Input, kind: Any, topic: str, on_message: Callable[[_Input, Any, int], None]) -> Reader:
        """Subscribe. `on_message` also gets the nanoseconds that the message has waited for the planner."""

        def on_ready() -> None:
            for message, waited_ns in reader.take(1):  # one at a time, which keeps the topics in step
                on_message(source, message, waited_ns)

        reader = Reader(self, kind, topic, QoSProfile(depth=QUEUE_DEPTH), on_ready)
        return reader

    def _update_collisions_reader(self, source: _Input) -> None:
        """Subscribe to `collisions` only while there is no `threat`, since the node computes it for any subscriber.

        To wait until `threat` is known to be missing would lose the first scans of a bag.
        """
        is_needed = not self._has_threat_topic(source)
        if is_needed and source.collisions_reader is None:
            topic = source.names.collisions
            source.collisions_reader = self._read(source, TrackCollisionArray, topic, self._on_collisions)
        elif not is_needed and source.collisions_reader is not None:
            source.collisions_reader.close()
            source.collisions_reader = None

    def _has_threat_topic(self, source: _Input) -> bool:
        return self._reads_threat and self._is_published(source, source.topics.threat)

    def _is_published(self, source: _Input, topic: str) -> bool:
        """Return whether a topic has a publisher. Its messages can come before the graph lists it, or after."""
        is_heard = time.monotonic() - source.heard_at.get(topic, -math.inf) <= self._values["input_timeout"]
        return is_heard or self.count_publishers(topic) > 0

    def _on_threat(self, source: _Input, message: Threat, waited_ns: int) -> None:
        scan_ns = stamp_ns(message.header)
        threat = levels.Threat(*(getattr(message, name) for name in levels.Threat._fields))
        freshness = source.freshness.judge(scan_ns, waited_ns)
        if freshness.is_old and threat.level != levels.Level.BRAKE:
            threat = threat._replace(level=levels.Level.BLIND)
        source.latch.update(scan_ns / NANOSECONDS, threat, source.seen_ids(scan_ns))
        reason = ""
        if (cause := source.latch.cause) is not None:
            reason = (
                f"track {cause.id} needs a deceleration of {cause.required_deceleration:.1f} m/s^2, "
                f"and a stop takes {cause.stopping_time:.2f} s"
            )
        self._answer(source, source.topics.threat, scan_ns, reason, freshness, message.level == Threat.BLIND)

    def _on_collisions(self, source: _Input, message: TrackCollisionArray, waited_ns: int) -> None:
        """Decide by the fixed-time rule where that was asked for, or no threat comes, as from a bag that has none."""
        if self._has_threat_topic(source):
            return
        scan_ns = stamp_ns(message.header)
        freshness = source.freshness.judge(scan_ns, waited_ns)
        # The times count from the stamp, so the message's age has gone by already.
        limits = self._values["brake_time"] + freshness.age, self._values["brake_probability"]
        threats = [
            (
                collision.time_to_hit,
                f"track {collision.id} hits in {collision.time_to_hit:.2f} s, "
                f"with a probability of {collision.probability:.0%}",
            )
            for collision in message.collisions
            if is_threat(collision.status, collision.probability, collision.time_to_hit, *limits)
        ]
        _, reason = min(threats, default=(0, ""))
        self._answer(source, source.topics.collisions, scan_ns, reason, freshness, message.is_blind)

    def _on_tracks(self, source: _Input, message: TrackStateArray, waited_ns: int) -> None:
        """Keep the tracks for the latch, and decide on them alone where nothing else comes with them."""
        source.tracks = message
        if self._has_threat_topic(source) or self._is_published(source, source.topics.collisions):
            return
        scan_ns = stamp_ns(message.header)
        freshness = source.freshness.judge(scan_ns, waited_ns)
        threats = [
            (track.time_to_collision, f"track {track.id} hits in {track.time_to_collision:.2f} s")
            for track in message.tracks
            if must_brake(
                track.status,
                track.time_to_collision - freshness.age,
                track.time_to_collision_sigma,
                self._values["brake_time"],
            )
        ]
        _, reason = min(threats, default=(0, ""))
        self._answer(source, source.topics.tracks, scan_ns, reason, freshness, is_blind=False)

    def _answer(
        self, source: _Input, topic: str, scan_ns: int, reason: str, freshness: Freshness, is_blind: bool
    ) -> None:
        now = time.monotonic()
        source.decided_at = source.heard_at[topic] = now
        source.reason = reason
        if is_blind:
            source.fault = "is blind; see /diagnostics"
        elif freshness.is_old:
            source.fault = "is too old; check the latency, or max_age, use_sim_time and check_latency"
        elif freshness.is_held_up and self._brake.reason:
            source.fault = "has waited too long for the planner"
        else:
            source.fault = ""
        self._first_due = min(self._first_due, now + self._values["input_timeout"])
        if source.claim_scan(topic, scan_ns):
            self._publish_decision()

    def _on_watchdog(self) -> None:
        self._brake.watch()
        for source in self._inputs:
            self._update_collisions_reader(source)
            if self._is_silent(source):
                source.answered_ns.clear()  # the next recording may use the same stamps
        if any(map(self._is_silent, self._inputs)):
            self._publish_decision()

    def _is_silent(self, source: _Input) -> bool:
        due = self._first_due if source.decided_at is None else source.decided_at + self._values["input_timeout"]
        return time.monotonic() > due

    def _publish_decision(self) -> None:
        reason = next((source.reason for source in self._inputs if source.reason), "")
        faults = [f"{source.topic_in_use} is silent" for source in self._inputs if self._is_silent(source)]
        faults += [f"{source.topic_in_use} {source.fault}" for source in self._inputs if source.fault]
        self._brake.publish(reason or next(iter(faults), ""))
        if reason and not self._was_threat:
            self.get_logger().info(f"Brake: {reason}")
        if faults and faults[0] != self._warned:
            self.get_logger().warning(f"Brake: {faults[0]}")
        self._was_threat = bool(reason)
        self._warned = faults[0] if faults else ""


def main(ros_args: Sequence[str]) -> int:
    """Run until SIGINT or SIGTERM."""
    try:
        with ros_context(ros_args) as stop:
            spin(EmergencyBrake(), stop)
    except NumdiffError as error:
        print(f"emergency_brake: {error}", file=sys.stderr)
        return 2
    return 0
