"""Detects gross faults in the positions: an isolated outlier, and a jump that lasts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import COASTING_JERK_DENSITY, JUMP, OUTLIER, Array, ChannelState, flag_where
from numdiff_ros.estimators.monitor.reference import Fit

# An outlier is further from the forecast than GATE_SIGMAS σ plus GATE_MARGIN.
GATE_SIGMAS = 8.0  # Gaussian noise never gets so far
GATE_MARGIN = 0.5  # m; lets through quantised positions, and the onset of a manoeuvre in noise-free data
AGREEMENT = 0.6  # of a residual; if it differs more from the one before, the two are noise and not one fault
JUMP_SAMPLES = 3  # two outliers in a row are still common on a real detector
CONSISTENCY_MEMORY = 20  # samples; gives the mean to about 25 %, and still follows a change within a second

_ORDERS = np.array([0.0, 1.0, 2.0])
_FACTORIALS = np.array([1.0, 1.0, 2.0])


class GateResult(NamedTuple):
    """How the gate classifies one sample a channel."""

    position: Array  # (n,) the sample, or the forecast in place of an outlier
    flags: Array | int = 0  # (n,) OUTLIER and JUMP
    extra_variance: Array | None = None  # (n, 3) variance to add, in case the outlier was right after all


@dataclass
class Gate(ChannelState):
    """Compares each sample with the forecast of the reference parabola."""

    consistency: Array  # (n,) recent mean of the normalised innovation squared
    outlier_run: Array  # (n,) outliers in a row
    last_residual: Array  # (n,) m

    @classmethod
    def start(cls, count: int) -> Gate:
        return cls(np.ones(count), np.zeros(count, int), np.zeros(count))

    def screen(self, fit: Fit, noise_variance: Array, interval: Array, position: Array, is_on: bool) -> GateResult:
        """Classify `position`, which came `interval` seconds after `fit`. A gate that is off only keeps statistics."""
        forecast, variance = _forecast(fit, interval)
        variance += noise_variance
        residual = position - forecast
        limit = GATE_SIGMAS * np.sqrt(variance * np.maximum(self.consistency, 1)) + GATE_MARGIN
        is_outside = (np.abs(residual) > limit) & (fit.size > 1)  # any speed is possible, so the second sample passes
        consistency = self.consistency + (residual**2 / variance - self.consistency) / CONSISTENCY_MEMORY
        if not (is_on and is_outside.any()):
            self.consistency = consistency
            self.outlier_run = np.zeros_like(self.outlier_run)
            return GateResult(position)

        # Far samples that disagree with each other mean that the noise has grown, so the second is let in.
        change = np.where(self.outlier_run > 0, residual - self.last_residual, 0.0)
        is_outlier = is_outside & (np.abs(change) < AGREEMENT * np.abs(residual))
        self.consistency = np.where(is_outlier, self.consistency, consistency)
        self.outlier_run = np.where(is_outlier, self.outlier_run + 1, 0)
        self.last_residual = residual
        possible_error = np.stack([residual, change / interval, np.zeros_like(change)], axis=1)
        extra_variance = np.where(is_outlier[:, None], possible_error**2, 0.0)
        flags = np.where(self.outlier_run >= JUMP_SAMPLES, JUMP, flag_where(is_outlier, OUTLIER))
        return GateResult(np.where(is_outlier, forecast, position), flags, extra_variance)


def _forecast(fit: Fit, interval: Array) -> tuple[Array, Array]:
    """Return the position in m `interval` seconds after `fit`, and its variance, each (n,)."""
    taylor = (interval[:, None] ** _ORDERS / _FACTORIALS)[:, None]
    variance = (taylor @ fit.covariance @ taylor.swapaxes(1, 2))[:, 0, 0] + COASTING_JERK_DENSITY / 20 * interval**5
    return (taylor @ fit.mean[:, :, None])[:, 0, 0], variance
