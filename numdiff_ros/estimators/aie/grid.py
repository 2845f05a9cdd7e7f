"""Turns a track into what Algorithm 1 assumes: evenly spaced samples that start near zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.history import History

# The line spans this many seconds, which gives a road vehicle's speed to a few tenths of a m/s, within these counts.
LINE_DURATION = 0.5
FEWEST_LINE_SAMPLES = 5
MOST_LINE_SAMPLES = 100


@dataclass
class Grid(ChannelState):
    """Even steps in time, and a straight line that the positions are measured from."""

    period: Array  # (n,) s; zero until the line is fitted
    time: Array  # (n,) s: the newest grid point
    line_position: Array  # (n,) m, at that point
    line_velocity: Array  # (n,) m/s
    deviation: Array  # (n,) m from the line, at that point

    @classmethod
    def unfitted(cls, count: int) -> Grid:
        return cls(*np.zeros((5, count)))

    @classmethod
    def fitted(cls, history: History) -> Grid:
        """A grid from the newest sample on, with the least-squares line through the samples before it."""
        ages = history.now[:, None] - history.times[:, :MOST_LINE_SAMPLES]
        positions = history.positions[:, :MOST_LINE_SAMPLES]
        size = np.minimum(np.maximum((ages <= LINE_DURATION).sum(1), FEWEST_LINE_SAMPLES), history.count)
        weights = (np.arange(MOST_LINE_SAMPLES) < size[:, None]) / size[:, None]
        mean_age, mean_position = (weights * ages).sum(1), (weights * positions).sum(1)
        lever = mean_age[:, None] - ages
        slope = (weights * lever * (positions - mean_position[:, None])).sum(1) / (weights * lever**2).sum(1)
        line_position = mean_position + slope * mean_age
        period = history.mean_interval(MOST_LINE_SAMPLES)
        return cls(period, history.now, line_position, slope, positions[:, 0] - line_position)

    def awaits_fit(self, history: History) -> Array:
        """(n,): where there is no line yet, but enough samples for one."""
        is_old_enough = (history.now >= LINE_DURATION) | (history.count >= MOST_LINE_SAMPLES)
        return (self.period == 0) & is_old_enough & (history.count >= FEWEST_LINE_SAMPLES)

    def advance(self, history: History, velocity: Array) -> Array:
        """Move to the grid point nearest the newest sample, which `velocity` carries there. Returns the steps, (n,)."""
        frames = np.rint((history.now - self.time) / np.where(self.period > 0, self.period, np.inf))
        elapsed = frames * self.period
        self.time = self.time + elapsed
        self.line_position = self.line_position + self.line_velocity * elapsed
        deviation = history.positions[:, 0] - self.line_position + velocity * (self.time - history.now)
        self.deviation = np.where(frames > 0, deviation, self.deviation)
        return frames
