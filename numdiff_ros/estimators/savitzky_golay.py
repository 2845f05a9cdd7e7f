"""Savitzky–Golay: the derivatives, at its centre, of a polynomial fitted through the newest 2ℓ + 1 samples."""

from __future__ import annotations

from collections.abc import Mapping
from math import factorial
from typing import Any

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import SETTLING, Array, ChannelState, extrapolate, flag_where
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.reference import Fit

SHORTEST_DISTINCT = 0.25  # of the mean interval: closer stamps tell the fit little more than one would
RECENT_INTERVALS = 20  # in the mean interval besides the window's, so that one cluster cannot set it


class SavitzkyGolay(Monitored[ChannelState]):
    """The fit uses the real stamps, so for even sampling it has the classic weights. The output is ℓ samples old."""

    has_delay = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.half_window = settings["savitzky_golay.half_window"]
        self.window = 2 * self.half_window + 1
        self.history_length = self.history_length + self.window
        self.velocity_degree = self._checked_degree(settings, "savitzky_golay.velocity.degree")
        self.acceleration_degree = self._checked_degree(settings, "savitzky_golay.acceleration.degree")

    def _checked_degree(self, settings: Mapping[str, Any], name: str) -> int:
        degree = settings[name]
        if degree >= self.window:
            raise NumdiffError(
                f"{name} is {degree}, too high for a window of {self.window} samples; lower it to {self.window - 1} "
                f"or raise savitzky_golay.half_window to {(degree + 1) // 2}"
            )
        return degree

    def begin(self, fit: Fit) -> tuple[ChannelState, Array]:
        return ChannelState(), fit.mean

    def differentiate(self, memory: ChannelState, history: History, fit: Fit, interval: Array) -> Output:
        delay = self._delay(history)
        offsets = history.times[:, : self.window] - (history.now - delay)[:, None]
        newest = history.positions[:, :1]
        positions = history.positions[:, : self.window] - newest
        mean = np.zeros((len(delay), 3))
        mean[:, :2] = _derivatives(offsets, positions, self.velocity_degree)[:, :2]
        mean[:, 2] = _derivatives(offsets, positions, self.acceleration_degree)[:, 2]
        mean[:, :1] += newest
        is_filling = history.count < self.window
        is_unsupported = is_filling | self._is_clustered(history, offsets)
        if is_unsupported.any():
            fallback, _ = extrapolate(fit.regularised(), fit.covariance, -delay)
            mean[is_unsupported] = fallback[is_unsupported]
        return Output(mean, flag_where(is_filling, SETTLING), delay)

    def _is_clustered(self, history: History, offsets: Array) -> Array:
        """Return where the window has too few distinct times for the polynomial, which would magnify the noise."""
        shortest = SHORTEST_DISTINCT * history.mean_interval(self.window + RECENT_INTERVALS)
        distinct = 1 + (offsets[:, :-1] - offsets[:, 1:] >= shortest[:, None]).sum(1)
        return distinct <= max(self.velocity_degree, self.acceleration_degree)

    def _delay(self, history: History) -> Array:
        """Return the age in s of the window's centre, (n,). While the window fills, it grows by half steps.

        That keeps the stamps of the output rising.
        """
        size = np.minimum(history.count, self.window)
        middle = np.stack([(size - 1) // 2, size // 2], axis=1)
        return history.now - np.take_along_axis(history.times, middle, 1).mean(1)


def _derivatives(offsets: Array, positions: Array, degree: int) -> Array:
    """Fit polynomials to (n, window) samples, and return their derivatives at offset zero, (n, degree + 1)."""
    if (offsets == offsets[0]).all():
        offsets = offsets[:1]  # the axes of one track share their stamps, and so their weights
    orders = np.arange(degree + 1)
    scale = np.abs(offsets).max(1, keepdims=True)  # powers of offsets within ±1 stay well conditioned
    weights = np.linalg.pinv((offsets / scale)[:, :, None] ** orders)
    return (weights @ positions[:, :, None])[:, :, 0] * [factorial(order) for order in orders] / scale**orders
