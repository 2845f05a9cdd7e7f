"""Notes and progress bars on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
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
            wipe = _WIPE_LINE if sys.stderr.isatty() else ""
            sys.stderr.write(f"{wipe}{self._name}: {note}\n")


def with_progress(items: Iterable[Item], total: int, label: str, unit: str) -> Iterable[Item]:
    """Return `items`, with a progress bar if standard error is a terminal."""
    return _with_late_bar(iter(items), total, label, unit) if sys.stderr.isatty() else items


def _with_late_bar(items: Iterator[Item], total: int, label: str, unit: str) -> Iterator[Item]:
    """Show the bar only after PROGRESS_DELAY. tqdm's own `delay` is newer than Ubuntu 22.04."""
    from tqdm import tqdm

    due = time.monotonic() + PROGRESS_DELAY
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() >= due:
            yield from tqdm(items, label, total, leave=False, unit=f" {unit}", initial=done)
