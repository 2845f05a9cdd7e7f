"""An example planner: reads `collisions`, and says on `brake` whether to stop. It is no safety system."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_msgs.msg import Bool

from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.brake_rule import BRAKE_PROBABILITY, BRAKE_TIME, is_threat, must_brake
from numdiff_ros.msg import TrackCollisionArray, TrackStateArray
from numdiff_ros.ros.parameters import declare_setting, parameter_overrides
from numdiff_ros.ros.runtime import ros_context, spin
from numdiff_ros.ros.topics import output_topic
from numdiff_ros.settings import Setting

PLANNER_SETTINGS = (
    Setting(
        "inputs", str, (), "The differentiator's input topics. If empty, the topic `tracks` is read, with its sibling"
    ),
    Setting("brake_time", float, BRAKE_TIME, "Time to a hit at which to brake, in s", (0.1, 10)),
    Setting("brake_probability", float, BRAKE_PROBABILITY, "The least collision probability to brake for", (0.001, 1)),
    Setting("input_timeout", float, 1.0, "Seconds of real time without a message before it brakes", (0.01, 3600)),
)
WATCH_INTERVAL = 0.1  # s between looks for silence, and between answers during one
STARTING_TIME = 15.0  # s for the first message, in which nothing is said


@dataclass
class _Input:
    topic: str  # of its collisions
    received_at: float | None = None
    has_collisions: bool = False
    threat: str = ""
    is_blind: bool = False


class EmergencyBrake(Node):
    """Answers each message with one Bool for all inputs together, and goes on answering while one is silent."""

    def __init__(self) -> None:
        super().__init__("emergency_brake")
        given = parameter_overrides(self)
        self._values = {
            setting.name: setting.parse(given.get(setting.name, setting.default)) for setting in PLANNER_SETTINGS
        }
        for setting in PLANNER_SETTINGS:
            declare_setting(self, setting.name, setting, self._values[setting.name])
        self._brake = self.create_publisher(Bool, "brake", 100)
        self._inputs = [self._subscribe(*names) for names in self._topic_names()]
        self._first_due = time.monotonic() + STARTING_TIME
        self._was_threat = False
        self._warned = ""
        self.create_timer(WATCH_INTERVAL, self._on_watchdog, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _topic_names(self) -> list[tuple[str, str]]:
        """Return the names of each input's tracks topic and collisions topic."""
        if self._values["inputs"]:
            return [
                (output_topic(self, topic, "tracks"), output_topic(self, topic, "collisions"))
                for topic in self._values["inputs"]
            ]
        if self.resolve_topic_name("collisions") != self.resolve_topic_name("collisions", only_expand=True):
            return [("tracks", "collisions")]
        return [("tracks", self.resolve_topic_name("tracks").rpartition("/")[0] + "/collisions")]

    def _subscribe(self, tracks: str, collisions: str) -> _Input:
        source = _Input(self.resolve_topic_name(collisions))
        self.create_subscription(TrackCollisionArray, collisions, partial(self._on_collisions, source), 100)
        self.create_subscription(TrackStateArray, tracks, partial(self._on_tracks, source), 100)
        return source

    def _on_collisions(self, source: _Input, message: TrackCollisionArray) -> None:
        limits = self._values["brake_time"], self._values["brake_probability"]
        threats = [
            (
                collision.time_to_hit,
                f"track {collision.id} hits in {collision.time_to_hit:.2f} s, "
                f"with a probability of {collision.probability:.0%}",
            )
            for collision in message.collisions
            if is_threat(collision.status, collision.probability, collision.time_to_hit, *limits)
        ]
        source.has_collisions = True
        source.is_blind = message.is_blind
        self._update(source, threats)

    def _on_tracks(self, source: _Input, message: TrackStateArray) -> None:
        """Decide on the tracks alone where no collisions come with them, as from a bag that has none."""
        if source.has_collisions or self.count_publishers(source.topic):
            return
        threats = [
            (track.time_to_collision, f"track {track.id} hits in {track.time_to_collision:.2f} s")
            for track in message.tracks
            if must_brake(
                track.status, track.time_to_collision, track.time_to_collision_sigma, self._values["brake_time"]
            )
        ]
        self._update(source, threats)

    def _update(self, source: _Input, threats: list[tuple[float, str]]) -> None:
        source.received_at = time.monotonic()
        _, source.threat = min(threats, default=(0, ""))
        self._first_due = min(self._first_due, source.received_at + self._values["input_timeout"])
        self._publish_decision()

    def _on_watchdog(self) -> None:
        if any(map(self._is_silent, self._inputs)):
            self._publish_decision()

    def _is_silent(self, source: _Input) -> bool:
        due = self._first_due if source.received_at is None else source.received_at + self._values["input_timeout"]
        return time.monotonic() > due

    def _publish_decision(self) -> None:
        threat = next((source.threat for source in self._inputs if source.threat), "")
        faults = [f"{source.topic} is silent" for source in self._inputs if self._is_silent(source)]
        faults += [f"{source.topic} is blind; see /diagnostics" for source in self._inputs if source.is_blind]
        self._brake.publish(Bool(data=bool(threat or faults)))
        if threat and not self._was_threat:
            self.get_logger().info(f"Brake: {threat}")
        if faults and faults[0] != self._warned:
            self.get_logger().warning(f"Brake: {faults[0]}")
        self._was_threat = bool(threat)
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
