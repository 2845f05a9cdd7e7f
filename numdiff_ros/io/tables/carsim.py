"""CarSim's CSV exports, with the units from the .vs file beside them. Points of the plane are x + iy."""

from __future__ import annotations

import json
import re
from array import array
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.io.recording import ALIGNED_FRAME, FIXED_FRAME
from numdiff_ros.io.tables import units
from numdiff_ros.io.tables.numbers import Numbers, unit_factor
from numdiff_ros.io.tables.sheet import Sheet
from numdiff_ros.io.tables.table import Table
from numdiff_ros.io.text import read_text
from numdiff_ros.sensing.samples import NANOSECONDS

ALL_OBJECTS = "all"
# The velocity and acceleration channels belong to the centre of gravity, so its position comes first.
_VEHICLE_POSITIONS = (("xcg_tm", "ycg_tm"), ("xo", "yo"))
_OBJECT_X = re.compile(r"x_obj_?(\d+)")
_USUAL_UNITS = {"yaw": "deg", "ax": "g", "ay": "g"}
MOST_TEXT_CELLS = 10  # More are no accident, but a fault of the whole file, such as mixed decimal marks.
SPEED_TOLERANCE = 0.25  # how far a speed channel may be from the positions' own speed; its two units differ by 3.6


def is_position_title(title: str) -> bool:
    return any(units.split_unit(title)[0] in pair for pair in _VEHICLE_POSITIONS)


def is_carsim(sheet: Sheet) -> bool:
    """Return whether a sheet has CarSim's channel names instead of ours."""
    names = {column.name for column in sheet.columns}
    return "time" in names and "x" not in names and any(names >= set(pair) for pair in _VEHICLE_POSITIONS)


def side_file(path: Path) -> Path:
    """Return the path of the file in which an export keeps its units."""
    return path.with_suffix(".vs")


def read_carsim(sheet: Sheet, moving_object: str = "", host_sheet: Sheet | None = None) -> Table:
    """Read the vehicle's position, a moving object's relative to it, or the vehicle's relative to another run.

    As in the paper, a relative position lies along the global axes.
    """
    run = _Run(sheet)
    if host_sheet is not None:
        host = _Run(host_sheet)
        t, motion = _overlap(run, host)
        sources = dict.fromkeys((run.truth_source, host.truth_source))
        return _table(t, {"": motion[0] - motion[1]}, " and ".join(sources), motion[1])
    if not moving_object:
        if run.objects:
            sheet.warn(f"this is the vehicle's own position; --object gives one of {', '.join(run.objects)}, or all")
        return _table(run.t, {"": run.vehicle}, run.truth_source, None)
    if not run.objects or moving_object not in (*run.objects, ALL_OBJECTS):
        advice = f"choose one of {', '.join(run.objects)}, or all" if run.objects else "export X_Obj_1 and Y_Obj_1"
        raise sheet.error(f"has no moving object {moving_object}; {advice}")
    chosen = {name: name for name in run.objects} if moving_object == ALL_OBJECTS else {"": moving_object}
    relative = {name: run.moving_object(number) - run.vehicle for name, number in chosen.items()}
    source = f"central differences of the objects' positions, less {run.truth_source}"
    return _table(run.t, relative, source, run.vehicle)


