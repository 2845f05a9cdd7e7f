"""Adaptive state estimation: a bank of Kalman filters, run as an interacting multiple-model (IMM) filter.

There is one filter for each pair of a noise mode and a motion mode, so arrays start with the axes (n, K, M): channel,
noise mode, motion mode.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.model import ACCELERATION, BIAS, JERK, MOVING, POSITION, SIZE, VELOCITY, Model

OBSERVED = np.array([1.0, 0, 0, 0, 1])  # C: a sample sees position plus bias
DEGREES_OF_FREEDOM = 11  # of an inlier's Student-t, whose tails keep one sample from deciding the weights


class Innovation(NamedTuple):
    """A sample against each filter's prediction. Arrays are (n, K, M) unless stated."""

    residual: Array  # z, m: the sample less its prediction
    variance: Array  # S, m²: of the residual
    cross: Array  # (n, K, M, 5): P Cᵀ


class Update(NamedTuple):
    """What each filter made of a sample. Arrays are (n, K, M) unless stated."""

    inlier_probability: Array  # that the sample was no outlier
    nis: Array  # the normalised innovation squared, z² / S
    gain: Array  # (n, K, M, 5): K
    likelihood: Array  # (n,) 1/m: of the sample under the whole bank, up to a constant factor


def outer(a: Array, b: Array) -> Array:
    """Return the outer products over the last axis."""
    return a[..., :, None] * b[..., None, :]


def by_channel(values: Array) -> Array:
    """Reshape (n,) to (n, 1, 1), so that it broadcasts over the modes."""
    return values[:, None, None]


