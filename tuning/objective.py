"""The loss that the search minimises."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from probes import Probe
from runner import Trial

from numdiff_ros.estimators.robust.compiled import CompiledRobust
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import Preset

# Where any gate beats the baseline by far, a further gain counts for less.
GROUP_WEIGHTS = {
    "outliers": 0.4,
    "boxes": 0.5,
    "precise": 0.6,
    "white": 1.5,
    "slow": 1.5,
    "fast": 1.5,
    "poor swerves": 2.0,
    "poor brake": 2.0,
    "quantised brake": 2.0,
    "weather brake": 1.5,
}
RECORDINGS_WEIGHT = 0.35  # of the whole; less than half, since they are few and their truth is rough
BAD_RATIO = 1.06  # to the baseline's RMSE; beyond it a loss counts squared as well, so that no case is given up
BAD_WEIGHT = 9.0  # of that square, which matches the plain loss a further 11 % on
COVERAGE = 0.955  # the aim for the mean share within the 95 % interval, a little on the safe side
WORST_COVERAGE = 0.90  # a single case is penalised only below it, since its share is noisy
COVERAGE_WEIGHT = 12.0  # so that missing either by 0.03 costs as much as 1 % of error


def _cost(scores: np.ndarray) -> float:
    """Return the loss of (cases, 2, 2) scores, as `Trial.score` gives them."""
    log_ratio = np.log(scores[:, 0])
    coverage = scores[:, 1]
    accuracy = log_ratio + BAD_WEIGHT * np.maximum(log_ratio - np.log(BAD_RATIO), 0) ** 2
    inconsistency = np.nanmean(np.maximum(WORST_COVERAGE - coverage, 0) ** 2) + (np.nanmean(coverage) - COVERAGE) ** 2
    return float(np.nanmean(accuracy) + COVERAGE_WEIGHT * inconsistency)


@dataclass(frozen=True)
class Objective:
    simulated: list[Trial]
    recorded: list[Trial]
    probes: dict[str, Probe]

    def __call__(self, preset: Preset) -> float:
        estimator = CompiledRobust(Model(preset), True)
        groups = by_group(self.simulated, estimator)
        weights = [GROUP_WEIGHTS.get(group, 1.0) for group in groups]
        cost = np.average([_cost(scores) for scores in groups.values()], weights=weights)
        if self.recorded:
            cost += RECORDINGS_WEIGHT * (_cost(np.array([trial.score(estimator) for trial in self.recorded])) - cost)
        return cost + sum(
            probe.weight * max(probe.value(estimator) - probe.allowed, 0) for probe in self.probes.values()
        )

    def describe(self, preset: Preset) -> str:
        """Tabulate the mean and worst ratio to the baseline and the 95 % coverage, as velocity / acceleration."""
        estimator = CompiledRobust(Model(preset), True)
        rows = by_group(self.simulated, estimator) | {
            f"{trial.group}/{trial.name}": trial.score(estimator)[None] for trial in self.recorded
        }
        probed = ", ".join(f"{name} {probe.value(estimator):.3f}" for name, probe in self.probes.items())
        return f"{table(rows)}\n{probed}"


def table(rows: dict[str, np.ndarray]) -> str:
    return "\n".join(
        "{:36}{:.2f} / {:.2f}   {:.2f} / {:.2f}   {:.2f} / {:.2f}".format(
            name, *np.exp(np.log(scores[:, 0]).mean(0)), *scores[:, 0].max(0), *scores[:, 1].mean(0)
        )
        for name, scores in rows.items()
    )


def by_group(trials: list[Trial], estimator: CompiledRobust) -> dict[str, np.ndarray]:
    groups: dict[str, list[np.ndarray]] = {}
    for trial in trials:
        groups.setdefault(trial.group, []).append(trial.score(estimator))
    return {group: np.array(scores) for group, scores in groups.items()}
