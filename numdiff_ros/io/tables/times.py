"""A column of times as exact nanoseconds."""

from __future__ import annotations

import re
from array import array
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.tables import dates
from numdiff_ros.io.tables.numbers import Numbers, unit_factor
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.io.tables.units import TIME, plain_unit
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS

LARGEST_TIME = 4.6e9  # s. The difference of two such times still fits 64 bits of nanoseconds.
EPOCH_TIMES = (1e9, 4.1e9)  # s: the years 2001 to 2099
LONGEST_PLAIN_STEP = 2  # Larger steps with no unit are more likely in ms than in s.
LONGEST_EPOCH_STEP = 60  # s. Tells a date from a count of nanoseconds since boot that happens to be of its size.
FRAME_NAME = re.compile(r"frames?_?(?:id|no\.?|nr|num|number|index|idx|count|#)?")

_UNITS = ("s", "ms", "us", "ns")
_COUNTER_NAME = re.compile(r"frame|index|idx|step|sample|tick|count|seq")
_GIVE_RATE = "give --frame-rate HZ"


def counts_frames(column: Column) -> bool:
    """Return whether a column's title says that it holds frame numbers."""
    unit = plain_unit(column.unit)
    return unit in ("frame", "frames") or (bool(FRAME_NAME.fullmatch(column.name)) and unit not in TIME)


