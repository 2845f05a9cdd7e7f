"""This module runs the methods on an example, with every seed and every point of a sweep as a channel."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numdiff_ros.differentiator import Differentiator
from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.estimators.aie.algorithm import Algorithm
from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import relative_rmse
from numdiff_ros.evaluation.paper.examples import OUTPUTS, SAMPLE_TIME, TIME_UNITS, Example
from numdiff_ros.settings import SETTINGS, Settings

SMOOTHING_DELAY = SETTINGS["savitzky_golay.half_window"].default + 1  # the δ of SG

AIE_VARIANTS = {"AIE/NSE": "aie_nse", "AIE/SSE": "aie_sse", "AIE/ASE": "aie_ase"}
# A variant's label may have these endings, in this order.
SCALED = " self-scaled"
FORGETTING = " forgetting"
OTHER_METHODS: dict[str, dict[str, Any]] = {
    "BD": {"method": "backward_difference"},
    "SG": {"method": "savitzky_golay"},
    "HGO/1": {"method": "high_gain_observer"},
    "HGO/2": {
        "method": "high_gain_observer",
        "high_gain_observer.velocity.epsilon": 0.7,
        "high_gain_observer.acceleration.epsilon": 2.0,
    },
    "robust_aie_ase": {"method": "robust_aie_ase"},
    "ASMD": {"method": "adaptive_sliding_mode"},
    **{label + SCALED: {"method": method} for label, method in AIE_VARIANTS.items()},
    **{
        label + SCALED + FORGETTING: {"method": method, "aie.forgetting": True}
        for label, method in AIE_VARIANTS.items()
    },
}


@dataclass
class Trial:
    """A trial runs one example at some noise levels. Its estimates are (steps, levels · seeds), with time in s."""

    example: Example
    sigmas: Array
    seeds: int

    def __post_init__(self) -> None:
        self._samples = self.example.samples(self.sigmas, self.seeds)
        self._runs: dict[tuple[str, str], Array] = {}

    def tuning(self, order: int) -> Tuning:
        """Return the paper's settings, with V2 at its true value."""
        tuning = Tuning.from_settings(Settings(self.example.settings), OUTPUTS[order])
        return replace(tuning, v2=np.repeat(self.sigmas**2, self.seeds))

    def estimate(self, label: str, order: int, unit: str) -> Array:
        """Return the derivative of that order from the method called `label`, which is given its time in `unit`."""
        if label.removesuffix(FORGETTING) in AIE_VARIANTS:
            return self.run_aie(label, order, unit, self.tuning(order))
        # BD and SG do not depend on the unit, and the other methods are built for seconds.
        run_unit = unit if label.startswith("HGO") else "seconds"
        if (label, run_unit) not in self._runs:
            self._runs[label, run_unit] = self._run_method(label, run_unit)
        return self._runs[label, run_unit][..., order] * _per_second(run_unit, order)

    def run_aie(self, label: str, order: int, unit: str, tuning: Tuning) -> Array:
        """Return Algorithm 1's d̂. Unlike in a `Differentiator`, V1, V2 and α may differ between channels."""
        algorithm = Algorithm(AIE_VARIANTS[label.removesuffix(FORGETTING)], order, tuning, label.endswith(FORGETTING))
        channels = self._samples.shape[1]
        state = algorithm.blank(channels)
        interval = np.full(channels, TIME_UNITS[unit])
        with np.errstate(all="ignore"):
            return np.array([algorithm.step(state, interval, row) for row in self._samples]) * _per_second(unit, order)

    def _run_method(self, label: str, unit: str) -> Array:
        """Return a method's positions, velocities and accelerations, (steps, channels, 3), with time in `unit`."""
        interval = TIME_UNITS[unit]
        differentiator = Differentiator(preset=self.example.preset, **OTHER_METHODS[label], timeout=10 * interval)
        ids = list(range(self._samples.shape[1]))
        rows = (differentiator.update(k * interval, ids, row[:, None]) for k, row in enumerate(self._samples))
        return np.array([estimates.axis_mean[:, 0] for estimates in rows])

    def median_error(self, estimate: Array, order: int, first_step: int, label: str, end: int | None = None) -> Array:
        """Return the median over seeds of ρ from `first_step` to `end`, (levels,). An overflow counts as infinite."""
        delay = SMOOTHING_DELAY if label == "SG" else 1
        aligned = np.roll(estimate, 1 - delay, axis=0)  # row i then holds the estimate of step i
        with np.errstate(all="ignore"):
            errors = relative_rmse(aligned[first_step:end], self.example.truth[order, first_step:end, None], delay)
        return np.median(np.where(np.isnan(errors), np.inf, errors).reshape(-1, self.seeds), axis=1)


def _per_second(unit: str, order: int) -> float:
    """Return the factor that converts a derivative of that order from time in `unit` to time in seconds."""
    return (TIME_UNITS[unit] / SAMPLE_TIME) ** order
