"""Raises the question of units, where a target's motion is implausible in metres and ordinary in millimetres."""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise
from statistics import median

from numdiff_ros.sensing.history import HISTORY_LENGTH, MeasurementHistory, Sample

ABSURD_SPEED = 200.0  # m/s: two trains pass each other at less

SPAN = 1.0  # s between the samples that show the slow motion. Over so long, a vibration has no acceleration to speak of
LONGEST_SPAN = 3.0  # s: a sensor that is as slow as this may well be noisy by tens of metres
ABSURD_ACCELERATION = 25.0  # m/s² over two spans: twice what tyres give
REMEMBERED_SPANS, FEWEST_ABSURD_SPANS = 8, 4  # one outlier spoils three

# A sensor that is both quick and very noisy does not see far, but motion capture in millimetres looks so.
FAR = 400.0  # m from the origin
FARTHEST = 1e5  # m: beyond it the coordinates are a map's, as in UTM, and say nothing of the sensor's range
ABSURD_NOISE = 100.0  # m for a sample each second. It falls with the rate to the 1.5: 3 m at 10 Hz, and 0.1 m at 100 Hz
SLOWEST_MOTION = 3.0  # m/s, and 3 σ a span: a target at rest has no derivative to get wrong
NOISE_PER_BEND = 0.6  # σ over the median size of a second difference of white noise


def absurd_speed(history: MeasurementHistory) -> float:
    """Return the speed in m/s if it is absurd over every span, which neither noise nor a jump gives, or else zero."""
    is_absurd = all(history.speed(steps) > ABSURD_SPEED for steps in range(HISTORY_LENGTH - 1, 0, -1))
    return history.speed(HISTORY_LENGTH - 1) if is_absurd else 0.0


class UnitsTest:
    """Follows one target that is too slow for its speed to give its units away."""

    __slots__ = ("_is_absurd", "_samples")

    def __init__(self) -> None:
        self._samples: list[Sample] = []  # the last three, about a span apart
        self._is_absurd: deque[bool] = deque(maxlen=REMEMBERED_SPANS)  # their acceleration, each time

    def doubt(self, history: MeasurementHistory) -> str:
        """Take in a full history, and return in words what is implausible about it, if anything."""
        newest = history.samples[-1]
        elapsed = newest.seconds_since(self._samples[-1]) if self._samples else -1.0
        if 0 <= elapsed < SPAN:
            return ""
        if not 0 <= elapsed <= LONGEST_SPAN:
            self._samples = [newest]
            return ""
        self._samples = [*self._samples[-2:], newest]
        if len(self._samples) == 3:
            acceleration = _acceleration(*self._samples)
            self._is_absurd.append(acceleration > ABSURD_ACCELERATION)
            if self._is_absurd[-1] and sum(self._is_absurd) >= FEWEST_ABSURD_SPANS:
                return f"{acceleration:.0f} m/s² for seconds"
        if FAR < (distance := math.hypot(*newest.point)) < FARTHEST:
            samples = list(history.samples)
            interval = median(later.seconds_since(earlier) for earlier, later in pairwise(samples))
            noise = NOISE_PER_BEND * interval**2 * median(map(_acceleration, samples, samples[1:], samples[2:]))
            is_moving = math.dist(self._samples[-2].point, newest.point) > SLOWEST_MOTION * max(elapsed, noise)
            if is_moving and noise > ABSURD_NOISE * interval**1.5:
                return f"{distance:.0f} m away, with {noise:.2g} m of noise at {1 / interval:.0f} Hz"
        return ""


def _acceleration(first: Sample, middle: Sample, last: Sample) -> float:
    """Return the size of the acceleration along the parabola through three samples, in m/s²."""
    before, after = middle.seconds_since(first), last.seconds_since(middle)
    points = zip(first.point, middle.point, last.point, strict=True)
    return 2 * math.hypot(*((c - b) / after - (b - a) / before for a, b, c in points)) / (before + after)
