"""A least-squares parabola through the recent positions: the reference for the outlier gate and for a method's errors.

It is fitted over several windows at once, because no one length suits every rate, noise level and motion.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import COASTING_JERK_DENSITY, Array, ChannelState
from numdiff_ros.estimators.history import History

# Samples. The best window lasts about 0.6 s at road noise levels, so these serve from 5 Hz to 200 Hz.
WINDOWS = np.array([5, 11, 25, 55, 121])
LONGEST_WINDOW = int(WINDOWS[-1])
SPEED_SIGMA = 30.0  # m/s; a new track may have any road speed
ACCELERATION_SIGMA = 5.0  # m/s²; it may be braking firmly
UNKNOWN_NOISE_VARIANCE = 1.0  # m²; that of a poor sensor, assumed until the samples show otherwise
UNKNOWN_NOISE_DECAY = 0.4  # per sample; that assumption is gone after a dozen of them
LEAST_NOISE_VARIANCE = 1e-10  # m²; keeps the variances positive on noise-free data
NOISE_MEMORY = 50  # samples; gives the noise variance to about 20 %
# A window whose residual variance is this many times the noise holds motion that a parabola cannot follow.
MISFIT_RATIO = 4.0

_IN_WINDOW = (np.arange(LONGEST_WINDOW)[:, None] < WINDOWS).astype(float)
_INDICES = np.arange(LONGEST_WINDOW)
# White jerk of density q adds q·(0.00011 D⁵, 0.015 D³, 0.39 D) to the error variances at the end of a window of D s.
_JERK_WEIGHTS = COASTING_JERK_DENSITY * np.array([1 / 9240, 52 / 3465, 181 / 462])
_JERK_POWERS = np.array([5.0, 3.0, 1.0])
# Stamps in tight clusters must not make the normal equations singular.
_DIAGONAL_LOADING = 1 + 1e-12 * np.eye(3)


@dataclass
class Fit(ChannelState):
    """The parabola of the best window, at one time."""

    mean: Array  # (n, 3): position, velocity, acceleration
    covariance: Array  # (n, 3, 3) from the scatter of the samples
    variance: Array  # (n, 3) from that scatter and from motion that the window may have missed
    size: Array  # (n,) samples in the window
    roughness: Array  # (n,) m²: residual variance of the shortest window, which is nearly all noise

    def regularised(self) -> Array:
        """Return `mean`, (n, 3), with the acceleration shrunk towards zero as far as the samples leave it open."""
        spread = self.covariance[:, 2, 2] + ACCELERATION_SIGMA**2
        return self.mean - self.covariance[:, 2] * (self.mean[:, 2] / spread)[:, None]


def first_fit(position: Array, velocity: Array) -> Fit:
    """Return the fit of one sample a channel. The guess at the velocity may be wrong by all of its size."""
    zeros = np.zeros(len(position))
    variance = np.stack(
        [zeros + UNKNOWN_NOISE_VARIANCE, SPEED_SIGMA**2 + velocity**2, zeros + ACCELERATION_SIGMA**2], 1
    )
    mean = np.stack([position, velocity, zeros], axis=1)
    return Fit(mean, variance[:, :, None] * np.eye(3), variance, np.ones(len(position), int), zeros)


def fit_parabola(history: History, time: Array, noise_variance: Array) -> Fit:
    """Return the best parabola through the newest samples, at least two of them, evaluated at `time`, (n,) in s."""
    sizes = np.minimum(history.count[:, None], WINDOWS)
    moments = _moments(history, time)
    normal = moments[..., :3, :3] * _DIAGONAL_LOADING
    right_side = moments[..., :3, 3:]
    # Two samples leave the acceleration open, so it takes its prior.
    normal[..., 2, 2] += np.where(history.count == 2, noise_variance / ACCELERATION_SIGMA**2, 0.0)[:, None]
    inverse = np.linalg.inv(normal)
    means = inverse @ right_side
    scatter = (moments[..., 3, 3] - (means * right_side).sum((2, 3))) / np.maximum(sizes - 3, 1)

    covariances = inverse * np.maximum(scatter, noise_variance[:, None])[..., None, None]
    durations = history.times[:, :1] - history.times[:, WINDOWS - 1]
    variances = covariances.diagonal(0, 2, 3) + _JERK_WEIGHTS * durations[..., None] ** _JERK_POWERS
    # Where no window fits, all are ruled out alike, and the tie goes to the shortest.
    cost = np.where(scatter <= MISFIT_RATIO * noise_variance[:, None], variances[..., 2], np.inf)
    best = np.arange(len(time)), cost.argmin(1)
    mean = means[best][:, :, 0]
    mean[:, 0] += history.positions[:, 0]
    return Fit(mean, covariances[best], variances[best], sizes[best], scatter[:, 0])


def _moments(history: History, time: Array) -> Array:
    """Return Σ u uᵀ over each window, (n, windows, 4, 4), for u = (1, t, t²/2, y) with a nearby origin."""
    terms = np.empty((len(time), 4, LONGEST_WINDOW))
    terms[:, 0] = 1
    terms[:, 1] = history.times[:, :LONGEST_WINDOW] - time[:, None]
    terms[:, 2] = terms[:, 1] ** 2 / 2
    terms[:, 3] = history.positions[:, :LONGEST_WINDOW] - history.positions[:, :1]
    has_sample = history.count[:, None, None] > _INDICES
    terms *= has_sample
    sums = (terms[:, :, None] * terms[:, None]).reshape(-1, 16, LONGEST_WINDOW) @ _IN_WINDOW
    return sums.swapaxes(1, 2).reshape(-1, len(WINDOWS), 4, 4)


@dataclass
class NoiseLevel(ChannelState):
    """The sensor's noise variance, estimated from the residuals of the shortest window."""

    measured: Array  # (n,) m²
    variance: Array  # (n,) m²: that, with an allowance for how few samples it rests on

    @classmethod
    def start(cls, count: int) -> NoiseLevel:
        return cls(np.zeros(count), np.full(count, UNKNOWN_NOISE_VARIANCE))

    def update(self, fit: Fit, samples: Array) -> None:
        """Take in the newest fit. `samples`, (n,), counts those since the start."""
        degrees_of_freedom = np.maximum(samples - 3.0, 0)  # a parabola passes through any three samples
        self.measured = self.measured + (fit.roughness - self.measured) / np.minimum(
            np.maximum(degrees_of_freedom, 1), NOISE_MEMORY
        )
        allowance = UNKNOWN_NOISE_VARIANCE * UNKNOWN_NOISE_DECAY**degrees_of_freedom
        self.variance = np.maximum(self.measured + allowance, LEAST_NOISE_VARIANCE)
