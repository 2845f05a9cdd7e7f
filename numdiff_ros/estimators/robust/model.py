"""A preset as matrices, for any interval.

The state is (p, v, a, j, b): position, its first three derivatives, and the sensor's bias. A sample is p + b + noise.
Arrays keep hypotheses (H) and channels (n) on their last two axes, where NumPy's loops are longest.
"""

from __future__ import annotations

import bisect
import itertools
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.robust.presets import Dynamics, Preset

SIZE = 5
POSITION, VELOCITY, ACCELERATION, JERK, BIAS = range(SIZE)
REGRESSORS = slice(ACCELERATION, JERK + 1)

BIAS_TIME = 0.45  # s: a detector repeats its error while it sees the target from the same side
NOISE_MEMORY = 7.0  # s: noise changes with range and aspect about this fast
# The residual's statistics look back over both of these: longer than a manoeuvre's lag, and enough to beat chance.
AVERAGING_TIME, AVERAGED_SAMPLES = 0.7, 25
# rad². The transition is linear in θ, which holds only while stiffness · interval² stays below about this.
LARGEST_PHASE_SQUARED = 1.5

# Every matrix is tabulated at intervals 9 % apart and interpolated: exact enough, and cheap for jittered stamps.
_KNOTS_AN_OCTAVE = 8
_FIRST_OCTAVE, _LAST_OCTAVE = -13, 12  # 0.1 ms to two hours
_SEED_OCTAVE = -40  # so short that a first-order step is exact to rounding


class Step(NamedTuple):
    """The model over one interval. The last axis has one entry a channel, or a single one for all."""

    switching: Array  # (H, H, ·): the probability of each hypothesis, given each earlier one
    transition: Array  # (H, 5, 5, ·), with no estimated input
    motion_noise: Array  # (5, 5, H, ·)
    bias_renewal: Array  # (H, ·): the variance that the bias gains, over the variance of the white noise
    # ∂A/∂θ of the driven hypotheses. Only its columns of a and j are not zero, and it is kept in two arrangements.
    feedback_effect: Array  # (5 · 2, 2, ·): times θ, it gives what those columns gain
    regressor_effect: Array  # (2 · 5, 2, ·): times Φ, it gives what each unit of θ adds to the state
    lowest_coefficients: Array  # (2, ·)
    highest_coefficients: Array  # (2, ·)
    coefficient_fading: Array  # (·,): the share of the certainty about θ that is lost
    averaging_rate: Array  # (·,): the weight of this sample in the statistics of the residual
    noise_keeping: Array  # (·,): the share of the evidence on the noise that is kept


