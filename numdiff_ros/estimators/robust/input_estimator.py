"""Adaptive input estimation: retrospective-cost RLS learns the snap that drives the target, d̂ = Φθ with Φ = (a, j).

Since Φ is part of the state, d̂ enters as feedback in the transition, and the covariance knows about it. Three things
keep it safe. θ is projected onto the set in which that feedback is stable. It is bounded. And in `road` it drives only
some hypotheses, which lose their weight as soon as it predicts worse than none.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.hypotheses import Correction, Hypotheses, Innovation
from numdiff_ros.estimators.robust.model import BIAS, POSITION, REGRESSORS, SIZE, Model, Step, stable_coefficients

RESIDUAL_WEIGHT = 1.5  # R_z times S. Above 1, since the driven filters' S allows for more motion than they see.


class InputMemory(ChannelState):
    """What the input estimator has learned of n channels."""

    channel_axis = -1

    def __init__(self, prior: Array, count: int) -> None:
        self.coefficients = np.zeros((2, count))  # θ
        self.covariance = np.repeat(prior[..., None], count, axis=-1)  # (2, 2, n), of θ
        self.response = np.zeros((SIZE, 3, count))  # the state of the filter G_f, for both of Φ and for d̂


class InputEstimator:
    """Learns from the driven hypotheses, blended by their weights among themselves, however small those are in all."""

    def __init__(self, model: Model) -> None:
        preset = model.preset
        self._driven = model.driven
        self._prior = np.diag(preset.coefficient_variances)
        paces = np.array([motion.pace for motion in model.motions])
        self._priors = self._prior.reshape(4, 1) * paces ** np.array([[2], [0], [0], [1]])
        self._lowest = -np.array(preset.coefficient_limits)[:, None]
        self._highest = np.array(stable_coefficients(preset.driven))[:, None]

    def start(self, count: int) -> InputMemory:
        """θ = 0, for `count` channels."""
        return InputMemory(self._prior, count)

    def drive(self, memory: InputMemory, step: Step, transition: Array) -> Array:
        """Add the input to the driven hypotheses' `transition`. Returns the θ in use, which a long interval limits."""
        applied = np.minimum(np.maximum(memory.coefficients, step.lowest_coefficients), step.highest_coefficients)
        transition[:, REGRESSORS, self._driven] += np.einsum("kijn,kn->ijn", step.input_effect, applied)[:, :, None]
        return applied

    def advance(self, memory: InputMemory, step: Step, transition: Array, applied: Array, mixed: Hypotheses) -> Array:
        """Feed Φ and d̂ into G_f. Returns the weights of the driven hypotheses among themselves."""
        weight = mixed.weight[self._driven]
        weight = weight / np.add.reduce(weight)
        regressor = np.einsum("jhn,hn->jn", mixed.mean[REGRESSORS, self._driven], weight)
        inputs = np.einsum("kijn,jn->ikn", step.input_effect, regressor)
        memory.response = np.einsum("ijn,jkn->ikn", transition[:, :, self._driven.start], memory.response)
        memory.response[:, :2] += inputs
        memory.response[:, 2] += np.einsum("ikn,kn->in", inputs, applied)
        return weight

    def learn(self, memory: InputMemory, weight: Array, innovation: Innovation, correction: Correction) -> None:
        """One RLS step on (z + d̂_f − Φ_f θ)²: the residual that θ would have left, had it been in use all along."""
        each = np.concatenate([(innovation.residual, innovation.variance, correction.trust), correction.gain])
        blended = np.einsum("fhn,hn->fn", each[:, self._driven], weight)
        residual, variance, trust, gain = blended[0], blended[1], blended[2], blended[3:]
        filtered = memory.response[POSITION] + memory.response[BIAS]
        memory.response -= gain[:, None] * filtered
        regressor, filtered_input = filtered[:2], filtered[2]

        retrospective = residual + filtered_input - np.add.reduce(regressor * memory.coefficients)
        cross = np.add.reduce(memory.covariance * regressor[:, None])
        strength = RESIDUAL_WEIGHT * trust
        learning_gain = cross * (strength / (variance + strength * np.add.reduce(cross * regressor)))
        memory.covariance -= learning_gain[:, None] * cross
        learned = memory.coefficients + learning_gain * retrospective
        memory.coefficients = np.minimum(np.maximum(learned, self._lowest), self._highest)

    def forget(self, memory: InputMemory, step: Step, weight: Array) -> None:
        """Relax θ's covariance towards the prior for this pace. A forgetting factor would wind it up at rest."""
        prior = self._priors.dot(weight).reshape(2, 2, -1)
        memory.covariance += step.coefficient_fading * (prior - memory.covariance)
