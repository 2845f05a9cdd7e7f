"""Maps the columns of a sheet to their roles: the time, the id, the position and so on."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from numdiff_ros.io.tables import axes, stamps, units
from numdiff_ros.io.tables.geodetic import LONGITUDE, geodetic_axes
from numdiff_ros.io.tables.header import is_number
from numdiff_ros.io.tables.roles import OTHER_NAMES
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.io.tables.times import counts_frames
from numdiff_ros.settings import AXES

_NUMBERED = re.compile(r"#\d+")


class ColumnMapping:
    """Finds the columns of a sheet by role. `mapping` has the user's titles; an empty one turns a role off."""

    def __init__(self, sheet: Sheet, columns: list[Column], mapping: Mapping[str, str]) -> None:
        self._sheet = sheet
        self._mapping = mapping
        self._columns = stamps.join_stamps(sheet, columns)
        self.found: dict[str, Column] = {}

    def add_chosen(self, roles: Iterable[str]) -> None:
        """Assign the columns that the user chose for these roles."""
        self.found.update(
            {role: self._chosen_column(role, self._mapping[role]) for role in roles if self._mapping.get(role)}
        )
        taken = {column.index for column in self.found.values()}
        for role, column in self.found.items():
            if column.nanoseconds_index in taken:  # so the user knows that it is no part of a stamp
                self.found[role] = self._sheet.columns[column.index]

    def add_named(self, roles: Iterable[str]) -> None:
        """Assign the columns that have the usual names of these roles."""
        for role in roles:
            self._add(role, self._named(role) or self._named(*OTHER_NAMES.get(role, ())))

    def add_position(self, topic: str) -> None:
        """Assign x, with the y and z that belong to it. If the user chose x, only a plain y or z is assumed."""
        if "x" not in self._mapping and (candidates := axes.x_candidates(self._unassigned, topic)):
            if len(candidates) > 1:
                option = axes.as_option(
                    self._sheet, {"x": candidates[0], **axes.matching_axes(candidates[0], self._unassigned)}
                )
                by_topic = "with --topic, or " if any("/" in column.name for column in candidates) else ""
                raise self._sheet.error(f"{_listed(candidates)} could each be x; choose one {by_topic}as in {option}")
            self.found["x"] = candidates[0]
        if "x" not in self.found:
            return
        x = self.found["x"]
        matching = {
            axis: column
            for axis, column in axes.matching_axes(x, self._unassigned).items()
            if axis not in self._mapping
        }
        for axis in "yz":
            is_needed = axis == "y" and LONGITUDE.search(x.name)
            if axis in matching and ("x" not in self._mapping or is_needed):
                self.found[axis] = matching[axis]
            elif len(self._named(axis)) == 1 or "x" not in self._mapping:
                self._add(axis, self._named(axis))
        self._check_axes({axis: column for axis, column in matching.items() if axis not in self.found})

    def add_time(self, has_rate: bool) -> None:
        """Assign t. If that is a message's header stamp, assign the receive timestamp too."""
        frames = [
            column
            for column in self._unassigned
            if counts_frames(column) and any(map(is_number, self._sheet.sample_of(column)))
        ]
        others = self._named(*OTHER_NAMES["t"])
        header_stamps = stamps.message_stamps(self._unassigned, self.found.get("x"))
        if has_rate and frames:
            self._add("t", frames)
        else:
            self._add("t", self._named("t") or header_stamps or others or frames)
        if self.found.get("t") in header_stamps and not self._named("t_received"):
            receive_times = [
                column for column in self._named(*OTHER_NAMES["t"]) if stamps.is_receive_time(self._sheet, column)
            ]
            self._add("t_received", receive_times[:1])

    def require(self, roles: Iterable[str]) -> None:
        """Raise an error that says how to name the columns, unless all these roles have one."""
        if not (missing := [role for role in roles if role not in self.found]):
            return
        wanted = [name for role in missing for name in (AXES if role == "x" else [role])]
        note = ", leaving out any axis that it lacks" if "x" in missing else ""
        if self._sheet.has_header:
            problem = f"has no column {' or '.join(missing)}, only {_listed(self._columns)}"
            advice = f"write a header with those names, or use --columns {','.join(f'{role}=NAME' for role in wanted)}"
        else:
            problem = (
                f"has no header, and no layout that tells which of its {len(self._columns)} columns is {missing[0]}"
            )
            advice = f"give their numbers, from 1, with --columns {','.join(f'{role}=#N' for role in wanted)}"
        if "t" in missing:
            note += "; if each row is a frame, give t= with no name, and --frame-rate HZ"
        raise self._sheet.missing_titles_error(f"{problem}; {advice}{note}")

    @property
    def _unassigned(self) -> list[Column]:
        taken = {column.index for column in self.found.values()}
        return [column for column in self._columns if column.index not in taken]

    def _named(self, *names: str) -> list[Column]:
        return [column for column in self._unassigned if column.name in names]

    def _add(self, role: str, matches: list[Column]) -> None:
        if matches and role not in self._mapping and role not in self.found:
            self.found[role] = self._only(role, matches)

    def _only(self, role: str, matches: list[Column]) -> Column:
        if len(matches) > 1:
            option = axes.as_option(self._sheet, {role: matches[0]})
            raise self._sheet.error(f"{_listed(matches)} could each be {role}; rename one, or choose as in {option}")
        return matches[0]

    def _chosen_column(self, role: str, title: str) -> Column:
        """Return the column that the user named or numbered. A unit after that overrides the sheet's."""
        name, unit = units.split_unit(title)
        for columns in (self._columns, self._sheet.columns):  # the latter has both halves of a stamp
            if exact := [column for column in columns if column.title == title]:
                return self._only(role, exact)
            by_number = [column for column in columns if column.number == name]
            if matches := [column for column in columns if column.name == name] or by_number:
                column = self._only(role, matches)
                return replace(column, unit=unit or column.unit)
        has = f"{len(self._sheet.columns)}, counted from 1" if _NUMBERED.fullmatch(name) else _listed(self._columns)
        raise self._sheet.missing_titles_error(f"has no column {title!r}, only {has}; correct --columns")

    def _check_axes(self, unread: dict[str, Column]) -> None:
        """Warn of the axes that the table seems to have, and that the user's choice of x leaves out."""
        x = self.found["x"]
        is_angle = x.name.endswith(("latitude", "longitude")) and units.plain_unit(x.unit) not in units.LENGTH
        if is_angle and not geodetic_axes(self.found, is_chosen=True):
            raise self._sheet.error(f"{x.title} is an angle; give both, as in --columns x=longitude,y=latitude")
        left_out = [axis for axis in "yz" if axis not in self.found and axis not in self._mapping]
        has_spare = any(
            is_number(cell)
            for column in self._unassigned
            if column.index > x.index
            for cell in self._sheet.sample_of(column)[:1]
        )
        if unread:
            is_length = units.plain_unit(x.unit) in units.LENGTH
            unit = x.unit if is_length and not any(column.unit for column in unread.values()) else ""
            advice = f"add {axes.as_option(self._sheet, unread, unit)}"
            self._sheet.warn(f"{' and '.join(unread)} {'are' if len(unread) > 1 else 'is'} left out; {advice}")
        elif "x" in self._mapping and len(left_out) == 2 and has_spare:
            name = "NAME" if self._sheet.has_header else "#N"
            self._sheet.warn(f"y and z are left out; if the table has them, add --columns y={name},z={name}")


def _listed(columns: list[Column], most: int = 12) -> str:
    """List the titles for a message. Those that come twice are told apart by their numbers."""
    titles = [column.title for column in columns]
    shown = []
    for column in columns[:most]:
        number = f" ({column.number})" if titles.count(column.title) > 1 else ""
        shown.append(repr(column.title[:60]) + number)
    rest = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(shown) + rest
