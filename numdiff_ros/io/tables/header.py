"""Finds the delimiter and the header among the first lines of a table, or finds that it has no header."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable
from typing import NamedTuple

from numdiff_ros.io.tables.units import looks_like_unit

DELIMITERS = ",;\t| "
PADDING = " \t\u00a0\u200b\ufeff"  # with the byte-order mark that joining two files leaves inside
MISSING = frozenset(("", "-", "nan", "na", "n/a", "#n/a", "null", "none"))
_NUMBER = re.compile(r"[-+\u2212]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[eE][-+]?\d+)?")

IsKnown = Callable[[str], bool]  # whether a cell could be the title of a column that we read


class Header(NamedTuple):
    line: int  # from 1; with no titles, the last line before the rows
    delimiter: str
    titles: list[str]


def find_header(lines: list[str], is_known: IsKnown) -> Header | None:
    """Return the line with the most known titles, or else the likeliest above the rows; None if all are blank."""
    row_delimiter, row = _typical_row(lines)
    candidates = [
        Header(number, delimiter, titles)
        for delimiter in DELIMITERS
        for number, line in enumerate(lines, 1)
        if any(titles := split_titles(line, delimiter))
        and not (row and is_comment(line) and _is_prose(titles, delimiter, row, row_delimiter))
    ]

    def rank(header: Header) -> tuple[bool, bool, bool, int, int]:
        known = count_known(header.titles, is_known)
        # Any title splits at its spaces, so they count as the delimiter only when nothing else does.
        is_split = header.delimiter != " " and len(header.titles) > 1
        is_text = known >= 2 and not any(map(is_number, header.titles))
        return known >= 2, is_split, is_text, known, sum(map(bool, header.titles))

    best = max(candidates, key=rank, default=None)
    if not row or (best and count_known(best.titles, is_known) >= 2):
        return best
    first_row = next((number for number, line in enumerate(lines, 1) if _is_like(line, row_delimiter, row)), 1)
    above = [header for header in candidates if header.line < first_row and header.delimiter == row_delimiter]
    above = [
        header for header in above if len(header.titles) >= len(row) and 2 * sum(map(bool, header.titles)) > len(row)
    ]
    above = [header for header in above if not is_units_row(header.titles)]
    return max(above, key=rank, default=Header(first_row - 1, row_delimiter, []))


def count_known(titles: list[str], is_known: IsKnown) -> int:
    return sum(is_known(title) for title in titles if title[:1] not in "-+.0123456789")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_comment(line: str) -> bool:
    return line.lstrip(PADDING).startswith("#")


def is_units_row(cells: list[str]) -> bool:
    """Return whether a row holds units. Among several units, 1 is the unit of a ratio."""
    units = sum(map(looks_like_unit, cells))
    return units > 0 and not any(is_number(cell) and (cell != "1" or units < 2) for cell in cells)


def tidy(line: str, delimiter: str) -> str:
    """Return `line` without the padding that the csv module would trip over."""
    if delimiter == " ":
        return line.strip().replace("\t", " ") + "\n"
    return re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line) if '" ' in line else line


def split_titles(line: str, delimiter: str) -> list[str]:
    """Return the cells of one line, less the mark that makes a header a comment."""
    line = tidy(line.lstrip("#" + PADDING[2:]).replace("\0", ""), delimiter)
    return [cell.strip(PADDING) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _typical_row(lines: list[str]) -> tuple[str, list[str]]:
    """Return the delimiter and the cells of one of the last rows with numbers; no cells if there is none."""
    last = ([line for line in lines if line.strip() and not is_comment(line)] or lines)[-5:]
    splits = [(delimiter, split_titles(line, delimiter)) for delimiter in DELIMITERS for line in reversed(last)]
    splits = [(delimiter, cells) for delimiter, cells in splits if len(cells) > 1 and any(map(is_number, cells))]
    delimiter, cells = max(splits, key=lambda split: _split_score(split[1]), default=("", []))
    width = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
    return delimiter, cells[:width]


def _split_score(cells: list[str]) -> int:
    """Score one way to split a row. A wrong delimiter finds fewer numbers, or leaves scraps of text between them."""
    return sum(2 if is_number(cell) else -1 for cell in cells if cell)


def _is_like(line: str, delimiter: str, row: list[str]) -> bool:
    """Return whether a line has numbers, or gaps for them, in most of the places where `row` has."""
    if is_comment(line) and is_number(row[0]):  # text there may be an id, which may start with a hash
        return False
    indices = [index for index, cell in enumerate(row) if is_number(cell)]
    cells = split_titles(line, delimiter)
    found = [cells[index] for index in indices if index < len(cells)]
    fitting = sum(is_number(cell) or cell.lower() in MISSING for cell in found)
    return any(map(is_number, found)) and len(found) >= min(2, len(indices)) and 2 * fitting > len(found)


def _is_prose(titles: list[str], delimiter: str, row: list[str], row_delimiter: str) -> bool:
    """Return whether a comment, split in this way, does not fit the rows."""
    if delimiter == " " == row_delimiter or (delimiter, row_delimiter) == (" ", "\t"):
        return len(titles) != len(row)
    return delimiter != row_delimiter
