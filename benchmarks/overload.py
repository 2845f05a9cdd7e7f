"""Measure how current the node stays with more detections than it can step. Run `source scripts/env` first.

A host drives through a car park at a parked car, and every output has a subscriber.
"""

from __future__ import annotations

import argparse
import os
import struct
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from processes import cpu_seconds, running
from rclpy.serialization import deserialize_message

from numdiff_ros.io.bags.types import blank_message, known_types
from numdiff_ros.io.messages.fields import set_header, set_xyz, split_time
from numdiff_ros.io.messages.inputs import DETECTED_OBJECTS, TF_TYPE
from numdiff_ros.io.messages.outputs import output_types
from numdiff_ros.msg import Threat, TrackCollisionArray
from numdiff_ros.ros.runtime import message_class
from numdiff_ros.ros.waiting import run_ready_callbacks
from numdiff_ros.settings import Settings

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.interfaces import environment_with_interfaces

SETTINGS = {
    "fixed_frame": "odom",
    "axes": "xy",
    "input_reliability": "reliable",  # best-effort UDP loses most messages of this size with Linux's default buffers
}
FOOTPRINT = "'[[3.7, 0.9], [3.7, -0.9], [-1.0, -0.9], [-1.0, 0.9]]'"
NODE_CORE, SENDER_CORE = sorted(os.sched_getaffinity(0))[:2]
SCAN_RATE, POSE_RATE = 20, 100  # Hz
SECONDS, WARM_UP = 20, 3
SPEED = 10.0  # m/s, of the host
CAR = (4.5, 1.8, 1.5)  # m
IMPACT = SECONDS - 1.0  # s
LAST_MOMENT = IMPACT - 0.3 - SPEED / (2 * 8)  # s, to command the default brakes
STAMP = struct.Struct("<iI")
HEADER_AT, FIRST_LINK_AT = 4, 8  # bytes into a serialised message

# By output: each message's time of arrival and its stamp, in seconds of the drive, and its bytes.
Heard = dict[str, list[tuple[float, float, bytes]]]


def serialise(message: Any) -> bytearray:
    return bytearray(known_types().serialize_cdr(message, message.__msgtype__))