class Model:
    """The hypotheses of one preset, ordered by motion and then by sensor."""

    def __init__(self, preset: Preset) -> None:
        self.preset = preset
        pairs = list(itertools.product(preset.motions, preset.sensors))
        self.motions = [motion for motion, _ in pairs]
        prior = np.array([[motion.prior * sensor.prior] for motion, sensor in pairs])
        self.prior = prior / prior.sum()
        self.bias_ratio = np.array([[sensor.bias_ratio] for _, sensor in pairs])
        self.start_variances = np.array([self._start_variances(index) for index in range(len(pairs))]).T[..., None]
        driven = [index for index, motion in enumerate(self.motions) if motion.dynamics is None]
        self.driven = slice(driven[0], driven[-1] + 1)

        knots = _knots(_FIRST_OCTAVE, _LAST_OCTAVE)
        parts = self._tabulate(knots)
        ends = np.cumsum([part[0].size for part in parts]).tolist()
        self._layout = [(slice(end - p[0].size, end), (*p.shape[1:], -1)) for p, end in zip(parts, ends, strict=True)]
        self._knots = knots.tolist()
        self._table = np.hstack([part.reshape(len(knots), -1) for part in parts])
        self._slopes = np.diff(self._table, axis=0) / np.diff(knots)[:, None]
        self._shared_row = np.empty(self._table.shape[1])
        self._shared_step = self._unpack(self._shared_row)
        self._shared_interval = -1.0

    def over(self, interval: float | Array) -> Step:
        """The model over `interval` seconds, one for all channels or (n,). The next call may overwrite it."""
        if isinstance(interval, np.ndarray):
            distinct, which = np.unique(interval, return_inverse=True)
            if len(distinct) > 1:
                rows = np.column_stack([self._row(each) for each in distinct.tolist()])
                return self._unpack(rows.take(which, axis=1))
            interval = float(distinct[0])
        if interval != self._shared_interval:
            self._shared_interval, self._shared_row[:] = interval, self._row(interval)
        return self._shared_step

    def _row(self, interval: float) -> Array:
        interval = min(interval, self._knots[-2])
        below = bisect.bisect_right(self._knots, interval) - 1
        return self._table[below] + (interval - self._knots[below]) * self._slopes[below]

    def _unpack(self, rows: Array) -> Step:
        return Step(*[rows[where].reshape(shape) for where, shape in self._layout])

    def _start_variances(self, index: int) -> tuple[float, float]:
        """Those of acceleration and jerk in a new track."""
        motion = self.motions[index]
        return motion.acceleration_sigma**2, motion.snap_density * (motion.dynamics or self.preset.driven).jerk_time / 2

    def _tabulate(self, knots: Array) -> Step:
        """Each part with the knots on its first axis, in place of the channels on its last."""
        preset = self.preset
        drifts = np.array([_drift(motion.dynamics or preset.driven) for motion in self.motions])
        densities = np.array([np.diag([0, 0, motion.jerk_density, motion.snap_density, 0]) for motion in self.motions])
        transition, motion_noise = _discretise(drifts, densities)
        effect = _input_effect(preset.driven)
        seconds = np.maximum(knots, knots[1])[:, None]
        reach = np.hstack([LARGEST_PHASE_SQUARED / seconds**2, 1 / seconds])
        return Step(
            switching=_discretise(_switching_rates(preset))[0],
            transition=transition,
            motion_noise=np.moveaxis(motion_noise, 1, -1),
            bias_renewal=-np.expm1(-2 * knots[:, None] / BIAS_TIME) * self.bias_ratio.T,
            feedback_effect=effect.transpose(0, 2, 3, 1).reshape(len(knots), -1, 2),
            regressor_effect=effect.reshape(len(knots), -1, 2),
            lowest_coefficients=-np.minimum(reach, preset.coefficient_limits),
            highest_coefficients=np.minimum(reach, stable_coefficients(preset.driven)),
            coefficient_fading=-np.expm1(-knots / preset.coefficient_memory),
            averaging_rate=np.minimum(knots / AVERAGING_TIME, 1 / AVERAGED_SAMPLES),
            noise_keeping=np.exp(-knots / NOISE_MEMORY),
        )


def stable_coefficients(driven: Dynamics) -> tuple[float, float]:
    """The largest θ with which j' = (θ₁ − k) a + (θ₂ − 1 / jerk_time) j does not grow exponentially."""
    return driven.stiffness, 1 / driven.jerk_time


def _drift(dynamics: Dynamics) -> Array:
    """F of x' = F x."""
    drift = np.diag([0, 0, -1 / dynamics.acceleration_time, -1 / dynamics.jerk_time, -1 / BIAS_TIME])
    drift[POSITION, VELOCITY] = drift[VELOCITY, ACCELERATION] = drift[ACCELERATION, JERK] = 1
    drift[JERK, ACCELERATION] = -dynamics.stiffness
    return drift


def _switching_rates(preset: Preset) -> Array:
    """The generator of the chain of hypotheses, (to, from). Motion and sensor switch independently."""
    motions, sensors = preset.motions, preset.sensors
    motion_rates = np.outer([motion.entry_rate for motion in motions], [motion.restlessness for motion in motions])
    motion_rates += np.diag([motion.rise_rate for motion in motions[1:]], -1)
    motion_rates += np.diag([motion.fall_rate for motion in motions[1:]], 1)
    sensor_rates = np.outer([sensor.entry_rate for sensor in sensors], np.ones(len(sensors)))
    rates = np.kron(motion_rates, np.eye(len(sensors))) + np.kron(np.eye(len(motions)), sensor_rates)
    return rates - np.diag(rates.sum(axis=0))


def _input_effect(driven: Dynamics) -> Array:
    """(knots, θ, state, Φ). The derivative of exp(F T) along E is the top right block of exp([[F, E], [0, F]] T)."""
    blocks = np.stack([np.kron(np.eye(2), _drift(driven))] * 2)
    blocks[0, JERK, SIZE + ACCELERATION] = blocks[1, JERK, SIZE + JERK] = 1
    return _discretise(blocks)[0][..., :SIZE, SIZE:][..., REGRESSORS]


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
