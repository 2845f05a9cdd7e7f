"""A preset as arrays, for any interval. The kernel and the NumPy version both work from this.

The state is (p, v, a, j, b): position, its first three derivatives, and the sensor's bias. A sample is p + b + noise.
There are M motion modes and K noise modes.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.robust.presets import Dynamics, MotionMode, Preset

SIZE = 5
POSITION, VELOCITY, ACCELERATION, JERK, BIAS = range(SIZE)
MOVING = BIAS  # how many states describe the motion
REGRESSORS = slice(ACCELERATION, JERK + 1)

SCALAR_NOISE_PARAMETERS = 4  # the columns of a noise prior that come before the K noise mode probabilities

# Every matrix is tabulated at intervals 9 % apart and interpolated: exact enough, and cheap for jittered stamps.
_KNOTS_AN_OCTAVE = 8
_FIRST_OCTAVE = -13  # 0.1 ms
_LAST_OCTAVE = 12  # it ends at two hours
_SEED_OCTAVE = -40  # so short that a first-order step is exact to rounding


class Matrices(NamedTuple):
    """The discrete model of the motion modes over each of n intervals."""

    switching: Array  # (n, M, M): the transition probabilities of the modes, from row to column
    transition: Array  # (n, M, 4, 4): A, with no estimated input
    motion_noise: Array  # (n, M, 4, 4): Q
    input_effect: Array  # (n, 2, 4, 2): ∂A/∂θ of the driven modes. Only its columns of a and j are not zero.


class Model:
    """The parameters of one preset's modes as read-only arrays, with their matrices tabulated against the interval."""

    def __init__(self, preset: Preset) -> None:
        self.preset = preset
        self.constants = preset.constants
        self.alternative = None if preset.alternative is None else Model(preset.alternative)
        motion_modes = tuple(preset.motion_modes)
        noise_modes = preset.noise_modes
        dynamics = [mode.dynamics or preset.driven for mode in motion_modes]

        # One value for each motion mode, (M,).
        self.motion_mode_prior = _normalised([mode.prior for mode in motion_modes])
        self.start_acceleration_variance = np.array([mode.acceleration_sigma**2 for mode in motion_modes])
        snap_densities = np.array([mode.snap_density for mode in motion_modes])
        self.start_jerk_variance = snap_densities * [mode.jerk_time for mode in dynamics] / 2
        self.driven = np.array([mode.dynamics is None for mode in motion_modes])
        self.squared_bandwidth = np.array([mode.squared_bandwidth for mode in motion_modes])

        # One value for each noise mode, (K,).
        self.noise_mode_prior = _normalised([mode.prior for mode in noise_modes])
        self.switching_factor = np.array([mode.switching_factor for mode in noise_modes])
        self.white_ratio = np.array([mode.white_ratio for mode in noise_modes])
        self.bias_ratio = np.array([mode.bias_ratio for mode in noise_modes])
        self.bias_time = np.array([mode.bias_time for mode in noise_modes])
        self.step_ratio = np.array([mode.step_ratio for mode in noise_modes])
        self.slide_density = np.array([mode.slide_density for mode in noise_modes])
        self.impact_variance = np.array([mode.impact_variance for mode in noise_modes])
        self.inflation = np.array([mode.inflation for mode in noise_modes])
        self.shrinkage = np.array([mode.shrinkage for mode in noise_modes])

        self.follows_impacts = bool(self.impact_variance.any())

        # The largest θ with which j' = (θ₁ − k) a + (θ₂ − 1 / jerk_time) j does not grow exponentially.
        self.stable_coefficients = np.array([preset.driven.stiffness, 1 / preset.driven.jerk_time])

        self.intervals = _knots(_FIRST_OCTAVE, _LAST_OCTAVE)
        drifts = np.array([_drift(mode) for mode in dynamics])
        densities = np.array([np.diag([0, 0, mode.jerk_density, mode.snap_density]) for mode in motion_modes])
        switching, _ = _discretise(_switching_rates(motion_modes))
        self.table = Matrices(switching, *_discretise(drifts, densities), _input_effect(preset.driven))

        # All estimators of one preset share their model, so none may write to it.
        for values in (*vars(self).values(), *self.table):
            if isinstance(values, np.ndarray):
                values.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle and copy as the preset alone, from which the tables follow."""
        return shared_model, (self.preset,)

    def over(self, intervals: Array) -> Matrices:
        """Interpolate the matrices for (n,) intervals in seconds."""
        below = np.minimum(np.searchsorted(self.intervals, intervals, "right"), len(self.intervals) - 1) - 1
        fraction = np.minimum(
            (intervals - self.intervals[below]) / (self.intervals[below + 1] - self.intervals[below]), 1
        )
        return Matrices(*(part[below] + (fraction * (part[below + 1] - part[below]).T).T for part in self.table))


@functools.cache
def shared_model(preset: Preset) -> Model:
    """Return the model of `preset`, which is built once in a process."""
    return Model(preset)


def _normalised(weights: list[float]) -> Array:
    return np.array(weights) / sum(weights)


def _drift(dynamics: Dynamics) -> Array:
    """Return the matrix F of x' = F x, (4, 4)."""
    drift = np.diag([0, 0, -1 / dynamics.acceleration_time, -1 / dynamics.jerk_time])
    drift[POSITION, VELOCITY] = drift[VELOCITY, ACCELERATION] = drift[ACCELERATION, JERK] = 1
    drift[JERK, ACCELERATION] = -dynamics.stiffness
    return drift


