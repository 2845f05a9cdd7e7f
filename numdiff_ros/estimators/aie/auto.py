"""Self-scaled AIE under `preset: auto`: each channel takes the weights of `road` or of `agile`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators import robust
from numdiff_ros.estimators.aie.self_scaled import SelfScaledAie, SelfScaledState
from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.error_meter import ErrorIndicators
from numdiff_ros.estimators.monitor.reference import Fit
from numdiff_ros.estimators.robust.presets import AUTO

# m/s³. A precise sensor gives evidence on any smooth drive too, but a vehicle seldom has so much jerk.
AGILE_JERK = 20.0


@dataclass
class AutoState(ChannelState):
    aie: SelfScaledState
    detector: Any  # the state of the default method
    acceleration: Array  # (n,) m/s²: its newest
    is_agile: Array  # (n,)


class AutoAie(Monitored[AutoState]):
    """The default method runs beside Algorithm 1, and its evidence picks the weights. Its estimates are not published.

    Algorithm 1 could not tell by itself, since it has no model of correlated noise to compare an oscillation with.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._road = SelfScaledAie({**settings, "preset": "road"})
        self._agile = SelfScaledAie({**settings, "preset": "agile"})
        self._detector: Any = robust.create({"preset": "auto", "robust.input_estimator": True})

    def begin(self, fit: Fit) -> tuple[AutoState, Array]:
        aie, mean = self._road.begin(fit)
        detector = self._detector.start(fit.mean[:, 0].copy(), None, fit.mean[:, 1].copy())
        return AutoState(aie, detector, np.zeros(len(mean)), np.zeros(len(mean), bool)), mean

    def differentiate(self, memory: AutoState, history: History, fit: Fit, interval: Array) -> Output:
        self._choose(memory, history.positions[:, 0].copy(), interval)
        if not memory.is_agile.any():
            return self._road.differentiate(memory.aie, history, fit, interval)
        mean = np.empty_like(fit.mean)
        flags = np.zeros(len(mean), int)
        for method, is_chosen in ((self._road, ~memory.is_agile), (self._agile, memory.is_agile)):
            if (index := np.flatnonzero(is_chosen)).size:
                part = memory.aie.take(index)
                output = method.differentiate(part, history.take(index), fit.take(index), interval[index])
                memory.aie.put(index, part)
                mean[index] = output.mean
                flags[index] = output.flags
        return Output(mean, flags)

    def covariance(self, memory: AutoState, indicators: ErrorIndicators) -> Array:
        covariance = self._road.covariance(memory.aie, indicators)
        if memory.is_agile.any():
            covariance[memory.is_agile] = self._agile.covariance(memory.aie, indicators)[memory.is_agile]
        return covariance

    def _choose(self, memory: AutoState, position: Array, interval: Array) -> None:
        """Step the detector. A change of weights restarts Algorithm 1, so a choice holds until no evidence is left."""
        acceleration = self._detector.step(memory.detector, interval, position, None).mean[:, 2]
        is_quick = np.abs(acceleration - memory.acceleration) > AGILE_JERK * interval
        memory.acceleration = acceleration.copy()
        evidence = self._detector.evidence(memory.detector)
        is_decisive = evidence >= AUTO.constants.following_evidence + AUTO.constants.evidence_ramp
        is_agile = (is_decisive & is_quick) | (memory.is_agile & (evidence > 0))
        memory.aie.has_started &= is_agile == memory.is_agile
        memory.is_agile = is_agile
