"""Latitude, longitude and height on WGS 84, as metres east, north and up from the first fix."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.tables import units
from numdiff_ros.io.tables.numbers import unit_factor
from numdiff_ros.io.tables.rows import Rows
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.sensing.samples import NANOSECONDS

SEMI_MAJOR_AXIS = 6_378_137.0  # m
FLATTENING = 1 / 298.257223563
FASTEST = 10_000.0  # m/s, which is over that of an orbit. Metres that are taken for degrees go far faster.
FARTHEST_ORIGIN = 100_000.0  # m from the middle fix. A first fix that is farther off would tilt the axes.

LATITUDE = re.compile(r"latitude|(?<![a-z])lat(?![a-z])")
LONGITUDE = re.compile(r"longitude|(?<![a-z])(?:lon|long|lng)(?![a-z])")
HEIGHTS = ("altitude", "alt", "altitude_ellipsoid", "altitude_msl", "height", "elevation", "ele")
_ANGLE = {**units.ANGLE, "dege7": units.ANGLE["deg"] * 1e-7}


def geodetic_axes(columns: Mapping[str, Column], is_chosen: bool) -> tuple[str, str] | None:
    """Return the axes that hold longitude and latitude, known by their names or, if chosen, by their units."""
    if "y" not in columns or any(units.plain_unit(columns[axis].unit) in units.LENGTH for axis in "xy"):
        return None
    for east, north in (("x", "y"), ("y", "x")):
        if LONGITUDE.search(columns[east].name) and LATITUDE.search(columns[north].name):
            return east, north
    return ("x", "y") if is_chosen and all(units.plain_unit(columns[axis].unit) in _ANGLE for axis in "xy") else None


def to_local(sheet: Sheet, columns: Mapping[str, Column], axes: tuple[str, str], rows: Rows, is_chosen: bool) -> None:
    """Replace the longitude and latitude in `rows` by metres east and north of the first fix."""
    east, north = (columns[axis] for axis in axes)
    longitude, latitude = (
        rows.values[axis] * unit_factor(sheet, replace(columns[axis], unit=columns[axis].unit or "deg"), _ANGLE)
        for axis in axes
    )
    height = rows.values.get("z", np.zeros(len(latitude)))
    is_fix = np.isfinite(latitude) & np.isfinite(longitude)
    if not is_fix.any():
        raise sheet.error(f"has no row with both {north.title} and {east.title}; check the export")
    longitude = np.where(is_fix, longitude, np.nan)
    latitude = np.where(is_fix, latitude, np.nan)
    # A fix with no height still has a place on the map.
    usual_height = np.median(height[np.isfinite(height)]) if np.isfinite(height).any() else 0.0
    points = _earth_centred(latitude, longitude, np.where(np.isfinite(height), height, usual_height))
    is_on_globe = (abs(latitude) <= np.pi / 2) & (abs(longitude) <= 2 * np.pi)
    if is_on_globe.sum() <= is_fix.sum() / 2 or _usual_speed(points, rows) > FASTEST:
        _refuse_unless_metres(sheet, columns, axes, rows, is_chosen)
        return
    distances = np.linalg.norm(points - np.median(points[is_on_globe], axis=0), axis=1)
    is_near = is_on_globe & (distances <= max(FARTHEST_ORIGIN, distances[is_on_globe].min()))
    origin = int(np.argmax(is_near))
    local = (points - points[origin]) @ _local_axes(latitude[origin], longitude[origin]).T
    local[~is_on_globe | ((latitude == 0) & (longitude == 0) & ~is_near)] = np.nan  # receivers write zeros for no fix
    rows.values.update(x=local[:, 0], y=local[:, 1])
    if "z" in rows.values:
        rows.values["z"] = np.where(np.isfinite(height), local[:, 2], np.nan)
    where = f"{np.degrees(latitude[origin]):.7f}° N, {np.degrees(longitude[origin]):.7f}° E"
    meaning = "x is east, y north and z up" if "z" in rows.values else "x is east and y north"
    sheet.warn(f"{north.title} and {east.title} are read on WGS 84; {meaning}, in metres from {where}")


def _refuse_unless_metres(
    sheet: Sheet, columns: Mapping[str, Column], axes: tuple[str, str], rows: Rows, is_chosen: bool
) -> None:
    """Refuse numbers that cannot be degrees, unless long and lat may mean longitudinal and lateral metres."""
    east, north = (columns[axis] for axis in axes)
    values = np.concatenate([rows.values[axis] for axis in axes])
    values = values[np.isfinite(values)]
    is_scaled = not (values % 1).any() and float(abs(values).max()) > 1e5
    if is_chosen and not is_scaled and not east.unit and "itude" not in east.name:
        return
    unit = "degE7" if is_scaled else "m"
    meaning = "in 1e-7 degrees, as PX4 and MAVLink write them" if is_scaled else "metres"
    option = f"x={sheet.label(east)}[{unit}],y={sheet.label(north)}[{unit}]"
    if "z" in columns:
        option += f",z={sheet.label(columns['z'])}"
        if is_scaled and not columns["z"].unit:
            option += "[mm]"
    problem = f"{north.title} and {east.title} are too large, or change too fast, for degrees"
    raise sheet.error(f"{problem}; if they are {meaning}, give --columns '{option}'")


def _usual_speed(points: Array, rows: Rows) -> float:
    order = np.lexsort((rows.stamps_ns, rows.tracks))
    seconds = np.diff(rows.stamps_ns[order]) / NANOSECONDS
    distances = np.linalg.norm(np.diff(points[order], axis=0), axis=1)
    is_step = (np.diff(rows.tracks[order]) == 0) & (seconds > 0) & np.isfinite(distances)
    return float(np.median(distances[is_step] / seconds[is_step])) if is_step.any() else 0.0


def _earth_centred(latitude: Array, longitude: Array, height: Array) -> Array:
    """Return the Earth-centred (ECEF) positions in m, with shape (n, 3).

    They are ((N + h) cos φ cos λ, (N + h) cos φ sin λ, (N (1 − e²) + h) sin φ), with N = a / √(1 − e² sin² φ).
    """
    eccentricity_squared = FLATTENING * (2 - FLATTENING)
    normal = SEMI_MAJOR_AXIS / np.sqrt(1 - eccentricity_squared * np.sin(latitude) ** 2)
    across = (normal + height) * np.cos(latitude)
    polar = (normal * (1 - eccentricity_squared) + height) * np.sin(latitude)
    return np.column_stack([across * np.cos(longitude), across * np.sin(longitude), polar])


def _local_axes(latitude: float, longitude: float) -> Array:
    """Return the directions east, north and up, as rows on the Earth-centred axes."""
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    return np.array([east, np.cross(up, east), up])
