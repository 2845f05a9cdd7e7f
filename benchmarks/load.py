"""Measure the load that the node holds on one core, its start-up and its memory. Run `source scripts/env` first."""

from __future__ import annotations

import os
import struct
import time
from dataclasses import dataclass

import numpy as np
import rclpy
from processes import cpu_seconds, resident_megabytes, running
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message

from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.msg import TrackedPoint, TrackedPointArray, TrackStateArray

NODE = ["numdiff", "node", "-p", "max_tracks:=100000", "-p", "input_reliability:=reliable"]
NODE_CORE, SENDER_CORE = sorted(os.sched_getaffinity(0))[:2]
TRIAL_SECONDS = 5
LONG_TRIAL_SECONDS = 30
LATEST_ANSWER = 3  # periods: one for the timer, one for the step, one to spare. A node that falls behind exceeds it.


@dataclass
class Outcome:
    unanswered: int
    lag: float  # s, median over the last second
    cpu_share: float
    megabytes: float
    start_up: float  # s until the node has subscribed, discovery included


def scans(targets: int, rate: int, seconds: int) -> dict[int, bytes]:
    """Return the messages by stamp, serialised beforehand so that the sender costs next to nothing."""
    rng = np.random.default_rng(0)
    start = rng.uniform(-100, 100, (targets, 3))
    velocity = rng.normal(0, 10, (targets, 3))
    message = TrackedPointArray(points=[TrackedPoint(id=str(number)) for number in range(targets)])
    serialised = {}
    for k in range(rate * seconds):
        stamp = 10**9 + k * 10**9 // rate
        set_header(message.header, stamp, "sensor")
        positions = start + velocity * k / rate + rng.normal(0, 0.07, start.shape)
        for point, position in zip(message.points, positions.tolist(), strict=True):
            set_xyz(point.position, position)
        serialised[stamp] = serialize_message(message)
    return serialised


def trial(targets: int, rate: int, seconds: int, kernel: str = "") -> Outcome:
    """Start a node, send it that many targets at `rate` Hz for `seconds`, and return how it coped."""
    messages = scans(targets, rate, seconds)
    sent = {}
    lags = {}
    node = rclpy.create_node("sensor")
    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def on_tracks(data: bytes) -> None:
        whole, fraction = struct.unpack_from("<iI", data, 4)  # the header's stamp comes first
        if (stamp := whole * 10**9 + fraction) in sent:
            lags[stamp] = time.monotonic() - sent[stamp]

    def spin_until(deadline: float) -> None:
        while (left := deadline - time.monotonic()) > 0:
            executor.spin_once(left)

    publisher = node.create_publisher(TrackedPointArray, "position", 100)
    node.create_subscription(TrackStateArray, "position/tracks", on_tracks, 100, raw=True)
    launched = time.monotonic()
    with running(["env", f"NUMDIFF_KERNEL={kernel}", "taskset", "-c", str(NODE_CORE), *NODE]) as process:
        while not publisher.get_subscription_count():
            executor.spin_once(0.01)
        start_up = time.monotonic() - launched
        spin_until(time.monotonic() + 1)
        began = time.monotonic()
        cpu = cpu_seconds(process.pid)
        for k, (stamp, data) in enumerate(messages.items(), start=1):
            sent[stamp] = time.monotonic()
            publisher.publish(data)
            spin_until(began + k / rate)
        cpu_share = (cpu_seconds(process.pid) - cpu) / seconds
        megabytes = resident_megabytes(process.pid)
        spin_until(time.monotonic() + 1)
    executor.shutdown()
    node.destroy_node()
    lag = np.median([lags.get(stamp, np.inf) for stamp in list(sent)[-rate:]])
    return Outcome(len(sent) - len(lags), float(lag), cpu_share, megabytes, start_up)


def most_targets(rate: int) -> int:
    """Find by bisection, to within a tenth, the most targets that the node holds at `rate` Hz."""
    held = 1000 // rate
    failed = 100_000 // rate
    while failed > 1.1 * held:
        targets = round((held * failed) ** 0.5)
        outcome = trial(targets, rate, TRIAL_SECONDS)
        if not outcome.unanswered and outcome.lag < LATEST_ANSWER / rate:
            held = targets
        else:
            failed = targets
    return held


def main() -> None:
    os.sched_setaffinity(0, {SENDER_CORE})
    rclpy.init()
    for name, targets, kernel in (("64 targets", 64, ""), ("1 target, in NumPy", 1, "numpy")):
        outcome = trial(targets, 100, LONG_TRIAL_SECONDS, kernel)
        print(
            f"{name}, at 100 Hz for {LONG_TRIAL_SECONDS} s: "
            f"{outcome.unanswered} dropped, {outcome.cpu_share:.0%} of a core\n"
            f"  lag {1e3 * outcome.lag:.1f} ms, {outcome.megabytes:.0f} MB resident, start-up {outcome.start_up:.2f} s",
            flush=True,
        )
    for rate in (10, 20, 100):
        print(f"most targets at {rate} Hz: {most_targets(rate)}", flush=True)


if __name__ == "__main__":
    main()