def _switching_rates(motion_modes: tuple[MotionMode, ...]) -> Array:
    """Return the generator of the Markov chain of motion modes in 1/s, (from, to)."""
    rates = np.outer([mode.exit_factor for mode in motion_modes], [mode.entry_rate for mode in motion_modes])
    rates = np.maximum(rates, [mode.least_rate for mode in motion_modes])
    rates += np.diag([mode.rise_rate for mode in motion_modes[1:]], 1)
    rates += np.diag([mode.fall_rate for mode in motion_modes[1:]], -1)
    return rates - np.diag(rates.sum(axis=1))


def _input_effect(driven: Dynamics) -> Array:
    """Return ∂A/∂θ, (knots, θ, state, Φ).

    The derivative of exp(F T) along E is the top right block of exp([[F, E], [0, F]] T).
    """
    blocks = np.stack([np.kron(np.eye(2), _drift(driven))] * 2)
    blocks[0, JERK, MOVING + ACCELERATION] = blocks[1, JERK, MOVING + JERK] = 1
    return _discretise(blocks)[0][..., :MOVING, MOVING:][..., REGRESSORS]


def _knots(first_octave: int, last_octave: int) -> Array:
    """Return zero and the tabulated intervals of these octaves, in seconds."""
    steps = np.arange(first_octave * _KNOTS_AN_OCTAVE, (last_octave + 1) * _KNOTS_AN_OCTAVE)
    return np.append(0.0, 2 ** (steps / _KNOTS_AN_OCTAVE))


def _discretise(drift: Array, density: Array | None = None) -> tuple[Array, Array]:
    """Return A = exp(F T) and the covariance Q that white noise of `density` adds, with the knots T as first axis.

    Both follow by doubling: A(2T) = A², Q(2T) = A Q Aᵀ + Q. Unlike Van Loan's exponential, that cannot overflow
    for long intervals, and it keeps Q's tiny entries exact for short ones. A − I is doubled, for the same end.
    """
    identity = np.eye(drift.shape[-1])
    seeds = _knots(_SEED_OCTAVE, _SEED_OCTAVE)[1:]
    change = np.multiply.outer(seeds, drift)
    noise = np.multiply.outer(seeds, np.zeros_like(drift) if density is None else density)
    changes = [np.zeros_like(change[:1])]
    noises = [np.zeros_like(noise[:1])]
    for octave in range(_SEED_OCTAVE + 1, _LAST_OCTAVE + 1):
        transition = identity + change
        noise = transition @ noise @ transition.swapaxes(-1, -2) + noise
        change = change @ change + 2 * change
        if octave >= _FIRST_OCTAVE:
            changes.append(change)
            noises.append(noise)
    return identity + np.concatenate(changes), np.concatenate(noises)
