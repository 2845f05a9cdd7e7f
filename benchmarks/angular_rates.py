"""Compare our angular velocity with a low-passed difference whose time constant is tuned on the truth.

python benchmarks/angular_rates.py BAG POSE_TOPIC [TRUTH_TOPIC]
python benchmarks/angular_rates.py starloc/data/RUN/imu.csv

The truth is the twist in an Odometry topic, by default the poses' own, or STAR-loc's gyro. It is compared about the
body's z.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from numdiff_ros.faults import Faults
from numdiff_ros.io.bags.reader import read_bag
from numdiff_ros.io.bags.storage import count_messages, read_messages, storage_files
from numdiff_ros.io.bags.types import decoder
from numdiff_ros.io.messages.inputs import stamp_ns
from numdiff_ros.io.recording import Wanted
from numdiff_ros.sensing.samples import Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

TIME_CONSTANTS = (0.0, *np.geomspace(0.003, 1, 25))  # s
START = 1.0  # s that both methods get before they are scored


def read_truth(bag: Path, topic: str) -> np.ndarray:
    """Return (n, 2) rows of the time in s and the rate about the body's z in rad/s."""
    rows = []
    for file in storage_files(bag, print):
        channels = count_messages(file, print)
        decoders = {channel: decoder(channel) for channel in channels if channel.topic == topic}
        for channel, _, data in read_messages(file, decoders, print):
            message = decoders[channel](data)
            rows.append((stamp_ns(message.header) / 1e9, message.twist.twist.angular.z))
    return np.array(rows)


def read_starloc(file: Path) -> tuple[list[Scan], np.ndarray]:
    """Return the Vicon poses, and the gyro's rates as `read_truth` gives them. Its mounting is fitted to the poses."""
    table = np.genfromtxt(file, delimiter=",", names=True)
    times = table["time_s"]
    positions, quaternions, gyro = (
        np.column_stack([table[name] for name in names])
        for names in ("xyz", ("rot_x", "rot_y", "rot_z", "w"), [f"angular_velocity_{axis}" for axis in "xyz"])
    )
    rotations = Rotation.from_quat(quaternions)
    mount = Rotation.align_vectors((rotations[:-1].inv() * rotations[1:]).as_rotvec(), gyro[1:])[0]
    scans = [
        Scan(round(t * 1e9), round(t * 1e9), ["0"], position[None], orientations=np.array([quaternion]))
        for t, position, quaternion in zip(times, positions, quaternions.tolist(), strict=True)
    ]
    return scans, np.column_stack([times, mount.apply(gyro)[:, 2]])


def low_passed(times: np.ndarray, differences: np.ndarray, time_constant: float) -> np.ndarray:
    """Return `differences` after a first-order low-pass filter with that time constant in s."""
    values = [differences[0]]
    for interval, difference in zip(np.diff(times).tolist(), differences[1:].tolist(), strict=True):
        values.append(values[-1] + interval / (interval + time_constant) * (difference - values[-1]))
    return np.array(values)


def compare(items: Iterable[Any], true_rates: np.ndarray, preset: str) -> str:
    """Return a line on the RMS errors of both methods, and on the coverage of ours."""
    steps = run_stream(items, Settings({"preset": preset}), Faults())
    used = [step for step in steps if step.angular is not None and step.is_news]
    times = np.array([step.measurements.header.stamp_ns / 1e9 for step in used])
    rotations = Rotation.from_quat([step.measurements.scan.orientations[0] for step in used])
    ours = rotations.inv().apply([step.angular.velocity[0] for step in used])[1:, 2]
    variances = np.array([step.angular.axis_covariance[0, :, 1, 1] for step in used])
    sigma = np.sqrt((rotations.as_matrix()[:, :, 2] ** 2 * variances).sum(axis=1))[1:]
    differences = (rotations[:-1].inv() * rotations[1:]).as_rotvec()[:, 2] / np.diff(times)
    times = times[1:]
    truth = np.interp(times, *true_rates.T)
    scored = times > times[0] + START

    def error(rates: np.ndarray) -> float:
        return float(np.sqrt(np.mean((rates - truth)[scored] ** 2)))

    best, time_constant = min((error(low_passed(times, differences, tau)), tau) for tau in TIME_CONSTANTS)
    truth_rms = np.sqrt(np.mean(truth[scored] ** 2))
    covered = np.mean((abs(ours - truth) < 2 * sigma)[scored])
    return (
        f"ours {error(ours):.4f} rad/s, the difference {best:.4f} at {time_constant:.3f} s: "
        f"{error(ours) / best:.2f} times; {covered:.0%} within 2 σ; the truth's RMS is {truth_rms:.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("topic", nargs="?")
    parser.add_argument("truth_topic", nargs="?")
    parser.add_argument("--preset", default="auto")
    arguments = parser.parse_args()
    if arguments.topic is None:
        print(compare(*read_starloc(arguments.source), arguments.preset))
    else:
        items = read_bag(arguments.source, Wanted(arguments.topic), print).items()
        print(compare(items, read_truth(arguments.source, arguments.truth_topic or arguments.topic), arguments.preset))


if __name__ == "__main__":
    main()
