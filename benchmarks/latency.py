"""Sensor message to estimate and back over DDS, beside a node that only republishes. Run after `source scripts/env`."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from processes import running
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

from numdiff_ros.io.fields import set_header, set_xyz
from numdiff_ros.io.inputs import stamp_ns
from numdiff_ros.msg import TrackStateArray

RATE = 100  # Hz
ROUNDS, SAMPLES, WARM_UP = 5, 330, 130  # the contenders take turns, so that a busy spell hits them all


def round_trips(topic: str, output: str, kind: Any) -> list[float]:
    """Milliseconds from publishing each sample to receiving its answer, on a fresh node with nothing else to do."""
    node, executor = rclpy.create_node("sensor", start_parameter_services=False), SingleThreadedExecutor()
    executor.add_node(node)
    sent: dict[int, float] = {}
    trips: list[float] = []

    def on_answer(message: Any) -> None:
        now = time.perf_counter()
        if (then := sent.get(stamp_ns(message.header))) is not None:
            trips.append(1e3 * (now - then))

    publisher = node.create_publisher(PointStamped, topic, qos_profile_sensor_data)
    node.create_subscription(kind, f"{topic}/{output}", on_answer, 100)
    while not (publisher.get_subscription_count() and node.count_publishers(f"/{topic}/{output}")):
        executor.spin_once(0.05)
    rng, message, began = np.random.default_rng(0), PointStamped(), time.perf_counter()
    for k in range(SAMPLES):
        stamp = time.time_ns()  # real stamps, which jitter
        set_header(message.header, stamp, "sensor")
        set_xyz(message.point, np.array([100 - 20 * (time.perf_counter() - began), 0, 0]) + rng.normal(0, 0.07, 3))
        if k >= WARM_UP:
            sent[stamp] = time.perf_counter()
        publisher.publish(message)
        while (left := began + (k + 1) / RATE - time.perf_counter()) > 0:
            executor.spin_once(left)
    executor.shutdown()
    node.destroy_node()
    return trips


def main() -> None:
    relay = [sys.executable, str(Path(__file__).with_name("relay.py"))]
    eager = ["numdiff", "node", "-p", "trigger:=message"]
    contenders = {
        "relay": (relay, "relayed", "out", PointStamped),
        "trigger: message, twist": (eager, "position", "twist", TwistWithCovarianceStamped),
        "trigger: message, tracks": (eager, "position", "tracks", TrackStateArray),
        "trigger: timer, twist": (["numdiff", "node"], "position", "twist", TwistWithCovarianceStamped),
    }
    rclpy.init()
    trips: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, (command, *route) in contenders.items():
            with running(command):
                trips[name] += round_trips(*route)
    print(f"{'':26}{'p50 ms':>8}{'p99 ms':>8}{'p50 / relay':>13}")
    for name, own in trips.items():
        median, tail = np.percentile(own, [50, 99])
        print(f"{name:26}{median:8.2f}{tail:8.2f}{median / np.median(trips['relay']):13.2f}")


if __name__ == "__main__":
    main()
