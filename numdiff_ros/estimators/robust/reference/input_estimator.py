"""Adaptive input estimation: retrospective-cost RLS learns the snap that drives the target, d̂ = Φθ with Φ = (a, j).

Since Φ is part of the state, d̂ enters as feedback in the transition, and the covariance knows about it. Three things
keep it safe. θ is projected onto the set in which that feedback is stable. It is bounded. And in `road` it drives only
some motion modes, which lose their weight as soon as it predicts worse than none.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.model import BIAS, MOVING, REGRESSORS, SIZE, Matrices, Model
from numdiff_ros.estimators.robust.reference.imm import (
    OBSERVED,
    FilterBank,
    Innovation,
    Update,
    by_channel,
    outer,
)


class InputEstimator(ChannelState):
    """Learns θ from the driven filters, weighted among themselves, however small their total weight is."""

    def __init__(self, model: Model, count: int) -> None:
        self.coefficients = np.zeros((count, 2))  # θ
        self.covariance = np.zeros((count, 2, 2)) + np.diag(model.preset.coefficient_variances)  # of θ
        self.response = np.zeros((count, 3, SIZE))  # the state of the filter G_f, fed with each of Φ, and with d̂

    def feedback(self, model: Model, interval: Array, matrices: Matrices) -> Array:
        """Return what the input adds to the A of a driven mode, (n, 4, 4). A long interval limits the θ in use."""
        with np.errstate(divide="ignore"):
            limit = np.column_stack([model.constants.largest_phase_squared / interval**2, 1 / interval])
        added = np.zeros((len(interval), MOVING, MOVING))
        added[..., REGRESSORS] = np.einsum("nc,ncij->nij", self.coefficients.clip(-limit, limit), matrices.input_effect)
        return added

    def advance(self, model: Model, interval: Array, matrices: Matrices, feedback: Array, mixed: FilterBank) -> Array:
        """Feed Φ and d̂ into G_f, and return the weights of the driven filters among themselves, (n, K, M)."""
        weight = mixed.weight * model.driven
        weight /= weight.sum(axis=(1, 2), keepdims=True)
        regressor = np.einsum("nkm,nkmj->nj", weight, mixed.mean[..., REGRESSORS])
        transition = matrices.transition[:, model.driven.argmax()] + feedback
        effects = np.concatenate([matrices.input_effect, feedback[:, None, :, REGRESSORS]], axis=1)
        free = self.response[..., :MOVING] @ transition.swapaxes(1, 2)
        self.response[..., :MOVING] = free + np.einsum("ncij,nj->nci", effects, regressor)
        bias_decay = weight.sum(axis=2) * np.exp(-interval[:, None] / model.bias_time)
        self.response[..., BIAS] *= bias_decay.sum(axis=1, keepdims=True)
        return weight

    def learn(self, model: Model, weight: Array, innovation: Innovation, update: Update) -> None:
        """Take one RLS step on (z + d̂_f − Φ_f θ)², the residual that θ would have left had it always been in use."""
        residual, variance, inlier_probability, gain = (
            np.einsum("nkm,nkm...->n...", weight, values)
            for values in (innovation.residual, innovation.variance, update.inlier_probability, update.gain)
        )
        filtered = self.response @ OBSERVED
        self.response -= outer(filtered, gain)
        regressor = filtered[:, :2]
        filtered_input = filtered[:, 2]

        retrospective = residual + filtered_input - (regressor * self.coefficients).sum(axis=1)
        cross = np.einsum("nij,nj->ni", self.covariance, regressor)
        residual_weight = model.constants.residual_weight * inlier_probability
        rate = residual_weight / (variance + residual_weight * (cross * regressor).sum(axis=1))
        self.covariance -= by_channel(rate) * outer(cross, cross)
        learned = self.coefficients + cross * (rate * retrospective)[:, None]
        self.coefficients = learned.clip(np.negative(model.preset.coefficient_limits), model.stable_coefficients)

    def forget(self, model: Model, interval: Array, filters: FilterBank) -> None:
        """Relax θ's covariance towards the prior for this bandwidth. A forgetting factor would wind it up at rest."""
        bandwidth_powers = filters.weight.sum(axis=1) @ np.column_stack(
            [model.squared_bandwidth**2, model.squared_bandwidth]
        )
        prior = bandwidth_powers[..., None] * np.diag(model.preset.coefficient_variances)
        self.covariance -= by_channel(np.expm1(-interval / model.preset.coefficient_memory)) * (prior - self.covariance)
