"""A plain constant-acceleration Kalman filter with fixed noise settings, to compare the other methods with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState, Estimator, Reading, extrapolate


@dataclass
class KalmanState(ChannelState):
    mean: Array  # (n, 3)
    covariance: Array  # (n, 3, 3)
    consistency: Array  # (n,)


class Kalman(Estimator[KalmanState]):
    """State (p, v, a), driven by white jerk; y = p + white noise."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.jerk_density = settings["kalman.jerk_density"]
        self.noise_variance = settings["kalman.noise_variance"]

    def start(self, position: Array, variance: Array | None, velocity: Array) -> KalmanState:
        mean = np.stack([position, velocity, np.zeros_like(position)], axis=1)
        covariance = np.tile(np.diag([self.noise_variance, 30.0**2, 5.0**2]), (len(mean), 1, 1))
        return KalmanState(mean, covariance, np.ones(len(mean)))

    def step(self, state: KalmanState, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        mean, covariance = extrapolate(state.mean, state.covariance, np.asarray(interval), self.jerk_density)
        residual = position - mean[:, 0]
        residual_variance = covariance[:, 0, 0] + self.noise_variance
        cross = covariance[:, 0]
        state.mean = mean + cross * (residual / residual_variance)[:, None]
        state.covariance = covariance - cross[:, :, None] * cross[:, None] / residual_variance[:, None, None]
        state.consistency = 0.9 * state.consistency + 0.1 * residual**2 / residual_variance
        return self.forecast(state, np.zeros(len(mean)))

    def forecast(self, state: KalmanState, horizon: Array) -> Reading:
        mean, covariance = extrapolate(state.mean, state.covariance, horizon, self.jerk_density)
        return Reading(mean, covariance, np.full(len(mean), self.noise_variance), state.consistency.copy())