def scans(count: int, reach: float) -> Iterator[tuple[float, str, bytearray]]:
    """Yield the time, topic and bytes of each scan. One car is hit from `reach` m; the others stand in rows."""
    random, numbers = np.random.default_rng(0), np.arange(count)
    places = np.column_stack([8.0 * (numbers // 20), 6.0 * (numbers % 20 // 2 + 1) * (-1) ** numbers, 0 * numbers])
    places[0] = SPEED * IMPACT + reach, 0, 0
    message = blank_message(DETECTED_OBJECTS)
    message.header.frame_id = "base_link"
    message.objects = [blank_message(DETECTED_OBJECTS[:-1]) for _ in numbers]
    for car in message.objects:
        set_xyz(car.shape.dimensions, CAR)
        car.kinematics.pose_with_covariance.pose.orientation.w = 1.0
    for t in np.arange(0, SECONDS, 1 / SCAN_RATE):
        seen = random.normal(places - [SPEED * t, 0, 0], 0.05)
        for car, place in zip(message.objects, seen.tolist(), strict=True):
            set_xyz(car.kinematics.pose_with_covariance.pose.position, place)
        yield t, "position", serialise(message)


def transforms(child: str, rate: float) -> Iterator[tuple[float, str, bytearray]]:
    """Yield the same for a link that moves with the host."""
    message, link = blank_message(TF_TYPE), blank_message("geometry_msgs/msg/TransformStamped")
    set_header(link.header, 0, "odom")
    link.child_frame_id = child
    link.transform.rotation.w = 1.0
    message.transforms = [link]
    for t in np.arange(0, SECONDS, 1 / rate):
        link.transform.translation.x = SPEED * t
        yield t, "/tf", serialise(message)


def drive(options: argparse.Namespace, outputs: list[str]) -> tuple[Heard, float]:
    """Return what was heard, and the share of its core that the node has had."""
    settings = SETTINGS | ({"collision.footprint": FOOTPRINT} if options.footprint else {})
    reach = 3.7 + CAR[0] / 2 if options.footprint else Settings()["collision.radius"]
    messages = [*transforms("base_link", POSE_RATE), *scans(options.detections, reach)]
    for number in range(options.other_links):
        messages += transforms(f"other_{number}", POSE_RATE)
    messages.sort(key=lambda message: message[0])
    node = rclpy.create_node("sensor")
    heard = defaultdict(list)
    start_ns = 0

    def listen(name: str, kind: Any, topic: str) -> None:
        def on_message(data: bytes) -> None:
            seconds, nanoseconds = STAMP.unpack_from(data, FIRST_LINK_AT if name == "markers" else HEADER_AT)
            times = (time.time_ns() - start_ns) / 1e9, (seconds * 10**9 + nanoseconds - start_ns) / 1e9
            if WARM_UP <= times[0] < SECONDS:
                heard[name].append((*times, b"" if name in ("tracks", "objects", "markers") else data))

        node.create_subscription(kind, topic, on_message, 100, raw=True)

    def wait_until(deadline_ns: int) -> None:
        while (left_ns := deadline_ns - time.time_ns()) > 0:
            run_ready_callbacks(node, left_ns)

    for suffix in outputs:
        listen(suffix, message_class(output_types(True, DETECTED_OBJECTS)[suffix]), f"position/{suffix}")
    listen("diagnostics", DiagnosticArray, "/diagnostics")
    publishers = {
        topic: node.create_publisher(message_class(type_name), topic, depth)
        for topic, type_name, depth in (("position", DETECTED_OBJECTS, 10), ("/tf", TF_TYPE, 1000))
    }
    words = [f"-p{name}:={value}" for name, value in settings.items()]
    with running(["taskset", "-c", str(NODE_CORE), "numdiff", "node", *words]) as process:
        while not all(publisher.get_subscription_count() for publisher in publishers.values()):
            time.sleep(0.05)
        start_ns = time.time_ns() + 2 * 10**9  # for the rest of the discovery
        cpu = cpu_seconds(process.pid)
        for t, topic, data in messages:
            stamp_ns = start_ns + round(t * 1e9)
            wait_until(stamp_ns)
            STAMP.pack_into(data, FIRST_LINK_AT if topic == "/tf" else HEADER_AT, *split_time(stamp_ns))
            publishers[topic].publish(bytes(data))
        share = (cpu_seconds(process.pid) - cpu) / SECONDS
    node.destroy_node()
    return heard, share


def report(heard: Heard, outputs: list[str]) -> None:
    heard["collisions, not blind"] = [
        entry for entry in heard["collisions"] if not deserialize_message(entry[2], TrackCollisionArray).is_blind
    ]
    print(f"{'':24}{'a second':>10}{'fewest in one':>15}{'median age, s':>15}{'oldest, s':>11}")
    for name in (*outputs, "collisions, not blind", "diagnostics"):
        ages = [arrival - stamp for arrival, stamp, _ in heard[name]] or [np.nan]
        counts, _ = np.histogram([arrival for arrival, *_ in heard[name]], range(WARM_UP, SECONDS + 1))
        print(f"{name:24}{counts.mean():10.1f}{counts.min():15}{np.median(ages):15.2f}{max(ages):11.2f}")
    brakes = [t for t, _, data in heard["threat"] if deserialize_message(data, Threat).level == Threat.BRAKE]
    print(f"BRAKE came {LAST_MOMENT - brakes[0]:.2f} s before the last moment" if brakes else "BRAKE never came")
    for _, _, data in heard["diagnostics"][-1:]:
        (status,) = deserialize_message(data, DiagnosticArray).status
        print(", ".join(f"{entry.key}: {entry.value}" for entry in status.values if entry.value != "0"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--detections", type=int, default=500)
    parser.add_argument("--other-links", type=int, default=0, help=f"on /tf, each with {POSE_RATE} messages a second")
    parser.add_argument("--without", nargs="*", default=[], choices=["objects", "markers"], help="outputs to leave out")
    parser.add_argument("--footprint", action="store_true", help="give the host an outline, in place of a radius")
    options = parser.parse_args()
    if environment := environment_with_interfaces(Path(sys.prefix)):  # libraries are found only from a process's start
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | environment)
    os.sched_setaffinity(0, {SENDER_CORE})
    rclpy.init()
    outputs = [suffix for suffix in output_types(True, DETECTED_OBJECTS) if suffix not in options.without]
    heard, share = drive(options, outputs)
    report(heard, outputs)
    print(f"The node has had {share:.0%} of its core, at a load average of {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
