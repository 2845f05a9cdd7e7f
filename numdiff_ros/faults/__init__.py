"""The input checks by name, with a counter and a throttled warning for each."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping

from numdiff_ros.faults.frames import FRAME_RULES
from numdiff_ros.faults.node import NODE_RULES
from numdiff_ros.faults.samples import SAMPLE_RULES

WARNING_INTERVAL = 10.0  # s between two warnings of one rule
RULES = SAMPLE_RULES | FRAME_RULES | NODE_RULES


def worth_telling(counts: Mapping[str, int], wants_collisions: bool) -> list[str]:
    """Return the checks that have applied, and have advice on what the user has asked for."""
    found = (name for name, count in counts.items() if count and RULES[name].advice)
    return [name for name in found if wants_collisions or not RULES[name].is_about_collisions]


class Faults:
    """How often each rule has applied to one input."""

    def __init__(self, warn: Callable[[str], None] | None = None) -> None:
        self.counts = dict.fromkeys(RULES, 0)
        self._warn = warn
        self._quiet_until: dict[str, float] = {}
        self._noted_at: dict[str, float] = {}

    def note(self, name: str, detail: str = "", count: int = 1) -> None:
        """Count a rule, and warn unless it has just done so. `detail` says where it applied."""
        self.counts[name] += count
        rule, now = RULES[name], time.monotonic()
        self._noted_at[name] = now
        if self._warn is None or not rule.advice or now < self._quiet_until.get(name, -math.inf):
            return
        self._quiet_until[name] = math.inf if rule.routine else now + WARNING_INTERVAL
        self._warn(f"{name} ({detail}): {rule.advice}" if detail else f"{name}: {rule.advice}")

    def recent(self, seconds: float) -> list[str]:
        """The checks, routine ones aside, that have applied within `seconds`."""
        since = time.monotonic() - seconds
        return [name for name, noted_at in self._noted_at.items() if noted_at > since and not RULES[name].routine]
