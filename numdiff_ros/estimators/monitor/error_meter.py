"""Measures the variance of a method's outputs while it runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.history import pushed
from numdiff_ros.estimators.monitor.reference import LONGEST_WINDOW, Fit

ERROR_MEMORY = 30  # samples; gives the variance of white errors to about 20 %
# A disagreement with the newest fit never counts as more than 1.5 σ, which leaves room for the fit's own error.
DISAGREEMENT_SHARE = 1 / 1.5**2
# The first outputs are guesses. Their errors would say nothing about later ones, and take seconds to fade.
IGNORED_OUTPUTS = 4


class ErrorIndicators(NamedTuple):
    """Three indicators of an output's squared error, each (n, 3)."""

    recent: Array  # the mean square of the method's past errors
    disagreement: Array  # the squared distance from the parabola's newest end, which shows a burst at once
    reference: Array  # the variance of that end, since the positions cannot confirm anything finer

    def largest(self) -> Array:
        """Return a variance, (n, 3), that is safe for any method and errs on the large side."""
        return np.maximum(np.maximum(self.recent, DISAGREEMENT_SHARE * self.disagreement), self.reference)


@dataclass
class ErrorMeter(ChannelState):
    """Takes the centre of the reference parabola as the truth, so each output is scored half a window late."""

    outputs: Array  # (n, length, 3), newest first
    times: Array  # (n, length) s: the times that they hold for
    count: Array  # (n,) outputs since the start
    mean_square: Array  # (n, 3), of the errors

    @classmethod
    def start(cls, count: int) -> ErrorMeter:
        length = LONGEST_WINDOW // 2 + 1
        return cls(np.zeros((count, length, 3)), np.zeros((count, length)), np.ones(count, int), np.zeros((count, 3)))

    def measure(self, output: Array, time: Array, fit: Fit) -> ErrorIndicators:
        """Record `output`, (n, 3), and return the indicators of its error. It and `fit` both hold for `time`."""
        self.outputs = pushed(self.outputs, output)
        self.times = pushed(self.times, time)
        self.count = self.count + 1
        self._score_centre(fit)
        return ErrorIndicators(self.mean_square, (output - fit.mean) ** 2, fit.variance)

    def _score_centre(self, fit: Fit) -> None:
        """Add the error of the output at the centre of the window to the running mean square."""
        lag = fit.size // 2
        centre = np.arange(len(lag)), lag
        offset = self.times[centre] - self.times[:, 0]
        error = self.outputs[centre] - fit.mean
        error[:, :2] -= offset[:, None] * fit.mean[:, 1:]
        error[:, 0] -= offset**2 / 2 * fit.mean[:, 2]
        scored = self.count - lag - IGNORED_OUTPUTS
        weight = np.where(scored > 0, 1 / np.minimum(np.maximum(scored, 1), ERROR_MEMORY), 0.0)
        self.mean_square = self.mean_square + weight[:, None] * (error**2 - self.mean_square)
