"""What goes in: a tracker's scans, the host's poses and TF. Times are whole nanoseconds, so epochs lose nothing."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

from numdiff_ros.estimators.base import Array

NANOSECONDS = 1_000_000_000  # in a second
SHORTEST_INTERVAL_NS = 200_000  # closer stamps are duplicates; no tracker runs at 5 kHz
ONLY_TARGET = "0"  # the id of the target of a one-target input

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class ObjectClass(IntEnum):
    """What a target is, as far as that bears on how it moves."""

    UNKNOWN = 0
    VEHICLE = 1
    CYCLIST = 2  # motorcyclists too
    PEDESTRIAN = 3


class Description(NamedTuple):
    """What a message says of a target beside its position and its box."""

    object_class: ObjectClass = ObjectClass.UNKNOWN
    has_heading: bool = True  # whether the box lies along the target, and is not just any box round it
    polygon: Array | None = None  # (m, 2): its outline from the box's centre, in units of the first two half axes


@dataclass
class Scan:
    """The n targets of one message, or the rows of a table that share a time, as the source gave them."""

    stamp_ns: int | None  # None for a zero stamp or no header
    received_ns: int  # on the node's clock; a bag's recording time; a table's own time
    ids: list[Any]  # text; through the library, anything hashable
    positions: Array  # (n, 3) m; NaN where missing
    variances: Array | None = None  # (n, 3) m²
    frame_id: str = ""
    # TF and markers give each target its own header. A stamp of 0 there is missing.
    target_stamps_ns: Array | None = None
    target_frames: list[str] | None = None
    orientations: Array | None = None  # (n, 4) quaternions, which may be invalid
    child_frame_id: str = ""  # of a one-target input
    # (n, 4, 3) m, where they are needed: from the position to each box's centre, and its three half axes.
    boxes: Array | None = None  # zero for a target with no size
    scores: Array | None = None  # (n,) the detector's confidence; NaN where it gave none
    entries: list[Any] | None = None  # each target's part of a message that is published again
    descriptions: list[Description] | None = None  # where there are boxes
    # Markers: the ids that the tracker deletes, and the namespaces that it clears ("" for all) of ids not in `ids`.
    deleted: tuple[str, ...] = ()
    cleared: tuple[str, ...] = ()
    has_ids: bool = True  # if not, `ids` only tell the rows apart, and the targets are to be associated
    is_lone: bool = False  # whether it is of a one-target input, which is never associated
    is_partial: bool = False  # whether more rows of the same time follow

    def take(self, rows: list[int]) -> Scan:
        """Return the scan with only the targets at `rows`."""
        names = "ids positions variances target_stamps_ns target_frames orientations boxes descriptions scores entries"
        columns = {name: getattr(self, name) for name in names.split()}
        kept = {name: take_rows(column, rows) for name, column in columns.items() if column is not None}
        return replace(self, **kept)


@dataclass
class EgoPose:
    """The host's pose in the fixed frame."""

    stamp_ns: int
    received_ns: int
    position: Vector
    orientation: Quaternion
    frame_id: str
    child_frame_id: str = ""


class Transform(NamedTuple):
    """A frame's pose in its parent."""

    stamp_ns: int
    parent: str
    child: str
    position: Vector
    orientation: Quaternion


@dataclass
class Transforms:
    """One message of /tf or /tf_static."""

    received_ns: int
    transforms: list[Transform]
    is_static: bool = False


def row_ids(count: int) -> list[str]:
    """Return what stands in `Scan.ids` for targets that have none."""
    return list(map(str, range(count)))


def is_rotation(quaternion: Quaternion) -> bool:
    """Return False for the zero and NaN quaternions that publishers leave when they have no orientation."""
    return 0.5 < math.hypot(*quaternion) < 2


def take_rows(column: Any, rows: Any) -> Any:
    """Return the entries of a list or an array at the indices `rows`."""
    return [column[row] for row in rows] if isinstance(column, list) else column[rows]


def scan_starts(stamps_ns: list[int], ids: Iterable[Hashable], most_rows: int) -> list[int]:
    """Return the first row of each scan in a table. Rows that share a time form one scan, until an id is repeated."""
    starts: list[int] = []
    in_scan: set[Hashable] = set()
    for row, name in enumerate(ids):
        if not starts or stamps_ns[row] != stamps_ns[row - 1] or name in in_scan or len(in_scan) == most_rows:
            starts.append(row)
            in_scan.clear()
        in_scan.add(name)
    return starts
