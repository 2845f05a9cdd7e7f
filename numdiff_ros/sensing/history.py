"""The measurement history of one target. It is in plain floats, which for so few numbers are quicker than arrays."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from numdiff_ros.sensing.samples import NANOSECONDS

Point = list[float]

HISTORY_LENGTH = 12  # positions: enough to show quantisation, and few enough to follow a step that grows with range
LINE_LENGTH = 8  # of those, for a velocity: noise has averaged out, and acceleration does not yet matter
FEWEST_FOR_LINE = 4  # fewer do not show their scatter about it
FINEST_SCATTER = 1e-4  # m: what noise-free positions are taken to be good to


class SampleTimes(NamedTuple):
    """Two accounts of when a scan was measured, and the one that is believed. All are free of clock steps."""

    stamp_ns: int
    fitted_ns: int  # by the linear fit of the stamps, which is right if they are receive timestamps
    time_ns: int


@dataclass(slots=True)
class Sample:
    """One position, with the time at which it was first given."""

    times: SampleTimes
    point: Point
    repeats: int = 0

    def seconds_since(self, earlier: Sample) -> float:
        return (self.times.time_ns - earlier.times.time_ns) / NANOSECONDS


class LineFit:
    """The straight line from the first of some samples to the last, against which a new point is tested."""

    def __init__(self, samples: list[Sample]) -> None:
        first, self._middle, self._last = samples[0], samples[len(samples) // 2], samples[-1]
        self._span_ns = self._last.times.time_ns - first.times.time_ns
        self._velocity = [(b - a) / self._span_ns for a, b in zip(first.point, self._last.point, strict=True)]  # m/ns
        steps = [self._residual(before, after.point, after.times.time_ns) for before, after in pairwise(samples)]
        self.scatter = sum(steps) / (len(steps) - 1) + FINEST_SCATTER**2  # m²: the mean squared residual of a step

    def residual(self, point: Point, time_ns: int) -> float:
        """Return the squared distance of `point` from the line at that time."""
        return self._residual(self._last, point, time_ns)

    def curved_residual(self, point: Point, time_ns: int) -> float:
        """Return the squared distance from the parabola through the first, middle and last samples."""
        elapsed = time_ns - self._last.times.time_ns
        back = self._middle.times.time_ns - self._last.times.time_ns
        bend = elapsed * (elapsed + self._span_ns) / (back * (back + self._span_ns))
        axes = zip(self._last.point, self._velocity, self._middle.point, strict=True)
        return math.dist(point, [x + v * elapsed + (middle - x - v * back) * bend for x, v, middle in axes]) ** 2

    def variance(self, time_ns: int) -> float:
        """Return the squared distance that noise alone would leave at that time."""
        return self.scatter * (1 + ((time_ns - self._last.times.time_ns) / self._span_ns) ** 2)

    def _residual(self, origin: Sample, point: Point, time_ns: int) -> float:
        elapsed = time_ns - origin.times.time_ns
        return math.dist(point, [x + v * elapsed for x, v in zip(origin.point, self._velocity, strict=True)]) ** 2


class MeasurementHistory:
    """One target's newest distinct positions, oldest first."""

    def __init__(self) -> None:
        self.samples: deque[Sample] = deque(maxlen=HISTORY_LENGTH)
        self.changes = 0  # of the position, since the history began

    def add(self, times: SampleTimes, point: Point) -> int:
        """Take in a position, and return how often it has now been repeated. Time going back starts afresh."""
        samples = self.samples
        if samples and samples[-1].times.time_ns >= times.time_ns:
            samples.clear()
            self.changes = 0
        if samples and point == samples[-1].point:
            samples[-1].repeats += 1
            return samples[-1].repeats
        samples.append(Sample(times, point))
        self.changes += 1
        return 0

    def has_moved_to(self, point: Point) -> bool:
        """Return whether `point` differs from an earlier position, and so can tell something of the time."""
        return bool(self.samples) and point != self.samples[-1].point

    def line(self) -> LineFit | None:
        """Return the line through the newest samples, or None while there are too few to tell their scatter."""
        return LineFit(list(self.samples)[-LINE_LENGTH:]) if len(self.samples) >= FEWEST_FOR_LINE else None

    def speed(self, steps: int) -> float:
        """Return the speed in m/s along the straight line over the newest `steps` changes."""
        first, last = self.samples[-1 - steps], self.samples[-1]
        return math.dist(first.point, last.point) / last.seconds_since(first)
