"""The state of the default method, and its initial value."""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.reference.gate import Gate
from numdiff_ros.estimators.robust.reference.imm import FilterBank
from numdiff_ros.estimators.robust.reference.input_estimator import InputEstimator
from numdiff_ros.estimators.robust.reference.noise import NoiseParameters
from numdiff_ros.estimators.robust.reference.quantisation import Quantisation
from numdiff_ros.estimators.robust.reference.whiteness import Whiteness

# Samples after which a track is filtered again from its start: as it becomes TRACKING, and twice as late.
FIRST_REFILTER = 5
LAST_REFILTER = 10


class TrackStart(ChannelState):
    """The first samples of n channels and what was assumed before them, kept so that they can be filtered again."""

    def __init__(self, position: Array, velocity: Array, effective_samples: Array) -> None:
        self.velocity = velocity.astype(float)  # (n,) m/s: the initial guess
        self.effective_samples = effective_samples  # (n,): how many samples the initial noise variance is worth
        self.positions = np.repeat(position[:, None].astype(float), LAST_REFILTER, axis=1)  # m
        self.intervals = np.zeros_like(self.positions)  # s before each position

    def record(self, samples: Array, interval: Array, position: Array) -> None:
        """Store the new sample of each channel that has room for it. `samples`, (n,), counts the earlier ones."""
        young = np.flatnonzero(samples < LAST_REFILTER)
        self.intervals[young, samples[young]] = interval[young]
        self.positions[young, samples[young]] = position[young]

    def roughness(self, count: int) -> Array:
        """Estimate the noise variance in m², (n,), from the second differences of the first `count` samples."""
        ratio = self.intervals[:, 2:count] / self.intervals[:, 1 : count - 1]
        changes = np.diff(self.positions[:, :count])
        second_differences = changes[:, 1:] - ratio * changes[:, :-1]
        return np.mean(second_differences**2 / (1 + (1 + ratio) ** 2 + ratio**2), axis=1)


class Channels(ChannelState):
    """The whole state of n channels. A new instance stands at their first sample."""

    def __init__(self, model: Model, start: TrackStart, sensor: NoiseParameters, reported_variance: Array) -> None:
        position = start.positions[:, 0]
        count = len(position)
        self.start = start
        self.sensor = sensor
        self.reported_variance = reported_variance.astype(float)  # (n,) m²: the tracker's newest, or NaN
        self.samples = np.ones(count, int)  # since the start
        self.age = np.zeros(count)  # s
        self.rejected = np.zeros(count, int)  # samples in a row
        self.likelihood = np.full(count, np.nan)  # 1/m, of the newest sample; NaN if it says nothing of the motion
        self.extra_variance = np.zeros((count, 3))  # of position, velocity and acceleration, beyond the mixture's
        self.filters = FilterBank.start(
            model,
            sensor.expected_mode_probabilities(model),
            np.column_stack([position, start.velocity]),
            sensor.noise,
            start.effective_samples,
            model.constants.start_velocity_sigma**2,
        )
        self.inputs = InputEstimator(model, count)
        self.quantisation = Quantisation(position)
        self.gate = Gate(count)
        self.whiteness = Whiteness(np.zeros(count))
