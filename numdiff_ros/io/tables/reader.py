"""Reads a CSV file of positions."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.recording import Wanted, Warn
from numdiff_ros.io.tables import carsim
from numdiff_ros.io.tables.numbers import MISSING, Numbers, unit_factor
from numdiff_ros.io.tables.roles import (
    HOST_UNITS,
    NUMBER_UNITS,
    PLOTJUGGLER_TIME,
    TRUTH_ROLES,
    find_columns,
    is_known_title,
)
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.io.tables.table import Table
from numdiff_ros.io.tables.times import TimeColumn
from numdiff_ros.settings import AXES

FEWEST_ROWS_TO_JUDGE = 20  # In fewer, a few twins or short tracks would look like a wrongly chosen column.
MOST_SHARED_TIMES = 0.25  # of one target's rows; two targets in one table share half


@dataclass
class _Rows:
    """The rows of a sheet, in the order of the file."""

    names: list[str]  # of the tracks, by number
    tracks: Array  # (n,) numbers
    stamps_ns: Array
    received_ns: Array
    values: dict[str, Array]  # by role, in SI units


def open_sheet(path: Path, mapping: Mapping[str, str], warn: Warn) -> Sheet:
    """A table of our own kind, of the user's own `mapping`, or of CarSim's."""
    return Sheet(path, lambda title: is_known_title(title, mapping) or carsim.is_position_title(title), warn)


def read_table(sheet: Sheet, mapping: Mapping[str, str], wanted: Wanted) -> Table:
    """The samples of a sheet. `mapping` gives the titles, by role, that differ from the usual ones."""
    roles = ["t", "t_received", "track_id", *AXES]
    roles += TRUTH_ROLES if wanted.truth else ()
    roles += HOST_UNITS if wanted.host or wanted.host_topic else ()
    columns = find_columns(sheet, roles, mapping, wanted.topic)
    has_host = {"host_x", "host_y", "host_yaw"} <= columns.keys()
    if wanted.host_topic and not has_host:
        raise sheet.error("has no columns host_x, host_y and host_yaw; add them, or leave ego_odometry_topic empty")
    rows = _read_rows(sheet, columns)
    if "track_id" not in mapping:
        _check_tracks(sheet, columns, rows)
    order = _order_of_arrival(rows, sheet.warn)

    def stacked(wanted_roles: Mapping[str, object] | tuple[str, ...], absent: float) -> Array:
        return np.column_stack([rows.values.get(role, np.full(len(order), absent))[order] for role in wanted_roles])

    truth_titles = [columns[role].title for role in TRUTH_ROLES if role in columns]
    return Table(
        rows.stamps_ns[order],
        rows.received_ns[order],
        [rows.names[track] for track in rows.tracks[order].tolist()] if "track_id" in columns else None,
        stacked(tuple(AXES), 0.0),
        "".join(axis for axis in AXES if axis in columns),
        stacked(TRUTH_ROLES, np.nan).reshape(-1, 3, 3) if truth_titles else None,
        f"the table's {', '.join(truth_titles)}" if truth_titles else "",
        stacked(HOST_UNITS, 0.0) if has_host else None,
    )


def _read_rows(sheet: Sheet, columns: Mapping[str, Column]) -> _Rows:
    numeric = {role: column for role, column in columns.items() if role in NUMBER_UNITS}
    factors = [unit_factor(sheet, column, NUMBER_UNITS[role]) for role, column in numeric.items()]
    time, receipt, track = columns["t"], columns.get("t_received"), columns.get("track_id")
    numbers = Numbers(sheet, [time, *numeric.values()])
    stamps, receipts = TimeColumn(sheet, time, numbers), TimeColumn(sheet, receipt or time, numbers)
    # PlotJuggler puts all topics on one time axis, so there an empty cell only means another topic's row.
    shares_rows = any(column.name == PLOTJUGGLER_TIME for column in sheet.columns)
    track_numbers: dict[str, int] = {}
    tracks, values, timeless = array("q"), array("d"), []
    for line, cells in sheet.rows():
        if shares_rows and not cells[columns["x"].index]:
            continue
        if cells[time.index].lower() in MISSING:
            timeless.append(line)
            continue
        stamps.add(cells[time.index], line)
        if receipt:
            receipts.add(cells[receipt.index], line)
        tracks.append(track_numbers.setdefault(cells[track.index] if track else "", len(track_numbers)))
        values.extend([numbers.value(cells[column.index], column, line) for column in numeric.values()])
    if not tracks:
        raise sheet.error("has no rows with a time below its header; check the export")
    if timeless:
        sheet.warn(f"{len(timeless)} rows have no time and are left out; the first is line {timeless[0]}")
    if sheet.has_legacy_encoding and not all(map(str.isascii, track_numbers)):
        sheet.warn("the file is not UTF-8, so its ids are read as Windows-1252; if they look wrong, save it as UTF-8")
    stamps_ns = stamps.nanoseconds(tracks)
    received_ns = receipts.nanoseconds(tracks) if receipt else stamps_ns
    by_role = dict(zip(numeric, (np.reshape(values, (len(tracks), -1)) * factors).T, strict=True))
    stamps_ns = stamps_ns if stamps_ns.any() else received_ns  # a publisher that leaves its headers empty
    return _Rows(list(track_numbers), np.array(tracks), stamps_ns, received_ns, by_role)


def _check_tracks(sheet: Sheet, columns: Mapping[str, Column], rows: _Rows) -> None:
    """Refuse a row counter that passes for the ids, and several targets that pass for one."""
    count = len(rows.tracks)
    if count < FEWEST_ROWS_TO_JUDGE:
        return
    if len(rows.names) == count:
        title = columns["track_id"].title
        raise sheet.error(f"no value of {title} appears twice; name the ids with --columns track_id=NAME, or track_id=")
    if "track_id" not in columns and np.mean(np.diff(rows.stamps_ns) == 0) > MOST_SHARED_TIMES:
        raise sheet.error(
            "many rows share a time but there is no track_id; name the ids with --columns track_id=NAME, "
            "or, for one target, save the times with more digits or give --columns track_id="
        )


def _order_of_arrival(rows: _Rows, warn: Warn) -> Array:
    """The order of the file, unless that is plainly not the order in which the samples came."""
    order = np.arange(len(rows.tracks))
    changes = np.diff(rows.tracks) != 0
    by_track = np.argsort(rows.tracks, kind="stable")
    steps = np.diff(rows.stamps_ns[by_track])[np.diff(rows.tracks[by_track]) == 0]
    if len(steps) > 1 and (steps < 0).all():
        warn("the newest rows come first, so the table is read from the bottom")
        return np.argsort(rows.stamps_ns, kind="stable")
    if changes.sum() + 1 > len(rows.names):
        return order  # some track comes back after another, so they are not grouped
    # Each track's running latest time interleaves the tracks, and leaves a late sample late.
    blocks = np.split(rows.received_ns, np.flatnonzero(changes) + 1)
    return np.argsort(np.concatenate([np.maximum.accumulate(block) for block in blocks]), kind="stable")
