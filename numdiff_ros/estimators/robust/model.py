"""A preset as arrays, for any interval. The kernel and the NumPy version both work from this.

The state is (p, v, a, j, b): position, its first three derivatives, and the sensor's bias. A sample is p + b + noise.
There are M motions and K kinds of error.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.robust.presets import Dynamics, Motion, Preset

SIZE = 5
POSITION, VELOCITY, ACCELERATION, JERK, BIAS = range(SIZE)
MOVING = BIAS  # how many states describe the motion
REGRESSORS = slice(ACCELERATION, JERK + 1)

# Every matrix is tabulated at intervals 9 % apart and interpolated: exact enough, and cheap for jittered stamps.
_KNOTS_AN_OCTAVE = 8
_FIRST_OCTAVE, _LAST_OCTAVE = -13, 12  # 0.1 ms to two hours
_SEED_OCTAVE = -40  # so short that a first-order step is exact to rounding


class Matrices(NamedTuple):
    """The model of the motions over each of n intervals."""

    switching: Array  # (n, M, M): the probability that each motion has turned into each other
    transition: Array  # (n, M, 4, 4): A, with no estimated input
    motion_noise: Array  # (n, M, 4, 4): Q
    input_effect: Array  # (n, 2, 4, 2): ∂A/∂θ of the driven motions. Only its columns of a and j are not zero.


class Model:
    """The hypotheses of one preset."""

    def __init__(self, preset: Preset) -> None:
        self.preset, self.constants = preset, preset.constants
        motions, kinds = preset.motions, preset.kinds
        dynamics = [motion.dynamics or preset.driven for motion in motions]

        # (M,) each.
        self.motion_prior = _shares([motion.prior for motion in motions])
        self.start_acceleration = np.array([motion.acceleration_sigma**2 for motion in motions])
        self.start_jerk = np.array([m.snap_density * d.jerk_time / 2 for m, d in zip(motions, dynamics, strict=True)])
        self.driven = np.array([motion.dynamics is None for motion in motions])
        self.pace = np.array([motion.pace for motion in motions])

        # (K,) each.
        self.kind_prior = _shares([kind.prior for kind in kinds])
        self.volatility = np.array([kind.volatility for kind in kinds])
        self.white_ratio = np.array([kind.white_ratio for kind in kinds])
        self.bias_ratio = np.array([kind.bias_ratio for kind in kinds])
        self.bias_time = np.array([kind.bias_time for kind in kinds])
        self.step_ratio = np.array([kind.step_ratio for kind in kinds])
        self.slide_density = np.array([kind.slide_density for kind in kinds])
        self.margin = np.array([kind.margin for kind in kinds])
        self.firmness = np.array([kind.firmness for kind in kinds])

        # The largest θ with which j' = (θ₁ − k) a + (θ₂ − 1 / jerk_time) j does not grow exponentially.
        self.stable_coefficients = np.array([preset.driven.stiffness, 1 / preset.driven.jerk_time])

        self.intervals = _knots(_FIRST_OCTAVE, _LAST_OCTAVE)
        drifts = np.array([_drift(own) for own in dynamics])
        densities = np.array([np.diag([0, 0, motion.jerk_density, motion.snap_density]) for motion in motions])
        switching, _ = _discretise(_switching_rates(motions))
        self.table = Matrices(switching, *_discretise(drifts, densities), _input_effect(preset.driven))

        # All estimators of one preset share their model, so none may write to it.
        for values in (*vars(self).values(), *self.table):
            if isinstance(values, np.ndarray):
                values.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle and copy as the preset alone, from which the tables follow."""
        return shared_model, (self.preset,)

    def over(self, intervals: Array) -> Matrices:
        """The matrices for (n,) intervals in seconds."""
        below = np.minimum(np.searchsorted(self.intervals, intervals, "right"), len(self.intervals) - 1) - 1
        share = np.minimum((intervals - self.intervals[below]) / (self.intervals[below + 1] - self.intervals[below]), 1)
        return Matrices(*(part[below] + (share * (part[below + 1] - part[below]).T).T for part in self.table))


@functools.cache
def shared_model(preset: Preset) -> Model:
    """Return the model of `preset`, which is built once in a process."""
    return Model(preset)


def _shares(weights: list[float]) -> Array:
    return np.array(weights) / sum(weights)


def _drift(dynamics: Dynamics) -> Array:
    """F of x' = F x."""
    drift = np.diag([0, 0, -1 / dynamics.acceleration_time, -1 / dynamics.jerk_time])
    drift[POSITION, VELOCITY] = drift[VELOCITY, ACCELERATION] = drift[ACCELERATION, JERK] = 1
    drift[JERK, ACCELERATION] = -dynamics.stiffness
    return drift


def _switching_rates(motions: tuple[Motion, ...]) -> Array:
    """The generator of the chain of motions, (from, to)."""
    rates = np.outer([motion.restlessness for motion in motions], [motion.entry_rate for motion in motions])
    rates = np.maximum(rates, [motion.least_rate for motion in motions])
    rates += np.diag([motion.rise_rate for motion in motions[1:]], 1)
    rates += np.diag([motion.fall_rate for motion in motions[1:]], -1)
    return rates - np.diag(rates.sum(axis=1))


def _input_effect(driven: Dynamics) -> Array:
    """(knots, θ, state, Φ). The derivative of exp(F T) along E is the top right block of exp([[F, E], [0, F]] T)."""
    blocks = np.stack([np.kron(np.eye(2), _drift(driven))] * 2)
    blocks[0, JERK, MOVING + ACCELERATION] = blocks[1, JERK, MOVING + JERK] = 1
    return _discretise(blocks)[0][..., :MOVING, MOVING:][..., REGRESSORS]


def _knots(first_octave: int, last_octave: int) -> Array:
    steps = np.arange(first_octave * _KNOTS_AN_OCTAVE, (last_octave + 1) * _KNOTS_AN_OCTAVE)
    return np.append(0.0, 2 ** (steps / _KNOTS_AN_OCTAVE))


def _discretise(drift: Array, density: Array | None = None) -> tuple[Array, Array]:
    """A = exp(F T), and the covariance Q that white noise of `density` adds, at each knot T; knots come first.

    Both follow by doubling: A(2T) = A², Q(2T) = A Q Aᵀ + Q. Unlike Van Loan's exponential, that cannot overflow
    for long intervals, and it keeps Q's tiny entries exact for short ones. A − I is doubled, for the same end.
    """
    identity = np.eye(drift.shape[-1])
    seeds = _knots(_SEED_OCTAVE, _SEED_OCTAVE)[1:]
    change = np.multiply.outer(seeds, drift)
    noise = np.multiply.outer(seeds, 0 * drift if density is None else density)
    changes, noises = [0 * change[:1]], [0 * noise[:1]]
    for octave in range(_SEED_OCTAVE + 1, _LAST_OCTAVE + 1):
        transition = identity + change
        noise = transition @ noise @ transition.swapaxes(-1, -2) + noise
        change = change @ change + 2 * change
        if octave >= _FIRST_OCTAVE:
            changes.append(change)
            noises.append(noise)
    return identity + np.concatenate(changes), np.concatenate(noises)
