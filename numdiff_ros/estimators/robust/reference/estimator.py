"""One step of the default method, stage by stage."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import (
    DIVERGED,
    IGNORING,
    JUMP,
    OUTLIER,
    TOO_FAST,
    Array,
    Estimator,
    Reading,
    extrapolate,
    flag_where,
)
from numdiff_ros.estimators.robust.model import ACCELERATION, VELOCITY, Matrices, Model
from numdiff_ros.estimators.robust.reference.channels import FIRST_REFILTER, LAST_REFILTER, Channels, TrackStart
from numdiff_ros.estimators.robust.reference.gate import GateResult
from numdiff_ros.estimators.robust.reference.imm import FilterBank, Innovation, by_channel
from numdiff_ros.estimators.robust.reference.noise import NoiseParameters, learn_noise, reported_change
from numdiff_ros.estimators.robust.reference.quantisation import QuantisationNoise
from numdiff_ros.estimators.robust.reference.whiteness import Whiteness

REJECTED_BELOW = 0.5  # inlier probability: below it, a sample is more likely an outlier than not


class Outcome(NamedTuple):
    """What the filters did with one sample a channel."""

    gate: GateResult
    inlier_probability: Array  # (n,)
    residual_variance: Array  # (n,) m²


class ReferenceRobust(Estimator[Channels]):
    """Adaptive input and state estimation with nothing to tune."""

    def __init__(self, model: Model, estimates_input: bool) -> None:
        self._model = model
        self._constants = model.constants
        self._estimates_input = estimates_input

    def start(self, position: Array, variance: Array | None, velocity: Array) -> Channels:
        return self.start_with_prior(None, position, variance, velocity)

    def start_with_prior(
        self, prior: Array | None, position: Array, variance: Array | None, velocity: Array
    ) -> Channels:
        if prior is None:
            prior = np.full((len(position), 1), np.nan)
        sensor = NoiseParameters.from_prior(self._model, prior)
        # Go halfway to the tracker's variance, on a log scale: a wrong one then costs little.
        reported_variance = _or_nan(variance, len(position))
        limit = self._constants.largest_reported_change
        sensor.noise *= np.sqrt(np.nan_to_num(reported_variance / sensor.noise, nan=1).clip(1 / limit, limit))
        effective_samples = np.where(np.isnan(prior[:, 0]), 0.0, self._constants.prior_noise_samples)
        return Channels(self._model, TrackStart(position, velocity, effective_samples), sensor, reported_variance)

    def noise_parameters(self, state: Channels, channels: Array) -> Array:
        return state.sensor.take(channels).as_rows()

    def step(self, state: Channels, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        interval = interval + np.zeros(len(position))
        reported_variance = _or_nan(variance, len(position))
        state.start.record(state.samples, interval, position)
        gate, inlier_probability, residual_variance = self._filter(state, interval, position, reported_variance)
        is_outlier = gate.is_isolated & (inlier_probability < REJECTED_BELOW)
        has_diverged = gate.needs_restart & ~gate.has_jumped & (state.samples > LAST_REFILTER)
        self._restart(state, np.flatnonzero(gate.needs_restart), position, reported_variance, gate.slope)
        for count in (FIRST_REFILTER, LAST_REFILTER):
            self._refilter(state, np.flatnonzero((state.samples == count) & ~gate.is_in_run), count)

        reading = self._reading(state, state.filters)
        unmodelled = state.whiteness.test_for_unmodelled_motion(self._constants, interval, residual_variance)
        state.extra_variance += unmodelled
        reading.covariance += state.extra_variance[..., None] * np.eye(3)
        flags = (
            flag_where(is_outlier, OUTLIER)
            | flag_where(gate.has_jumped, JUMP)
            | flag_where(has_diverged, DIVERGED)
            | flag_where(unmodelled[:, VELOCITY] > 0, TOO_FAST)
            | flag_where(state.rejected > 1, IGNORING)
        )
        reading.flags = flags if flags.any() else None
        return reading

    def forecast(self, state: Channels, horizon: Array) -> Reading:
        matrices = self._model.over(horizon)
        filters = state.filters.mix(state.sensor.switching(self._model, horizon), matrices.switching)
        feedback = state.inputs.feedback(self._model, horizon, matrices)
        self._predict(filters, state.sensor, horizon, matrices, feedback)
        reading = self._reading(state, filters)
        # The IMM finds a hard brake unlikely at any one moment. With no sample to check, allow for it anyway.
        reading.covariance += extrapolate(reading.mean, state.extra_variance[..., None] * np.eye(3), horizon)[1]
        return reading

    def _filter(self, state: Channels, interval: Array, position: Array, reported_variance: Array) -> Outcome:
        """Mix, predict, gate and update with one sample a channel. All arrays are (n,)."""
        model, constants = self._model, self._constants
        state.samples = state.samples + 1
        state.age = state.age + interval
        rounding = state.quantisation.update(constants, interval, position, state.sensor)
        self._restart_if_quantised(state, interval, rounding)

        # Mix the filters, and settle the noise variance that each assumes for this sample.
        matrices = model.over(interval)
        state.filters = filters = state.filters.mix(state.sensor.switching(model, interval), matrices.switching)
        change = reported_change(constants, state.sensor.noise, state.reported_variance, reported_variance)
        filters.noise = np.maximum(filters.noise * by_channel(change), by_channel(rounding.floor))
        state.reported_variance = np.where(np.isnan(reported_variance), state.reported_variance, reported_variance)

        # Predict, with the estimated input.
        feedback = state.inputs.feedback(model, interval, matrices)
        driven_weight = state.inputs.advance(model, interval, matrices, feedback, filters)
        self._predict(filters, state.sensor, interval, matrices, feedback)

        # Gate the sample. While a gated sample may still prove right, the covariance allows for it.
        innovation = filters.innovate(model, interval, position, rounding.variance)
        residual = filters.average(innovation.residual)
        variance = filters.average(innovation.variance)
        sigma = np.sqrt(variance)
        gate = state.gate.classify(model, interval, residual, sigma, state.samples)
        is_uninformative = gate.is_in_run | rounding.is_exact
        state.whiteness.record(constants, interval, np.where(is_uninformative, 0.0, residual / sigma))
        is_early_outlier = gate.is_isolated & (state.samples < FIRST_REFILTER)
        is_undecided = (gate.is_in_run | is_early_outlier) & ~gate.has_shifted
        possible_error = np.column_stack([residual, gate.slope, np.zeros_like(residual)])
        state.extra_variance = np.where(is_undecided[:, None], possible_error**2, 0.0)

        # Update and adapt, except where the filters coast through a run of gated samples.
        filters.shift(innovation, gate.has_shifted)
        coasting = np.flatnonzero(gate.is_in_run)
        before_update = state.take(coasting) if len(coasting) else None
        inlier_probability, likelihood = self._update(state, interval, rounding, innovation, driven_weight)
        if before_update is not None:
            state.put(coasting, before_update)
            inlier_probability[coasting] = np.where(gate.has_shifted[coasting], 1.0, 0.0)
        state.rejected = np.where(inlier_probability < REJECTED_BELOW, state.rejected + 1, 0)
        # A bank predicts badly, whatever the motion, while it is new, at an outlier, and until a jump has lasted.
        is_excused = (state.samples < FIRST_REFILTER) | (state.rejected == 1) | gate.is_offset | rounding.is_exact
        state.likelihood = np.where(is_excused, np.nan, likelihood)
        return Outcome(gate, inlier_probability, variance)

    def _predict(
        self, filters: FilterBank, sensor: NoiseParameters, interval: Array, matrices: Matrices, feedback: Array
    ) -> None:
        """Predict `filters` over `interval` seconds, with the input's `feedback` in the driven motion modes."""
        transition = matrices.transition + by_channel(self._model.driven) * feedback[:, None]
        low_noise_weight = sensor.low_noise_weight(self._constants)
        filters.predict(self._model, interval, transition, matrices.motion_noise, low_noise_weight)

    def _update(
        self,
        state: Channels,
        interval: Array,
        rounding: QuantisationNoise,
        innovation: Innovation,
        driven_weight: Array,
    ) -> tuple[Array, Array]:
        """Update the filters, the noise parameters and the input estimator.

        Return the sample's inlier probability and its likelihood, each (n,).
        """
        model, constants = self._model, self._constants
        filters, sensor = state.filters, state.sensor
        outlier_probability = sensor.expected_outlier_probability(constants)
        update = filters.update(model, interval, innovation, outlier_probability, sensor.low_noise_weight(constants))
        inlier_probability = filters.average(update.inlier_probability)
        learn_noise(constants, filters, interval, update)
        sensor.noise = filters.average(filters.noise)
        learning_time = np.where(rounding.is_exact, 0.0, interval)
        sensor.learn(constants, learning_time, state.age, filters.weight, inlier_probability)
        if self._estimates_input:
            state.inputs.learn(model, driven_weight, innovation, update)
            state.inputs.forget(model, interval, filters)
        return inlier_probability, update.likelihood

    def _restart_if_quantised(self, state: Channels, interval: Array, rounding: QuantisationNoise) -> None:
        """Restart the filters from their estimate where samples that looked noise-free turn out to be quantised."""
        chosen = np.flatnonzero(rounding.is_newly_detected & (state.sensor.noise < rounding.floor))
        if not len(chosen):
            return
        part = state.take(chosen)
        part.filters = FilterBank.start(
            self._model,
            part.sensor.expected_mode_probabilities(self._model),
            part.filters.combined_mean()[:, :ACCELERATION],
            rounding.floor[chosen],
            part.start.effective_samples,
            velocity_variance=0.0,
        )
        part.filters.allow_hidden_onset(self._model, part.sensor.quantum)
        part.whiteness = Whiteness(interval[chosen])
        state.put(chosen, part)

    def _restart(self, state: Channels, chosen: Array, position: Array, reported_variance: Array, slope: Array) -> None:
        """Restart the `chosen` channels at this sample, with their velocity corrected by the residuals' `slope`."""
        if not len(chosen):
            return
        velocity = state.filters.combined_mean()[chosen, VELOCITY] + slope[chosen]
        prior = self.noise_parameters(state, chosen)
        state.put(chosen, self.start_with_prior(prior, position[chosen], reported_variance[chosen], velocity))

    def _refilter(self, state: Channels, chosen: Array, count: int) -> None:
        """Filter the first `count` samples of the `chosen` channels again, with the noise that they have shown."""
        if not len(chosen):
            return
        constants = self._constants
        start = state.start.take(chosen)
        sensor = state.sensor.take(chosen)
        roughness = start.roughness(count)
        lowest = np.minimum(roughness / constants.roughness_tolerance, self._model.preset.noise_variance)
        highest = roughness * (1 + constants.roughness_tolerance / (count - 2)) + constants.smallest_variance
        sensor.noise = sensor.noise.clip(lowest, highest)
        refiltered = Channels(self._model, start, sensor, state.reported_variance[chosen])
        for k in range(1, count):
            self._filter(refiltered, start.intervals[:, k], start.positions[:, k], np.full(len(chosen), np.nan))
        state.put(chosen, refiltered)

    def _reading(self, state: Channels, filters: FilterBank) -> Reading:
        """Combine the filters, inflating the covariance for correlated residuals and for a brake not yet ruled out."""
        constants = self._constants
        mean, covariance, noise_variance = filters.combine(self._model)
        correlation = state.whiteness.correlation(constants)
        covariance *= by_channel(1 + constants.correlation_inflation * correlation / (1 - correlation))
        # A parabola through n samples over a time T knows the acceleration to a variance of 720 r / (n T⁴).
        braking_snr = state.samples * (state.age**2 * constants.start_braking_sigma) ** 2 / (720 * noise_variance)
        braking_variance = (constants.start_braking_sigma / (1 + braking_snr)) ** 2
        covariance[:, VELOCITY, VELOCITY] += braking_variance * (state.age / 2) ** 2
        covariance[:, ACCELERATION, ACCELERATION] += braking_variance
        return Reading(mean, covariance, noise_variance, state.whiteness.consistency.copy())


def _or_nan(variance: Array | None, count: int) -> Array:
    return np.full(count, np.nan) if variance is None else variance
