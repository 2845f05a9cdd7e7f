"""Resamples a track into what Algorithm 1 assumes: evenly spaced samples that start near zero."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.line import MOST_LINE_SAMPLES, fit_line, suffices_for_line


@dataclass
class TimeGrid(ChannelState):
    """A uniform time grid, and a straight line that the positions are measured from."""

    period: Array  # (n,) s; zero until the line is fitted
    time: Array  # (n,) s: the newest grid point
    line_position: Array  # (n,) m, at that point
    line_velocity: Array  # (n,) m/s
    deviation: Array  # (n,) m from the line, at that point

    @classmethod
    def unfitted(cls, count: int) -> TimeGrid:
        return cls(*np.zeros((5, count)))

    @classmethod
    def fitted(cls, history: History) -> TimeGrid:
        """Start a time grid at the newest sample, with the least-squares line through the samples up to it."""
        line_position, slope = fit_line(history)
        period = history.mean_interval(MOST_LINE_SAMPLES)
        return cls(period, history.now, line_position, slope, history.positions[:, 0] - line_position)

    def awaits_fit(self, history: History) -> Array:
        """Return where there is no line yet, but enough samples for one, (n,)."""
        return (self.period == 0) & suffices_for_line(history)

    def advance(self, history: History, velocity: Array) -> Array:
        """Move to the grid point nearest the newest sample, and return the number of steps, (n,).

        The sample is extrapolated to that point at `velocity`, (n,) in m/s.
        """
        frames = np.rint((history.now - self.time) / np.where(self.period > 0, self.period, np.inf))
        elapsed = frames * self.period
        self.time = self.time + elapsed
        self.line_position = self.line_position + self.line_velocity * elapsed
        deviation = history.positions[:, 0] - self.line_position + velocity * (self.time - history.now)
        self.deviation = np.where(frames > 0, deviation, self.deviation)
        return frames
