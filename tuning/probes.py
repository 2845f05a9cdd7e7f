"""Rare moments that matter to a planner, and that a mean error would not notice. Each gives a penalty, 0 at best."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.robust.compiled import CompiledRobust

Runs = list[tuple[float, np.ndarray]]  # each an interval, and positions at that spacing
Means = list[np.ndarray]  # each (n − 1, 3), from the second sample on


@dataclass(frozen=True)
class Probe:
    runs: Runs
    measure: Callable[[Means], float]
    allowed: float
    weight: float  # of the excess over that

    def value(self, estimator: CompiledRobust) -> float:
        return self.measure([_means(estimator, *run) for run in self.runs])


def _means(estimator: CompiledRobust, interval: float, positions: np.ndarray) -> np.ndarray:
    state = estimator.start(positions[:1], None, np.zeros(1))
    return estimator.step_some(state, np.zeros(len(positions) - 1, np.int64), interval, positions[1:], None).mean


def _times(seconds: float, rate: float) -> np.ndarray:
    return np.arange(round(seconds * rate)) / rate


def _brake(random: np.random.Generator, lead_in: float, allowed: float) -> Probe:
    """Probe the seconds until 8 m/s² show as half of that, at 25 Hz and 0.07 m, after a gentle `lead_in` in m/s²."""
    t = _times(7, 25)
    onsets = random.uniform(6, 6.04, 60)
    runs = [(0.04, random.normal(lead_in * t**2 / 2 - 4 * np.maximum(t - onset, 0) ** 2, 0.07)) for onset in onsets]

    def delay(means: Means) -> float:
        unseen = np.minimum.accumulate(np.clip((np.array(means)[:, 150:, 2] + 5) / 2, 0, 1), axis=1)
        return float(np.mean(t[151] - onsets + 0.04 * unseen.sum(axis=1)))

    return Probe(runs, delay, allowed, 2.0)


def _calm(random: np.random.Generator, estimator: CompiledRobust) -> Probe:
    """Probe the acceleration in m/s² at the worst moments of sixty hours of noise alone, as `estimator` sees them."""
    peaks = []
    for positions in random.normal(0, 0.07, (14_400, 375)):
        size = abs(_means(estimator, 0.04, positions)[:, 2])
        peaks.append((size.max(), positions[max(size.argmax() - 150, 0) : size.argmax() + 5]))
    runs = [(0.04, positions) for _, positions in sorted(peaks, key=lambda peak: -peak[0])[:50]]
    return Probe(runs, lambda means: np.mean([abs(mean[:, 2]).max() ** 4 for mean in means]) ** 0.25, 3.0, 0.03)


def _slide(random: np.random.Generator) -> Probe:
    """Probe the error in m of a forecast over 1.5 s, when a clean sensor's box first slides by 2 m."""
    runs = []
    for rate in [10, 10, 10, 15, 25] * 6:
        t = _times(7, rate)
        slid = 2 * np.clip((t - random.uniform(5, 5.1)) / random.uniform(0.3, 0.5), 0, 1)
        runs.append((1 / rate, random.normal(slid, random.uniform(0.02, 0.08))))
    return Probe(
        runs, lambda means: np.mean([abs(mean[20:] @ [0, 1.5, 1.125]).max() ** 4 for mean in means]) ** 0.25, 5.0, 0.006
    )


def _creep(random: np.random.Generator) -> Probe:
    """Probe the RMS velocity error in m/s for a target that creeps or trembles, quantised to 0.25 m."""
    t = _times(16, 25)
    speeds = [0.0, 0.03, 0.1, 0.5] * 5
    paths = [random.normal(random.random() + speed * t, 0.02 if speed == 0 else 0.0) for speed in speeds]
    runs = [(0.04, np.round(path * 4) / 4) for path in paths]

    def error(means: Means) -> float:
        return float(np.sqrt(np.mean((np.array(means)[:, 50:, 1].T - speeds) ** 2)))

    return Probe(runs, error, 0.05, 0.5)


def probes(seed: int, estimator: CompiledRobust) -> dict[str, Probe]:
    random = np.random.default_rng(seed)
    return {
        "brake": _brake(random, 0.0, 0.345),
        "calm": _calm(random, estimator),
        "slide": _slide(random),
        "creep": _creep(random),
        "brake from a drift": _brake(random, 0.15, 0.38),
    }