class TimeColumn:
    """Collects the cells of a time column, whose unit, or order of day and month, may show only once all are known."""

    def __init__(self, sheet: Sheet, role: str, column: Column, numbers: Numbers, rate: float | None = None) -> None:
        """With a `rate` in Hz, the column counts frames."""
        self._sheet = sheet
        self._role = role
        self._column = column
        self._numbers = numbers
        self._rate = rate
        self._billionths: list[int] = []  # of the column's unit; a float would round an epoch stamp
        self._last_cell: str | None = None
        self._dates: list[tuple[str, dict[str, int]]] = []  # each new date, with its day in each order
        self._first_rows = array("q")  # of those dates
        if not rate and counts_frames(column):
            raise sheet.error(f"{column.title} counts frames, not seconds; {_GIVE_RATE}")
        if rate and plain_unit(column.unit) in TIME:
            raise sheet.error(f"{column.title} is in {column.unit}, and does not count frames; leave --frame-rate out")

    def add(self, cells: list[str], line: int) -> None:
        cell = cells[self._column.index]
        if self._column.nanoseconds_index is not None:
            self._billionths.append(self._joined(cell, cells[self._column.nanoseconds_index], line))
            return
        self._billionths.append(self._billionths[-1] if cell == self._last_cell else self._parse(cell, line))
        self._last_cell = cell

    def nanoseconds(self, tracks: Sequence[int]) -> Array:
        """Return every time that was added, in ns. `tracks` numbers the track of each."""
        billionths = self._with_days() if self._dates else self._billionths
        values = np.array(billionths, float) / NANOSECONDS
        unit = self._seconds_per_unit(values, tracks)
        if abs(values).max() * unit > LARGEST_TIME:
            advice = self._unit_advice(_usual_step(values, tracks))
            raise self._sheet.error(f"{self._column.title} reaches {abs(values).max():.3g}, too far off; {advice}")
        numerator, denominator = unit.as_integer_ratio()
        rounded = ((value * numerator + denominator // 2) // denominator for value in billionths)
        return np.fromiter(rounded, np.int64, len(billionths))

    def _number(self, cell: str) -> int | None:
        try:
            number = Decimal(self._numbers.plain(cell))
            return round(number.scaleb(9)) if abs(number) < LARGEST_TIME * NANOSECONDS else None
        except (ValueError, ArithmeticError):
            return None

    def _joined(self, seconds: str, nanoseconds: str, line: int) -> int:
        whole = self._number(seconds)
        part = self._number(nanoseconds)
        if whole is None or part is None or whole % NANOSECONDS or not 0 <= part < NANOSECONDS**2:
            stamp = f"{seconds[:40]!r} s and {nanoseconds[:40]!r} ns"
            raise self._sheet.error(f"the stamp is {stamp}; write two whole numbers, the second below 1e9", line)
        return whole + part // NANOSECONDS

    def _parse(self, cell: str, line: int) -> int:
        if not self._dates and (number := self._number(cell)) is not None:
            return number
        try:
            text, clock_ns = dates.split_date(cell)
            if self._billionths and not self._dates:
                raise ValueError("a date among numbers")
            if not self._dates or text != self._dates[-1][0]:
                self._dates.append((text, dates.days_since_1970(text)))
                self._first_rows.append(len(self._billionths))
        except ValueError:
            advice = "write numbers throughout, or dates like 2024-01-31T12:00:00.05"
            raise self._sheet.error(f"{self._column.title} is {cell[:40]!r}; {advice}", line) from None
        return clock_ns

    def _with_days(self) -> list[int]:
        """Add the dates to the times of day. The order of day and month matters only if it changes an interval."""
        orders = [order for order in dates.ORDERS if all(order in days for _, days in self._dates)]
        readings = np.array([[days[order] for _, days in self._dates] for order in orders])
        first, last = self._dates[0][0], self._dates[-1][0]
        if not orders or np.ptp(readings - readings[:, :1], axis=0).any():
            problem = f"the dates from {first} to {last} do not show whether the day or the month comes first"
            raise self._sheet.error(f"{problem}; save them like 2024-01-31T12:00:00.05")
        if len(set(readings[:, 0])) > 1:
            self._sheet.warn(f"{first} is read with the {orders[0]} first; the other order has the same intervals")
        days = readings[0].repeat(np.diff([*self._first_rows, len(self._billionths)])).tolist()
        return [day * dates.DAY_NS + clock_ns for day, clock_ns in zip(days, self._billionths, strict=True)]

    def _seconds_per_unit(self, values: Array, tracks: Sequence[int]) -> Fraction:
        is_whole = not self._dates and not (values % 1).any()
        if self._rate:
            if not is_whole:
                raise self._sheet.error(f"{self._column.title} does not hold frame numbers; leave --frame-rate out")
            return 1 / Fraction(str(self._rate))
        if self._dates:
            return Fraction(1)
        if plain_unit(self._column.unit) not in ("", "-"):
            return Fraction(str(unit_factor(self._sheet, self._column, TIME)))
        return Fraction(str(TIME[self._unnamed_unit(_usual_step(values, tracks), float(np.median(values)), is_whole)]))

    def _unnamed_unit(self, step: float, typical: float, is_whole: bool) -> str:
        title = self._column.title
        for unit in _UNITS:
            if EPOCH_TIMES[0] < typical * TIME[unit] < EPOCH_TIMES[1] and step * TIME[unit] <= LONGEST_EPOCH_STEP:
                if unit != "s":
                    self._sheet.warn(f"{title} is read as {unit} since 1970")
                return unit
        advice = self._unit_advice(step)
        if is_whole and self._role == "t":
            advice += f", or if it counts frames, {_GIVE_RATE}"
        may_count = is_whole and (not self._sheet.has_header or _COUNTER_NAME.search(self._column.name))
        if step > LONGEST_PLAIN_STEP or (step and may_count):
            raise self._sheet.error(f"{title} steps by {step:g}, which may not be seconds; {advice}")
        if 0 < step < SHORTEST_INTERVAL_NS / NANOSECONDS:  # a spreadsheet's dates count days
            raise self._sheet.error(f"{title} steps by only {step:g}; save it in seconds, or as ISO dates")
        if step >= 1:
            self._sheet.warn(f"{title} steps by {step:g} and is read as seconds; to be sure, {advice}")
        return "s"

    def _unit_advice(self, step: float) -> str:
        """Suggest the largest unit in which the step is plausible for a tracker."""
        unit = next((unit for unit in _UNITS if step * TIME[unit] <= LONGEST_PLAIN_STEP), _UNITS[-1])
        option = f"--columns '{self._role}={self._sheet.label(self._column)}[{unit}]'"
        rate = f" for {1 / (step * TIME[unit]):.4g} Hz" if step else ""
        return f"give its unit (s, ms, us or ns), as in {option}{rate}"


def _usual_step(values: Array, tracks: Sequence[int]) -> float:
    """Return the upper quartile of the non-zero intervals within the tracks, or 0 if there are none."""
    order = np.lexsort((values, np.asarray(tracks)))
    steps = np.diff(values[order])[np.diff(np.asarray(tracks)[order]) == 0]
    return float(np.percentile(steps[steps > 0], 75)) if steps.any() else 0.0
