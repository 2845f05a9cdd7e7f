"""Dates and times of day, in numbers or with English months. One with no zone is in UTC."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date

from numdiff_ros.sensing.samples import NANOSECONDS

ORDERS = ("day", "month")  # which of the two may come first
DAY_NS = 86_400 * NANOSECONDS

_CLOCK = re.compile(
    r"(?:(?<=\d)T)?(?<![\d:])(\d\d?):([0-5]\d):([0-5]\d|60)(?:[.,](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_FILLERS = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b")
_EPOCH = date(1970, 1, 1)
_FIRST_OLD_YEAR = 69  # of two digits, as in POSIX


def split_date(cell: str) -> tuple[str, int]:
    """Return a cell's date as text, and the ns since that day began in UTC. A wrong time raises ValueError."""
    if not (clock := _CLOCK.search(cell)):
        return cell, 0
    hours, minutes, seconds, fraction, am_or_pm, sign, zone_hours, zone_minutes = clock.groups("")
    hour = int(hours)
    if hour > (12 if am_or_pm else 23):
        raise ValueError(cell)
    if am_or_pm:
        hour %= 12
    if am_or_pm.lower() == "p":
        hour += 12
    zone = int(zone_hours or 0) * 60 + int(zone_minutes or 0)
    if sign == "-":
        zone = -zone
    whole = (hour * 60 + int(minutes) - zone) * 60 + int(seconds)
    fraction_ns = int(fraction[:9].ljust(9, "0"))
    date_text = f"{cell[: clock.start()]} {cell[clock.end() :]}".strip()
    return date_text, whole * NANOSECONDS + fraction_ns


def days_since_1970(text: str) -> dict[str, int]:
    """Return the day of `text` in each of the ORDERS that fits, or raise ValueError. An empty text is day 0."""
    if not text:
        return dict.fromkeys(ORDERS, 0)
    days = {}
    for order in ORDERS:
        with suppress(ValueError):
            days[order] = (_date(text.lower(), order) - _EPOCH).days
    if not days:
        raise ValueError(text)
    return days


def _date(text: str, order: str) -> date:
    parts = [part for part in re.split(r"[-/.,_\s]+", _FILLERS.sub("", text)) if part]
    numbers = [part for part in parts if part.isdecimal()]
    if len(parts) != 3:
        raise ValueError(text)
    if len(numbers) == 2:
        (word,) = (part for part in parts if part not in numbers)
        (month,) = (str(number) for number, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word))
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    elif len(parts[0]) == 4:
        year, month, day = numbers
    elif order == "day":
        day, month, year = numbers
    else:
        month, day, year = numbers
    if len(year) not in (2, 4) or len(day) > 2 or len(month) > 2:
        raise ValueError(text)
    century = 0
    if len(year) == 2:
        century = 2000 if int(year) < _FIRST_OLD_YEAR else 1900
    return date(century + int(year), int(month), int(day))
