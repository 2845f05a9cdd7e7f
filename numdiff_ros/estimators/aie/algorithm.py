"""Algorithm 1 of Verma, Sanjeevini, Sumer and Bernstein (arXiv:2308.08074), for n channels in constant memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.aie.adaptation import ADAPTATIONS, Tuning
from numdiff_ros.estimators.aie.forgetting import LONG_WINDOW, reset_towards, variable_forgetting_factor
from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.history import pushed


@dataclass
class AlgorithmState(ChannelState):
    """What step k leaves for step k + 1. The integrator has m states and θ has l = 2 n_e + 1 coefficients."""

    steps: Array  # (n,) k + 1
    mean: Array  # (n, m) x_da
    covariance: Array  # (n, m, m) P_da
    gain: Array  # (n, m) K_da, negative as in the paper
    process_variance: Array  # (n,) η, where V1 = η I
    residual_mean: Array  # (n,) z̄
    residual_scatter: Array  # (n,) Σ (z − z̄)², which is k Ŝ
    residuals: Array  # (n, n_e + 1) z, newest first
    inputs: Array  # (n, n_e) d̂, newest first
    rows: Array  # (n, n_f, l + 1) [Φ, d̂], newest first: what G_f filters
    responses: Array  # (n, n_f, m) Ā ⋯ Ā B; the first column holds the Markov parameters H_i
    coefficients: Array  # (n, l) θ
    coefficient_covariance: Array  # (n, l, l) the P of RLS
    regularisation: Array  # (n,) R_θ over the identity, which forgetting leads P⁻¹ back to
    squared_errors: Array  # (n, LONG_WINDOW or 0) of RLS, newest first, for variable-rate forgetting

    def rescale(self, factor: Array) -> None:
        """Multiply what is remembered of the signal by `factor`, (n,). Variances and weights stay as they are."""
        for signal in (self.mean, self.residuals, self.inputs):
            signal *= factor[:, None]
        self.rows *= factor[:, None, None]


class Algorithm:
    """Estimates the input d of an integrator chain, x ← A x + B d, from y = C x + noise, where C = [1, 0, …].

    With `order` 1, d is the first derivative of y, and with `order` 2 the second. The paper ends each step with the
    forecast. Here the next step begins with it, since only then is the interval known.
    """

    def __init__(self, variant: str, order: int, tuning: Tuning, forgets: bool = False) -> None:
        self.order = order
        self.tuning = tuning
        self.first_active_step = max(tuning.n_e, tuning.n_f) - 1  # k_n − 1; before it Φ and d̂ are zero
        self._adapt = ADAPTATIONS[variant]
        self._forgets = forgets
        self._identity = np.eye(order)
        self._shift = np.eye(order, k=1)
        self._input_powers = np.arange(order, 0, -1.0)

    def blank(self, count: int) -> AlgorithmState:
        """Return `count` channels before step 0. The interval of that step has no effect."""
        order, n_e, n_f = self.order, self.tuning.n_e, self.tuning.n_f
        size = 2 * n_e + 1
        return AlgorithmState(
            steps=np.zeros(count, int),
            mean=np.zeros((count, order)),
            covariance=np.zeros((count, order, order)),
            gain=np.zeros((count, order)),
            process_variance=np.zeros(count),
            residual_mean=np.zeros(count),
            residual_scatter=np.zeros(count),
            residuals=np.zeros((count, n_e + 1)),
            inputs=np.zeros((count, n_e)),
            rows=np.zeros((count, n_f, size + 1)),
            responses=np.zeros((count, n_f, order)),
            coefficients=np.zeros((count, size)),
            coefficient_covariance=np.tile(np.eye(size) / self.tuning.r_theta, (count, 1, 1)),
            regularisation=np.full(count, float(self.tuning.r_theta)),
            squared_errors=np.zeros((count, LONG_WINDOW if self._forgets else 0)),
        )

    def clear(self, state: AlgorithmState, which: Array) -> None:
        """Make the channels where `which`, (n,), is true blank again."""
        state.put(np.flatnonzero(which), self.blank(which.sum()))

    def step(self, state: AlgorithmState, interval: Array, sample: Array, tuning: Tuning | None = None) -> Array:
        """Take in y_k, (n,), which came `interval`, (n,), after the last one, and return d̂_k.

        `tuning` gives other weights for this step. It cannot change n_e, n_f or R_θ.
        """
        tuning = tuning or self.tuning
        transition = self._identity + interval[:, None, None] * self._shift
        input_gain = interval[:, None] ** self._input_powers / self._input_powers  # [T] or [T²/2, T]
        propagated = self._forecast(state, transition, input_gain)
        self._advance_responses(state, transition, input_gain)
        residual = state.mean[:, 0] - sample
        self._estimate_input(state, residual, tuning)
        slack = self._residual_variance(state, residual) - propagated
        state.process_variance, noise_variance = self._adapt(tuning, slack, state.steps > 0)
        self._assimilate(state, residual, noise_variance)
        state.steps = state.steps + 1
        return state.inputs[:, 0]

    def _forecast(self, state: AlgorithmState, transition: Array, input_gain: Array) -> Array:
        """Set x_fc = A x_da + B d̂ and P_f = A P_da Aᵀ + V1, and return C A P_da Aᵀ Cᵀ, (n,)."""
        state.mean = (transition @ state.mean[:, :, None])[:, :, 0] + input_gain * state.inputs[:, :1]
        propagated = transition @ state.covariance @ transition.swapaxes(1, 2)
        state.covariance = propagated + state.process_variance[:, None, None] * self._identity
        return propagated[:, 0, 0]

    def _advance_responses(self, state: AlgorithmState, transition: Array, input_gain: Array) -> None:
        """Each product gains one factor Ā = A (I + K C), which spares multiplying all n_f of them out afresh."""
        closed_loop = transition.copy()
        closed_loop[:, :, :1] += transition @ state.gain[:, :, None]
        state.responses = pushed(state.responses @ closed_loop.swapaxes(1, 2), input_gain)

    def _estimate_input(self, state: AlgorithmState, residual: Array, tuning: Tuning) -> None:
        """Estimate the input d̂ = Φ θ, and then update θ."""
        state.residuals = pushed(state.residuals, residual)
        is_active = state.steps >= self.first_active_step
        regressor = np.concatenate([state.inputs, state.residuals], axis=1) * is_active[:, None]
        estimate = (regressor[:, None] @ state.coefficients[:, :, None])[:, 0]
        row = np.concatenate([regressor, estimate], axis=1)
        filtered = state.responses[:, None, :, 0] @ state.rows  # [Φ_f, d̂_f]
        stacked = np.concatenate([filtered, row[:, None]], axis=1)
        self._update_coefficients(state, stacked[:, :, :-1], residual - filtered[:, 0, -1], tuning)
        state.rows = pushed(state.rows, row)
        state.inputs = pushed(state.inputs, estimate[:, 0])

    def _update_coefficients(
        self, state: AlgorithmState, regressors: Array, unexplained: Array, tuning: Tuning
    ) -> None:
        """Take one step of RLS, with Φ̃ = `regressors`, (n, 2, l), and z̃ = [`unexplained`, 0]."""
        errors = regressors @ state.coefficients[:, :, None]
        errors[:, 0, 0] += unexplained
        self._forget(state, errors[:, 0, 0], tuning.forgetting_factor)
        projected = regressors @ state.coefficient_covariance
        spread = projected @ regressors.swapaxes(1, 2)
        spread[:, 0, 0] += 1 / tuning.r_z
        spread[:, 1, 1] += 1 / tuning.r_d
        gain = projected.swapaxes(1, 2) @ _symmetric_inverse(spread)
        state.coefficients = state.coefficients - (gain @ errors)[:, :, 0]
        state.coefficient_covariance -= gain @ projected

    def _forget(self, state: AlgorithmState, error: Array, forgetting_factor: float | Array) -> None:
        if self._forgets:
            state.squared_errors = pushed(state.squared_errors, error**2)
            forgetting_factor = forgetting_factor * variable_forgetting_factor(
                state.squared_errors, state.steps - self.first_active_step + 1
            )
        if isinstance(forgetting_factor, np.ndarray):
            reset_towards(state.coefficient_covariance, state.regularisation, forgetting_factor)

    @staticmethod
    def _residual_variance(state: AlgorithmState, residual: Array) -> Array:
        """Update the sample variance Ŝ of the residuals by Welford's recursion, and return it, (n,)."""
        deviation = residual - state.residual_mean
        state.residual_mean = state.residual_mean + deviation / (state.steps + 1)
        state.residual_scatter = state.residual_scatter + deviation * (residual - state.residual_mean)
        return state.residual_scatter / np.maximum(state.steps, 1)

    @staticmethod
    def _assimilate(state: AlgorithmState, residual: Array, noise_variance: Array | float) -> None:
        """Set K = −P_f Cᵀ / (C P_f Cᵀ + V2), or zero for 0 / 0, then x_da = x_fc + K z and P_da = (I + K C) P_f."""
        total = state.covariance[:, 0, 0] + noise_variance
        state.gain = state.covariance[:, :, 0] / np.where(total == 0, np.inf, -total)[:, None]
        state.mean = state.mean + state.gain * residual[:, None]
        state.covariance = state.covariance + state.gain[:, :, None] * state.covariance[:, :1]


_COFACTOR_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


def _symmetric_inverse(matrix: Array) -> Array:
    """Invert (n, 2, 2) matrices. Unlike `numpy.linalg.inv`, it does not fail all channels when one is singular."""
    cofactors = matrix[:, ::-1, ::-1] * _COFACTOR_SIGNS
    return cofactors / (matrix[:, :1] @ cofactors[:, 0, :, None])
