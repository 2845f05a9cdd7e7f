"""Adaptive input estimation: retrospective-cost RLS learns the snap that drives the target, d̂ = Φθ with Φ = (a, j).

Since Φ is part of the state, d̂ enters as feedback in the transition, and the covariance knows about it. Three things
keep it safe. θ is projected onto the set in which that feedback is stable. It is bounded. And in `road` it drives only
some hypotheses, which lose their weight as soon as it predicts worse than none.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.arithmetic import constant, limit, product, total
from numdiff_ros.estimators.robust.hypotheses import Correction, Hypotheses, Innovation, Transition
from numdiff_ros.estimators.robust.model import BIAS, POSITION, REGRESSORS, SIZE, Model, Step, stable_coefficients

RESIDUAL_WEIGHT = constant(1.5)  # R_z times S. Above 1: the driven filters' S allows for more motion than they see.


class InputMemory(ChannelState):
    """What the input estimator has learned of n channels."""

    channel_axis = -1

    def __init__(self, prior: Array, count: int) -> None:
        self.coefficients = np.zeros((2, count))  # θ
        self.covariance = np.repeat(prior[..., None], count, axis=-1)  # (2, 2, n), of θ
        self.response = np.zeros((3, SIZE, count))  # the state of the filter G_f, fed with each of Φ, and with d̂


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

    def drive(self, memory: InputMemory, step: Step) -> Transition:
        """A of every hypothesis, with the input in those that it drives. A long interval limits the θ in use."""
        applied = limit(memory.coefficients, step.lowest_coefficients, step.highest_coefficients)
        return Transition(step.transition, product(step.feedback_effect, applied).reshape(SIZE, 2, -1), self._driven)

    def advance(self, memory: InputMemory, step: Step, transition: Transition, mixed: Hypotheses) -> Array:
        """Feed Φ and d̂ into G_f. Returns the weights of the driven hypotheses among themselves."""
        weight = mixed.weight[self._driven]
        weight = weight / total(weight)
        regressor = np.einsum("jhn,hn->jn", mixed.mean[REGRESSORS, self._driven], weight)
        response = product(transition.free[self._driven.start], memory.response)
        memory.response[2, REGRESSORS] += regressor  # d̂ = Φθ enters by the same feedback as G_f's own state
        response += np.einsum("ijn,kjn->kin", transition.feedback, memory.response[:, REGRESSORS])
        response[:2] += product(step.regressor_effect, regressor).reshape(2, SIZE, -1)
        memory.response = response
        return weight

    def learn(self, memory: InputMemory, weight: Array, innovation: Innovation, correction: Correction) -> None:
        """One RLS step on (z + d̂_f − Φ_f θ)²: the residual that θ would have left, had it been in use all along."""
        each = np.concatenate(
            [innovation.residual[None], innovation.variance[None], correction.trust[None], correction.gain]
        )
        blended = np.einsum("fhn,hn->fn", each[:, self._driven], weight)
        residual, variance, trust, gain = blended[0], blended[1], blended[2], blended[3:]
        filtered = memory.response[:, POSITION] + memory.response[:, BIAS]
        memory.response -= filtered[:, None] * gain
        regressor, filtered_input = filtered[:2], filtered[2]

        retrospective = residual + filtered_input - total(regressor * memory.coefficients)
        cross = np.einsum("ijn,in->jn", memory.covariance, regressor)
        strength = RESIDUAL_WEIGHT * trust
        learning_gain = cross * (strength / (variance + strength * total(cross * regressor)))
        memory.covariance -= learning_gain[:, None] * cross
        memory.coefficients = limit(memory.coefficients + learning_gain * retrospective, self._lowest, self._highest)

    def forget(self, memory: InputMemory, step: Step, weight: Array) -> None:
        """Relax θ's covariance towards the prior for this pace. A forgetting factor would wind it up at rest."""
        prior = self._priors.dot(weight).reshape(2, 2, -1)
        memory.covariance += step.coefficient_fading * (prior - memory.covariance)
