"""Numbers with either decimal mark."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence

from numdiff_ros.io.tables.header import MISSING
from numdiff_ros.io.tables.sheet import Column, Sheet
from numdiff_ros.io.tables.units import plain_unit

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a little over one, or over a thousand
_WITH_MARK = re.compile(r"[-+]?(?:\d{1,3}(?:[.,]\d{3})+(?=[.,])|\d*)([.,])\d*(?:[eE][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?\d{{1,3}}([{other} ']\d{{3}})+[{mark}]\d*") for mark, other in (".,", ",.")}
_TYPOGRAPHY = str.maketrans("\u2212\u00a0\u202f\u2019", "-  '")


class Numbers:
    """Reads the numeric `columns` of a sheet, all with the one decimal mark that they show."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column]) -> None:
        self._sheet = sheet
        self._mark = self._find_mark(columns)

    def value(self, cell: str, column: Column, line: int) -> float:
        """Return the number in a cell; NaN if the cell is empty or says that there is none."""
        try:
            return float(self.plain(cell)) if cell else math.nan
        except ValueError:
            if cell.lower() in MISSING:
                return math.nan
            mark = "point" if self._mark == "." else "comma"
            problem = f"{column.title} is {cell[:40]!r}; write a number with a decimal {mark}, or leave the cell empty"
            raise self._sheet.error(problem, line) from None

    def plain(self, cell: str) -> str:
        """Return `cell` as Python writes numbers. Raises ValueError if it has the wrong decimal mark."""
        if not cell.isascii():
            cell = cell.translate(_TYPOGRAPHY)
        if self._mark == "." and "," not in cell and " " not in cell and "'" not in cell:
            return cell
        if _GROUPED[self._mark].fullmatch(cell):
            return "".join(re.findall(rf"[-+\d{self._mark}]", cell)).replace(",", ".")
        if self._mark == "." or "." in cell:
            raise ValueError(cell)
        return cell.replace(",", ".")

    def _find_mark(self, columns: Sequence[Column]) -> str:
        ambiguous = None
        for line, cells in self._sheet.body():
            if cells[0][:1] == "#" and len(cells) < len(self._sheet.columns):
                continue  # a comment
            for cell in (cells[column.index] for column in columns if column.index < len(cells)):
                if "." not in cell and "," not in cell:
                    continue
                cell = cell.translate(_TYPOGRAPHY)
                if _AMBIGUOUS.fullmatch(cell):
                    if "," in cell or self._sheet.delimiter == ";":
                        ambiguous = ambiguous or (cell, line)
                elif (match := _WITH_MARK.fullmatch(cell)) and cell.count(match[1]) == 1:
                    return match[1]
        if ambiguous:
            cell, line = ambiguous
            problem = f"{cell!r} may have decimals or thousands; save it with commas between cells and decimal points"
            raise self._sheet.error(problem, line)
        return "."


def unit_factor(sheet: Sheet, column: Column, units: Mapping[str, float]) -> float:
    """Return the factor that converts a column to SI. One that names no unit is in SI already."""
    unit = plain_unit(column.unit)
    if unit in ("", "-"):
        return 1.0
    if unit not in units:
        first_spellings = {factor: spelling for spelling, factor in reversed(list(units.items()))}
        known = ", ".join(reversed(first_spellings.values()))
        raise sheet.error(f"the unit of {column.title} is {column.unit!r}; convert it to one of {known}")
    return units[unit]
