"""Decides which column of a sheet plays which role."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.tables import units
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.settings import AXES

PLOTJUGGLER_TIME = "__time"
TRUTH_ROLES = tuple(f"true_{order}{axis}" for axis in AXES for order in ("", "v", "a"))
HOST_UNITS = {
    "host_x": units.LENGTH,
    "host_y": units.LENGTH,
    "host_yaw": units.ANGLE,
    "host_vx": units.SPEED,
    "host_vy": units.SPEED,
    "host_yaw_rate": units.TURN_RATE,
}
NUMBER_UNITS = {
    **dict.fromkeys(AXES, units.LENGTH),
    **dict(zip(TRUTH_ROLES, (units.LENGTH, units.SPEED, units.ACCELERATION) * len(AXES), strict=True)),
    **HOST_UNITS,
}
ROLES = ("t", "track_id", "t_received", *NUMBER_UNITS)

# A role's own name comes before these.
_OTHER_NAMES = {
    "t": ("time", "timestamp", "time_stamp", "stamp", "datetime", PLOTJUGGLER_TIME, "%time"),
    "track_id": ("trackid", "track", "id", "object_id", "target_id"),
    **{role: (role.removeprefix("true_"),) for role in TRUTH_ROLES if role[-2] != "_"},
}
_KNOWN_NAMES = {*ROLES, *(name for names in _OTHER_NAMES.values() for name in names)}
# A message field, as PlotJuggler (/pose/pose/position/x) and rostopic (field.point.x) flatten it.
_FIELD_X = re.compile(r"((?:.*[/.])?(?:position|point|translation|vector|center)[/.])x")


def parse_mapping(options: Iterable[str]) -> dict[str, str]:
    """The titles by role, from options such as "t=Zeit[ms],x=Ost"."""
    mapping = {}
    for pair in (pair for option in options for pair in re.split(r",(?=\s*\w+\s*=)", option)):
        role, equals, title = (part.strip() for part in pair.partition("="))
        if not equals or role.lower() not in ROLES:
            raise NumdiffError(f"--columns has {pair!r}; write ROLE=NAME, with a role from {', '.join(ROLES)}")
        mapping[role.lower()] = title
    return mapping


def is_known_title(title: str, mapping: Mapping[str, str]) -> bool:
    """Whether a cell could be the title of a column that we read."""
    name = units.split_unit(title)[0]
    is_mapped = any(own and name == units.split_unit(own)[0] for own in mapping.values())
    return name in _KNOWN_NAMES or is_mapped or bool(_FIELD_X.fullmatch(name))


def find_columns(sheet: Sheet, roles: Iterable[str], mapping: Mapping[str, str], topic: str) -> dict[str, Column]:
    """The columns of those `roles` that the sheet has; t and x are among them. An empty title turns a role off."""
    mapping = {**_message_fields(sheet, mapping, topic), **mapping}
    found = {role: _titled(sheet, role, mapping[role]) for role in roles if mapping.get(role)}
    taken = {column.index for column in found.values()}
    free = [column for column in sheet.columns if column.index not in taken]
    for role in (role for role in roles if role not in mapping):
        named = [column for column in free if column.name == role]
        if matches := named or [column for column in free if column.name in _OTHER_NAMES.get(role, ())]:
            found[role] = _only(sheet, role, matches)
    if missing := [role for role in ("t", "x") if role not in found]:
        cure = ",".join(f"{role}=NAME" for role in missing)
        problem = f"has no column {' or '.join(missing)}, only {_listed(sheet.columns)}"
        raise sheet.error(f"{problem}; write a header with those names, or use --columns {cure}")
    return found


def _titled(sheet: Sheet, role: str, title: str) -> Column:
    """The column that the user named. A unit after the name overrides the sheet's."""
    if exact := [column for column in sheet.columns if column.title == title]:
        return _only(sheet, role, exact)
    name, unit = units.split_unit(title)
    matches = [column for column in sheet.columns if column.name == name]
    if not matches:
        raise sheet.error(f"has no column {title!r}, only {_listed(sheet.columns)}; correct --columns")
    column = _only(sheet, role, matches)
    return replace(column, unit=unit or column.unit)


def _only(sheet: Sheet, role: str, matches: list[Column]) -> Column:
    if len(matches) > 1:
        raise sheet.error(f"{_listed(matches)} could each be {role}; rename one, or choose with --columns {role}=NAME")
    return matches[0]


def _message_fields(sheet: Sheet, mapping: Mapping[str, str], topic: str) -> dict[str, str]:
    """The titles by role in a table of flattened messages; empty for any other table."""
    titles = {column.name: column.title for column in sheet.columns}
    stems = [match[1] for name in titles if (match := _FIELD_X.fullmatch(name))]
    if not stems or "x" in titles or "x" in mapping:
        return {}
    chosen = [stem for stem in stems if not topic or stem.lstrip("/").startswith(topic.lower().strip("/") + "/")]
    if len(chosen) != 1:
        listed = ", ".join(titles[stem + "x"] for stem in stems[:12])
        raise sheet.error(f"has the positions {listed}; choose one with --topic, or with --columns x=NAME,y=NAME")
    fields = {axis: titles[chosen[0] + axis] for axis in AXES if chosen[0] + axis in titles}
    stamps = [name for name in titles if re.fullmatch(r".*header[/.]stamp", name)]
    own_stamps = [name for name in stamps if chosen[0].startswith(name[: -len("header/stamp")])]
    recorded = [name for name in (PLOTJUGGLER_TIME, "%time") if name in titles]
    if own_stamps and recorded and "t" not in mapping:
        fields.update(t=titles[max(own_stamps, key=len)], t_received=titles[recorded[0]])
    return fields


def _listed(columns: list[Column], most: int = 12) -> str:
    titles = ", ".join(repr(column.title[:60]) for column in columns[:most])
    return f"{titles} and {len(columns) - most} more" if len(columns) > most else titles
