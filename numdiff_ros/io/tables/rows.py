"""Turns the cells of a sheet into arrays, and puts those in the order of arrival."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.recording import Warn
from numdiff_ros.io.tables.header import MISSING
from numdiff_ros.io.tables.layout import Layout
from numdiff_ros.io.tables.numbers import Numbers
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.io.tables.times import TimeColumn
from numdiff_ros.sensing.samples import NANOSECONDS

PLOTJUGGLER_TIME = "__time"


@dataclass
class Rows:
    """Holds the n rows of a sheet, in the order of the file."""

    names: list[str]  # of the tracks, by number
    tracks: Array  # (n,) numbers
    stamps_ns: Array
    received_ns: Array
    values: dict[str, Array]  # as the file has them, until the reader converts them


def read_rows(
    sheet: Sheet, layout: Layout, columns: Mapping[str, Column], numeric: Mapping[str, Column], rate: float | None
) -> Rows:
    """Read the times and ids in `columns`, and the `numeric` columns. With no time, each row is a frame at `rate`."""
    time = columns.get("t")
    receive_time = columns.get("t_received")
    track = columns.get("track_id")
    numbers = Numbers(sheet, [column for column in (time, *numeric.values()) if column])
    stamps = time and TimeColumn(sheet, "t", time, numbers, rate)
    receive_stamps = receive_time and TimeColumn(sheet, "t_received", receive_time, numbers)
    # PlotJuggler puts all topics on one time axis, so there an empty cell only means another topic's row.
    required_column = columns.get("x") if any(column.name == PLOTJUGGLER_TIME for column in sheet.columns) else None
    track_numbers: dict[str, int] = {}
    tracks = array("q")
    values = array("d")
    lines_without_time = []
    for line, cells in sheet.rows(ids_first=bool(track and not track.index), cells_per_row=layout.cells_per_row):
        name = cells[track.index] if track else ""
        if name == layout.ignored_id or (required_column and not cells[required_column.index]):
            continue
        if time and cells[time.index].lower() in MISSING:
            lines_without_time.append(line)
            continue
        if stamps:
            stamps.add(cells, line)
        if receive_stamps:
            receive_stamps.add(cells, line)
        tracks.append(track_numbers.setdefault(name, len(track_numbers)))
        values.extend([numbers.value(cells[column.index], column, line) for column in numeric.values()])
    if not tracks:
        raise sheet.error("has no rows with a time below its header; check the export")
    if lines_without_time:
        first = lines_without_time[0]
        sheet.warn(f"{len(lines_without_time)} rows have no time and are left out; the first is line {first}")
    if hashed := next((name for name in track_numbers if name.startswith(("# ", "##"))), None):
        sheet.warn(f"{hashed[:40]!r} is read as an id, since a whole row follows it; if that is a comment, remove it")
    if stamps:
        stamps_ns = stamps.nanoseconds(tracks)
    elif rate:
        stamps_ns = np.round(np.arange(len(tracks)) * NANOSECONDS / rate).astype(np.int64)
    else:
        raise sheet.error("has no times, so each row is a frame; give --frame-rate HZ")
    received_ns = receive_stamps.nanoseconds(tracks) if receive_stamps else stamps_ns
    stamps_ns = stamps_ns if stamps_ns.any() else received_ns  # a publisher that leaves its headers empty
    by_role = dict(zip(numeric, np.reshape(values, (len(tracks), -1)).T, strict=True))
    return Rows(list(track_numbers), np.array(tracks), stamps_ns, received_ns, by_role)


def order_of_arrival(rows: Rows, warn: Warn) -> Array:
    """Return the order of the file, unless that is plainly not the order in which the samples came."""
    by_track = np.argsort(rows.tracks, kind="stable")
    steps = np.diff(rows.stamps_ns[by_track])[np.diff(rows.tracks[by_track]) == 0]
    if np.count_nonzero(steps) > 1 and (steps <= 0).all():
        warn("the newest rows come first, so the table is read from the bottom")
        return np.argsort(rows.stamps_ns, kind="stable")
    if (np.diff(rows.tracks) < 0).any():
        return np.arange(len(rows.tracks))  # some track comes back after another, so they are not grouped
    # Each track's running latest time interleaves the tracks, and leaves a late sample late.
    # Ranks, lifted for each track above those of the one before, give all of those in one pass.
    _, ranks = np.unique(rows.received_ns, return_inverse=True)
    lift = rows.tracks * len(rows.tracks)
    return np.argsort(np.maximum.accumulate(ranks + lift) - lift, kind="stable")
