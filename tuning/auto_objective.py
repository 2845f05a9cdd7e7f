"""The loss for what `auto` adds to `road`: it must win beyond traffic, and change nothing in it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from objective import by_group, table
from runner import Trial

from numdiff_ros.estimators.robust.compiled import CompiledRobust
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import ROAD, Preset

# The sensors whose errors look most like motion. With the others, the alternative bank gains no evidence.
MISLEADING_GROUPS = ("precise", "outliers", "wander", "quantised", "multipath", "boxes", "smoothed")
GROUP_WEIGHTS = {"tones": 4.0, "flight": 2.0, "faint": 1.5}  # one tone is easy, and must not decide alone
GOOD_RATIO = 0.3  # to the baseline's RMSE; it is added to each, so that a gain far below it counts for little
COVERAGE = (0.94, 0.985)  # the shares within the 95 % interval between which a case is not penalised
NARROW_WEIGHT = 3.0  # so that a share which is 0.01 too low costs as much as 3 % of error
WIDE_WEIGHT = 6.0  # a share can be too high by little, so that must count for more
TRAFFIC_WEIGHT = 8.0  # of a loss to `road` in traffic, which is what most users have
EVENT_WEIGHTS = {"samples behind an impact": 0.02, "of them not covered": 0.06, "slides": 0.15, "jumps": 0.02}
LEAD_IN = 3.0  # s before each event
RUNS = 4  # of each kind of event, for each sensor


class Event(NamedTuple):
    """Runs of one sensor in which something happens just before the sample `first`."""

    interval: float  # s
    first: int
    positions: np.ndarray  # (samples, RUNS) m
    velocity: np.ndarray  # (samples, RUNS) m/s: the truth

    def errors(self, estimator: CompiledRobust) -> tuple[np.ndarray, np.ndarray]:
        """Return the size of the velocity's error from the event on, and its σ, each (samples, RUNS)."""
        state = estimator.start(self.positions[0], None, np.zeros(RUNS))
        channels = np.tile(np.arange(RUNS), len(self.positions) - 1)
        reading = estimator.step_some(state, channels, self.interval, self.positions[1:].ravel(), None)
        mean, variance = (
            values.reshape(-1, RUNS)[self.first - 1 :] for values in (reading.mean[:, 1], reading.covariance[:, 1, 1])
        )
        return abs(mean - self.velocity[self.first :]), np.sqrt(variance)


def _event(random: Generator, kind: str, rate: int, noise: float, size: float) -> Event:
    """Return an impact of `size` m/s, a slide of `size` m, or a jump of up to `size` m in an oscillation."""
    first = round(LEAD_IN * rate)
    t = np.arange(first + max(round(0.6 * rate), 12))[:, None] / rate
    since = np.maximum(t - (first - random.random(RUNS)) / rate, 0)
    if kind == "impact":
        path, velocity = size * since, size * (since > 0)
    elif kind == "slide":
        path, velocity = size * np.minimum(since / random.uniform(0.3, 0.5, RUNS), 1), 0 * since
    else:
        path = 0.2 * np.sin(12 * t) + size * np.geomspace(0.03, 1, RUNS) * (since > 0)
        velocity = 2.4 * np.cos(12 * t) + 0 * since
    return Event(1 / rate, first, random.normal(path, noise), velocity)


class AutoObjective:
    def __init__(self, agile: list[Trial], traffic: list[Trial], seed: int) -> None:
        random = np.random.default_rng(seed)
        road = CompiledRobust(Model(ROAD), True)
        self._agile = agile
        self._traffic = traffic
        self._road_ratios = np.array([trial.score(road)[0] for trial in traffic])
        impacts = (100, 0.001, 6), (60, 0.002, 2), (30, 0.005, 8), (30, 0.02, 10), (25, 0.05, 18), (10, 0.05, 12)
        self._impacts = [_event(random, "impact", *row) for row in impacts]
        slides = [(rate, noise, 2) for rate in (10, 15, 25, 40) for noise in (0.02, 0.06)]
        self._slides = [_event(random, "slide", *row) for row in slides]
        self._road_slide_error = self._slide_error(road)
        self._jumps = [_event(random, "jump", *row) for row in ((100, 0.001, 1), (30, 0.005, 3), (50, 0.02, 3))]

    def __call__(self, preset: Preset) -> float:
        estimator = CompiledRobust(Model(preset), True)
        groups = by_group(self._agile, estimator)
        weights = [GROUP_WEIGHTS.get(group, 1.0) for group in groups]
        cost = np.average([_cost(scores) for scores in groups.values()], weights=weights)
        cost += TRAFFIC_WEIGHT * np.nanmean(np.maximum(np.log(self._over_road(estimator)), 0))
        return cost + sum(EVENT_WEIGHTS[name] * value for name, value in self._events(estimator).items())

    def describe(self, preset: Preset) -> str:
        """Tabulate the agile cases as `Objective` does, and add the worst loss to `road` and the events' penalties."""
        estimator = CompiledRobust(Model(preset), True)
        figures = {"worst ratio to road": np.nanmax(self._over_road(estimator))} | self._events(estimator)
        summary = ", ".join(f"{name} {value:.3f}" for name, value in figures.items())
        return f"{table(by_group(self._agile, estimator))}\n{summary}"

    def _over_road(self, estimator: CompiledRobust) -> np.ndarray:
        return np.array([trial.score(estimator)[0] for trial in self._traffic]) / self._road_ratios

    def _slide_error(self, estimator: CompiledRobust) -> np.ndarray:
        return np.array([event.errors(estimator)[0].max(axis=0) for event in self._slides])

    def _events(self, estimator: CompiledRobust) -> dict[str, float]:
        behind, uncovered = [], []
        for event in self._impacts:
            error, sigma = event.errors(estimator)
            behind.append(np.sum(error / event.velocity[-1], axis=0))
            uncovered.append(np.sum(np.clip(error / sigma - 2, 0, 1)[1:], axis=0))  # the first may be an outlier
        sigmas = [np.max(np.divide(*event.errors(estimator)), axis=0) for event in self._jumps]
        return {
            "samples behind an impact": np.mean(behind),
            "of them not covered": np.mean(uncovered),
            "slides": np.mean(np.maximum(self._slide_error(estimator) - self._road_slide_error, 0)),  # m/s
            "jumps": np.mean(np.maximum(sigmas, 2)) - 2,  # σ
        }


def _cost(scores: np.ndarray) -> float:
    """Return the loss of (cases, 2, 2) scores, as `Trial.score` gives them."""
    coverage = scores[:, 1]
    inconsistency = np.maximum(NARROW_WEIGHT * (COVERAGE[0] - coverage), WIDE_WEIGHT * (coverage - COVERAGE[1])).clip(0)
    return float(np.nanmean(np.log(scores[:, 0] + GOOD_RATIO) + inconsistency))
