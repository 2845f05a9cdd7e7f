"""Vicon's exports. Each section has its name, its rate, the names of its bodies, their titles and their units."""

from __future__ import annotations

import re
from itertools import islice, pairwise

from numdiff_ros.io.tables.layout import Layout, bodies_of, rate_in
from numdiff_ros.io.tables.sheet import Sheet

_WITH_POSITIONS = ("objects", "segments", "trajectories")  # the first that a file has is read
_HEADING = re.compile(
    rf'"?({"|".join(_WITH_POSITIONS)}|devices|joints|model outputs|events|gait cycle parameters)"?[\s,;]*',
    re.IGNORECASE,
)
_HEAD_LINES = 10  # within which the first section starts
_NAME_PREFIX = re.compile(r"Global Angle (\([^)]*\) )?")  # Tracker's


def position_section(sheet: Sheet) -> tuple[int, int | None] | None:
    """Return the slice of the file's lines that holds the positions; None if it is not in Vicon's sections."""
    head = list(islice(sheet.lines(), _HEAD_LINES))
    if not any(map(_HEADING.fullmatch, head)):
        return None
    starts = [
        (index, found[1].lower()) for index, line in enumerate(sheet.lines()) if (found := _HEADING.fullmatch(line))
    ]
    sections = {name: (start, end) for (start, name), (end, _) in pairwise([*starts, (-1, "")])}
    if not (usable := [name for name in _WITH_POSITIONS if name in sections]):
        if not any("Sub Frame" in line for line in head):
            return None  # a plain table under a title like Events
        raise sheet.error(f"is an export of Vicon with only {' and '.join(sections)}; export the trajectories too")
    if len(usable) > 1:
        sheet.warn(
            f"Vicon's {usable[0]} are read, and not its {' or '.join(usable[1:])}; export those alone to use them"
        )
    start, end = sections[usable[0]]
    return start, end if end > 0 else None


def vicon_layout(sheet: Sheet) -> Layout | None:
    """Return a track for each object, segment or marker. Any other table gives None."""
    rows = [cells for cells in sheet.above if any(cells)]
    if len(rows) < 3 or rows[-3][0].lower() not in _WITH_POSITIONS or not (rate := rate_in(rows[-2][0])):
        return None
    names = []
    name = ""
    for cell in rows[-1] + [""] * len(sheet.columns):  # a name stands over only the first of its columns
        name = _NAME_PREFIX.sub("", cell) or name
        names.append(name)
    positions = [column for column in sheet.columns if column.name in ("x", "y", "z", "tx", "ty", "tz")]
    if not (bodies := bodies_of(positions, names)):
        raise sheet.error("is an export of Vicon with no positions; export the translations or the trajectories")
    if not all(column.unit for column in positions):
        raise sheet.error("is an export of Vicon with no row of units; put that back below the titles")
    return Layout(sheet.columns, f"it is read as an export of Vicon, at {rate:g} Hz", rate, bodies)