@dataclass
class FilterBank(ChannelState):
    """Every filter of n channels. Arrays are (n, K, M) unless stated, and noise.py updates the last four."""

    weight: Array  # μ: the mode probabilities
    mean: Array  # (n, K, M, 5): x
    covariance: Array  # (n, K, M, 5, 5): P
    noise: Array  # r, m²: the noise variance
    effective_samples: Array  # how many samples r rests on
    trend: Array  # the recent mean of NIS − 1; far from zero when the noise has changed
    burst: Array  # the share of the last few samples that were outliers

    @classmethod
    def start(
        cls,
        model: Model,
        mode_probabilities: Array,
        mean: Array,
        noise: Array,
        effective_samples: Array,
        velocity_variance: float,
    ) -> FilterBank:
        """Return the filters after one sample, which leaves position and bias known only as a sum.

        `mode_probabilities`, (n, K), are those of the noise modes. `mean`, (n, 2), holds position and velocity.
        `noise`, (n,), is r in m², and `velocity_variance` is in m²/s².
        """
        weight = outer(mode_probabilities, model.motion_mode_prior)
        zero = np.zeros_like(weight)
        state = np.zeros((*weight.shape, SIZE))
        state[..., :ACCELERATION] = mean[:, None, None]
        covariance = np.zeros((*weight.shape, SIZE, SIZE))
        bias_variance = by_channel(noise) * model.bias_ratio[:, None]
        covariance[..., POSITION, POSITION] = by_channel(noise) * model.white_ratio[:, None] + bias_variance
        covariance[..., POSITION, BIAS] = covariance[..., BIAS, POSITION] = -bias_variance
        covariance[..., BIAS, BIAS] = bias_variance
        covariance[..., VELOCITY, VELOCITY] = velocity_variance
        covariance[..., ACCELERATION, ACCELERATION] = model.start_acceleration_variance
        covariance[..., JERK, JERK] = model.start_jerk_variance
        return cls(
            weight, state, covariance, zero + by_channel(noise), zero + by_channel(effective_samples), zero, zero.copy()
        )

    def allow_hidden_onset(self, model: Model, quantum: Array) -> None:
        """Allow for any motion mode alike to have begun unseen, and crossed half a quantisation step, (n,) in m."""
        self.weight[:] = self.weight.mean(axis=2, keepdims=True)
        acceleration = model.constants.quantisation_onset * np.sqrt(model.start_acceleration_variance)
        step = quantum[:, None]
        onset = np.stack(np.broadcast_arrays(step / 2, np.sqrt(step * acceleration), acceleration), axis=-1)
        self.covariance[..., :JERK, :JERK] += outer(onset, onset)[:, None]

    def average(self, values: Array) -> Array:
        """Average (n, K, M, ...) over the filters by their weights, to (n, ...)."""
        return np.einsum("nkm,nkm...->n...", self.weight, values)

    def combined_mean(self) -> Array:
        """Return the combined state, (n, 5). It is summed about one filter, which keeps large coordinates exact."""
        return self.mean[:, 0, 0] + self.average(self.mean - self.mean[:, :1, :1])

    def mix(self, noise_switching: Array, motion_switching: Array) -> FilterBank:
        """Return the IMM's mixed filters. Both arguments are transition probabilities, (n, from, to)."""
        count, noise_modes, motion_modes = self.weight.shape
        joint = np.einsum("nkm,nkl,nmo->nlokm", self.weight, noise_switching, motion_switching)
        joint = joint.reshape(count, noise_modes * motion_modes, noise_modes * motion_modes)
        weight = joint.sum(axis=2, keepdims=True)
        mixing_weights = joint / weight

        def mixed(values: Array) -> Array:
            return (mixing_weights @ values.reshape(count, noise_modes * motion_modes, -1)).reshape(values.shape)

        centre = self.combined_mean()[:, None, None]
        offset = self.mean - centre
        mean = mixed(offset)
        covariance = mixed(self.covariance + outer(offset, offset)) - outer(mean, mean)
        learned = map(mixed, (self.noise, self.effective_samples, self.trend, self.burst))
        return FilterBank(weight.reshape(self.weight.shape), centre + mean, covariance, *learned)

    def predict(
        self, model: Model, interval: Array, transition: Array, motion_noise: Array, low_noise_weight: Array
    ) -> None:
        """Predict: x ← A x and P ← A P Aᵀ + Q. `transition` and `motion_noise` are (n, M, 4, 4)."""
        bias_decay = np.exp(-by_channel(interval) / model.bias_time[:, None])
        full_transition = np.zeros_like(self.covariance)
        full_transition[..., :MOVING, :MOVING] = transition[:, None]
        full_transition[..., BIAS, BIAS] = bias_decay
        self.mean = (full_transition @ self.mean[..., None])[..., 0]
        predicted = full_transition @ self.covariance @ full_transition.swapaxes(-1, -2)
        self.covariance = (predicted + predicted.swapaxes(-1, -2)) / 2
        self.covariance[..., :MOVING, :MOVING] += motion_noise[:, None]
        self.covariance[..., BIAS, BIAS] += (1 - bias_decay**2) * model.bias_ratio[:, None] * self.noise
        self.covariance[..., POSITION, POSITION] += (
            by_channel(low_noise_weight * interval) * model.slide_density[:, None]
        )

    def innovate(self, model: Model, interval: Array, position: Array, rounding_variance: Array) -> Innovation:
        """Add an impact and the sensor's random-walk step to P, and return the innovation of `position`, (n,) in m."""
        # A step in velocity, at a time that is uniform over the interval.
        impact = np.array([[interval**2 / 3, interval / 2], [interval / 2, np.ones_like(interval)]])
        by_noise_mode = np.einsum("ijn,k->nkij", impact, model.impact_variance)
        self.covariance[..., :ACCELERATION, :ACCELERATION] += by_noise_mode[:, :, None]
        self.covariance[..., POSITION, POSITION] += model.step_ratio[:, None] * self.noise
        cross = self.covariance @ OBSERVED
        white = model.white_ratio[:, None] * self.noise + by_channel(rounding_variance)
        residual = by_channel(position) - self.mean[..., POSITION] - self.mean[..., BIAS]
        return Innovation(residual, cross @ OBSERVED * model.constants.rounding_margin + white, cross)

    def update(
        self, model: Model, interval: Array, innovation: Innovation, outlier_probability: Array, low_noise_weight: Array
    ) -> Update:
        """Update each filter and its weight, with a Student-t for an inlier and a Cauchy distribution for an outlier.

        With the inlier probability w: x ← x + w P Cᵀ z / S, and P ← P − w (1 − (1 − w) z² / S) P Cᵀ C P / S. These are
        the moments of the two cases together, so P grows when it is unclear whether a sample is an outlier or the start
        of a turn.
        """
        constants = model.constants
        residual, variance, cross = innovation
        base_probability = by_channel(outlier_probability)
        outlier_prior = base_probability + constants.burst_probability * (1 - base_probability) * self.burst
        nis = residual**2 / variance
        student = (1 + nis / DEGREES_OF_FREEDOM) ** (-(DEGREES_OF_FREEDOM + 1) / 2)
        inlier_likelihood = (1 - outlier_prior) * student / np.sqrt(variance)
        spread = variance + constants.outlier_spread * self.noise
        outlier_likelihood = constants.outlier_density * outlier_prior * np.sqrt(spread) / (spread + residual**2)
        likelihood = inlier_likelihood + outlier_likelihood
        inlier_probability = inlier_likelihood / likelihood
        bank_likelihood = self.average(likelihood)

        gain = cross * (inlier_probability / variance)[..., None]
        self.mean += gain * residual[..., None]
        self.covariance -= outer(gain * (1 - (1 - inlier_probability) * nis)[..., None], cross)

        # A filter loses weight as far as it needs more than the largest acceleration.
        excess = np.maximum((self.mean[..., ACCELERATION] / model.preset.largest_acceleration) ** 2 - 1, 0)
        self.weight *= likelihood / (1 + constants.implausible_rate * by_channel(low_noise_weight * interval) * excess)
        self.weight /= self.weight.sum(axis=(1, 2), keepdims=True)
        return Update(inlier_probability, nis, gain, bank_likelihood)

    def shift(self, innovation: Innovation, has_shifted: Array) -> None:
        """Move the position onto the sample where `has_shifted`, (n,), and leave its derivatives alone."""
        self.mean[has_shifted, :, :, POSITION] += innovation.residual[has_shifted]
        self.covariance[has_shifted, :, :, POSITION, POSITION] += innovation.variance[has_shifted]

    def combine(self, model: Model) -> tuple[Array, Array, Array]:
        """Return the mixture's mean (n, 3), its inflated covariance (n, 3, 3), and the noise variance (n,) in m²."""
        mean = self.combined_mean()[:, :JERK]
        offset = self.mean[..., :JERK] - mean[:, None, None]
        moments = self.covariance[..., :JERK, :JERK] + outer(offset, offset)
        covariance = self.average(moments * model.inflation[:, None, None, None])
        noise_variance = self.average(self.noise * (model.white_ratio + model.bias_ratio)[:, None])
        return mean, (covariance + covariance.swapaxes(1, 2)) / 2, noise_variance
