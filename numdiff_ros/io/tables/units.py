"""The units that a table may name, as factors to SI."""

from __future__ import annotations

import math
import re
import unicodedata

GRAVITY = 9.80665  # m/s²


def _spelt(*rows: tuple[float, str]) -> dict[str, float]:
    return {spelling: factor for factor, spellings in rows for spelling in spellings.split()}


TIME = _spelt(
    (1, "s sec secs second seconds"),
    (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us μs usec micros microseconds"),
    (1e-9, "ns nsec nanos nanoseconds"),
    (60, "min minutes"),
)
LENGTH = _spelt(
    (1, "m meter meters metre metres"), (1e-2, "cm"), (1e-3, "mm"), (1e3, "km"), (0.3048, "ft feet"), (0.0254, "in")
)
SPEED = _spelt((1, "m/s mps"), (1 / 3.6, "km/h kph kmh"), (0.44704, "mph mi/h"), (0.3048, "ft/s"))
ACCELERATION = _spelt((1, "m/s2 m/s/s"), (GRAVITY, "g"), (0.3048, "ft/s2"))
ANGLE = _spelt((1, "rad"), (math.pi / 180, "deg °"))
TURN_RATE = _spelt((1, "rad/s"), (math.pi / 180, "deg/s °/s"))
_ALL = TIME | LENGTH | SPEED | ACCELERATION | ANGLE | TURN_RATE


def plain_unit(unit: str) -> str:
    """`unit` as the tables above spell it."""
    return re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", unit).lower())


def looks_like_unit(cell: str) -> bool:
    return plain_unit(cell.strip("[]() ")) in _ALL


def split_unit(title: str) -> tuple[str, str]:
    """The name and the unit of `x [m]`, `x (m)`, `x/m` or `x_m`. The name is in lower case, with _ between words."""
    title = unicodedata.normalize("NFKC", title).strip()
    name, unit = title, ""
    if bracketed := re.fullmatch(r"(.*?\S)\s*[\[(]([^\[\]()]*)[\])]", title):
        name, unit = bracketed.groups()
    elif (suffixed := re.fullmatch(r"(.+?)(?: in |[_ /]+)([^_ ]+)", title)) and looks_like_unit(suffixed[2]):
        name, unit = suffixed.groups()
    return re.sub(r"[\s-]+", "_", name.strip().lower()), unit.strip()
