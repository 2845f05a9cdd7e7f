"""Measure the peak memory of `numdiff estimate` on a 10-minute and a 100-minute bag, for each storage. Linux only.

    python benchmarks/replay_memory.py

Each bag has one target at 10 Hz, beside a 100 Hz topic that is not read. It exits 1 if memory does not stay flat.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1
from rosbags.typesys import Stores, get_typestore

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.bags.writer import create_bag
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.replay import POINT

MINUTES = (10, 100)
ROUTES = (("in.mcap", "out.csv"), ("in.db3", "out.mcap"), ("in.bag", "out.csv"))
MOST_GROWTH = 1.1  # of the long bag's memory over the short one's
_OTHER_TYPE = "std_msgs/msg/Float64"
# The kernel's own high-water mark. getrusage would count this process's memory too, from before the exec.
_MEASURE = """
import sys
from numdiff_ros.cli.main import main
assert main(sys.argv[1:]) == 0
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def messages(minutes: int) -> Iterator[tuple[str, str, int, Any]]:
    """Yield the topic, the type, the time in ns and the message of each of a bag's records."""
    random = np.random.default_rng(0)
    point = blank_message(POINT)
    other = blank_message(_OTHER_TYPE)
    point.header.seq = 0  # ROS 1 has one
    for tick in range(minutes * 60 * 100):
        time_ns = 10**18 + tick * 10**7
        yield "/other", _OTHER_TYPE, time_ns, other
        if tick % 10 == 0:
            set_header(point.header, time_ns, "base_link")
            set_xyz(point.point, random.normal((40 + 10 * np.sin(tick / 500), 0, 0), 0.07))
            yield "/position", POINT, time_ns, point


def write_bag(path: Path, minutes: int) -> None:
    if path.suffix != ".bag":
        with create_bag(path, "mcap" if path.suffix == ".mcap" else "sqlite3") as bag:
            for message in messages(minutes):
                bag.write(*message)
        return
    store = get_typestore(Stores.ROS1_NOETIC)
    connections = {}
    with rosbag1.Writer(path) as writer:
        for topic, type_name, time_ns, message in messages(minutes):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, type_name, typestore=store)
            writer.write(connections[topic], time_ns, store.serialize_ros1(message, type_name))


def peak_megabytes(source: str, output: str, minutes: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_bag(Path(folder, source), minutes)
        command = [sys.executable, "-c", _MEASURE, "estimate", f"{folder}/{source}", "-o", f"{folder}/{output}"]
        return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


def main() -> int:
    print("| Input | Output | 10 minutes | 100 minutes | Ratio |\n| --- | --- | --- | --- | --- |")
    ratios = []
    for source, output in ROUTES:
        short, long = (peak_megabytes(source, output, minutes) for minutes in MINUTES)
        ratios.append(long / short)
        print(f"| {source} | {output} | {short:.0f} MB | {long:.0f} MB | {ratios[-1]:.2f} |", flush=True)
    return 1 if max(ratios) > MOST_GROWTH else 0


if __name__ == "__main__":
    sys.exit(main())
