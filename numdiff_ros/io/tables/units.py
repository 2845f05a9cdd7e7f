"""The units that a table may name, as factors to SI."""

from __future__ import annotations

import math
import re
import unicodedata

GRAVITY = 9.80665  # m/s²


def _spelt(*rows: tuple[float, str]) -> dict[str, float]:
    return {spelling: factor for factor, spellings in rows for spelling in spellings.split()}


def _per(units: dict[str, float], time: str) -> dict[str, float]:
    return {f"{spelling}/{time}": factor for spelling, factor in units.items()}


TIME = _spelt(
    (1, "s sec secs second seconds"),
    (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us μs usec micros microseconds"),
    (1e-9, "ns nsec nanosec nanos nanoseconds"),
    (60, "min minutes"),
)
LENGTH = _spelt(
    (1, "m meter meters metre metres"),
    (1e-2, "cm centimeters centimetres"),
    (1e-3, "mm millimeters millimetres"),
    (1e3, "km kilometers kilometres"),
    (0.3048, "ft feet"),
    (0.0254, "in inches"),
)
ANGLE = _spelt((1, "rad radians"), (math.pi / 180, "deg ° degree degrees"))
NUMBER = _spelt((1, "1"), (0.01, "%"))
SPEED = _per(LENGTH, "s") | _spelt((1, "mps"), (1 / 3.6, "km/h kph kmh kmph"), (0.44704, "mph mi/h"))
ACCELERATION = _per(LENGTH, "s2") | _spelt((1, "mps2"), (GRAVITY, "g"))
TURN_RATE = _per(ANGLE, "s")
_ALL = TIME | LENGTH | SPEED | ACCELERATION | ANGLE | TURN_RATE
_REWRITES = (
    (r"\*\*|[\^(){}]", ""),
    (r"\s+per\s+", "/"),
    (r"[\s*·⋅.]*(s|sec|h|hr)[-−]([12])$", r"/\1\2"),  # m s^-1
    (r"\s", ""),
    (r"/sec(ond)?", "/s"),
    (r"/h(ou)?r", "/h"),
    (r"/s/s$", "/s2"),
    (r"(/[sh])1$", r"\1"),
)


def plain_unit(unit: str) -> str:
    """Return `unit` as the tables above spell it."""
    unit = unicodedata.normalize("NFKC", unit).lower().strip()
    if unit.isalpha():
        return unit
    for pattern, replacement in _REWRITES:
        unit = re.sub(pattern, replacement, unit)
    return unit


def looks_like_unit(cell: str) -> bool:
    return plain_unit(cell.strip("[]() ")) in _ALL


def split_unit(title: str) -> tuple[str, str]:
    """Split `x [m]`, `x (m)`, `x/m` or `x_m` into a name, in lower case with _ between words, and a unit."""
    title = unicodedata.normalize("NFKC", title).strip()
    name = title
    unit = ""
    if bracketed := re.fullmatch(r"(.*?\S)\s*[\[(]([^\[\]()]*)[\])]", title):
        name, unit = bracketed.groups()
    elif (suffixed := re.fullmatch(r"(.+?)(?: in |[_ /]+)([^_ ]+)", title)) and looks_like_unit(suffixed[2]):
        name, unit = suffixed.groups()
    return re.sub(r"[\s-]+", "_", name.strip().lower()), unit.strip()
