"""Writes estimates, and recordings with their truth, as CSV."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from numdiff_ros.collision.levels import Level, Threat
from numdiff_ros.io.recording import HostOdometry, RecordedScan, Recording
from numdiff_ros.io.tables.roles import HOST_UNITS
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import AXES
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Status
from numdiff_ros.tracking.step import Step

_ORDERS = ("", "v", "a")
_COLLISION_TITLES = (
    *("time_to_collision", "time_to_collision_sigma", "closest_approach_time", "closest_approach_distance"),
    *("probability", "time_to_hit", "least_gap"),
)
_THREAT_TITLES = ("level", "required_deceleration", "time_to_brake")
_NO_TRUTH = np.full((3, 3), np.nan)
_STATUS_NAMES = {status.value: status.name for status in Status}
_FORMULA = re.compile(r"(?![-+]\d+\Z)\s*[-+=@]")  # what a spreadsheet would run; a signed whole number is harmless
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def write_estimates(
    path: Path, steps: Iterable[Step], axes: str, collisions: bool = False, angular_axes: str = ""
) -> int:
    """Write a row for each sample, and return their number. The steps are those of a stream with `rows_only`."""
    titles = [f"{kind}{order}{axis}" for axis in axes for kind in ("", "var_") for order in _ORDERS]
    chosen = [AXES.index(axis) for axis in axes]
    rows = (row for step in steps for row in _estimate_rows(step, chosen, collisions, angular_axes))
    measures, threat = (_COLLISION_TITLES, _THREAT_TITLES) if collisions else ((), ())
    angular = [f"{kind}{order}{axis}" for axis in angular_axes for kind in ("", "var_") for order in ("w", "alpha_")]
    return _write(path, ["t", "track_id", "status", *titles, *measures, *angular, *threat], rows)


def write_recording(path: Path, recording: Recording) -> int:
    """Write a row for each sample of a recording that has a truth and a host, and return their number."""
    truth_titles = [f"true_{order}{axis}" for axis in recording.axes for order in _ORDERS]
    id_title = ["track_id"] if recording.many and recording.has_ids else []
    titles = ["t", *id_title, *recording.axes, *truth_titles, *HOST_UNITS, "t_received"]
    return _write(path, titles, _recording_rows(recording))


def _write(path: Path, titles: list[str], rows: Iterable[Sequence[object]]) -> int:
    """Any text in `rows` is quoted already: the csv module would search every digit for a comma, at twice the cost."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join(titles) + "\n")
        count = 0
        for row in rows:
            stream.write(",".join(map(str, row)) + "\n")
            count += 1
    return count


def _estimate_rows(step: Step, axes: list[int], collisions: bool, angular_axes: str) -> Iterator[list[object]]:
    estimates = step.rows
    means, covariances = estimates.axis_mean.tolist(), estimates.axis_covariance.tolist()
    stamps_ns, status = estimates.stamps_ns.tolist(), estimates.status.tolist()
    further: list[list[Any]] = []
    if collisions:
        measures = vars(step.assessment.collisions) | vars(step.assessment.probabilities)
        further += [measures[title].tolist() for title in _COLLISION_TITLES]
    if angular_axes:
        further += _angular_columns(step, angular_axes)
    if collisions:
        further += _threat_columns(step)
    for row, name in enumerate(estimates.ids):
        cells: list[object] = [_seconds(stamps_ns[row]), _as_text(name), _STATUS_NAMES[status[row]]]
        for axis in axes:
            covariance = covariances[row][axis]
            cells += *means[row][axis], covariance[0][0], covariance[1][1], covariance[2][2]
        for column in further:
            cells.append(column[row])
        yield cells


def _threat_columns(step: Step) -> Iterator[list[Any]]:
    threats = [step.assessment.threats.get(row, Threat()) for row in range(len(step.rows.ids))]
    yield [(Level.BLIND if step.is_blind else threat.level).name for threat in threats]
    yield [threat.required_deceleration for threat in threats]
    yield [threat.time_to_brake for threat in threats]


def _angular_columns(step: Step, axes: str) -> Iterator[list[float]]:
    rates, count = step.angular, len(step.rows.ids)
    for axis in map(AXES.index, axes):
        for order in (1, 2):
            yield [0.0] * count if rates is None else rates.axis_mean[:, axis, order].tolist()
        for order in (1, 2):
            yield [UNKNOWN_VARIANCE] * count if rates is None else rates.axis_covariance[:, axis, order, order].tolist()


def _recording_rows(recording: Recording) -> Iterator[list[object]]:
    axes = [AXES.index(axis) for axis in recording.axes]
    items = list(recording.items())
    poses = [item for item in items if isinstance(item, HostOdometry)]
    scans = [item for item in items if isinstance(item, RecordedScan)]
    hosts = _host_states(poses, [scan.stamp_ns or 0 for scan in scans])
    for scan, host in zip(scans, hosts, strict=True):
        for name, position in zip(scan.ids, scan.positions[:, axes].tolist(), strict=True):
            truth = (scan.truth or {}).get(name, _NO_TRUTH)[axes].ravel().tolist()
            stamp, received = _seconds(scan.stamp_ns or 0), _seconds(scan.received_ns)
            id_cell = [_as_text(name)] if recording.many and recording.has_ids else []
            yield [stamp, *id_cell, *position, *truth, *host, received]


def _host_states(poses: list[HostOdometry], stamps_ns: list[int]) -> list[list[float]]:
    """The columns of HOST_UNITS at each stamp, between the poses on either side of it."""
    states = np.array(
        [[*pose.position[:2], _yaw(pose), *pose.velocity[:2], pose.angular_velocity[2]] for pose in poses]
    )
    states[:, 2] = np.unwrap(states[:, 2])
    known_ns = [pose.stamp_ns for pose in poses]
    return np.column_stack([np.interp(stamps_ns, known_ns, column) for column in states.T]).tolist()


def _yaw(pose: HostOdometry) -> float:
    return 2 * math.atan2(*pose.orientation[2:])


@lru_cache(1)  # the rows of a scan share it
def _seconds(stamp_ns: int) -> str:
    """Every digit of a time, which a float would not keep of an epoch stamp."""
    whole, fraction = divmod(abs(stamp_ns), NANOSECONDS)
    sign = "-" if stamp_ns < 0 else ""
    decimals = f"{fraction:09d}".rstrip("0") or "0"
    return f"{sign}{whole}.{decimals}"


@lru_cache(4096)
def _as_text(name: str) -> str:
    text = "'" + name if _FORMULA.match(name) else name
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
