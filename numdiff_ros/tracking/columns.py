"""Gathers the small arrays of many steps into long ones."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array

BATCH = 256  # steps that are packed at once, since a call to NumPy costs more than a step's few numbers do


class ColumnBuffer:
    """Named columns of floats, or of integers where the name ends in _ns. Small arrays would take far more memory."""

    def __init__(self, **shapes: tuple[int, ...]) -> None:
        self._shapes = shapes  # of one entry
        self._bytes = {name: bytearray() for name in shapes}
        self._waiting: list[dict[str, Any]] = []

    def add(self, **columns: list[Any] | Array) -> None:
        """Append entries, to the same columns each time. The caller does not write to them afterwards."""
        self._waiting.append(columns)
        if len(self._waiting) == BATCH:
            self._pack()

    def __getitem__(self, name: str) -> Array:
        """Return a whole column, once all is added. It shares the buffer's memory."""
        self._pack()
        return np.frombuffer(self._bytes[name], _type(name)).reshape(-1, *self._shapes[name])

    def _pack(self) -> None:
        for name in self._waiting[0] if self._waiting else ():
            parts = [added[name] for added in self._waiting]
            values = list(chain.from_iterable(parts)) if isinstance(parts[0], list) else np.concatenate(parts)
            self._bytes[name] += np.asarray(values, _type(name)).tobytes()
        self._waiting.clear()


def _type(name: str) -> type:
    return np.int64 if name.endswith("_ns") else float


class Numbering(dict[Any, int]):
    """Numbers names from 0, in the order of their first appearance."""

    def of(self, names: Iterable[Any]) -> list[int]:
        return [self.setdefault(name, len(self)) for name in names]


def groups(numbers: Array) -> Iterator[Array]:
    """Yield the indices of each distinct number, from the lowest number up, each in their own order."""
    order = np.argsort(numbers, kind="stable")
    bounds = [0, *(np.flatnonzero(np.diff(numbers[order])) + 1), len(order)]
    return (order[start:end] for start, end in pairwise(bounds) if end)
