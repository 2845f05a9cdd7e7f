"""One step of the default method, stage by stage."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import (
    DIVERGED,
    JUMP,
    TOO_FAST,
    WILD,
    Array,
    ChannelState,
    Estimator,
    Reading,
    extrapolate,
)
from numdiff_ros.estimators.robust.arithmetic import ONE, constant, total
from numdiff_ros.estimators.robust.fit import Fit
from numdiff_ros.estimators.robust.hypotheses import Hypotheses, Innovation, Mixture
from numdiff_ros.estimators.robust.input_estimator import InputEstimator, InputMemory
from numdiff_ros.estimators.robust.misses import Misses, Verdict
from numdiff_ros.estimators.robust.model import ACCELERATION, JERK, VELOCITY, Model
from numdiff_ros.estimators.robust.noise import LOG_VARIANCE, NoiseClues, learn_noise, outlier_chance
from numdiff_ros.estimators.robust.presets import PRESETS


class RobustState(ChannelState):
    """All that is remembered of n channels."""

    channel_axis = -1

    def __init__(self, mixture: Mixture, clues: NoiseClues, inputs: InputMemory, noise_variance: Array) -> None:
        count = len(noise_variance)
        self.mixture = mixture
        self.clues = clues
        self.inputs = inputs
        self.misses = Misses(count)
        self.fit = Fit(count)
        self.noise_variance = noise_variance  # (n,) m²: white noise and bias together
        self.doubt = np.zeros((3, count))  # variance of position, velocity and acceleration beyond the mixture's


class RobustAieAse(Estimator[RobustState]):
    """Adaptive input and state estimation with nothing to tune."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._model = Model(PRESETS[settings["preset"]])
        self._input_estimator = InputEstimator(self._model)
        self._estimates_input = settings["robust.input_estimator"]
        self._total_noise_ratio = 1 + self._model.bias_ratio[:, 0]
        self._half_margin = constant(self._model.preset.covariance_margin / 2)
        self.hypothesis_count = len(self._model.motions)

    def start(self, position: Array, variance: Array | None, velocity: Array) -> RobustState:
        clues = NoiseClues(position, variance)
        noise_variance = clues.first_variance(self._model.preset.noise_variance)
        hypotheses = Hypotheses.start(self._model, position, velocity, noise_variance)
        hypotheses.noise[LOG_VARIANCE] = np.log(noise_variance)
        return RobustState(Mixture(hypotheses), clues, self._input_estimator.start(len(position)), noise_variance)

    def step(self, state: RobustState, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        # Mix the hypotheses, and settle the noise that each assumes for this sample.
        step = self._model.over(interval)
        hypotheses = state.mixture.mix(step.switching)
        slip = state.clues.watch_grid(interval, position)
        if slip is not None:
            hypotheses.loosen_position(slip)
        if variance is not None:
            state.clues.follow_hint(hypotheses.noise, variance)
        noise_variance = state.clues.variance(hypotheses.noise)

        # Forecast, with the estimated input.
        transition = self._input_estimator.drive(state.inputs, step)
        driven_weight = self._input_estimator.advance(state.inputs, step, transition, hypotheses)
        hypotheses.predict(step, transition, noise_variance)

        # Judge the sample.
        innovation = hypotheses.compare(position, noise_variance)
        residual = total(hypotheses.weight * innovation.residual)
        residual_variance = total(hypotheses.weight * innovation.variance)
        sigma = np.sqrt(residual_variance)
        verdict = state.misses.judge(interval, residual, sigma)
        in_run, ignored = (None, None) if verdict is None else (verdict.agreeing, verdict.displaced)
        scattered = state.fit.record(
            step.averaging_rate, interval, residual / sigma, state.mixture.mean[ACCELERATION], in_run
        )

        # Correct, then adapt the noise and the input.
        correction = hypotheses.correct(innovation, noise_variance, outlier_chance(hypotheses.noise), ignored)
        noise_growth = learn_noise(hypotheses.noise, noise_variance, step, correction, scattered)
        hypotheses.distrust_past(noise_growth, state.misses.samples)
        if self._estimates_input:
            self._input_estimator.learn(state.inputs, driven_weight, innovation, correction)
            self._input_estimator.forget(state.inputs, step, hypotheses.weight)
        state.noise_variance = self._total_noise_ratio.dot(hypotheses.weight * noise_variance)

        # Act on the verdict, and blend.
        state.doubt.fill(0)
        flags = None if verdict is None else _carry_out(verdict, state, hypotheses, innovation, correction.trust)
        state.mixture = Mixture(hypotheses)
        if verdict is not None and verdict.lost.any():
            self._restart(state, verdict, position, variance)
        return self._report(state, residual_variance, flags)

    def forecast(self, state: RobustState, horizon: Array) -> Reading:
        step = self._model.over(horizon)
        hypotheses = state.mixture.mix(step.switching)
        transition = self._input_estimator.drive(state.inputs, step)
        hypotheses.predict(step, transition, state.clues.variance(hypotheses.noise))
        mixture = Mixture(hypotheses)
        # The hypotheses think a hard brake unlikely at any one moment. With no sample to check, allow for it anyway.
        _, unseen = extrapolate(np.zeros((len(horizon), 3)), _diagonal(state.doubt), horizon)
        return _reading(state, mixture, self._covariance(mixture, state.fit.correlation()) + unseen, None)

    def _report(self, state: RobustState, residual_variance: Array, flags: Array | None) -> Reading:
        """The answer after a step, widened by any motion that the hypotheses miss."""
        correlation = state.fit.correlation()
        covariance = self._covariance(state.mixture, correlation)
        missed = state.fit.missed_motion(
            correlation, covariance, residual_variance, self._model.preset.largest_acceleration
        )
        if missed is not None:
            state.doubt += missed
            flags = TOO_FAST * (missed[VELOCITY] > 0) | (0 if flags is None else flags)
        if flags is not None:
            covariance += _diagonal(state.doubt)
            flags = flags if flags.any() else None
        return _reading(state, state.mixture, covariance, flags)

    def _covariance(self, mixture: Mixture, correlation: Array) -> Array:
        """(n, 3, 3), exactly symmetric. Residuals correlated by ρ are worth (1 − ρ) / (1 + ρ) of white ones."""
        half = (mixture.covariance() * (self._half_margin * (ONE + correlation) / (ONE - correlation))).T
        return half + half.swapaxes(1, 2)

    def _restart(self, state: RobustState, verdict: Verdict, position: Array, variance: Array | None) -> None:
        """Start the lost channels afresh at this sample, with the velocity that their misses point to."""
        lost = np.flatnonzero(verdict.lost)
        velocity = state.mixture.mean[VELOCITY, lost] + verdict.slope[lost]
        state.put(lost, self.start(position[lost], None if variance is None else variance[lost], velocity))


def _carry_out(
    verdict: Verdict, state: RobustState, hypotheses: Hypotheses, innovation: Innovation, trust: Array
) -> Array:
    """Shift what has moved for good, and note the doubt about the rest. Returns the flags."""
    hypotheses.shift(innovation, verdict.shifted)
    state.doubt[:2] = verdict.doubt
    discounted = total(hypotheses.weight * trust) < 0.5
    return WILD * (verdict.lone & discounted) | JUMP * verdict.jumped | DIVERGED * (verdict.lost & ~verdict.jumped)


def _reading(state: RobustState, mixture: Mixture, covariance: Array, flags: Array | None) -> Reading:
    """With copies, since a restart writes into the state."""
    mean = mixture.mean[:JERK].T.copy()
    return Reading(mean, covariance, state.noise_variance.copy(), state.fit.consistency.copy(), flags)


def _diagonal(variances: Array) -> Array:
    """(3, n) to (n, 3, 3)."""
    return variances.T[..., None] * np.eye(3)