class _Run:
    """Holds one export. A motion is (3, n) complex: position, velocity and acceleration on the global axes."""

    def __init__(self, sheet: Sheet) -> None:
        if not is_carsim(sheet):
            raise sheet.error("is not a CarSim export; export the channels Time, Xo and Yo")
        self.sheet = sheet
        known_units = _read_units(sheet)
        self._columns = {
            column.name: replace(column, unit=column.unit or known_units.get(column.title.lower(), ""))
            for column in sheet.columns
        }
        self.objects = {match[1]: match[0] for name in self._columns if (match := _OBJECT_X.fullmatch(name))}
        lines, self._values = self._read_values()
        self.t = self._channel("time", units.TIME)
        if len(self.t) < 3:
            raise sheet.error(f"has {len(self.t)} rows with a Time, and three are needed; export a longer run")
        if (not_increasing := np.flatnonzero(np.diff(self.t) <= 0)).size:
            row = not_increasing[0]
            problem = f"Time goes from {self.t[row]:g} to {self.t[row + 1]:g}, but must increase"
            raise sheet.error(f"{problem}; mend that, or export a single run", int(lines[row + 1]))
        self.vehicle, self.truth_source = self._vehicle_motion()

    def moving_object(self, number: str) -> Array:
        """Return an object's motion. CarSim gives no velocity for it, so its exact positions are differentiated."""
        x_name = self.objects[number]
        return self._differentiated(self._pair(x_name, "y" + x_name[1:], units.LENGTH))

    def _read_values(self) -> tuple[Array, dict[str, Array]]:
        """Return the line number and the channels of each row with a Time. A cell with no number becomes NaN."""
        wanted = ["time", "yaw", "vx", "vy", "ax", "ay", *(name for pair in _VEHICLE_POSITIONS for name in pair)]
        wanted += [axis + name[1:] for name in self.objects.values() for axis in "xy"]
        columns = [self._columns[name] for name in wanted if name in self._columns]
        numbers = Numbers(self.sheet, columns)
        lines = []
        values = array("d")
        text_cells = 0
        for line, cells in self.sheet.rows():
            lines.append(line)
            for column in columns:
                try:
                    values.append(numbers.value(cells[column.index], column, line))
                except NumdiffError:
                    text_cells += 1
                    if text_cells > MOST_TEXT_CELLS:
                        raise
                    values.append(np.nan)
        rows = np.reshape(values, (-1, len(columns)))
        if (bad := np.argwhere(~np.isfinite(rows))).size:
            first = f"the first is {columns[bad[0, 1]].title} in line {lines[bad[0, 0]]}"
            self.sheet.warn(f"{len(bad)} cells hold no number and count as missing; {first}")
        rows[~np.isfinite(rows)] = np.nan
        has_time = ~np.isnan(rows[:, 0])
        return np.array(lines)[has_time], dict(zip((column.name for column in columns), rows[has_time].T, strict=True))

    def _channel(self, name: str, allowed: Mapping[str, float]) -> Array:
        if name not in self._values:
            raise self.sheet.error(f"has no channel {name.title()}; add it to the export")
        column = self._columns[name]
        column = replace(column, unit=column.unit or _USUAL_UNITS.get(name, ""))
        return self._values[name] * unit_factor(self.sheet, column, allowed)

    def _pair(self, x_name: str, y_name: str, allowed: Mapping[str, float]) -> Array:
        return self._channel(x_name, allowed) + 1j * self._channel(y_name, allowed)

    def _differentiated(self, position: Array) -> Array:
        motion = np.full((3, len(position)), complex(np.nan, np.nan))
        motion[0] = position
        known = np.isfinite(position)
        if known.sum() >= 3:
            for order in (1, 2):
                motion[order, known] = np.gradient(motion[order - 1, known], self.t[known], edge_order=2)
        return motion

    def _vehicle_motion(self) -> tuple[Array, str]:
        names = next(pair for pair in _VEHICLE_POSITIONS if set(pair) <= self._values.keys())
        motion = self._differentiated(self._pair(*names, units.LENGTH))
        used = []
        if {"yaw", "vx", "vy"} <= self._values.keys():
            motion[1] = self._in_metres_a_second(self._to_global("vx", "vy", units.SPEED), motion[1])
            used += ["Vx", "Vy"]
        if {"yaw", "ax", "ay"} <= self._values.keys():
            motion[2] = self._to_global("ax", "ay", units.ACCELERATION)
            used += ["Ax", "Ay"]
        if not used:
            return motion, "central differences of the vehicle's positions"
        source = f"CarSim's {', '.join(used)}"
        if len(used) < 4:
            source += " and central differences"
        if names != _VEHICLE_POSITIONS[0]:
            source += " (at the centre of gravity, whereas Xo and Yo are the vehicle's origin)"
        return motion, source

    def _to_global(self, x_name: str, y_name: str, allowed: Mapping[str, float]) -> Array:
        return self._pair(x_name, y_name, allowed) * np.exp(1j * self._channel("yaw", units.ANGLE))

    def _in_metres_a_second(self, channel: Array, from_positions: Array) -> Array:
        """Convert a velocity to m/s. Where no unit is named, the positions tell whether it is km/h or m/s."""
        if self._columns["vx"].unit or not channel.any():
            return channel
        ratio = np.nansum(abs(from_positions)) / np.nansum(abs(channel))
        for unit in ("km/h", "m/s"):
            if abs(ratio / units.SPEED[unit] - 1) < SPEED_TOLERANCE:
                self.sheet.warn(f"Vx and Vy are read as {unit}, which agrees with the positions")
                return channel * units.SPEED[unit]
        raise self.sheet.error("Vx agrees with the positions neither in km/h nor in m/s; put the .vs file beside it")


def _read_units(sheet: Sheet) -> dict[str, str]:
    """Return the units by lower-case channel name."""
    path = side_file(sheet.path)
    if not path.is_file():
        if not any(column.unit for column in sheet.columns):
            sheet.warn(f"there is no {path.name}, so CarSim's usual units are assumed: s, m, deg and g")
        return {}
    try:
        group = json.loads(read_text(path))["VsChannelGroup"]
        by_name = {
            name.lower(): channel.get("Units", "") for channel in group["Channels"] for name in channel["Name Aliases"]
        }
        return {"time": group.get("XUnits", "s"), **by_name}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise NumdiffError(f"{path} is not CarSim's list of channels; export it again, or move it away") from None


def _overlap(run: _Run, host: _Run) -> tuple[Array, Array]:
    """Return the times of `run` that `host` covers, and both motions at them."""
    from scipy.interpolate import CubicSpline

    shared = (host.t[0] <= run.t) & (run.t <= host.t[-1])
    if not shared.any():
        raise run.sheet.error(f"shares no time with {host.sheet.path}; give two runs of one scenario")
    if (whole := np.isfinite(host.vehicle).all(axis=0)).sum() < 3:
        raise host.sheet.error("has too few whole rows to be interpolated; export it again")
    spline = CubicSpline(host.t[whole], host.vehicle[:, whole], axis=1)
    return run.t[shared], np.array([run.vehicle[:, shared], spline(run.t[shared])])


def _table(t: Array, motions: Mapping[str, Array], truth_source: str, host: Array | None) -> Table:
    """Build the table from the motions by track id. The id is empty if there is only one target."""
    planar = np.array(list(motions.values())).transpose(2, 0, 1).reshape(-1, 3)
    truth = np.stack([planar.real, planar.imag, np.zeros(planar.shape)], axis=1)
    stamps_ns = np.round(t * NANOSECONDS).astype(np.int64).repeat(len(motions))
    ids = None if "" in motions else list(motions) * len(t)
    host_rows = None
    frame = FIXED_FRAME if host is None else ALIGNED_FRAME
    if host is not None:
        no_turn = np.zeros(len(t))
        columns = [host[0].real, host[0].imag, no_turn, host[1].real, host[1].imag, no_turn]
        host_rows = np.column_stack(columns).repeat(len(motions), axis=0)
    return Table(stamps_ns, stamps_ns, ids, truth[:, :, 0].copy(), "xy", truth, truth_source, host_rows, frame)
