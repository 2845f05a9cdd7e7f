"""Finds the samples that are no measurements, from what each target has sent before."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.clock import Clock
from numdiff_ros.sensing.history import (
    FEWEST_FOR_LINE,
    HISTORY_LENGTH,
    LINE_LENGTH,
    LineFit,
    MeasurementHistory,
    Point,
    SampleTimes,
)
from numdiff_ros.sensing.repeats import REGULAR_HOLDS, RepeatTest, is_origin_out_of_reach, prepare_repeat_test
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.sensing.units import UnitsTest, absurd_speed
from numdiff_ros.settings import Settings

# A sensor may give a free id to another target. So an id is the same target only if it is soon back on its course.
RETURN_REACH = 3.0  # times the timeout, or a slower sensor's period, within which it must be back
RETURN_GATE = 4.0  # σ of the noise by which it may be off its course
RETURN_ACCELERATION = 2.0  # m/s² that it may have had meanwhile, as in ordinary driving

CHANGING_SCANS = 3  # in a row with no detection repeated, after which a whole scan does not stand still by chance
STRAIGHT = 0.9  # of a short tracklet's path that its span must be, for it not to be clutter


@dataclass(slots=True)
class Source:
    """What the input stage knows of one id or tracklet, in the sensor's frame."""

    name: Any
    clock: Clock | None = None  # of its publisher
    times: SampleTimes | None = None  # of the newest scan that named it
    seen: int = 0  # the number of that scan
    measured_ns: int | None = None  # the time of its newest valid sample
    history: MeasurementHistory = field(default_factory=MeasurementHistory)
    repeat_test: RepeatTest = field(default_factory=RepeatTest)  # of its newest position
    units_test: UnitsTest | None = None  # once it has a full history


Group = dict[int, tuple[Source, Point]]  # by row: the targets that share a stamp, with their finite positions


class Validator:
    """Adds each sample to its history, and returns the reject reasons by row."""

    def __init__(self, settings: Settings, faults: Faults) -> None:
        self._settings = settings
        self._faults = faults
        self._sends_zeros = False  # whether this input has sent zeros for a lost target
        self._changing_scans = 0

    def check_targets(self, group: Group, times: SampleTimes, has_ids: bool = True) -> dict[int, str]:
        """Judge each target by itself."""
        rejected = {}
        timed_out_ns = times.time_ns - round(self._settings["timeout"] * NANOSECONDS)
        for row, (source, point) in group.items():
            history = source.history
            if not any(point) and (is_origin_out_of_reach(history) if history.samples else self._sends_zeros):
                rejected[row] = "zero_position"
                self._sends_zeros = True
            elif repeats := history.add(times, point):
                if repeats == 1:
                    source.repeat_test = prepare_repeat_test(history)
                elapsed = (times.time_ns - history.samples[-1].times.time_ns) / NANOSECONDS
                if reason := source.repeat_test.reject_reason(repeats, elapsed):
                    rejected[row] = reason
            elif has_ids and history.changes > 1:
                if history.samples[-2].times.time_ns < timed_out_ns:
                    self._check_return(source)
                if not history.changes % HISTORY_LENGTH:
                    self._check_units(source)
        return rejected

    def check_detections(self, group: Group, times: SampleTimes) -> dict[int, str]:
        """Judge tracklets. A short one may be chance, so it shares the verdict on a scan that is repeated whole."""
        rejected = self.check_targets(group, times, has_ids=False)
        histories = {row: source.history for row, (source, _) in group.items()}
        repeated = sum(history.samples[-1].repeats > 0 for history in histories.values())
        if repeated < len(group):
            self._changing_scans = 0 if repeated else self._changing_scans + 1
        else:
            judged = sum(len(history.samples) > REGULAR_HOLDS for history in histories.values())
            if judged and 2 * len(rejected) >= judged:
                reasons = ("held_position", "frozen_position", *rejected.values())
                return dict.fromkeys(group, next(reason for reason in reasons if reason in rejected.values()))
            if not judged and len(group) > 1 and self._changing_scans >= CHANGING_SCANS:
                return dict.fromkeys(group, "frozen_position")
        return {row: reason for row, reason in rejected.items() if _is_one_target(histories[row])}

    def _check_units(self, source: Source) -> None:
        source.units_test = source.units_test or UnitsTest()
        if speed := absurd_speed(source.history):
            self._faults.note("absurd_speed", f"track {source.name!r}, {speed:.0f} m/s")
        elif doubt := source.units_test.doubt(source.history):
            self._faults.note("doubtful_units", f"track {source.name!r}, {doubt}")

    def _check_return(self, source: Source) -> None:
        """Note a target whose newest sample came after the timeout, if a longer one would have kept its track."""
        *earlier, newest = source.history.samples
        if len(earlier) < FEWEST_FOR_LINE or earlier[-1].repeats:  # a repeated position may have kept the track
            return
        line, time_ns, gap = LineFit(earlier[-LINE_LENGTH:]), newest.times.time_ns, newest.seconds_since(earlier[-1])
        is_soon = gap < RETURN_REACH * max(self._settings["timeout"], earlier[-1].seconds_since(earlier[-2]))
        reach = RETURN_GATE * math.sqrt(line.variance(time_ns)) + RETURN_ACCELERATION * gap**2 / 2
        if is_soon and line.residual(newest.point, time_ns) < reach**2:
            self._faults.note("track_lost_early", f"track {source.name!r}")


def _is_one_target(history: MeasurementHistory) -> bool:
    """Return whether a tracklet is too long or too straight to be made of clutter."""
    points = [sample.point for sample in history.samples][-1 - REGULAR_HOLDS :]
    path = sum(math.dist(*pair) for pair in pairwise(points))
    return history.changes >= HISTORY_LENGTH or math.dist(points[0], points[-1]) > STRAIGHT * path
