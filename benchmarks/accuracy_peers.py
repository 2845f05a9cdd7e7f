"""These are the filters that the default method is compared with.

Each maps (steps, runs) positions to (2, steps, runs) velocities and accelerations.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from filterpy.kalman import IMMEstimator, KalmanFilter

Method = Callable[[np.ndarray, np.ndarray], np.ndarray]  # takes evenly spaced times, and the positions

START_VARIANCES = (900.0, 4.0)  # of velocity and acceleration
JERK_DENSITIES = 10 ** np.arange(-3, 3.01, 0.25)  # m²/s⁵: the tunings to choose from


def kalman_filter(interval: float, first: float, jerk_density: float, sigma: float) -> KalmanFilter:
    """Return a constant-acceleration filter that starts at `first`. `sigma` is the measurement noise in m."""
    kalman = kinematic_kf(1, order=2, dt=interval)
    kalman.x[0] = first
    kalman.P = np.diag([sigma**2, *START_VARIANCES])
    kalman.Q = Q_continuous_white_noise(3, interval, jerk_density)
    kalman.R = np.array([[sigma**2]])
    return kalman


def imm_filter(interval: float, first: float, sigma: float) -> IMMEstimator:
    """Return an IMM of calm, ordinary and hard driving, which switch about every three seconds."""
    filters = [kalman_filter(interval, first, density, sigma) for density in (0.03, 1.0, 32.0)]
    switch_probability = 0.3 * interval
    return IMMEstimator(filters, np.full(3, 1 / 3), (1 - 1.5 * switch_probability) * np.eye(3) + switch_probability / 2)


def velocity_filter(interval: float, first: float) -> KalmanFilter:
    """Return a constant-velocity filter with the noise levels of Autoware's car tracker."""
    kalman = kinematic_kf(1, order=1, dt=interval)
    kalman.x[0] = first
    kalman.P = np.diag([0.4**2, START_VARIANCES[0]])
    noise_gain = np.array([interval**2 / 2, interval])
    kalman.Q = 3.43**2 * np.outer(noise_gain, noise_gain)
    kalman.R = np.array([[0.4**2]])
    return kalman


def run_filterpy(make: Callable, times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Run a new filter from `make(interval, first position)` on each column of `positions`."""
    derivatives = np.zeros((2, *positions.shape))
    for run, column in enumerate(positions.T):
        estimator = make(times[1] - times[0], column[0])
        for k, position in enumerate(column[1:], start=1):
            estimator.predict()
            estimator.update(position)
            derivatives[: len(estimator.x) - 1, k, run] = estimator.x[1:, 0]
    return derivatives


def kalman(jerk_density: float, sigma: float) -> Method:
    return partial(run_filterpy, partial(kalman_filter, jerk_density=jerk_density, sigma=sigma))


def imm(sigma: float) -> Method:
    return partial(run_filterpy, partial(imm_filter, sigma=sigma))


def autoware(times: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Run the constant-velocity filter, followed by twist2accel's rule a ← 0.9 a + 0.1 Δv / Δt."""
    velocity, acceleration = derivatives = run_filterpy(velocity_filter, times, positions)
    for k in range(2, len(times)):  # the first change of velocity is the filter starting, not the target moving
        acceleration[k] = 0.9 * acceleration[k - 1] + 0.1 * (velocity[k] - velocity[k - 1]) / (times[k] - times[k - 1])
    return derivatives
