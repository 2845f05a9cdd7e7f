"""Time the round trip from a sensor message to its estimate over DDS, beside a node that only republishes.

Run it after `source scripts/env`.
"""

from __future__ import annotations

import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from processes import running
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.inputs import stamp_ns
from numdiff_ros.msg import TrackStateArray

RATE = 50  # Hz, for each contender
SAMPLES = 1100
WARM_UP = 100  # samples that are not counted
PHASES = 8
SAMPLES_A_PHASE = 100
LATE_EVERY = 20  # messages
LATE_BY = 0.35  # periods


class Sensor:
    """A sensor publishes to one contender and times its answers, with a node and an executor for that alone."""

    def __init__(self, topic: str, output: str, kind: Any) -> None:
        self.round_trips: list[float] = []  # ms
        self._sent: dict[int, float] = {}
        self._rng = np.random.default_rng(0)
        self._began = time.perf_counter()
        node = rclpy.create_node(f"to_{topic}", start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._publisher = node.create_publisher(PointStamped, topic, qos_profile_sensor_data)
        node.create_subscription(kind, f"{topic}/{output}", self._on_answer, 100)
        while not (self._publisher.get_subscription_count() and node.count_publishers(f"/{topic}/{output}")):
            self._executor.spin_once(0.05)

    def take_turn(self, until: float) -> None:
        """Send one sample of a target that weaves to and from the host, and listen."""
        message = PointStamped()
        stamp = time.time_ns()  # real stamps, which jitter
        set_header(message.header, stamp, "sensor")
        distance = 20 + 10 * np.cos(0.3 * (time.perf_counter() - self._began))
        set_xyz(message.point, np.array([distance, 0, 0]) + self._rng.normal(0, 0.07, 3))
        self._sent[stamp] = time.perf_counter()
        self._publisher.publish(message)
        while stamp in self._sent and time.perf_counter() < until + 1 / RATE:
            self._executor.spin_once(1 / RATE)
        time.sleep(max(until - time.perf_counter(), 0))

    def _on_answer(self, message: Any) -> None:
        now = time.perf_counter()
        if (then := self._sent.pop(stamp_ns(message.header), None)) is not None:
            self.round_trips.append(1e3 * (now - then))


def race(contenders: dict[str, tuple[list[str], str, str, Any]]) -> dict[str, list[float]]:
    """Return each contender's round trips in ms. They take turns by message, so that a busy period slows them all."""
    with ExitStack() as stack:
        for command, *_ in contenders.values():
            stack.enter_context(running(command))
        sensors = {name: Sensor(*route) for name, (_, *route) in contenders.items()}
        due = time.perf_counter()
        for _ in range(SAMPLES):
            for sensor in sensors.values():
                due += 1 / (RATE * len(sensors))
                sensor.take_turn(due)
    return {name: sensor.round_trips[WARM_UP:] for name, sensor in sensors.items()}


def ours(trigger: str, output: str, kind: Any) -> tuple[list[str], str, str, Any]:
    """Return our node as a contender: its command, its input topic, and the name and type of its output."""
    topic = f"{trigger}_{output}"
    return ["numdiff", "node", "-p", f"trigger:={trigger}", "-p", f"input_topics:={topic}"], topic, output, kind


def timer_waits() -> dict[str, list[float]]:
    """Return round trips in ms through the default timer, by case. One node has two inputs, half a period apart."""
    trips: dict[str, list[float]] = {}
    with running(["numdiff", "node", "-p", "input_topics:=[first, second]"]):
        sensors = [Sensor(topic, "twist", TwistWithCovarianceStamped) for topic in ("first", "second")]
        due = time.perf_counter()
        for k in range(PHASES * SAMPLES_A_PHASE):
            phase, within = divmod(k, SAMPLES_A_PHASE)
            if within == 0:
                due += 1 / (PHASES * RATE)  # a phase step; the messages until the timer locks again count too
            for name, sensor in zip(("first", "second"), sensors, strict=True):
                is_late = name == "first" and within % LATE_EVERY == LATE_EVERY - 1
                send_at = due + LATE_BY / RATE if is_late else due
                time.sleep(max(send_at - time.perf_counter(), 0))
                due += 1 / (2 * RATE)
                sensor.round_trips.clear()
                sensor.take_turn(due)
                case = "timer, a late message" if is_late else f"timer, {name} input, phase {phase}/{PHASES}"
                trips.setdefault(case, []).extend(sensor.round_trips[-1:] or [np.inf])
    return trips


def main() -> None:
    rclpy.init()
    trips = race(
        {
            "relay": ([sys.executable, str(Path(__file__).with_name("relay.py"))], "relayed", "out", PointStamped),
            "trigger: message, twist": ours("message", "twist", TwistWithCovarianceStamped),
            "trigger: message, tracks": ours("message", "tracks", TrackStateArray),
        }
    )
    print(f"{'':34}{'p50 ms':>8}{'p99 ms':>8}{'p50 / relay':>13}")
    for name, round_trips in trips.items():
        median, tail = np.percentile(round_trips, [50, 99])
        print(f"{name:34}{median:8.2f}{tail:8.2f}{median / np.median(trips['relay']):13.2f}")
    print(f"\n{'':34}{'p50 ms':>8}{'wait: periods more than trigger: message':>42}")
    for name, round_trips in sorted(timer_waits().items()):
        wait = np.median(round_trips) - np.median(trips["trigger: message, twist"])
        print(f"{name:34}{np.median(round_trips):8.2f}{wait * RATE / 1e3:8.3f}")


if __name__ == "__main__":
    main()
