"""Tests a scan's stamp against the positions of moving reference targets, which show how much time has passed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum, auto

from numdiff_ros.sensing.history import FINEST_SCATTER, MeasurementHistory, Point

VOTE_BASELINE = 5  # samples over which a vote takes the velocity
# Squared distances from a history's line, over its scatter: 3, 6 and 10 standard deviations.
FITS, MISFITS, LOOSELY_FITS = 9.0, 36.0, 100.0

References = Sequence[tuple[MeasurementHistory, Point]]  # each target's history, and its position in the scan


class Timing(Enum):
    """What the positions say of a scan whose stamp is not the next frame's."""

    NEXT_FRAME = auto()
    UNDECIDED = auto()
    AS_STAMPED = auto()


def judge_timing(references: References, next_ns: int, stamped_ns: int) -> Timing:
    """Decide between the time of the next frame and that of the stamp, by a majority of the targets that can tell."""
    balance = 0
    for history, point in references:
        if (line := history.line()) is None:
            continue
        as_next, as_stamped = line.residual(point, next_ns), line.residual(point, stamped_ns)
        if as_next > as_stamped + FITS / 2 * line.scatter:
            balance -= 1
        as_stamped = min(as_stamped, line.curved_residual(point, stamped_ns))  # it may have turned round meanwhile
        # A few samples tell the scatter poorly, so it counts for less where the stamp is much further out.
        tolerance = min(max(FITS * line.scatter, as_stamped / 100), LOOSELY_FITS * line.scatter)
        if as_next < min(tolerance, as_stamped / 4) and as_stamped > MISFITS * line.variance(stamped_ns):
            balance += 1
    if not balance:
        return Timing.UNDECIDED
    return Timing.NEXT_FRAME if balance > 0 else Timing.AS_STAMPED


def positions_fit(references: References, time_ns: int) -> bool:
    """Return whether most targets are where their histories lead at that time."""
    lines = [(history.line(), point) for history, point in references]
    fitting = [line is not None and line.residual(point, time_ns) < MISFITS * line.scatter for line, point in lines]
    return 2 * sum(fitting) > len(fitting)


def vote_on_jitter(history: MeasurementHistory, point: Point, stamp_ns: int, fitted_ns: int) -> float:
    """Return from −1, where only the stamps put the target on a straight line, to 1, where only their fit does."""
    samples = history.samples
    if len(samples) < 2:
        return 0.0
    first, last = samples[max(-VOTE_BASELINE, -len(samples))], samples[-1]

    def residual(first_ns: int, last_ns: int, now_ns: int) -> float:
        reach = (now_ns - last_ns) / max(last_ns - first_ns, 1)
        return math.dist(point, [b + (b - a) * reach for a, b in zip(first.point, last.point, strict=True)]) ** 2

    by_stamps = residual(first.times.stamp_ns, last.times.stamp_ns, stamp_ns)
    by_fit = residual(first.times.fitted_ns, last.times.fitted_ns, fitted_ns)
    contrast = (by_stamps - by_fit) / (by_stamps + by_fit + FINEST_SCATTER**2)
    return contrast * abs(contrast)  # squared, since noise alone gives many small ones
