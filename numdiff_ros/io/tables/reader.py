"""Reads a text table of positions: which layout it has, which columns to read, and how they become SI."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.recording import Wanted, Warn
from numdiff_ros.io.tables import carsim, geodetic, units
from numdiff_ros.io.tables.column_mapping import ColumnMapping
from numdiff_ros.io.tables.headerless import headerless_layout
from numdiff_ros.io.tables.layout import Layout
from numdiff_ros.io.tables.motive import motive_layout
from numdiff_ros.io.tables.numbers import unit_factor
from numdiff_ros.io.tables.roles import (
    HOST_UNITS,
    NUMBER_UNITS,
    ORIENTATION_ROLES,
    QUATERNION_ROLES,
    TRUTH_ROLES,
    is_known_title,
)
from numdiff_ros.io.tables.rows import Rows, order_of_arrival, read_rows
from numdiff_ros.io.tables.sheet import MAX_COLUMNS, Column, Sheet
from numdiff_ros.io.tables.table import Table
from numdiff_ros.io.tables.times import counts_frames
from numdiff_ros.io.tables.vicon import position_section, vicon_layout
from numdiff_ros.settings import AXES

FEWEST_ROWS_TO_JUDGE = 20  # In fewer, duplicate timestamps or short tracks would look like a wrong column.
MOST_SHARED_TIMES = 0.25  # of one target's rows; two targets in one table share half


def open_sheet(path: Path, mapping: Mapping[str, str], warn: Warn) -> Sheet:
    """Open a table of any known kind, or one that has the titles in the user's `mapping`."""

    @lru_cache(maxsize=MAX_COLUMNS)
    def is_known(title: str) -> bool:
        return is_known_title(title, mapping) or carsim.is_position_title(title)

    sheet = Sheet(path, is_known, warn)
    return Sheet(path, is_known, warn, section) if (section := position_section(sheet)) else sheet


def read_table(sheet: Sheet, mapping: Mapping[str, str], wanted: Wanted, frame_rate: float | None = None) -> Table:
    """Read the samples of a sheet. `mapping` gives the titles, by role, that differ from the usual ones."""
    layout = _layout(sheet, mapping)
    columns = _find_columns(sheet, layout, mapping, wanted, frame_rate is not None)
    has_host = {"host_x", "host_y", "host_yaw"} <= columns.keys()
    if wanted.host_topic and not has_host:
        raise sheet.error("has no columns host_x, host_y and host_yaw; add them, or leave ego_odometry_topic empty")
    if frame_rate is None and ("t" not in columns or counts_frames(columns["t"])):
        frame_rate = layout.frame_rate
    if layout.bodies:
        rows = _read_bodies(sheet, layout, columns, frame_rate)
    else:
        rows = _read_targets(sheet, layout, columns, frame_rate, is_chosen="x" in mapping)
        if "track_id" not in mapping and not wanted.associate:
            _check_tracks(sheet, columns, rows)
    if wanted.scores and "score" not in columns:
        sheet.warn("min_score has no effect, since there is no column score; name one with --columns score=NAME")
    if layout.remark:
        sheet.warn(layout.remark)
    if sheet.has_legacy_encoding and not all(map(str.isascii, rows.names)):
        sheet.warn("the file is not UTF-8, so its ids are read as Windows-1252; if they look wrong, save it as UTF-8")
    order = order_of_arrival(rows, sheet.warn)

    def stacked(roles: Mapping[str, object] | tuple[str, ...], absent: float) -> Array:
        return np.column_stack([rows.values.get(role, np.full(len(order), absent))[order] for role in roles])

    truth_titles = [columns[role].title for role in TRUTH_ROLES if role in columns]
    has_ids = bool(layout.bodies or "track_id" in columns) and (wanted.filters_ids or not wanted.associate)
    orientations = None
    angular_axes = ""
    if "qw" in columns:
        orientations = stacked(QUATERNION_ROLES, np.nan)
        angular_axes = AXES
    elif "yaw" in columns:
        half_yaw = np.where(np.isfinite(rows.values["yaw"]), rows.values["yaw"] / 2, np.nan)[order]
        orientations = np.column_stack([0 * half_yaw, 0 * half_yaw, np.sin(half_yaw), np.cos(half_yaw)])
        angular_axes = "z"
    return Table(
        rows.stamps_ns[order],
        rows.received_ns[order],
        np.array(rows.names, object)[rows.tracks[order]].tolist() if has_ids else None,
        stacked(tuple(AXES), 0.0),
        "".join(axis for axis in AXES if axis in rows.values),
        stacked(TRUTH_ROLES, np.nan).reshape(-1, 3, 3) if truth_titles else None,
        f"the table's {', '.join(truth_titles)}" if truth_titles else "",
        stacked(HOST_UNITS, 0.0) if has_host else None,
        yaws=rows.values["true_yaw"][order] if truth_titles and "true_yaw" in columns else None,
        are_detections=wanted.associate,
        scores=rows.values["score"][order] if "score" in columns else None,
        orientations=orientations,
        angular_axes=angular_axes,
    )


