"""A text table's columns, with their titles and units, and its cells."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.recording import Warn
from numdiff_ros.io.tables.header import (
    DELIMITERS,
    PADDING,
    IsKnown,
    count_known,
    find_header,
    is_number,
    is_units_row,
    split_titles,
    tidy,
)
from numdiff_ros.io.tables.units import split_unit
from numdiff_ros.io.text import LEGACY_ENCODING, detect_encoding

MAX_LINE_LENGTH = 131_072  # characters; the csv module's own limit on a cell, and ten times a full CarSim row
MAX_COLUMNS = 4096
HEADER_SEARCH_LINES = 200
_LATE_HEADER_CHARACTERS = 2_000_000  # looked through only to explain a refusal
_LINE_COST = 20  # characters charged for each line, so that a file of empty lines ends that search too
_SAMPLE_ROWS = 50


@dataclass(frozen=True)
class Column:
    """Describes a column. `title` is as written, or else its number; `name` is in lower case, less the unit."""

    index: int
    title: str
    name: str
    unit: str
    nanoseconds_index: int | None = None  # of the column that goes with one of whole seconds

    @property
    def number(self) -> str:
        return f"#{self.index + 1}"


class Sheet:
    """Reads a table. Its header, if any, is the early line in which `is_known` recognises the most titles."""

    def __init__(self, path: Path, is_known: IsKnown, warn: Warn, part: tuple[int, int | None] = (0, None)) -> None:
        """`part` is the slice of the file's lines that holds the table."""
        self.path = path
        self.warn = warn
        self._is_known = is_known
        self._part = part
        self._encoding = detect_encoding(path)
        head = list(islice(self.lines(), HEADER_SEARCH_LINES))
        if (header := find_header(head, is_known)) is None:
            raise self.missing_titles_error("is empty; a header with t and x, and rows below it, are needed")
        self._header_line, self.delimiter, self._titles = header
        self.above = [split_titles(line, self.delimiter) for line in head[: max(header.line - 1, 0)]]
        self.sample = self._first_rows()
        self._units = self.sample.pop(0) if self.has_header and self.sample and is_units_row(self.sample[0]) else []
        width = len(self._titles) or max(map(len, self.sample), default=0)
        if width > MAX_COLUMNS:
            raise self.error(f"has {width} columns, and the limit is {MAX_COLUMNS}; export fewer")
        self._units = _padded(self._units, width)
        self.columns = [self._column(index) for index in range(width)]

    @property
    def has_header(self) -> bool:
        return bool(self._titles)

    @property
    def has_legacy_encoding(self) -> bool:
        return self._encoding == LEGACY_ENCODING

    def sample_of(self, column: Column) -> list[str]:
        """Return a column's cells in the first rows, where they are not empty."""
        return [cells[column.index] for cells in self.sample if any(cells[column.index : column.index + 1])]

    def label(self, column: Column) -> str:
        """Return the text that chooses this column, and no other, in --columns."""
        is_clear = self.has_header and [other.name for other in self.columns].count(column.name) == 1
        return column.name if is_clear and column.name and not set(column.name) & set("'=[]()") else column.number

    def error(self, problem: str, line: int | None = None) -> NumdiffError:
        """Return the error to raise for a fault of this file."""
        where = f"{self.path}, line {line}" if line else self.path
        return NumdiffError(f"{where}: {problem}")

    def missing_titles_error(self, problem: str) -> NumdiffError:
        """Return the error for missing titles, which may only have come too late."""
        budget = _LATE_HEADER_CHARACTERS
        for number, line in islice(enumerate(self.lines(), self._part[0] + 1), HEADER_SEARCH_LINES, None):
            budget -= len(line) + _LINE_COST
            if budget < 0:
                break
            splits = (split_titles(line, delimiter) for delimiter in DELIMITERS if delimiter in line)
            if any(count_known(titles, self._is_known) >= 2 for titles in splits):
                limit = f"the header must be within the first {HEADER_SEARCH_LINES} lines"
                return self.error(f"{limit}, but seems to be here; remove the lines above it", number)
        return self.error(problem)

    def lines(self) -> Iterator[str]:
        with self.path.open(encoding=self._encoding, errors="replace") as stream:
            lines = enumerate(iter(lambda: stream.readline(MAX_LINE_LENGTH + 2), ""), 1)
            for number, line in islice(lines, *self._part):
                if len(line.rstrip("\n")) > MAX_LINE_LENGTH:
                    raise self.error(f"is over the limit of {MAX_LINE_LENGTH} characters; export fewer columns", number)
                yield line.rstrip("\x1a\0")  # the end-of-file mark of DOS, and the padding that a crash leaves

    def rows(self, ids_first: bool = False, cells_per_row: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Yield each line number and its cells, one a column, without empty rows, comments or repeated headers.

        With `ids_first`, a whole row that starts with # is not a comment.
        With `cells_per_row`, each line is split into rows of that many cells.
        """
        width = cells_per_row or len(self.columns)
        short_lines = []
        hidden_lines = []
        last_title = self._titles[-1] if self._titles else None
        needed = max((column.index + 1 for column in self.columns[:width] if column.title), default=0)
        for line, cells in self.body():
            if cells[0][:1] == "#" and _is_comment(cells):
                if len(cells) < needed or not any(map(is_number, cells[1:])):
                    continue
                if not ids_first:
                    hidden_lines.append(line)
                    continue
            while cells_per_row and len(cells) > cells_per_row:
                yield line, cells[:cells_per_row]
                cells = cells[cells_per_row:]
            if len(cells) != width:
                if len(cells) < needed:
                    short_lines.append(line)
                cells = self._fitted(cells, width, line)
            if cells != self._units and not (cells[-1] == last_title and cells[1:] == self._titles[1:]):
                yield line, cells
        if short_lines:
            self.warn(f"{len(short_lines)} rows lack cells, which count as empty; the first is line {short_lines[0]}")
        if hidden_lines:
            self.warn(f"{len(hidden_lines)} rows start with # and are left out; the first is line {hidden_lines[0]}")

    def _fitted(self, cells: list[str], width: int, line: int) -> list[str]:
        if any(cells[width:]):
            usual = "the header has" if self.has_header else "the first rows have"
            advice = "with decimal commas, separate the cells with semicolons"
            raise self.error(f"has {len(cells)} cells but {usual} {width}; {advice}", line)
        return _padded(cells, width)

    def body(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the cells of each line below the header that is not empty."""
        lines = (tidy(line, self.delimiter) for line in islice(self.lines(), self._header_line, None))
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = before = self._part[0] + self._header_line
        try:
            for raw in reader:
                line = before + reader.line_num
                if any(cells := [cell.strip(PADDING) for cell in raw]):
                    yield line, cells
        except csv.Error as error:
            raise self.error(f"has a stray or unclosed quotation mark ({error}); mend the quoting", line + 1) from None

    def _first_rows(self) -> list[list[str]]:
        rows = (cells for _, cells in self.body() if not (cells[0][:1] == "#" and _is_comment(cells)))
        return list(islice(rows, _SAMPLE_ROWS))

    def _column(self, index: int) -> Column:
        if not self.has_header:
            return Column(index, f"#{index + 1}", "", "")
        name, unit = split_unit(self._titles[index])
        return Column(index, self._titles[index], name, unit or self._units[index].strip("[]() "))


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _is_comment(cells: list[str]) -> bool:
    """Return whether a line that starts with a hash is a comment. In `#2,0.1,5` the hash belongs to the first cell."""
    return cells[0][1:2] in " #" or not any(map(is_number, cells[1:]))
