"""A plain constant-acceleration Kalman filter with fixed noise settings, to compare the other methods with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState, extrapolate
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Monitored, MonitoredState, Output
from numdiff_ros.estimators.monitor.error_meter import ErrorIndicators
from numdiff_ros.estimators.monitor.reference import Fit

CONSISTENCY_MEMORY = 10  # samples; short, so that wrong settings show within half a second
# With settings that suit the data, the consistency exceeds this about once in 100,000 samples.
CONSISTENCY_LIMIT = 3.5


@dataclass
class KalmanState(ChannelState):
    mean: Array  # (n, 3): position, velocity, acceleration
    covariance: Array  # (n, 3, 3)
    consistency: Array  # (n,) as in Reading


class Kalman(Monitored[KalmanState]):
    """The state (p, v, a) is driven by white jerk, and y = p + white noise."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.jerk_density = settings["kalman.jerk_density"]
        self.noise_variance = settings["kalman.noise_variance"]

    def begin(self, fit: Fit) -> tuple[KalmanState, Array]:
        covariance = fit.covariance.copy()
        covariance[:, 0, 0] = self.noise_variance
        return KalmanState(fit.mean.copy(), covariance, np.ones(len(covariance))), fit.mean

    def differentiate(self, memory: KalmanState, history: History, fit: Fit, interval: Array) -> Output:
        mean, covariance = extrapolate(memory.mean, memory.covariance, interval, self.jerk_density)
        residual = history.positions[:, 0] - mean[:, 0]
        residual_variance = covariance[:, 0, 0] + self.noise_variance
        gain = covariance[:, 0] / residual_variance[:, None]
        memory.mean = mean + gain * residual[:, None]
        # Joseph's form stays positive semi-definite when the noise is tiny beside the forecast's variance.
        kept = np.eye(3) - gain[:, :, None] * (1, 0, 0)
        covariance = kept @ covariance @ kept.swapaxes(1, 2) + self.noise_variance * gain[:, :, None] * gain[:, None]
        memory.covariance = (covariance + covariance.swapaxes(1, 2)) / 2
        memory.consistency += (residual**2 / residual_variance - memory.consistency) / CONSISTENCY_MEMORY
        return Output(memory.mean.copy())

    def covariance(self, memory: KalmanState, indicators: ErrorIndicators) -> Array:
        """Return the filter's covariance, raised to the measured variances while its residuals belie its settings."""
        shortfall = np.maximum(indicators.largest() - memory.covariance.diagonal(0, 1, 2), 0)
        is_mismatched = memory.consistency > CONSISTENCY_LIMIT
        return memory.covariance + np.where(is_mismatched[:, None], shortfall, 0.0)[:, :, None] * np.eye(3)

    def statistics(self, state: MonitoredState[KalmanState]) -> tuple[Array, Array]:
        return np.full(len(state.mean), self.noise_variance), state.memory.consistency
