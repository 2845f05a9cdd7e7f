"""Gates the combined residual: motion that no road user can make counts as a sensor fault until it has lasted.

One sample outside the gate is left to the outlier model. A second, on the same side and beyond the reach of any brake,
starts a run, through which the filters coast. A run that lasts is a jump, a shift to another part of the same target,
or a wrong velocity. A run whose residuals scatter ends, and is left to the noise estimate. A bank that follows
impacts starts no run where the residual grows as it does after one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.model import Model

LASTING_SAMPLES = 4  # noise is unlikely to agree with itself this many times in a row
MAJORITY_SAMPLES = 3  # enough where they are more than half of the track, whose start was then the outlier
# After an impact, the residual grows by at least its first value at each sample. After a jump it does not grow at all.
IMPACT_GROWTH = 0.5


class GateResult(NamedTuple):
    """How the gate classifies one sample a channel. Every array is (n,)."""

    is_isolated: Array  # outside the gate, and no part of a run so far
    is_in_run: Array  # outside the gate, in agreement with the samples before it
    is_offset: Array  # in a run whose residuals do not grow as those of an impact would
    has_shifted: Array  # the position has moved for good, and the motion still holds
    needs_restart: Array
    has_jumped: Array  # it needs a restart after so large a step that it may be another target
    slope: Array  # m/s, of the residuals: the error of the velocity, if they are right


class Gate(ChannelState):
    """The current run of samples outside the gate. Every array is (n,)."""

    def __init__(self, count: int) -> None:
        self.residual = np.zeros(count)  # m: the last one
        self.slope = np.zeros(count)  # m/s, of the residual over the last interval
        self.first_residual = np.zeros(count)  # m, of the run
        self.length = np.zeros(count)  # samples in the run; 0 when there is none
        self.duration = np.zeros(count)  # s

    def classify(self, model: Model, interval: Array, residual: Array, sigma: Array, samples: Array) -> GateResult:
        """Classify a sample by its combined residual z and its √S, in m. `samples` counts those of the whole track."""
        constants = model.constants
        is_outside = np.abs(residual) > constants.gate_sigmas * sigma
        is_growing = (residual - self.residual) * self.first_residual > IMPACT_GROWTH * self.first_residual**2
        is_impact = is_growing & (self.length == 1) & model.follows_impacts
        is_in_run = self._continues_run(model, interval, residual, sigma) & ~is_impact
        new_length = np.where(is_outside, 1.0, 0.0)
        self.length = np.where(is_in_run, self.length + 1, new_length)
        self.duration = np.where(is_in_run, self.duration + interval, 0.0)
        self.first_residual = np.where(is_in_run, self.first_residual, residual)
        self.slope = (residual - self.residual) / interval
        drift = residual - self.first_residual
        slope = np.where(is_in_run, drift / np.maximum(self.duration, interval), self.slope)

        is_majority = (self.length >= MAJORITY_SAMPLES) & (2 * self.length > samples)
        is_long = (self.length >= LASTING_SAMPLES) & (self.duration > constants.jump_time)
        has_lasted = is_majority | is_long
        is_level = has_lasted & (np.abs(drift) < constants.run_tolerance_sigmas * sigma)
        slope = np.where(is_level, 0.0, slope)
        first_step = self.first_residual - slope * interval
        has_jumped = has_lasted & ~is_majority & (np.abs(first_step) > constants.smallest_jump)
        is_diverging = has_lasted & ~is_level & (self.duration > constants.diverging_time)
        needs_restart = is_majority | has_jumped | is_diverging
        has_shifted = is_level & ~needs_restart
        self.length = np.where(has_shifted, 0.0, self.length)
        self.residual = np.where(has_shifted, 0.0, residual)
        is_offset = is_in_run & ~is_growing
        return GateResult(is_outside & ~is_in_run, is_in_run, is_offset, has_shifted, needs_restart, has_jumped, slope)

    def _continues_run(self, model: Model, interval: Array, residual: Array, sigma: Array) -> Array:
        """Return where the sample lies outside the gate on the same side as the run, and agrees with it."""
        constants = model.constants
        excess = np.abs(residual) - constants.run_gate_sigmas * sigma
        is_beyond_braking = excess > _braking_reach(model.preset.largest_acceleration, interval, sigma)
        change = residual - self.residual
        tolerance = constants.run_tolerance_sigmas * sigma + np.abs(change) / 4
        is_smooth = np.abs(change - self.slope * interval) < tolerance
        agrees = np.where(self.length == 1, is_beyond_braking, (self.length > 1) & is_smooth)
        return agrees & (residual * self.first_residual > 0) & (excess > 0)


def _braking_reach(largest_acceleration: float, interval: Array, sigma: Array) -> Array | float:
    """Return the residual in m that the hardest brake leaves after two intervals, if its start hid within 2 σ."""
    if math.isinf(largest_acceleration):
        return 0.0
    hidden_time = np.sqrt(4 * sigma / largest_acceleration)
    return largest_acceleration / 2 * (2 * interval + hidden_time) ** 2
