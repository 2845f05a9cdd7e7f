"""OptiTrack Motive's exports: a line of settings, and then rows that give each column a type, a name and a quantity."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

from numdiff_ros.io.tables.layout import Layout, bodies_of, rate_in
from numdiff_ros.io.tables.sheet import Sheet
from numdiff_ros.io.tables.units import split_unit

_SETTINGS = {"length_units", "export_frame_rate"}
_BODY_TYPES = ("rigid body", "bone")
_TYPES = {*_BODY_TYPES, "marker", "rigid body marker", "bone marker"}


def motive_layout(sheet: Sheet) -> Layout | None:
    """Return a track for each rigid body and bone, or else for each marker. Any other table gives None."""
    rows = [cells for cells in sheet.above if any(cells)]
    first_line = next((cells for cells in rows if _SETTINGS & {split_unit(cell)[0] for cell in cells}), [])
    start = next((index for index, cells in enumerate(rows) if _TYPES & set(map(str.lower, cells[2:4]))), None)
    if not first_line and (start is None or "Position" not in rows[-1]):
        return None
    settings = {split_unit(name)[0]: value for name, value in pairwise(first_line)}
    if not (unit := settings.get("length_units", "")):
        sheet.warn("this export of Motive does not give its Length Units, so metres are assumed")
    rate = rate_in(settings.get("export_frame_rate") or settings.get("capture_frame_rate", ""))
    # A format with no rows that describe the columns leaves them to be chosen by their titles.
    descriptions = [(cells + [""] * len(sheet.columns)) for cells in rows[start:]] if start is not None else []
    is_position = [
        column.name in ("x", "y", "z")
        and (len(descriptions) < 3 or descriptions[-1][column.index].lower() == "position")
        for column in sheet.columns
    ]
    columns = [
        replace(column, unit=column.unit or unit) if is_position[column.index] else column for column in sheet.columns
    ]
    if len(descriptions) < 3:
        return Layout(columns, frame_rate=rate)
    types, names = descriptions[:2]
    positions = [column for column in columns if is_position[column.index]]
    of_bodies = [column for column in positions if types[column.index].lower() in _BODY_TYPES]
    of_markers = [column for column in positions if types[column.index].lower() == "marker"]
    if not (bodies := bodies_of(of_bodies or of_markers or positions, names)):
        raise sheet.error("is an export of Motive with no positions; export the rigid bodies or the markers")
    if settings.get("coordinate_space", "").lower() == "local":
        sheet.warn("Motive's Coordinate Space is Local, so a bone's position is relative to its parent")
    remark = f"it is read as an export of Motive, in {unit.lower() or 'metres'}"
    if of_bodies and len(of_bodies) < len(positions):
        remark += "; its markers are left out, but --columns can choose one by its numbers"
    return Layout(columns, remark, rate, bodies)
