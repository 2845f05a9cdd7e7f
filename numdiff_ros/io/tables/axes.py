"""Finds the columns of a position, under the names that loggers and data sets give them."""

from __future__ import annotations

import re
from collections.abc import Mapping

from numdiff_ros.io.tables.geodetic import HEIGHTS, LATITUDE, LONGITUDE
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.settings import AXES

# Ours, and then those of TUM, EuRoC, inD and plain logs. The first that a table has is read.
_NAMES = ("{}", "t{}", "p_rs_r_{}", "p_{}", "{}center", "pos_{}")
# A message field, as PlotJuggler (/pose/pose/position/x) and rostopic (field.point.x) flatten it.
_FIELD_X = re.compile(r"(?:.*[/._])?(?:position|point|translation|vector|center)[/._]x")
_PLAIN_NAMES = {name.format(axis) for name in _NAMES for axis in AXES}
_COMPASS = {"east": ("north", "up"), "easting": ("northing", "height")}


def is_position_name(name: str) -> bool:
    return name in _PLAIN_NAMES or bool(_FIELD_X.fullmatch(name) or _ends_with(LATITUDE, name) or _is_longitude(name))


def x_candidates(columns: list[Column], topic: str) -> list[Column]:
    """Return the columns that could be x, of the likeliest kind that there is."""
    for name in _NAMES:
        if named := [column for column in columns if column.name == name.format("x")]:
            return named
    fields = [column for column in columns if _FIELD_X.fullmatch(column.name)]
    longitudes = [column for column in columns if _is_longitude(column.name) and "y" in matching_axes(column, columns)]
    topic_prefix = topic.lower().strip("/") + "/"
    on_topic = [column for column in fields + longitudes if column.name.lstrip("/").startswith(topic_prefix)]
    if topic and on_topic:
        return on_topic
    return fields or [column for column in longitudes if LONGITUDE.fullmatch(column.name)] or longitudes


def matching_axes(x: Column, columns: list[Column]) -> dict[str, Column]:
    """Return the y and z columns that are named as `x` is. Where titles repeat, those after `x` are preferred."""
    nearest_first = sorted(columns, key=lambda column: (column.index < x.index, column.index))
    by_name = {column.name: column for column in reversed(nearest_first)}
    if found := LONGITUDE.search(x.name):
        before = x.name[: found.start()]
        after = x.name[found.end() :]
        names = {"y": [before + word + after for word in ("latitude", "lat")], "z": [before + word for word in HEIGHTS]}
    elif x.name in _COMPASS:
        names = {axis: [name] for axis, name in zip("yz", _COMPASS[x.name], strict=True)}
    else:
        offsets = [offset for offset, letter in enumerate(x.name) if letter == "x"][::-1]
        names = {axis: [x.name[:offset] + axis + x.name[offset + 1 :] for offset in offsets] for axis in "yz"}
    present = {axis: [by_name[name] for name in candidates if name in by_name] for axis, candidates in names.items()}
    return {axis: matches[0] for axis, matches in present.items() if matches}


def as_option(sheet: Sheet, columns: Mapping[str, Column], unit: str = "") -> str:
    """Return the --columns option that chooses `columns`."""
    suffix = f"[{unit}]" if unit else ""
    pairs = (f"{role}={sheet.label(column)}{suffix}" for role, column in columns.items())
    return f"--columns '{','.join(pairs)}'"


def _is_longitude(name: str) -> bool:
    return _ends_with(LONGITUDE, name)


def _ends_with(word: re.Pattern[str], name: str) -> bool:
    return any(found.end() == len(name) for found in word.finditer(name))
