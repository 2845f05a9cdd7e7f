"""Tells a real stop from a position that is only sent again, and a target at the origin from a placeholder."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

from numdiff_ros.sensing.history import FINEST_SCATTER, MeasurementHistory, Sample
from numdiff_ros.sensing.measurements import REPEATED

HARDEST_STOP = 12.0  # m/s²: beyond what tyres give
TREMBLE = 0.002  # m: wheel odometry rocks by less before it stands exactly still
LAST_QUANTA = 2.5  # rounding can make the last step of a stop two quantisation steps long
UNLIKELY, IMPOSSIBLE = 0.02, 1e-4  # probabilities of a run of repeats: at one it is left out, at the other reported
REGULAR_HOLDS = 3  # holds of one length in a row, which quantised noise seldom gives
LONGEST_HOLD = 0.6  # s: a 2 Hz sensor's, with room for jitter
DEAD_STOP = 0.5  # s: a simulator can stop a target dead, and is believed after this
NEAR_ORIGIN = 0.25  # m. From nearer, a step to exactly zero may be real, and does no harm if it is not.


@dataclass(frozen=True)
class RepeatTest:
    """The evidence against the repeats of one position. Times are in seconds since its first appearance."""

    probability: float = 1.0  # that quantised noise gives one more repeat
    held_until: float = 0.0  # until then, it is a slow sensor's last measurement
    passed_by: float = math.inf  # by then, a target at its speed would have left the place
    believed_from: float = math.inf  # from then on, it has stopped after all

    def reject_reason(self, repeats: int, elapsed: float) -> str | None:
        """Return why this repeat is left out, or None if it is a measurement."""
        if elapsed < self.held_until:
            return "held_position"
        probability = 0.0 if elapsed > self.passed_by else self.probability**repeats
        if elapsed > self.believed_from or probability > UNLIKELY:
            return None
        return "frozen_position" if probability < IMPOSSIBLE and repeats > 1 else REPEATED


def prepare_repeat_test(history: MeasurementHistory) -> RepeatTest:
    """Weigh the first repeat. A real stop ends with its smallest step, be that one quantum or the last of a brake."""
    samples = list(history.samples)
    if len(samples) <= REGULAR_HOLDS:
        return RepeatTest()
    steps = [math.dist(a.point, b.point) for a, b in pairwise(samples)]
    recent = samples[-1 - REGULAR_HOLDS :]
    period = recent[-1].seconds_since(recent[0]) / REGULAR_HOLDS
    holds = [sample.repeats for sample in recent[:-1]]
    is_held = min(holds) > 0 and max(holds) - min(holds) <= 1 and period < LONGEST_HOLD
    is_quantised = _any_equal(steps[-REGULAR_HOLDS:]) or _is_stereo(recent)
    held_until = 1.5 * period if is_held and not is_quantised else 0.0

    interval = samples[-1].seconds_since(samples[-2])
    has_braked = steps[-1] < steps[-2] < steps[-3] and steps[-1] < HARDEST_STOP * interval**2
    if has_braked or steps[-1] < TREMBLE:
        return RepeatTest(held_until=held_until)
    speed = min(history.speed(count) for count in range(1, len(samples)))
    room = steps[-1] * (LAST_QUANTA if _any_equal(steps) else 1)
    passed_by = math.inf
    if speed**2 / (2 * HARDEST_STOP) > room:  # it cannot have stopped, but a coarse sensor may dwell for a while
        passed_by = 2 * period if any(sample.repeats for sample in samples[:-1]) else 0.0
    axes = zip(*(sample.point for sample in samples), strict=True)
    believed_from = DEAD_STOP if _is_noise_free(samples, steps) else math.inf
    return RepeatTest(math.prod(map(_repeat_probability, axes)), held_until, passed_by, believed_from)


def is_origin_out_of_reach(history: MeasurementHistory) -> bool:
    """Return whether a target with at least one sample cannot have moved to the origin in one step."""
    last = history.samples[-1].point
    before = history.samples[-2].point if len(history.samples) > 1 else last
    reach = 2 * math.dist(last, before) if any(before) else 0.0
    return math.hypot(*last) > max(NEAR_ORIGIN, reach)


def _any_equal(steps: list[float]) -> bool:
    return any(math.isclose(a, b, rel_tol=1e-6) for a, b in pairwise(sorted(steps)))


def _is_stereo(samples: list[Sample]) -> bool:
    """Return whether the reciprocal of the range moves in equal steps, as disparity does."""
    disparities = [1 / max(math.hypot(*sample.point), FINEST_SCATTER) for sample in samples]
    steps = [abs(b - a) for a, b in pairwise(disparities)]
    return math.isclose(min(steps), max(steps), rel_tol=1e-3)


def _repeat_probability(values: tuple[float, ...]) -> float:
    """On one axis, it is about the finest spacing of the values over the last step."""
    step = abs(values[-1] - values[-2])
    quantum = min((b - a for a, b in pairwise(sorted(set(values)))), default=0.0)
    return min(LAST_QUANTA * quantum / step, 1.0) if step else 1.0


def _is_noise_free(samples: list[Sample], steps: list[float]) -> bool:
    """Return whether the newest steps change evenly, as in a simulation: as they are, or over their intervals."""
    if len(steps) < 4:
        return False
    intervals = [b.seconds_since(a) for a, b in pairwise(samples)]
    scaled = [step * intervals[-1] / interval for step, interval in zip(steps, intervals, strict=True)]
    # The last step is left out, since the stop may have cut it short.
    return any(abs(sizes[-4] - 2 * sizes[-3] + sizes[-2]) < FINEST_SCATTER / 10 for sizes in (steps, scaled))
