"""The roles that a column can play, with their names and units."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.tables import axes, stamps, units
from numdiff_ros.io.tables.times import FRAME_NAME
from numdiff_ros.settings import AXES

TRUTH_ROLES = tuple(f"true_{order}{axis}" for axis in AXES for order in ("", "v", "a"))
HOST_UNITS = {
    "host_x": units.LENGTH,
    "host_y": units.LENGTH,
    "host_yaw": units.ANGLE,
    "host_vx": units.SPEED,
    "host_vy": units.SPEED,
    "host_yaw_rate": units.TURN_RATE,
}
QUATERNION_ROLES = ("qx", "qy", "qz", "qw")
ORIENTATION_ROLES = (*QUATERNION_ROLES, "yaw")
NUMBER_UNITS = {
    **dict.fromkeys(AXES, units.LENGTH),
    **dict(zip(TRUTH_ROLES, (units.LENGTH, units.SPEED, units.ACCELERATION) * len(AXES), strict=True)),
    **HOST_UNITS,
    "true_yaw": units.ANGLE,
    "yaw": units.ANGLE,
    **dict.fromkeys((*QUATERNION_ROLES, "score"), units.NUMBER),
}
ROLES = ("t", "track_id", "t_received", *NUMBER_UNITS)

# A role's own name comes before these.
OTHER_NAMES = {
    "t": ("time", "timestamp", "time_stamp", "stamp", "datetime", *stamps.RECORDING_TIMES),
    "track_id": ("trackid", "track", "id", "object_id", "target_id"),
    **{f"true_v{axis}": (f"v{axis}", f"{axis}velocity", f"v_rs_r_{axis}") for axis in AXES},  # ours, highD's, EuRoC's
    **{f"true_a{axis}": (f"a{axis}", f"{axis}acceleration") for axis in AXES},
    "true_yaw": ("yaw",),
    "score": ("confidence", "existence_probability"),
    **{f"q{part}": (f"q_{part}", f"q_rs_{part}", f"quat_{part}", f"orientation_{part}") for part in "xyzw"},
}
_KNOWN_NAMES = {*ROLES, *(name for names in OTHER_NAMES.values() for name in names)}


def parse_mapping(options: Iterable[str]) -> dict[str, str]:
    """Return the titles by role, from options such as "t=Zeit[ms],x=Ost"."""
    mapping = {}
    for pair in (pair for option in options for pair in re.split(r",(?=\s*\w+\s*=)", option)):
        role, equals, title = (part.strip() for part in pair.partition("="))
        if not equals or role.lower() not in ROLES:
            raise NumdiffError(f"--columns has {pair!r}; write ROLE=NAME, with a role from {', '.join(ROLES)}")
        mapping[role.lower()] = title
    return mapping


def is_known_title(title: str, mapping: Mapping[str, str]) -> bool:
    """Return whether a cell could be the title of a column that we read."""
    name = units.split_unit(title)[0]
    is_mapped = any(chosen and name == units.split_unit(chosen)[0] for chosen in mapping.values())
    is_time = FRAME_NAME.fullmatch(name) or name.endswith(("stamp", "sec", "secs"))
    return name in _KNOWN_NAMES or is_mapped or axes.is_position_name(name) or bool(is_time)
