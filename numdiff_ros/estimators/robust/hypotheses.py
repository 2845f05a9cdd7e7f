"""Adaptive state estimation: Kalman filters that run side by side as an interacting multiple-model filter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.arithmetic import ONE, constant, product, total, totals
from numdiff_ros.estimators.robust.model import (
    ACCELERATION,
    BIAS,
    JERK,
    POSITION,
    REGRESSORS,
    SIZE,
    VELOCITY,
    Model,
    Step,
)

START_VELOCITY_SIGMA = 32.0  # m/s: oncoming traffic at 60 m/s lies within two of these
DEGREES_OF_FREEDOM = constant(12.0)  # of the Student-t that scores a good sample, so that none decides too much
OUTLIER_SPREAD = constant(30.0)  # the squared scale of an outlier's Cauchy distribution, in noise variances
OUTLIER_DENSITY = constant(0.8)  # the peak of that distribution over that of the Student-t, at equal scales
# After a long gap the forecast's variance dwarfs the noise. This factor on it keeps rounding from turning P negative.
ROUNDING_MARGIN = constant(1 + 1e-10)
YOUNG_SAMPLES = constant(20)  # by then, a rise of the noise estimate is news about the sensor and not about the guess
MANY_CHANNELS = 16  # from here on, sharing the transition saves more time than its extra calls take
_STUDENT_POWER = constant((DEGREES_OF_FREEDOM.item() + 1) / 2)

# Everything that a hypothesis knows is packed into the rows of one array, so that one product mixes it all.
_COVARIANCE = slice(0, SIZE * SIZE)
_MEAN = slice(_COVARIANCE.stop, _COVARIANCE.stop + SIZE)
_NOISE = slice(_MEAN.stop, _MEAN.stop + 4)
_WEIGHT = _NOISE.stop


class Transition:
    """A of every hypothesis. Many channels that share an interval share its free part; the others each get it whole."""

    def __init__(self, free: Array, feedback: Array, driven: slice) -> None:
        self.free = free  # (H, 5, 5, ·): with no estimated input
        self.feedback = feedback  # (5, 2, n): what that input adds to the columns of a and j
        self._driven = driven  # the hypotheses in which it does
        self._whole: Array | None = None  # (5, 5, H, n)
        count = feedback.shape[-1]
        if count < MANY_CHANNELS or free.shape[-1] > 1:
            self._whole = np.empty((SIZE, SIZE, len(free), count))
            self._whole[...] = free.transpose(1, 2, 0, 3)
            columns = self._whole[:, REGRESSORS, driven]
            columns += feedback[:, :, None]

    def apply(self, vectors: Array, moved: Array) -> None:
        """Write A x into `moved`, for each x in `vectors`; both are (k, 5, H, n)."""
        if self._whole is not None:
            np.einsum("ijhn,kjhn->kihn", self._whole, vectors, out=moved)
            return
        np.matmul(self.free[..., 0], vectors.swapaxes(1, 2), out=moved.swapaxes(1, 2))
        driven = moved[:, :, self._driven]
        driven += np.einsum("ijn,kjhn->kihn", self.feedback, vectors[:, REGRESSORS, self._driven])


class Innovation(NamedTuple):
    """What a sample tells each hypothesis; (H, n) unless stated."""

    residual: Array  # z: the sample less its forecast
    variance: Array  # S: of the residual
    column: Array  # (5, H, n): P Cᵀ
    row: Array  # (5, H, n): C P. Using both, and not one twice, makes the update damp P's rounding asymmetry.


class Correction(NamedTuple):
    """What each hypothesis made of a sample; (H, n) unless stated."""

    trust: Array  # the probability that it was no outlier
    surprise: Array  # z² / S
    gain: Array  # (5, H, n): K


class Hypotheses:
    """Every filter of n channels, as views of one packed array."""

    def __init__(self, packed: Array, weight: Array) -> None:
        self.packed = packed
        self.weight = weight  # (H, n): μ
        self.covariance = packed[_COVARIANCE].reshape(SIZE, SIZE, *weight.shape)
        self.mean = packed[_MEAN]
        self.noise = packed[_NOISE]  # (4, H, n): each learns the sensor's noise for itself, in noise.py

    @classmethod
    def start(cls, model: Model, position: Array, velocity: Array, noise_variance: Array) -> Hypotheses:
        """After one sample, which leaves position and bias known only as a sum."""
        weight = model.prior * np.ones(len(position))
        new = cls(np.zeros((_WEIGHT + 1, *weight.shape)), weight)
        new.packed[_WEIGHT] = 1
        new.mean[POSITION], new.mean[VELOCITY] = position, velocity
        covariance, bias_variance = new.covariance, model.bias_ratio * noise_variance
        covariance[POSITION, POSITION] = noise_variance + bias_variance
        covariance[POSITION, BIAS] = covariance[BIAS, POSITION] = -bias_variance
        covariance[BIAS, BIAS] = bias_variance
        covariance[VELOCITY, VELOCITY] = START_VELOCITY_SIGMA**2
        covariance[ACCELERATION, ACCELERATION], covariance[JERK, JERK] = model.start_variances
        return new

    def predict(self, step: Step, transition: Transition, noise_variance: Array) -> None:
        """x ← A x and P ← A P Aᵀ + Q. The mean follows the covariance as a sixth row, so one product moves both."""
        rows = self.packed[: _MEAN.stop].reshape(SIZE + 1, *self.mean.shape)
        moved = np.empty_like(rows)
        transition.apply(rows, moved)
        self.mean[...] = moved[SIZE]
        transition.apply(moved[:SIZE].swapaxes(0, 1), self.covariance.swapaxes(0, 1))
        self.covariance += step.motion_noise
        self.covariance[BIAS, BIAS] += step.bias_renewal * noise_variance

    def compare(self, position: Array, noise_variance: Array) -> Innovation:
        """Set a sample against each forecast."""
        covariance = self.covariance
        column = covariance[:, POSITION] + covariance[:, BIAS]
        variance = (column[POSITION] + column[BIAS]) * ROUNDING_MARGIN + noise_variance
        residual = position - self.mean[POSITION] - self.mean[BIAS]
        return Innovation(residual, variance, column, covariance[POSITION] + covariance[BIAS])

    def correct(
        self, innovation: Innovation, noise_variance: Array, outlier_chance: Array, ignored: Array | None
    ) -> Correction:
        """Reweigh the hypotheses and update each, as far as it trusts the sample. `ignored` channels, (n,), only coast.

        With trust w: x ← x + w P Cᵀ z / S, and P ← P − w (1 − (1 − w) z² / S) P Cᵀ C P / S. These are the moments of
        the two cases together, so P grows when it is unclear whether a sample is an outlier or the start of a turn.
        """
        residual, variance, column, row = innovation
        squared = residual * residual
        surprise = squared / variance
        student = (DEGREES_OF_FREEDOM / (DEGREES_OF_FREEDOM + surprise)) ** _STUDENT_POWER
        good = (ONE - outlier_chance) * student / np.sqrt(variance)
        spread = variance + OUTLIER_SPREAD * noise_variance
        likelihood = good + OUTLIER_DENSITY * outlier_chance * np.sqrt(spread) / (spread + squared)
        if ignored is not None:
            good[:, ignored], likelihood[:, ignored] = 0, 1
        trust = good / likelihood
        self.weight *= likelihood
        self.weight /= total(self.weight)
        gain = column * (trust / variance)
        self.mean += gain * residual
        self.covariance -= gain[:, None] * (row * (ONE - (ONE - trust) * surprise))
        return Correction(trust, surprise, gain)

    def loosen_position(self, variance: Array) -> None:
        """Allow the position to have moved with no velocity behind it."""
        self.covariance[POSITION, POSITION] += variance

    def distrust_past(self, noise_growth: Array, samples: Array) -> None:
        """In a young track, more noise than was thought means that the samples so far were trusted too much."""
        if not np.count_nonzero(samples < YOUNG_SAMPLES):
            return
        share = np.maximum(1 - samples / YOUNG_SAMPLES, 0) ** 2
        scale = np.ones_like(self.mean)
        scale[[POSITION, VELOCITY, BIAS]] = np.maximum(noise_growth, 1) ** (share / 2)
        self.covariance *= scale[:, None] * scale

    def shift(self, innovation: Innovation, channels: Array) -> None:
        """Move the position of some channels onto the sample, and leave its derivatives alone."""
        self.mean[POSITION] += innovation.residual * channels
        self.loosen_position(innovation.variance * channels)


class Mixture(ChannelState):
    """The hypotheses between two samples: their weighted moments about their common mean.

    In this form a sum over hypotheses gives the estimate, and a product with the switching matrix mixes them.
    """

    channel_axis = -1

    def __init__(self, hypotheses: Hypotheses) -> None:
        """Takes over the memory of `hypotheses`."""
        self.mean = np.einsum("ihn,hn->in", hypotheses.mean, hypotheses.weight)
        offset = hypotheses.mean
        offset -= self.mean[:, None]
        hypotheses.covariance += offset[:, None] * offset
        self.moments = hypotheses.packed
        self.moments *= hypotheses.weight

    def covariance(self) -> Array:
        """(3, 3, n) of position, velocity and acceleration, with the spread between the hypotheses."""
        return totals(self.moments[: JERK * SIZE]).reshape(JERK, SIZE, -1)[:, :JERK]

    def mix(self, switching: Array) -> Hypotheses:
        """Start each hypothesis from the blend of those that may have turned into it."""
        packed = product(switching, self.moments)
        weight = packed[_WEIGHT].copy()
        packed /= weight
        mixed = Hypotheses(packed, weight)
        mixed.covariance -= mixed.mean[:, None] * mixed.mean
        mixed.mean += self.mean[:, None]
        return mixed
