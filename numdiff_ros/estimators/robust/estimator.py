"""An interacting bank of Kalman filters over (p, v, a, b), driven by an estimated jerk."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import JUMP, WILD, Array, ChannelState, Estimator, Reading, extrapolate

PRESETS = {
    "road": ((0.03, 1.0, 32.0), (0.0, 3.0, 20.0), 3),
    "agile": (tuple(10 ** np.arange(-2, 9, 1.5)), (0.0,), 5),
}
OUTPUT = np.array([1.0, 0, 0, 1])


class RobustState(ChannelState):
    """The memory of n channels."""

    def __init__(self, position: Array, noise: Array, velocity: Array, bank: RobustAieAse) -> None:
        count, size, order = len(position), bank.hypothesis_count, len(bank.lags) + 1
        self.weight = np.tile(bank.prior, (count, 1))
        self.mean = np.zeros((count, size, 4))
        self.mean[..., 0], self.mean[..., 1] = position[:, None], velocity[:, None]
        self.covariance = np.zeros((count, size, 4, 4))
        bias = noise[:, None] * bank.share
        self.covariance[..., 0, 0] = noise[:, None] + bias
        self.covariance[..., 3, 3] = bias
        self.covariance[..., 0, 3] = self.covariance[..., 3, 0] = -bias
        self.covariance[..., 1, 1], self.covariance[..., 2, 2] = 900, 2.25
        self.noise = noise
        self.evidence = np.full(count, 0.3)
        self.consistency = np.ones(count)
        self.miss = np.zeros(count)
        self.regressor = np.zeros((count, order))
        self.coefficients = np.zeros((count, order))
        self.spread = np.tile(0.7 * np.eye(order), (count, 1, 1))
        self.response = np.zeros((count, 4, order + 1))


class RobustAieAse(Estimator[RobustState]):
    """Adaptive input and state estimation with nothing to tune."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        densities, shares, order = PRESETS[settings["preset"]]
        self.drives = settings["robust.input_estimator"]
        self.density, self.share = (grid.ravel() for grid in np.meshgrid(densities, shares))
        self.hypothesis_count = len(self.density)
        self.lags = 0.25 ** np.arange(order - 1)
        prior = 0.4 ** np.maximum(np.log10(self.density / 3), 0) * np.where(self.share > 0, 0.7, 1)
        self.prior = prior / prior.sum()
        level = np.arange(self.hypothesis_count) % len(densities)
        apart, alike = abs(level[:, None] - level), self.share[:, None] == self.share
        rates = np.where(alike, 0.3**apart * (apart > 0), 0.02 * (apart == 0))
        self.rates = rates * np.minimum(prior[:, None] / prior, 1)
        self.rates -= np.diag(self.rates.sum(0))

    def start(self, position: Array, variance: Array | None, velocity: Array) -> RobustState:
        noise = np.full(len(position), 0.01) if variance is None else np.where(np.isnan(variance), 0.01, variance)
        return RobustState(position, noise, velocity, self)

    def step(self, state: RobustState, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        interval = np.broadcast_to(interval, position.shape)
        self._mix(state, interval)
        self._predict(state, interval)
        flags = self._correct(state, interval, position)
        return Reading(*self._blend(state), state.noise.copy(), state.consistency.copy(), flags)

    def forecast(self, state: RobustState, horizon: Array) -> Reading:
        return Reading(*extrapolate(*self._blend(state), horizon), state.noise.copy(), state.consistency.copy())

    def _blend(self, state: RobustState) -> tuple[Array, Array]:
        mean = np.einsum("nh,nhi->ni", state.weight, state.mean)
        offset = state.mean - mean[:, None]
        moments = state.covariance + offset[..., None] * offset[..., None, :]
        covariance = np.einsum("nh,nhij->nij", state.weight, moments)[:, :3, :3]
        return mean[:, :3], (covariance + covariance.swapaxes(1, 2)) / 2

    def _mix(self, state: RobustState, interval: Array) -> None:
        joint = np.eye(self.hypothesis_count) + np.minimum(interval, 1)[:, None, None] * self.rates
        joint *= state.weight[:, None]
        state.weight = joint.sum(2)
        joint /= state.weight[..., None]
        centre = state.mean[:, :1]
        offset = state.mean - centre
        moments = state.covariance + offset[..., None] * offset[..., None, :]
        moments = (joint @ moments.reshape(len(joint), -1, 16)).reshape(moments.shape)
        offset = joint @ offset
        state.mean, state.covariance = centre + offset, moments - offset[..., None] * offset[..., None, :]

    def _predict(self, state: RobustState, interval: Array) -> None:
        count = len(interval)
        transition, noise = np.zeros((count, 4, 4)), np.zeros((count, 4, 4))
        transition[:, 0, 0] = transition[:, 1, 1] = 1
        transition[:, 0, 1] = interval
        transition[:, 2, 2] = np.exp(-interval / 3)
        transition[:, 1, 2] = -3 * np.expm1(-interval / 3)
        transition[:, 0, 2] = 3 * (interval - transition[:, 1, 2])
        transition[:, 3, 3] = np.exp(-interval / 0.25)
        noise[:, :3, :3] = extrapolate(np.zeros((count, 3)), np.zeros((count, 3, 3)), interval, 1.0)[1]
        drive = np.stack([interval**3 / 6, interval**2 / 2, interval, 0 * interval], 1)
        jerk = (state.regressor * state.coefficients).sum(1) * self.drives
        state.mean = state.mean @ transition.swapaxes(1, 2) + (drive * jerk[:, None])[:, None]
        state.covariance = transition[:, None] @ state.covariance @ transition.swapaxes(1, 2)[:, None]
        state.covariance += self.density[:, None, None] * noise[:, None]
        state.covariance[..., 3, 3] += (state.noise * (1 - transition[:, 3, 3] ** 2))[:, None] * self.share
        inputs = np.column_stack([state.regressor, jerk])
        state.response = transition @ state.response + drive[..., None] * inputs[:, None]

    def _correct(self, state: RobustState, interval: Array, position: Array) -> Array | None:
        residual = position[:, None] - state.mean @ OUTPUT
        cross = state.covariance @ OUTPUT
        variance = cross @ OUTPUT + state.noise[:, None]
        blended, blended_variance = (state.weight * residual).sum(1), (state.weight * variance).sum(1)
        score = blended / np.sqrt(blended_variance)
        repeated = (abs(score) > 4) & (score * np.sign(state.miss) > 4) & (abs(state.miss) > 4)
        wild = (abs(score) > 4) & ~repeated
        jump = repeated & (abs(state.miss) > 20) & (abs(score) > 0.3 * abs(state.miss))
        state.miss = score
        surprise = residual**2 / variance
        state.weight *= (1 + surprise / 8) ** -4.5 / np.sqrt(variance)
        state.weight = state.weight / state.weight.sum(1, keepdims=True) + 1e-30
        gain = cross / (variance * np.where(wild, score**2 / 16, 1)[:, None])[..., None]
        state.mean += gain * residual[..., None]
        state.covariance -= gain[..., None] * cross[..., None, :]
        state.covariance = (state.covariance + state.covariance.swapaxes(2, 3)) / 2
        share = state.weight * state.noise[:, None] / variance
        state.evidence = state.evidence * np.exp(-interval / 3) + share.sum(1)
        growth = (share * (np.minimum(surprise, 12) - 1)).sum(1) / state.evidence
        state.noise = np.maximum(state.noise * np.maximum(1 + growth, 0.2), 1e-8)
        state.consistency += -np.expm1(-interval) * (np.minimum(score**2, 16) - state.consistency)
        self._learn_input(state, interval, blended, blended_variance, np.einsum("nh,nhi->ni", state.weight, gain))
        return WILD * wild + JUMP * jump if (wild | jump).any() else None

    def _learn_input(self, state: RobustState, interval: Array, residual: Array, variance: Array, gain: Array) -> None:
        filtered = OUTPUT @ state.response
        state.response -= gain[..., None] * filtered[:, None]
        regressor = filtered[:, :-1]
        error = residual + filtered[:, -1] - (regressor * state.coefficients).sum(1)
        cross = (state.spread @ regressor[..., None])[..., 0]
        total = np.maximum(variance, residual**2 / 9) + (cross * regressor).sum(1)
        state.coefficients = np.clip(state.coefficients + cross * (error / total)[:, None], -2, 2)
        state.spread -= cross[..., None] * cross[:, None] / total[:, None, None]
        state.spread += -np.expm1(-interval / 100)[:, None, None] * (0.7 * np.eye(regressor.shape[1]) - state.spread)
        acceleration = (state.weight * state.mean[..., 2]).sum(1)
        state.regressor[:, 0] = acceleration
        state.regressor[:, 1:] -= np.expm1(-interval[:, None] / self.lags) * (
            acceleration[:, None] - state.regressor[:, 1:]
        )
