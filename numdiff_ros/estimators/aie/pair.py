"""Single and double differentiation of the same samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.estimators.aie.algorithm import Algorithm, AlgorithmState
from numdiff_ros.estimators.base import Array, ChannelState


@dataclass
class PairState(ChannelState):
    velocity: AlgorithmState
    acceleration: AlgorithmState

    @property
    def steps(self) -> Array:
        return self.velocity.steps

    @property
    def estimates(self) -> Array:
        """The two d̂ in m/s and m/s², (n, 2)."""
        return np.concatenate([self.velocity.inputs[:, :1], self.acceleration.inputs[:, :1]], axis=1)

    def output(self, position: Array) -> Array:
        """Return `position` and the two d̂ side by side, (n, 3)."""
        return np.concatenate([position[:, None], self.estimates], axis=1)


class Pair:
    """The two instances of Algorithm 1 that one axis's settings describe."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        variant = settings["method"]
        forgets = settings["aie.forgetting"]
        self.velocity = Algorithm(variant, 1, Tuning.from_settings(settings, "velocity"), forgets)
        self.acceleration = Algorithm(variant, 2, Tuning.from_settings(settings, "acceleration"), forgets)
        self.idle_steps = max(self.velocity.first_active_step, self.acceleration.first_active_step) + 1

    def blank(self, regularisation_factor: Array) -> PairState:
        """Return channels before step 0, whose two R_θ are multiplied by `regularisation_factor`, (n, 2)."""
        state = PairState(
            self.velocity.blank(len(regularisation_factor)), self.acceleration.blank(len(regularisation_factor))
        )
        for instance, factor in zip((state.velocity, state.acceleration), regularisation_factor.T, strict=True):
            instance.coefficient_covariance /= factor[:, None, None]
            instance.regularisation *= factor
        return state

    def step(self, state: PairState, interval: Array, sample: Array) -> None:
        # The published loop can overflow. The caller notices that in its estimates.
        with np.errstate(all="ignore"):
            self.velocity.step(state.velocity, interval, sample)
            self.acceleration.step(state.acceleration, interval, sample)
