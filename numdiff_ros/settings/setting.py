"""One setting: its range, and how a given value is checked."""

from __future__ import annotations

import math
import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from numdiff_ros.errors import NumdiffError

MOST_NAMES = 1000  # in a list: about one for each track that an input may have by default
MOST_NUMBERS = 20  # in a list: an observer of a higher order has lost all its digits to rounding
# The spellings that ROS 2 takes.
_BOOLEANS = dict.fromkeys(("true", "yes", "on", "y"), True) | dict.fromkeys(("false", "no", "off", "n"), False)
_YAML_NON_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_YAML_PREFIXED_INTEGER = re.compile(r"[-+]?0[xob]\w+")


@dataclass(frozen=True)
class Setting:
    """Describes a setting. `kind` and `limits` apply to the value or, where the default is a tuple, to each item."""

    name: str
    kind: type
    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    length: int | None = None
    live: bool = False  # may change while the node runs
    form: tuple[Callable[[Any], Any], str] | None = None  # for a value with a syntax: its parser, and that in words

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def most_items(self) -> int:
        """Return the limit on the length of a list."""
        if self.length:
            return self.length
        return MOST_NAMES if self.kind is str else MOST_NUMBERS

    @property
    def allowed(self) -> str:
        """Return the range, in words."""
        if self.form:
            return self.form[1]
        if self.choices:
            return "one of " + ", ".join(self.choices)
        noun = {int: "whole number", float: "number"}.get(self.kind, "name")
        span = " from {:g} to {:g}".format(*self.limits) if self.limits else ""
        if self.is_list:
            count = self.length or f"up to {self.most_items}"
            return f"a list of {count} {noun}s{span}"
        return {bool: "true or false", str: "text"}.get(self.kind, f"a {noun}{span}")

    def parse(self, value: Any) -> Any:
        """Check `value` and convert it. YAML readers turn 30 into an integer and 1e-5 into text; both pass."""
        try:
            if self.form:
                return self.form[0](value)
            return self._parse_list(value) if self.is_list else self._parse_item(value)
        except (TypeError, ValueError, OverflowError):
            raise NumdiffError(f"{self.name} is {reprlib.repr(value)}, but must be {self.allowed}") from None

    def _parse_list(self, value: Any) -> tuple[Any, ...]:
        given = [value] if isinstance(value, (str, Real)) else value
        items = tuple(self._parse_item(item) for item in given if item != "")  # [""] is ROS 2's empty list
        has_wrong_length = self.length not in (None, len(items)) and items != self.default
        if has_wrong_length or len(items) > self.most_items:
            raise ValueError
        return items

    def _parse_item(self, value: Any) -> Any:
        if self.kind is bool:
            return _parse_boolean(value)
        if self.kind is str:
            return self._parse_text(value)
        number = _parse_number(value)
        low, high = self.limits or (-math.inf, math.inf)
        is_in_range = low <= number <= high  # false for NaN
        if isinstance(value, bool) or not is_in_range or self.kind(number) != number:
            raise ValueError
        return self.kind(number)

    def _parse_text(self, value: Any) -> str:
        if value is True and "y" in self.choices:
            return "y"  # ROS 2's YAML reader takes a bare y for "yes"
        if type(value) is int:
            value = str(value)  # track ids are often numbers
        if not isinstance(value, str):
            raise ValueError
        return self.choices[self.choices.index(value.lower())] if self.choices else value


def _parse_boolean(value: Any) -> bool:
    word = str(value).lower()
    if word not in _BOOLEANS:
        raise ValueError
    return _BOOLEANS[word]


def _parse_number(value: Any) -> float:
    """Convert a number, or its text as Python or YAML spells it. `ros2 param dump` writes infinity as `.inf`."""
    if isinstance(value, str):
        if _YAML_NON_FINITE.fullmatch(value):
            return float(value.replace(".", ""))
        if _YAML_PREFIXED_INTEGER.fullmatch(value):
            return float(int(value, base=0))
    return float(value)
