"""Notes and progress bars on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

PROGRESS_DELAY = 1.0  # s. Shorter work shows no bar.
_WIPE_LINE = "\r\x1b[K"

Item = TypeVar("Item")


class Notes:
    """Prints lines about one input, each once: a bag's files are opened several times, and complain each time."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.said: list[str] = []

    def __call__(self, note: str) -> None:
        if note not in self.said:
            self.said.append(note)
            # One write, so that parallel jobs do not mix their lines. On a terminal it first wipes any progress bar.
            sys.stderr.write(f"{_WIPE_LINE * sys.stderr.isatty()}{self._name}: {note}\n")


def with_progress(items: Iterable[Item], total: int, label: str, unit: str) -> Iterable[Item]:
    """`items`, with a bar where a person is watching."""
    if not sys.stderr.isatty():
        return items
    from tqdm import tqdm

    return tqdm(items, label, total, leave=False, unit=f" {unit}", delay=PROGRESS_DELAY)
