"""Describes what a table's format says about it, beyond one title for each column."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from numdiff_ros.io.tables.header import is_number
from numdiff_ros.io.tables.sheet import Column


@dataclass(frozen=True)
class Layout:
    columns: list[Column]  # with the names and the units that the format gives them
    remark: str = ""  # for the user, where the format decides which positions are read
    frame_rate: float | None = None  # Hz
    bodies: dict[str, list[Column]] = field(default_factory=dict)  # x, y and z by id, where a row has every target
    ignored_id: str | None = None  # marks the rows that are no target
    counts_rows: bool = False  # each row is a frame, and no column says which
    cells_per_row: int = 0  # if not 0, a line holds several rows of this many cells


def bodies_of(positions: list[Column], names: list[str]) -> dict[str, list[Column]]:
    """Group each run of x, y and z under the name above it. A repeated name gets its column's number."""
    bodies: dict[str, list[Column]] = {}
    for start, first in enumerate(positions):
        columns = positions[start : start + 3]
        if [column.name[-1] for column in columns] == ["x", "y", "z"]:
            name = names[first.index]
            bodies[name if name and name not in bodies else f"{name} {first.number}".strip()] = columns
    return bodies


def rate_in(cell: str) -> float | None:
    """Return the frame rate that a cell gives, in Hz."""
    rate = float(cell.replace(",", ".")) if is_number(cell) and cell[0].isdecimal() else 0.0
    return rate if 0 < rate < math.inf else None
