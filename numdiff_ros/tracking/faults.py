"""The stream rules by name, with a counter and a throttled warning for each."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

WARNING_INTERVAL = 10.0  # s between two warnings of one rule


class Rule(NamedTuple):
    """A routine rule costs no accuracy: it is told once, and leaves the diagnostics at OK."""

    advice: str
    routine: bool = False

    def __str__(self) -> str:
        return self.advice


RULES = {
    "new_track": Rule("", routine=True),
    "uneven_stamps": Rule(
        "Frames are missing or unevenly spaced, and are stepped by their real intervals. "
        "If the tracker sends them all, set input_reliability to reliable.",
        routine=True,
    ),
    "twin_stamp": Rule("A sample has the time of the one before it and is dropped. Publish each measurement once."),
    "late_sample": Rule("A sample is older than its track and is dropped. Publish in the order of the stamps."),
    "time_reversal": Rule("Time went back and stayed there, so tracks restart. Unless a bag loops, check the clock."),
    "missing_stamp": Rule(
        "There is no stamp, so the time of receipt is used. Stamp each message with the time of its measurement.",
        routine=True,
    ),
    "foreign_clock": Rule(
        "The stamps are far from the time of receipt, which does no harm: timeouts count from receipt. "
        "To play a bag into the node, publish /clock and set use_sim_time.",
        routine=True,
    ),
    "clock_stalled": Rule(
        "/clock is paused or coarser than the data, and no track times out while it stands. "
        "Publish /clock faster, or unset use_sim_time.",
        routine=True,
    ),
    "missing_position": Rule("A position is NaN or infinite and counts as missing. Leave unseen targets out."),
    "bad_variance": Rule(
        "An input variance is zero, negative, NaN or huge, so the noise is learned. Send m^2, if the tracker knows it.",
        routine=True,
    ),
    "large_coordinates": Rule(
        "Coordinates are beyond 100 km. That is harmless here, but keep them in float64 upstream.", routine=True
    ),
    "wild_point": Rule(
        "A lone wild point was ridden through. If there are many, check the tracker's association.", routine=True
    ),
    "jump": Rule(
        "A position jumped for good, so its track restarts. "
        "Check for swapped ids, relocalisation, or old positions that are sent again under new stamps."
    ),
    "frame_change": Rule("frame_id changed, so the track restarts. Keep to one frame, and one publisher a topic."),
    "silence": Rule("The input is overdue, so tracks are coasting. Check that the tracker still publishes."),
    "track_lost": Rule(
        "A track had no sample for longer than timeout and is freed. For a slow tracker, raise timeout.", routine=True
    ),
    "bad_id": Rule("Empty or repeated ids are refused: a tracker must assign each target an id of its own."),
    "too_many_tracks": Rule("New ids are refused. Raise max_tracks, or narrow the input with id_filter."),
    "queue_overflow": Rule("The oldest waiting message was dropped. Send fewer, or raise rate or queue_size."),
    "too_fast": Rule(
        "The motion is too fast for the preset, so the covariance is widened. If preset is road, set it to agile."
    ),
    "diverged": Rule("The estimator ran away and restarted. Use robust_aie_ase; the aie.* defaults suit only 100 Hz."),
    "ego_missing": Rule(
        "There is no host odometry for a sample's time, so it counts as missing. "
        "Check ego_odometry_topic and its clock, or raise ego_timeout."
    ),
    "ego_invalid": Rule("A host pose is not finite or is out of order, and is dropped. Check the odometry's source."),
    "exception": Rule("A message could not be processed and was skipped. Please report this, with the message."),
}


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
        """The rules, routine ones aside, that have applied within `seconds`."""
        since = time.monotonic() - seconds
        return [name for name, noted_at in self._noted_at.items() if noted_at > since and not RULES[name].routine]
