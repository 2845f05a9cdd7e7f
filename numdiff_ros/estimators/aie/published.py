"""AIE/NSE, AIE/SSE and AIE/ASE in metres and seconds, with the weights that they are given, with or without a guard."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numdiff_ros.estimators.aie.guard import Guard
from numdiff_ros.estimators.aie.pair import Pair, PairState
from numdiff_ros.estimators.base import DIVERGED, Array
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.reference import Fit

# Beyond this an instance is about to overflow, and nothing that is not finite may be published.
LARGEST_ESTIMATE = 1e30


class Unguarded:
    """Runs the pair on the samples as they come, each interval standing for the sample time."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair

    def begin(self, fit: Fit) -> tuple[PairState, Array]:
        position = fit.mean[:, 0]
        state = self.pair.blank(np.ones((len(position), 2)))
        self.pair.step(state, np.ones(len(position)), position)
        return state, state.output(position)

    def differentiate(self, state: PairState, history: History, fit: Fit, interval: Array) -> Output:
        position = history.positions[:, 0]
        self.pair.step(state, interval, position)
        has_overflowed = ~(np.abs(state.estimates) <= LARGEST_ESTIMATE)
        if has_overflowed.any():
            # Only that instance starts afresh, so that the other one and the other axes stay Algorithm 1's.
            self.pair.velocity.clear(state.velocity, has_overflowed[:, 0])
            self.pair.acceleration.clear(state.acceleration, has_overflowed[:, 1])
        return Output(state.output(position), np.where(has_overflowed.any(1), DIVERGED, 0))


class PublishedAie(Monitored[Any]):
    """The variant that the setting `method` names."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.is_gated = settings["aie.guard"]
        pair = Pair(settings)
        self._runner: Any = Guard(pair) if self.is_gated else Unguarded(pair)

    def begin(self, fit: Fit) -> tuple[Any, Array]:
        return self._runner.begin(fit)

    def differentiate(self, memory: Any, history: History, fit: Fit, interval: Array) -> Output:
        return self._runner.differentiate(memory, history, fit, interval)
