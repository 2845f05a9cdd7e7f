"""The straight line through the newest samples, from which a recursive method can start."""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.history import History

LINE_DURATION = 0.5  # s; gives a road vehicle's speed to a few tenths of a m/s
FEWEST_LINE_SAMPLES = 5  # a slow sensor needs this many to average its noise
MOST_LINE_SAMPLES = 100  # the line's duration at 200 Hz; it bounds the cost


def suffices_for_line(history: History) -> Array:
    """Return where the track is old enough for a line, (n,)."""
    is_old_enough = (history.now >= LINE_DURATION) | (history.count >= MOST_LINE_SAMPLES)
    return is_old_enough & (history.count >= FEWEST_LINE_SAMPLES)


def fit_line(history: History) -> tuple[Array, Array]:
    """Return the least-squares line's position at the newest sample in m, and its velocity in m/s, each (n,)."""
    ages = history.now[:, None] - history.times[:, :MOST_LINE_SAMPLES]
    positions = history.positions[:, :MOST_LINE_SAMPLES]
    size = np.minimum(np.maximum((ages <= LINE_DURATION).sum(1), FEWEST_LINE_SAMPLES), history.count)
    is_used = np.arange(MOST_LINE_SAMPLES) < size[:, None]
    weights = is_used / size[:, None]
    mean_age = (weights * ages).sum(1)
    mean_position = (weights * positions).sum(1)
    centred_times = mean_age[:, None] - ages
    slope = (weights * centred_times * (positions - mean_position[:, None])).sum(1) / (weights * centred_times**2).sum(
        1
    )
    return mean_position + slope * mean_age, slope
