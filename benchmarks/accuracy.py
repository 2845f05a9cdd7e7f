"""Compare the default method's errors with those of FilterPy's filters and the paper's methods, on the scenarios.

Every figure is an RMSE, from one second into the track, over that of a Kalman filter tuned for that case on the truth.
"""

from __future__ import annotations

import itertools
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from accuracy_peers import JERK_DENSITIES, Method, autoware, imm, kalman
from support.hard_signals import follow

from numdiff_ros.evaluation.measures import coverage, rmse
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.settings import METHODS

MOTIONS = {  # a scenario, and the axis on which something happens
    "oncoming, sideways": ("oncoming", 1),
    "emergency brake": ("emergency_brake", 0),
    "following": ("following", 0),
    "cut-in, ahead": ("cut_in", 0),
    "cut-in, sideways": ("cut_in", 1),
    "crossing, ahead": ("crossing", 0),
    "crossing, sideways": ("crossing", 1),
}
SENSORS = {
    "10 Hz, 0.07 m": Sensor(10, 0.07),
    "25 Hz, 0.02 m": Sensor(25, 0.02),
    "25 Hz, 0.3 m": Sensor(25, 0.3),
    "100 Hz, 0.07 m": Sensor(100, 0.07),
    "25 Hz, 0.07 m, 2 % outliers": Sensor(25, 0.07, outliers=0.02),
}
SEEDS = 4
SETTLING_TIME = 1.0  # s at the start of each track that are not scored
DEFAULT = "`robust_aie_ase`"
OTHER_METHODS = [method for method in METHODS[1:] if method != "kalman"]


@dataclass
class Case:
    """A case is one axis of one scenario, as one sensor measured it with several seeds."""

    sensor: Sensor
    times: np.ndarray
    positions: np.ndarray  # (steps, seeds)
    truth: np.ndarray  # (2, steps, 1): velocity and acceleration

    def flat(self, values: np.ndarray) -> np.ndarray:
        """Reshape (2, steps, seeds or 1) values to (settled samples, 2)."""
        return np.broadcast_to(values, (2, *self.positions.shape))[:, self.times >= SETTLING_TIME].reshape(2, -1).T

    def error(self, method: Method) -> np.ndarray:
        """Return the method's RMSE of velocity and of acceleration, (2,)."""
        return rmse(self.flat(method(self.times, self.positions)), self.flat(self.truth))


def make_case(scenario: str, axis: int, sensor: Sensor, seeds: int = SEEDS) -> Case:
    runs = [simulate(scenario, replace(sensor, seed=seed)) for seed in range(seeds)]
    truth = np.array([runs[0].truth.velocity[:, [axis]], runs[0].truth.acceleration[:, [axis]]])
    return Case(sensor, runs[0].t, np.column_stack([run.measured[:, axis] for run in runs]), truth)


def ours(**settings: object) -> Method:
    """Return this package's estimator with these settings, in the form of the other methods."""
    return lambda times, positions: follow(times, positions, **settings).mean[1:]


def geometric_mean(ratios: np.ndarray, axis: int = 0) -> np.ndarray:
    return np.exp(np.log(ratios).mean(axis))


def compare(cases: list[Case]) -> dict[str, np.ndarray]:
    """Return each method's RMSE over that of the best-tuned Kalman filter, as (cases, 2) ratios."""
    # The gains depend only on the ratio of the two noises, so one sensor noise serves every tuning.
    tunings = np.array([[case.error(kalman(density, 0.07)) for case in cases] for density in JERK_DENSITIES])
    tuned = tunings.min(axis=0)
    best_overall = geometric_mean((tunings / tuned).reshape(len(tunings), -1), axis=1).argmin()

    def errors(method: Method) -> list[np.ndarray]:
        return [case.error(method) for case in cases]

    rows = {
        DEFAULT: errors(ours()),
        "The same, input estimator off": errors(ours(robust={"input_estimator": False})),
        "FilterPy Kalman filter, tuned for each case": tuned,
        "FilterPy Kalman filter, one tuning for all": tunings[best_overall],
        "FilterPy IMM of three, told the true noise": [case.error(imm(case.sensor.noise)) for case in cases],
        "Constant velocity and twist2accel, Autoware's defaults": errors(autoware),
        **{f"`{method}`": errors(ours(method=method)) for method in OTHER_METHODS},
    }
    return {name: np.array(method_errors) / tuned for name, method_errors in rows.items()}


def covered_share(case: Case) -> np.ndarray:
    """Return the shares of the default method's velocity and acceleration errors inside its 95 % interval."""
    run = follow(case.times, case.positions)
    return coverage(case.flat(run.mean[1:]), case.flat(case.truth), case.flat(run.sigma[1:]) ** 2)


def pair(ratios: np.ndarray) -> str:
    """Format the figures of velocity and acceleration as one cell."""
    return " / ".join(f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}" for ratio in ratios)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cells) + " |")
    print()


def main() -> None:
    cases = [make_case(*motion, sensor) for motion, sensor in itertools.product(MOTIONS.values(), SENSORS.values())]
    ratios = compare(cases)
    is_clean = np.array([not case.sensor.outliers for case in cases])
    rows = []
    for name, method_ratios in ratios.items():
        clean = method_ratios[is_clean]
        with_outliers = method_ratios[~is_clean]
        rows.append([name, pair(geometric_mean(clean)), pair(clean.max(axis=0)), pair(geometric_mean(with_outliers))])
    print_table(["Method", "Mean, no outliers", "Worst, no outliers", "Mean, with outliers"], rows)

    rows = []
    for name, by_sensor in zip(MOTIONS, ratios[DEFAULT].reshape(len(MOTIONS), len(SENSORS), 2), strict=True):
        rows.append([name, *(f"**{pair(cell)}**" if cell.max() > 1 else pair(cell) for cell in by_sensor)])
    print_table(["Motion", *SENSORS], rows)

    shares = np.array([covered_share(case) for case in cases])
    print(f"Errors within the 95 % interval: {pair(shares.mean(axis=0))}; in the worst case {pair(shares.min(axis=0))}")


if __name__ == "__main__":
    main()
