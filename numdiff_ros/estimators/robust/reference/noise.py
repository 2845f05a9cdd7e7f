"""Learns the sensor's noise: its variance by covariance matching, and its mode probabilities from the IMM's weights.

Each filter has a noise variance of its own, so that one which takes a manoeuvre for noise does not blind the others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.constants import Constants
from numdiff_ros.estimators.robust.model import SCALAR_NOISE_PARAMETERS, Model
from numdiff_ros.estimators.robust.reference.imm import FilterBank, Update, by_channel, outer


@dataclass
class NoiseParameters(ChannelState):
    """What n channels have learned of their sensor. Later tracks start from these as their prior."""

    noise: Array  # (n,) m²: the noise variance r
    outlier_probability: Array  # (n,): the share of the samples that were outliers
    quantum: Array  # (n,) m: the quantisation step; 0 where none has shown
    unconfirmed_quantum: Array  # (n,) m: a step so large that it takes a second one to count as quantisation
    mode_probabilities: Array  # (n, K): the share of the time that each noise mode has held

    @classmethod
    def from_prior(cls, model: Model, prior: Array) -> NoiseParameters:
        """Read rows in the layout of `as_rows`. A row that starts with NaN stands for the preset's defaults."""
        defaults = [model.preset.noise_variance, model.constants.outlier_probability, 0, 0, *model.noise_mode_prior]
        rows = np.where(np.isnan(prior[:, :1]), defaults, prior)
        noise, outlier_probability, quantum, unconfirmed_quantum = rows[:, :SCALAR_NOISE_PARAMETERS].T.copy()
        weights = rows[:, SCALAR_NOISE_PARAMETERS:]
        mode_probabilities = weights / weights.sum(axis=1, keepdims=True)
        return cls(noise, outlier_probability, quantum, unconfirmed_quantum, mode_probabilities)

    def as_rows(self) -> Array:
        """Return the fields side by side, (n, 4 + K)."""
        return np.column_stack(
            [self.noise, self.outlier_probability, self.quantum, self.unconfirmed_quantum, self.mode_probabilities]
        )

    def expected_mode_probabilities(self, model: Model) -> Array:
        """Return the learned ones, (n, K), shrunk towards the preset's, since a sensor may yet show a new fault."""
        return self.mode_probabilities + model.shrinkage * (model.noise_mode_prior - self.mode_probabilities)

    def expected_outlier_probability(self, constants: Constants) -> Array:
        """Return the learned one, (n,), shrunk towards the default for the same reason."""
        learned = self.outlier_probability
        return learned + constants.outlier_shrinkage * (constants.outlier_probability - learned)

    def low_noise_weight(self, constants: Constants) -> Array:
        """Return a weight, (n,), that falls from 1 to 0 as the noise grows.

        It scales the rules against motion that no road user can make. In strong noise they would delay real brakes.
        """
        return 1 / (1 + ((self.noise + self.quantum**2 / 4) / constants.low_noise_variance) ** 2)

    def switching(self, model: Model, interval: Array) -> Array:
        """Return the transition probabilities of the noise modes over `interval` seconds, (n, from, to)."""
        entering = model.switching_factor * self.expected_mode_probabilities(model)
        rate = entering.sum(axis=1, keepdims=True)
        expected_switches = model.switching_factor * rate * interval[:, None]
        leaving = expected_switches / (1 + expected_switches)
        return outer(leaving, entering / rate) + np.eye(len(model.switching_factor)) * (1 - leaving[..., None])

    def learn(
        self, constants: Constants, interval: Array, age: Array, weight: Array, inlier_probability: Array
    ) -> None:
        """Update the two probabilities as running means over the track's `age` in s, or `parameter_memory` at most."""
        rate = interval / (interval + np.minimum(age + constants.parameter_prior_time, constants.parameter_memory))
        self.mode_probabilities += rate[:, None] * (weight.sum(axis=2) - self.mode_probabilities)
        self.outlier_probability += rate * (1 - inlier_probability - self.outlier_probability)


def learn_noise(constants: Constants, filters: FilterBank, interval: Array, update: Update) -> None:
    """Scale each r by its mismatch NIS − 1, as a running mean that forgets faster while the mismatch keeps its sign."""
    outlier_probability = 1 - update.inlier_probability
    limited_nis = np.minimum(update.nis, constants.largest_outlier_nis)
    mismatch = update.inlier_probability * (update.nis - 1) + outlier_probability * (limited_nis - 1)
    filters.trend += constants.trend_rate * (mismatch - filters.trend)
    filters.burst += constants.burst_rate * (outlier_probability - filters.burst)
    decay = np.exp(-by_channel(interval) / constants.noise_memory)
    remembered = filters.effective_samples * decay / (1 + constants.trend_forgetting * filters.trend**2)
    filters.effective_samples = remembered + 1
    filters.noise *= 1 + mismatch / (filters.effective_samples + constants.default_noise_samples)


def reported_change(constants: Constants, noise: Array, previous: Array, reported_variance: Array) -> Array:
    """Return the factor on r, (n,), as the tracker's variance goes from `previous` to `reported_variance`, in m².

    Only its change is followed, since trackers often err in its level.
    """
    largest_ratio = constants.largest_reported_ratio
    is_plausible = (previous < largest_ratio * noise) & (noise < largest_ratio * previous)
    limit = constants.largest_reported_change
    change = np.clip(reported_variance / previous, 1 / limit, limit)
    return np.where(is_plausible & ~np.isnan(reported_variance), change, 1.0)
