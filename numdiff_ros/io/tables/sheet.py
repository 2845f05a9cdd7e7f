"""Finds the header, the delimiter and the units in a text table, and yields its cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.recording import Warn
from numdiff_ros.io.tables.units import looks_like_unit, split_unit
from numdiff_ros.io.text import LEGACY_ENCODING, detect_encoding

MAX_LINE_LENGTH = 131_072  # characters; the csv module's own limit on a cell, and ten times a full CarSim row
MAX_COLUMNS = 4096
HEADER_SEARCH_LINES = 200
_DELIMITERS = ",;\t|"
_PADDING = " \t\u00a0\u200b\ufeff"  # with the byte-order mark that joining two files leaves inside


@dataclass(frozen=True)
class Column:
    """A column of a sheet. `title` is as written; `name` is that in lower case, less its unit."""

    index: int
    title: str
    name: str
    unit: str


class Sheet:
    """A table whose header is the early line in which `is_known` recognises the most titles."""

    def __init__(self, path: Path, is_known: Callable[[str], bool], warn: Warn) -> None:
        self.path, self.warn = path, warn
        self._encoding = detect_encoding(path)
        self._header_line, self.delimiter, self._titles = self._find_header(is_known)
        if len(self._titles) > MAX_COLUMNS:
            raise self.error(f"has {len(self._titles)} columns, and the limit is {MAX_COLUMNS}; export fewer")
        self._units = self._find_units_row()
        units = self._units or [""] * len(self._titles)
        self.columns = [_column(index, *pair) for index, pair in enumerate(zip(self._titles, units, strict=True))]

    @property
    def has_legacy_encoding(self) -> bool:
        return self._encoding == LEGACY_ENCODING

    def error(self, problem: str, line: int | None = None) -> NumdiffError:
        """The error to raise for a fault of this file."""
        return NumdiffError(f"{self.path}{f', line {line}' if line else ''}: {problem}")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each line number and its cells, one a column. Empty rows, comments and repeated headers are left out."""
        width, short_lines = len(self._titles), []
        for line, cells in self._body():
            if any(self._titles[len(cells) :]):
                short_lines.append(line)
            if any(cells[width:]):
                raise self.error(
                    f"has {len(cells)} cells but the header has {width}; "
                    "with decimal commas, separate the cells with semicolons",
                    line,
                )
            cells = (cells + [""] * width)[:width] if len(cells) != width else cells
            if cells != self._titles and cells != self._units:
                yield line, cells
        if short_lines:
            self.warn(f"{len(short_lines)} rows lack cells, which count as empty; the first is line {short_lines[0]}")

    def _lines(self) -> Iterator[str]:
        with self.path.open(encoding=self._encoding, errors="replace") as stream:
            for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_LENGTH + 2), ""), 1):
                if len(line.rstrip("\n")) > MAX_LINE_LENGTH:
                    raise self.error(f"is over the limit of {MAX_LINE_LENGTH} characters; export fewer columns", number)
                yield line.rstrip("\x1a\0")  # the end-of-file mark of DOS, and the padding that a crash leaves

    def _body(self) -> Iterator[tuple[int, list[str]]]:
        lines = (_tidy(line, self.delimiter) for line in islice(self._lines(), self._header_line, None))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = self._header_line
        try:
            for raw in reader:
                line = self._header_line + reader.line_num
                cells = [cell.strip(_PADDING) for cell in raw]
                if any(cells) and not _is_comment(cells):
                    yield line, cells
        except csv.Error as error:
            raise self.error(f"has a stray or unclosed quotation mark ({error}); mend the quoting", line + 1) from None

    def _find_header(self, is_known: Callable[[str], bool]) -> tuple[int, str, list[str]]:
        lines = [line.lstrip("#" + _PADDING[2:]) for line in islice(self._lines(), HEADER_SEARCH_LINES)]
        candidates = [
            (number, delimiter, _split(line, delimiter))
            for delimiter in (*_DELIMITERS, " ")
            for number, line in enumerate(lines, 1)
            if line.strip() and "\0" not in line
        ]
        if not candidates:
            raise self.error("is empty; a header with t and x, and rows below it, are needed")

        def merit(candidate: tuple[int, str, list[str]]) -> tuple[bool, bool, int, int]:
            _, delimiter, cells = candidate
            known = sum(is_known(cell) for cell in cells if cell[:1] not in "-+.0123456789")
            # Any title splits at its spaces, so they count as the delimiter only when nothing else does.
            return known >= 2, delimiter != " " and len(cells) > 1, known, len(cells)

        return max(candidates, key=merit)

    def _find_units_row(self) -> list[str]:
        width = len(self._titles)
        _, cells = next(self._body(), (0, []))
        if any(map(looks_like_unit, cells)) and not any(re.match(r"[-+.,]?\d+[.,]?\d*(e|$)", cell) for cell in cells):
            return (cells + [""] * width)[:width]
        return []


def _column(index: int, title: str, unit_below: str) -> Column:
    name, unit = split_unit(title)
    return Column(index, title, name, unit or unit_below.strip("[]() "))


def _is_comment(cells: list[str]) -> bool:
    """An id may start with a hash, but then numbers follow it."""
    return cells[0].startswith("#") and (cells[0][1:2] in " #" or not any(cells[1:]))


def _tidy(line: str, delimiter: str) -> str:
    """`line` without the padding that the csv module would trip over."""
    if delimiter == " ":
        return line.strip() + "\n"
    return re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line) if '" ' in line else line


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([_tidy(line, delimiter)], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip(_PADDING) for cell in cells]
