"""Recognises the common tables that have no header by the shape of their rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from numdiff_ros.io.tables.header import is_number
from numdiff_ros.io.tables.layout import Layout
from numdiff_ros.io.tables.roles import QUATERNION_ROLES
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.sensing.samples import NANOSECONDS

_POSITION = ("tx", "ty", "tz")
_POSE = (*_POSITION, *QUATERNION_ROLES)
_TRANSFORM_WIDTH = 11
# By the number of cells: the type, and the names of the cells that follow its header.
_ECHOED_TYPES = {
    6: ("PointStamped", _POSITION),
    10: ("PoseStamped", _POSE),
    _TRANSFORM_WIDTH: ("TransformStamped", ("track_id", *_POSE)),
    18: ("NavSatFix", ("", "", "latitude", "longitude", "altitude")),
    46: ("PoseWithCovarianceStamped", _POSE),
    89: ("Odometry", ("", *_POSE)),
}
_LEAST_NANOSECONDS = 1_000_000  # Some stamp has more, which tells that column from one of ids.
_UNIT_TOLERANCE = 0.02  # on the length of a quaternion that is written with two decimals


def headerless_layout(sheet: Sheet) -> Layout:
    """Return the layout that the first rows have; one with no names if they have none that we know."""
    rows = [cells[:-1] if not cells[-1] else cells for cells in sheet.sample]
    if not rows:
        return Layout(sheet.columns)
    rows = rows[:-1] if len(rows) > 2 else rows  # the last may be cut short
    return _topic_echo(sheet, rows) or _kitti_labels(sheet, rows) or _poses(sheet, rows) or Layout(sheet.columns)


def _topic_echo(sheet: Sheet, rows: list[list[str]]) -> Layout | None:
    """Recognise `ros2 topic echo --csv` of a stamped type: seconds, nanoseconds, the frame, and then each field."""
    if not all(len(row) > 3 and row[0].isdecimal() and row[1].isdecimal() and not is_number(row[2]) for row in rows):
        return None
    seconds, nanoseconds = (max(float(row[index]) for row in rows) for index in (0, 1))
    if not (_LEAST_NANOSECONDS <= nanoseconds < NANOSECONDS or (not nanoseconds and seconds >= NANOSECONDS)):
        return None
    widths = {len(row) for row in rows}
    cells_per_row = 0
    if all(width % _TRANSFORM_WIDTH == 0 for width in widths):  # a TFMessage has several transforms in a line
        cells_per_row = width = _TRANSFORM_WIDTH
    else:
        width = min(widths) if len(widths) == 1 else 0
    type_name, names = _ECHOED_TYPES.get(width, ("", ()))
    if type_name in ("TransformStamped", "Odometry") and any(is_number(row[3]) for row in rows):
        names = ()  # it has no child frame
        cells_per_row = 0
    columns = _named(sheet, ("t", "", "", *names))[: cells_per_row or None]
    columns[0] = replace(columns[0], unit="s", nanoseconds_index=1)
    remark = f"it is read as {type_name} from 'ros2 topic echo --csv'" if names else ""
    return Layout(columns, remark, cells_per_row=cells_per_row)


def _kitti_labels(sheet: Sheet, rows: list[list[str]]) -> Layout | None:
    """Recognise KITTI's labels: frame, id, class, ten numbers on the box, position, yaw, and perhaps a score."""
    if not all(
        len(row) in (17, 18) and row[0].isdecimal() and row[2][:1].isalpha() and _numbers(row[3:]) for row in rows
    ):
        return None
    remark = "it is read as KITTI tracking labels, on the camera's axes: x right, y down and z ahead"
    return Layout(_named(sheet, ("frame", "track_id", *[""] * 11, *_POSITION)), remark, ignored_id="-1")


def _poses(sheet: Sheet, rows: list[list[str]]) -> Layout | None:
    """Recognise a time, a position and a quaternion, as TUM and EuRoC have them; or KITTI's 3 × 4 matrices."""
    poses = [numbers for row in rows if (numbers := _numbers(row))]
    if 2 * len(poses) <= len(rows):
        return None
    widths = {len(pose) for pose in poses}
    if widths == {12} and all(_is_unit(pose[start : start + 3]) for pose in poses for start in (0, 4, 8)):
        names = [name for axis in _POSITION for name in ("", "", "", axis)]
        return Layout(_named(sheet, names), "it is read as KITTI odometry poses", counts_rows=True)
    # A trajectory with no orientation has zeros there.
    if widths <= {8, 11, 17} and all(_is_unit(pose[4:8]) or (widths == {8} and not any(pose[4:8])) for pose in poses):
        names = ["t", *_POSITION]
        if widths == {8} and sheet.delimiter != ",":  # TUM's; EuRoC has w first
            names += QUATERNION_ROLES
        return Layout(_named(sheet, names), "it is read as a TUM or EuRoC trajectory: the time, x, y and z")
    return None


def _named(sheet: Sheet, names: Sequence[str]) -> list[Column]:
    named = [replace(column, name=name) for column, name in zip(sheet.columns, names, strict=False)]
    return named + sheet.columns[len(named) :]


def _numbers(cells: list[str]) -> list[float]:
    """Return the cells as numbers, or an empty list if any is not a number."""
    if not all(map(is_number, cells)):
        return []
    return [float(cell.replace(",", ".").replace("\u2212", "-")) for cell in cells]


def _is_unit(vector: list[float]) -> bool:
    return abs(math.hypot(*vector) - 1) < _UNIT_TOLERANCE