def _layout(sheet: Sheet, mapping: Mapping[str, str]) -> Layout:
    """Recognise the format. Its units, rate and ids still hold where the user chooses the position."""
    layout = (motive_layout(sheet) or vicon_layout(sheet)) if sheet.has_header else headerless_layout(sheet)
    layout = layout or Layout(sheet.columns)
    return replace(layout, remark="", bodies={}) if "x" in mapping else layout


def _optional_roles(mapping: Mapping[str, str], wanted: Wanted) -> list[str]:
    """Return the roles to look for besides the time and the position."""
    roles = ["t_received", "track_id"]
    if wanted.truth:
        roles += [*TRUTH_ROLES, "true_yaw"]
    if wanted.scores:
        roles.append("score")
    if wanted.orientations:
        is_yaw = mapping.get("yaw") and not any(map(mapping.get, QUATERNION_ROLES))
        roles += ["yaw"] if is_yaw else ORIENTATION_ROLES
    if wanted.host or wanted.host_topic:
        roles += HOST_UNITS
    return roles


def _find_columns(
    sheet: Sheet, layout: Layout, mapping: Mapping[str, str], wanted: Wanted, has_rate: bool
) -> dict[str, Column]:
    others = [] if layout.bodies else _optional_roles(mapping, wanted)
    if layout.bodies and (unused := [role for role in mapping if role != "t"]):
        raise sheet.error(f"has a track for each body, so --columns {unused[0]} needs x too; or use id_filter and axes")
    mapper = ColumnMapping(sheet, layout.columns, mapping)
    mapper.add_chosen(["t", *AXES, *others])
    if not layout.bodies:
        mapper.add_position(wanted.topic)
    mapper.add_time(has_rate)
    mapper.add_named(others)
    required = []
    if not layout.counts_rows and mapping.get("t") != "":
        required.append("t")
    if not layout.bodies:
        required.append("x")
    mapper.require(required)
    if "t" not in mapper.found and "track_id" in mapper.found:
        raise sheet.error("has several targets, so its rows are not frames; name the frames with --columns t=NAME")
    parts = [role for role in QUATERNION_ROLES if role in mapper.found]
    if wanted.orientations and (parts or "yaw" not in mapper.found) and len(parts) < len(QUATERNION_ROLES):
        raise sheet.error(
            "has no orientation for angular rates; name it with --columns qx=NAME,qy=NAME,qz=NAME,qw=NAME, or yaw=NAME"
        )
    return mapper.found


def _read_targets(
    sheet: Sheet, layout: Layout, columns: Mapping[str, Column], rate: float | None, is_chosen: bool
) -> Rows:
    """Read one sample from each row, in SI units."""
    numeric = {role: column for role, column in columns.items() if role in NUMBER_UNITS}
    angles = geodetic.geodetic_axes(columns, is_chosen)
    factors = {
        role: unit_factor(sheet, column, NUMBER_UNITS[role])
        for role, column in numeric.items()
        if role not in (angles or ())
    }
    rows = read_rows(sheet, layout, columns, numeric, rate)
    for role, factor in factors.items():
        rows.values[role] *= factor
    if angles:
        geodetic.to_local(sheet, columns, angles, rows, is_chosen)
    return rows


def _read_bodies(sheet: Sheet, layout: Layout, columns: Mapping[str, Column], rate: float | None) -> Rows:
    """Read a sample for each body that has a position in a row, in metres."""
    numeric = {column.number: column for body in layout.bodies.values() for column in body}
    factors = [unit_factor(sheet, column, units.LENGTH) for column in numeric.values()]
    rows = read_rows(sheet, layout, columns, numeric, rate)
    positions = (np.column_stack(list(rows.values.values())) * factors).reshape(len(rows.tracks), -1, len(AXES))
    frames, bodies = np.nonzero(~np.isnan(positions).all(axis=2))
    if not len(frames):
        raise sheet.error("has no body that was ever seen; check the export")
    values = dict(zip(AXES, positions[frames, bodies].T, strict=True))
    return Rows(list(layout.bodies), bodies, rows.stamps_ns[frames], rows.received_ns[frames], values)


def _check_tracks(sheet: Sheet, columns: Mapping[str, Column], rows: Rows) -> None:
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
            "or set associate to true for detections, or, for one target, "
            "save the times with more digits or give --columns track_id="
        )
