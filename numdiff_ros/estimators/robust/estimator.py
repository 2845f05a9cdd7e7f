"""One step of the default method, stage by stage."""

from __future__ import annotations

import functools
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
from numdiff_ros.estimators.robust.fit import Fit
from numdiff_ros.estimators.robust.hypotheses import Hypotheses, Mixture
from numdiff_ros.estimators.robust.input_estimator import InputEstimator, InputMemory
from numdiff_ros.estimators.robust.misses import Misses, Verdict
from numdiff_ros.estimators.robust.model import JERK, VELOCITY, Model, Step
from numdiff_ros.estimators.robust.noise import LOG_VARIANCE, NoiseClues, learn_noise, outlier_chance
from numdiff_ros.estimators.robust.presets import PRESETS

COVARIANCE_MARGIN = 1.2  # no hypothesis is quite right; with this, 95 % intervals hold about 95 % of the errors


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


@functools.cache
def _model(preset: str) -> Model:
    return Model(PRESETS[preset])


class RobustAieAse(Estimator[RobustState]):
    """Adaptive input and state estimation with nothing to tune."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._model = _model(settings["preset"])
        self._input_estimator = InputEstimator(self._model)
        self._estimates_input = settings["robust.input_estimator"]
        self._total_noise_ratio = 1 + self._model.bias_ratio[:, 0]
        self.hypothesis_count = len(self._model.motions)

    def start(self, position: Array, variance: Array | None, velocity: Array) -> RobustState:
        clues = NoiseClues(position, variance)
        noise_variance = clues.first_variance(self._model.preset.noise_variance)
        hypotheses = Hypotheses.start(self._model, position, velocity, noise_variance)
        hypotheses.noise[LOG_VARIANCE] = np.log(noise_variance)
        return RobustState(Mixture(hypotheses), clues, self._input_estimator.start(len(position)), noise_variance)

    def step(self, state: RobustState, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        step = self._model.over(interval)
        hypotheses = state.mixture.mix(step.switching)

        state.clues.watch_grid(position)
        if variance is not None:
            state.clues.follow_hint(hypotheses.noise, variance)
        noise_variance = state.clues.variance(hypotheses.noise)

        transition, applied = self._transition(state, step)
        driven_weight = self._input_estimator.advance(state.inputs, step, transition, applied, hypotheses)
        hypotheses.predict(step, transition, noise_variance)

        innovation = hypotheses.compare(position, noise_variance)
        residual = np.add.reduce(hypotheses.weight * innovation.residual)
        residual_variance = np.add.reduce(hypotheses.weight * innovation.variance)
        surprise = residual * residual / residual_variance
        change, scatter = state.fit.record(interval, residual, surprise)
        verdict = state.misses.judge(interval, residual, change, surprise)

        ignored = None if verdict is None else verdict.displaced
        correction = hypotheses.correct(innovation, noise_variance, outlier_chance(hypotheses.noise), ignored)
        learn_noise(
            hypotheses.noise, noise_variance, step, correction, scatter if ignored is None else scatter * ~ignored
        )
        if self._estimates_input:
            self._input_estimator.learn(state.inputs, driven_weight, innovation, correction)
            self._input_estimator.forget(state.inputs, step, hypotheses.weight)

        flags = None
        state.doubt.fill(0)
        if verdict is not None:
            hypotheses.shift(innovation, verdict.shifted)
            state.fit.residual = residual * ~verdict.shifted
            state.doubt[:2] = verdict.doubt
            discounted = np.add.reduce(hypotheses.weight * correction.trust) < 0.5
            flags = WILD * (verdict.lone & discounted) | JUMP * verdict.jumped | DIVERGED * verdict.lost
        state.noise_variance = self._total_noise_ratio.dot(hypotheses.weight * noise_variance)
        state.mixture = Mixture(hypotheses)
        if verdict is not None and verdict.lost.any():
            self._restart(state, verdict, position, variance)

        covariance = _stated_covariance(state.mixture)
        missed = state.fit.missed_motion(covariance[:, VELOCITY, VELOCITY], residual_variance)
        if missed is not None:
            state.doubt += missed
            flags = TOO_FAST * (missed[VELOCITY] > 0) | (0 if flags is None else flags)
        if flags is not None:
            covariance += _diagonal(state.doubt)
            flags = flags if flags.any() else None
        return Reading(
            state.mixture.mean[:JERK].T.copy(),
            covariance,
            state.noise_variance.copy(),
            state.fit.consistency.copy(),
            flags,
        )

    def forecast(self, state: RobustState, horizon: Array) -> Reading:
        step = self._model.over(horizon)
        hypotheses = state.mixture.mix(step.switching)
        hypotheses.predict(step, self._transition(state, step)[0], state.clues.variance(hypotheses.noise))
        mixture = Mixture(hypotheses)
        # The hypotheses think a hard brake unlikely at any one moment. With no sample to check, allow for it anyway.
        _, unseen = extrapolate(np.zeros((len(horizon), 3)), _diagonal(state.doubt), horizon)
        covariance = _stated_covariance(mixture) + unseen
        return Reading(mixture.mean[:JERK].T, covariance, state.noise_variance.copy(), state.fit.consistency.copy())

    def _transition(self, state: RobustState, step: Step) -> tuple[Array, Array]:
        """A for each hypothesis and channel, with the estimated input in it; and the θ that it holds."""
        transition = np.empty((*step.transition.shape[:-1], len(state.noise_variance)))
        transition[...] = step.transition
        return transition, self._input_estimator.drive(state.inputs, step, transition)

    def _restart(self, state: RobustState, verdict: Verdict, position: Array, variance: Array | None) -> None:
        """Start the lost channels afresh at this sample, with the velocity that their misses point to."""
        lost = np.flatnonzero(verdict.lost)
        velocity = state.mixture.mean[VELOCITY, lost] + verdict.slope[lost]
        fresh = self.start(position[lost], None if variance is None else variance[lost], velocity)
        # A motion that keeps shaking the filter off must still come to be seen as too fast.
        fresh.fit.averages = state.fit.averages[:, lost]
        state.put(lost, fresh)


def _stated_covariance(mixture: Mixture) -> Array:
    """(n, 3, 3), exactly symmetric."""
    covariance = mixture.covariance().T
    return (covariance + covariance.swapaxes(1, 2)) * (COVARIANCE_MARGIN / 2)


def _diagonal(variances: Array) -> Array:
    """(3, n) to (n, 3, 3)."""
    return variances.T[..., None] * np.eye(3)
