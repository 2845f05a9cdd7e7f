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
)
from numdiff_ros.estimators.robust.model import ACCELERATION, VELOCITY, Matrices, Model
from numdiff_ros.estimators.robust.reference.channels import REVIEWS, Birth, Channels
from numdiff_ros.estimators.robust.reference.fit import Fit
from numdiff_ros.estimators.robust.reference.grid import Sample
from numdiff_ros.estimators.robust.reference.hypotheses import Hypotheses, Innovation, by_channel
from numdiff_ros.estimators.robust.reference.misses import Verdict
from numdiff_ros.estimators.robust.reference.noise import Habits, hinted_change, learn_noise


class Outcome(NamedTuple):
    """What the filters did with a sample."""

    verdict: Verdict
    trust: Array  # (n,): the probability that it was no outlier
    residual_variance: Array  # (n,)


class ReferenceRobust(Estimator[Channels]):
    """Adaptive input and state estimation with nothing to tune."""

    def __init__(self, model: Model, estimates_input: bool) -> None:
        self._model, self._constants, self._estimates_input = model, model.constants, estimates_input

    def start(self, position: Array, variance: Array | None, velocity: Array) -> Channels:
        return self.start_with_prior(None, position, variance, velocity)

    def start_with_prior(
        self, habits: Array | None, position: Array, variance: Array | None, velocity: Array
    ) -> Channels:
        rows, hint = np.full((len(position), 1), np.nan) if habits is None else habits, _hints(variance, position)
        inherited, limit = Habits.start_with_prior(self._model, rows), self._constants.largest_hint_change
        # Halfway to the tracker's variance, on a log scale: a wrong one then costs little.
        inherited.noise *= np.sqrt(np.nan_to_num(hint / inherited.noise, nan=1).clip(1 / limit, limit))
        evidence = self._constants.inherited_evidence * ~np.isnan(rows[:, 0])
        return Channels(self._model, Birth(position, velocity, evidence), inherited, hint)

    def noise_parameters(self, state: Channels, channels: Array) -> Array:
        return state.habits.take(channels).as_rows()

    def step(self, state: Channels, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        interval, hint = interval + np.zeros(len(position)), _hints(variance, position)
        state.birth.keep(state.samples, interval, position)
        verdict, trust, residual_variance = self._filter(state, interval, position, hint)
        diverged = verdict.lost & ~verdict.jumped & (state.samples > REVIEWS[-1])
        flags = OUTLIER * (verdict.lone & (trust < 0.5)) | JUMP * verdict.jumped | DIVERGED * diverged
        self._restart(state, np.flatnonzero(verdict.lost), position, hint, verdict.slope)
        for count in REVIEWS:
            self._review(state, np.flatnonzero((state.samples == count) & ~verdict.in_run), count)

        reading = self._describe(state, state.hypotheses)
        missed = state.fit.missed_motion(self._constants, interval, residual_variance)
        state.doubt += missed
        reading.covariance += state.doubt[..., None] * np.eye(3)
        flags |= TOO_FAST * (missed[:, VELOCITY] > 0) | IGNORING * (state.ignored > 1)
        reading.flags = flags if flags.any() else None
        return reading

    def forecast(self, state: Channels, horizon: Array) -> Reading:
        matrices = self._model.over(horizon)
        hypotheses = state.hypotheses.mix(state.habits.switching(self._model, horizon), matrices.switching)
        self._predict(
            hypotheses, state.habits, horizon, matrices, state.inputs.feedback(self._model, horizon, matrices)
        )
        reading = self._describe(state, hypotheses)
        # The hypotheses think a hard brake unlikely at any one moment. With no sample to check, allow for it anyway.
        reading.covariance += extrapolate(reading.mean, state.doubt[..., None] * np.eye(3), horizon)[1]
        return reading

    def _filter(self, state: Channels, interval: Array, position: Array, hint: Array) -> Outcome:
        model, constants = self._model, self._constants
        state.samples, state.age = state.samples + 1, state.age + interval
        sample = state.grid.watch(constants, interval, position, state.habits)
        self._discover_grid(state, interval, sample)

        # Mix the hypotheses, and settle the noise that each assumes for this sample.
        matrices = model.over(interval)
        state.hypotheses = hypotheses = state.hypotheses.mix(
            state.habits.switching(model, interval), matrices.switching
        )
        hypotheses.noise *= by_channel(hinted_change(constants, state.habits.noise, state.hint, hint))
        hypotheses.noise = np.maximum(hypotheses.noise, by_channel(sample.floor))
        state.hint = np.where(np.isnan(hint), state.hint, hint)

        # Forecast, with the estimated input.
        feedback = state.inputs.feedback(model, interval, matrices)
        driven_weight = state.inputs.advance(model, interval, matrices, feedback, hypotheses)
        self._predict(hypotheses, state.habits, interval, matrices, feedback)

        # Judge the sample.
        innovation = hypotheses.compare(model, position, sample.rounding_variance)
        residual, variance = hypotheses.average(innovation.residual), hypotheses.average(innovation.variance)
        verdict = state.misses.judge(model, interval, residual, np.sqrt(variance), state.samples)
        state.fit.record(constants, interval, residual / np.sqrt(variance) * ~(verdict.in_run | sample.is_exact))
        is_open = (verdict.in_run | verdict.lone & (state.samples < REVIEWS[0])) & ~verdict.shifted
        state.doubt = is_open[:, None] * np.column_stack([residual, verdict.slope, 0 * residual]) ** 2

        # Correct and adapt, except where the filters coast through a run.
        hypotheses.shift(innovation, verdict.shifted)
        coasting = np.flatnonzero(verdict.in_run)
        untouched = state.take(coasting) if len(coasting) else None
        trust = self._correct(state, interval, sample, innovation, driven_weight)
        if untouched is not None:
            state.put(coasting, untouched)
        trust = np.where(verdict.in_run, verdict.shifted, trust)
        state.ignored = (state.ignored + 1) * (trust < 0.5)
        return Outcome(verdict, trust, variance)

    def _predict(
        self, hypotheses: Hypotheses, habits: Habits, interval: Array, matrices: Matrices, feedback: Array
    ) -> None:
        transition = matrices.transition + by_channel(self._model.driven) * feedback[:, None]
        hypotheses.predict(self._model, interval, transition, matrices.motion_noise, habits.clarity(self._constants))

    def _correct(
        self, state: Channels, interval: Array, sample: Sample, innovation: Innovation, driven: Array
    ) -> Array:
        """Returns the blended trust in the sample."""
        model, constants, hypotheses = self._model, self._constants, state.hypotheses
        chance, clarity = state.habits.expected_outliers(constants), state.habits.clarity(constants)
        correction = hypotheses.correct(model, interval, innovation, chance, clarity)
        trust = hypotheses.average(correction.trust)
        learn_noise(constants, hypotheses, interval, correction)
        state.habits.noise = hypotheses.average(hypotheses.noise)
        state.habits.learn(constants, interval * ~sample.is_exact, state.age, hypotheses.weight, trust)
        if self._estimates_input:
            state.inputs.learn(model, driven, innovation, correction)
            state.inputs.forget(model, interval, hypotheses)
        return trust

    def _discover_grid(self, state: Channels, interval: Array, sample: Sample) -> None:
        """Samples that looked free of noise were only rounded, so the filters begin again from where they are."""
        chosen = np.flatnonzero(sample.shows_grid & (state.habits.noise < sample.floor))
        if not len(chosen):
            return
        part, model = state.take(chosen), self._model
        mean, shares = part.hypotheses.blend()[:, :ACCELERATION], part.habits.expected_shares(model)
        part.hypotheses = Hypotheses.start(model, shares, mean, sample.floor[chosen], part.birth.evidence, 0.0)
        part.hypotheses.allow_hidden_onset(model, part.habits.quantum)
        part.fit = Fit(interval[chosen])
        state.put(chosen, part)

    def _restart(self, state: Channels, lost: Array, position: Array, hint: Array, slope: Array) -> None:
        """Start these channels afresh at this sample, with the velocity that their misses point to."""
        if len(lost):
            velocity = state.hypotheses.blend()[lost, VELOCITY] + slope[lost]
            state.put(
                lost, self.start_with_prior(self.noise_parameters(state, lost), position[lost], hint[lost], velocity)
            )

    def _review(self, state: Channels, chosen: Array, count: int) -> None:
        """Go through the first `count` samples again, with the noise that they have shown."""
        if not len(chosen):
            return
        constants, birth, habits = self._constants, state.birth.take(chosen), state.habits.take(chosen)
        roughness = birth.roughness(count)
        least = np.minimum(roughness / constants.bend_allowance, self._model.preset.noise_variance)
        most = roughness * (1 + constants.bend_allowance / (count - 2)) + constants.smallest_variance
        habits.noise = habits.noise.clip(least, most)
        again = Channels(self._model, birth, habits, state.hint[chosen])
        for k in range(1, count):
            self._filter(again, birth.intervals[:, k], birth.positions[:, k], np.full(len(chosen), np.nan))
        state.put(chosen, again)

    def _describe(self, state: Channels, hypotheses: Hypotheses) -> Reading:
        """The mixture, widened where its residuals are correlated, and where a young track may hide a brake."""
        constants = self._constants
        mean, covariance, noise_variance = hypotheses.describe(self._model)
        correlation = state.fit.correlation(constants)
        covariance *= by_channel(1 + constants.correlation_widening * correlation / (1 - correlation))
        # A parabola through n samples over a time T knows the acceleration to a variance of 720 r / (n T⁴).
        seen = state.samples * (state.age**2 * constants.birth_acceleration) ** 2 / (720 * noise_variance)
        unseen = (constants.birth_acceleration / (1 + seen)) ** 2
        covariance[:, VELOCITY, VELOCITY] += unseen * (state.age / 2) ** 2
        covariance[:, ACCELERATION, ACCELERATION] += unseen
        return Reading(mean, covariance, noise_variance, state.fit.consistency.copy())


def _hints(variance: Array | None, position: Array) -> Array:
    return np.full(len(position), np.nan) if variance is None else variance
