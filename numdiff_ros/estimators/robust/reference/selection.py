"""Selects between the two banks of `auto` by a cumulative-sum (CUSUM) test on their likelihoods.

The first bank is `road`, whose noise modes explain correlated errors. The alternative has white noise alone, so it is
the more likely only where its input estimator predicts the samples better than any such error could. The banks do not
mix: an alternative that started from `road` at each sample could never learn what `road` takes for noise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState, Estimator, Reading
from numdiff_ros.estimators.robust.constants import Constants
from numdiff_ros.estimators.robust.model import SCALAR_NOISE_PARAMETERS, VELOCITY, Model
from numdiff_ros.estimators.robust.reference.channels import Channels
from numdiff_ros.estimators.robust.reference.estimator import ReferenceRobust
from numdiff_ros.estimators.robust.reference.imm import by_channel, outer


@dataclass
class BothBanks(ChannelState):
    """The state of n channels under `auto`."""

    first: Channels
    alternative: Channels
    evidence: Array  # (n,): the cumulative log-likelihood ratio of the alternative, which never falls below zero


class ReferenceAuto(Estimator[BothBanks]):
    """Gives every sample to both banks. Without evidence for the alternative, its output is exactly the first's."""

    def __init__(self, model: Model, alternative: Model, estimates_input: bool) -> None:
        self._constants = model.constants
        self._first = ReferenceRobust(model, estimates_input)
        self._alternative = ReferenceRobust(alternative, estimates_input)
        self._first_prior_width = SCALAR_NOISE_PARAMETERS + len(model.noise_mode_prior)
        self._slides = model.slide_density > 0

    def start(self, position: Array, variance: Array | None, velocity: Array) -> BothBanks:
        return self.start_with_prior(None, position, variance, velocity)

    def start_with_prior(
        self, prior: Array | None, position: Array, variance: Array | None, velocity: Array
    ) -> BothBanks:
        priors = (None, None) if prior is None else np.hsplit(prior, [self._first_prior_width])
        return BothBanks(
            self._first.start_with_prior(priors[0], position, variance, velocity),
            self._alternative.start_with_prior(priors[1], position, None, velocity),
            np.zeros(len(position)),
        )

    def noise_parameters(self, state: BothBanks, channels: Array) -> Array:
        first = self._first.noise_parameters(state.first, channels)
        return np.hstack([first, self._alternative.noise_parameters(state.alternative, channels)])

    def evidence(self, state: BothBanks) -> Array:
        """Return the evidence for the alternative bank, (n,)."""
        return state.evidence.copy()

    def step(self, state: BothBanks, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        constants = self._constants
        first = self._first.step(state.first, interval, position, variance)
        # The alternative gets no reported variance, which could earn it evidence that says nothing of the motion.
        alternative = self._alternative.step(state.alternative, interval, position, None)
        slide_probability = self._slide_probability(state)
        travel = np.abs(alternative.mean - first.mean)[:, VELOCITY] * interval
        likelihood_ratio = state.alternative.likelihood / state.first.likelihood
        gain = _evidence_of_sample(constants, likelihood_ratio, slide_probability, alternative.noise_variance, travel)
        # At a steady speed, the error of rounding is a sawtooth, which repeats as an oscillation does.
        quantum = state.first.quantisation.confidence * state.first.sensor.quantum
        may_be_rounding = np.abs(state.first.gate.residual) < quantum
        # A reported variance can make the first bank expect too much noise, and so lose whatever the motion.
        is_misled = ~np.isnan(state.first.reported_variance) & (first.consistency < constants.misled_consistency)
        gain = np.where(may_be_rounding | is_misled, np.minimum(gain, 0), gain)
        # A sample for which either bank has no likelihood leaves the evidence as it is.
        change = np.nan_to_num(gain - constants.evidence_drift)
        state.evidence = (state.evidence + change).clip(0, constants.most_evidence)
        # In strong noise, RLS can overshoot an oscillation's frequency and stay there. From below it finds it.
        unproven = 1 - np.minimum(state.evidence / constants.doubting_evidence, 1)
        state.alternative.inputs.coefficients /= (1 + unproven * interval / constants.unproven_input_time)[:, None]
        return self._blend(state, first, alternative)

    def forecast(self, state: BothBanks, horizon: Array) -> Reading:
        first = self._first.forecast(state.first, horizon)
        alternative = self._alternative.forecast(state.alternative, horizon)
        # The input estimator predicts an oscillation only up to the largest phase, and beyond it the forecast runs
        # away. So the alternative has lost its weight by twice that squared phase.
        phase_squared = np.abs(state.alternative.inputs.coefficients[:, 0]) * horizon**2
        limit = np.clip(2 - phase_squared / self._constants.largest_phase_squared, 0, 1)
        return self._blend(state, first, alternative, limit)

    def _slide_probability(self, state: BothBanks) -> Array:
        """Return the weight, (n,), with which the first bank puts the newest motion down to the sensor."""
        return state.first.filters.weight[:, self._slides].sum(axis=(1, 2))

    def _blend(self, state: BothBanks, first: Reading, alternative: Reading, limit: float | Array = 1.0) -> Reading:
        """Return the moments of the two readings together, with the flags of the one that weighs more.

        The covariance allows for the alternative on less evidence than the mean needs to follow it. It does so on
        almost none while the first bank sees a slide or a run of outliers, since either may as well be an impact.
        The alternative's weight is at most `limit`.
        """
        constants, evidence = self._constants, state.evidence
        weight = np.clip((evidence - constants.following_evidence) / constants.evidence_ramp, 0, limit)
        doubt = np.clip((evidence - constants.doubting_evidence) / constants.evidence_ramp, 0, 1)
        fault_probability = np.where(state.first.rejected > 1, 1.0, self._slide_probability(state))
        doubt = np.maximum(doubt, fault_probability * np.minimum(evidence, 1))
        difference = alternative.mean - first.mean
        covariance = by_channel(1 - weight) * first.covariance + by_channel(weight) * alternative.covariance
        first_flags, alternative_flags = (0 if part.flags is None else part.flags for part in (first, alternative))
        flags = np.where(weight > 0.5, alternative_flags, first_flags)
        return Reading(
            first.mean + weight[:, None] * difference,
            covariance + by_channel(doubt * (1 - weight)) * outer(difference, difference),
            (1 - weight) * first.noise_variance + weight * alternative.noise_variance,
            (1 - weight) * first.consistency + weight * alternative.consistency,
            flags if flags.any() else None,
        )


def _evidence_of_sample(
    constants: Constants, likelihood_ratio: Array, slide_probability: Array, noise_variance: Array, travel: Array
) -> Array:
    """Return one sample's log-likelihood ratio, limited. `travel` is how much further the alternative has moved, in m.

    An impact looks like the start of a box's slide. A precise sensor sees no boxes, so there the first bank gets no
    credit for a slide. With any other, the evidence grows with the travel, until that is too long for a slide.
    """
    precision = 1 / (1 + (noise_variance / constants.box_noise_variance) ** 2)
    log_ratio = np.log(likelihood_ratio / (1 - precision * slide_probability))
    gain = log_ratio.clip(-constants.largest_evidence_loss, constants.largest_evidence_gain)
    excess = np.maximum(gain - constants.slide_evidence * travel, 0)
    return gain - (1 - precision) * slide_probability * excess


def reference_estimator(model: Model, estimates_input: bool) -> ReferenceRobust | ReferenceAuto:
    """Return the NumPy version of any preset."""
    if model.alternative is None:
        return ReferenceRobust(model, estimates_input)
    return ReferenceAuto(model, model.alternative, estimates_input)
