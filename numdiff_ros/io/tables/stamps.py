"""Decides which column holds the time of measurement, where a table has several times or has one in two parts."""

from __future__ import annotations

import re
from dataclasses import replace

from numdiff_ros.io.tables.header import is_number
from numdiff_ros.io.tables.rows import PLOTJUGGLER_TIME
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.io.tables.times import EPOCH_TIMES
from numdiff_ros.io.tables.units import split_unit

RECORDING_TIMES = (PLOTJUGGLER_TIME, "%time")
SECONDS = re.compile(r"(?:(.+?)[/._ ])?(?:s|secs?|seconds)", re.IGNORECASE)
NANOSECONDS = re.compile(r"(?:(.+?)[/._ ])?(?:ns|nanos|n(?:ano)?_?secs?|nanoseconds)", re.IGNORECASE)
_STAMP = re.compile(r"(.*?)(header[/._])?(?:stamp|time_?stamp|time)")


def join_stamps(sheet: Sheet, columns: list[Column]) -> list[Column]:
    """Join each pair of columns like stamp.sec and stamp.nanosec. One time in two units is not such a pair."""
    parts = {(found[1] or "").lower(): column for column in columns if (found := NANOSECONDS.fullmatch(column.title))}
    joined = {}
    used = set()
    for column in columns:
        found = SECONDS.fullmatch(column.title)
        if found and (part := parts.get((found[1] or "").lower())) and _are_halves(sheet, column, part):
            name = split_unit(found[1] or "stamp")[0]
            joined[column] = replace(column, name=name, unit="s", nanoseconds_index=part.index)
            used.add(part)
    return [joined.get(column, column) for column in columns if column not in used]


def message_stamps(columns: list[Column], position: Column | None) -> list[Column]:
    """Return the stamp column of a position's message: several if that is unclear, and none in a plain table."""
    path = position.name if position else ""
    stamps = {column: found for column in columns if (found := _STAMP.fullmatch(column.name))}
    stamps = {column: found for column, found in stamps.items() if found[2] or column.nanoseconds_index is not None}
    if enclosing := {column: len(found[1]) for column, found in stamps.items() if path.startswith(found[1])}:
        return [column for column, depth in enclosing.items() if depth == max(enclosing.values())]
    return [] if set(path) & set("/.") else [column for column, found in stamps.items() if found[2]]


def is_receive_time(sheet: Sheet, column: Column) -> bool:
    """Return whether a time beside a message's stamp is on the recorder's clock, and not counted from zero."""
    first = next(iter(sheet.sample_of(column)), "")
    return column.name in RECORDING_TIMES or (is_number(first) and _value(first) > EPOCH_TIMES[0])


def _are_halves(sheet: Sheet, seconds: Column, part: Column) -> bool:
    wholes, parts = (
        [_value(cell) for cell in sheet.sample_of(column) if is_number(cell)] for column in (seconds, part)
    )
    return all(whole.is_integer() for whole in wholes) and all(value < 1e9 for value in parts)


def _value(cell: str) -> float:
    return float(cell.replace(",", ".").replace("\u2212", "-"))
