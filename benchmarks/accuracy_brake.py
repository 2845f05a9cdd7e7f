"""How soon an 8 m/s² brake shows as half its size, and how often calm following does, beside tuned Kalman filters."""

from __future__ import annotations

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from accuracy import DEFAULT, make_case, ours, print_table
from accuracy_peers import JERK_DENSITIES, Method, kalman
from hard_signals import brake_delays

from numdiff_ros.evaluation.scenarios import Sensor

SENSOR = Sensor(25, 0.07)
ONSET, THRESHOLD = 8.0, -4.0  # s into the scenario; m/s²
TUNING_RUNS, BRAKE_RUNS, CALM_RUNS = 20, 200, 1200


def alarms_an_hour(method: Method, times: np.ndarray, positions: np.ndarray) -> float:
    """Each track's start counts too."""
    alarmed = method(times, positions)[1] <= THRESHOLD
    return np.count_nonzero(alarmed[1:] & ~alarmed[:-1]) / (times[-1] * positions.shape[1] / 3600)


def main() -> int:
    tuning = make_case("emergency_brake", 0, SENSOR, TUNING_RUNS)
    best = JERK_DENSITIES[np.argmin([tuning.error(kalman(q, SENSOR.noise)) for q in JERK_DENSITIES], axis=0)]
    methods = {DEFAULT: ours()}
    for output, density in zip(("velocity", "acceleration"), best, strict=True):
        methods[f"Kalman filter tuned for {output} ({density:.0f} m²/s⁵)"] = kalman(density, SENSOR.noise)

    braking, calm = make_case("emergency_brake", 0, SENSOR, BRAKE_RUNS), make_case("following", 0, SENSOR, CALM_RUNS)
    true_delay = brake_delays(braking.times, braking.truth[1], ONSET, THRESHOLD)
    rows, means = [], []
    for name, method in methods.items():
        delays = brake_delays(braking.times, method(braking.times, braking.positions)[1], ONSET, THRESHOLD) - true_delay
        alarms = alarms_an_hour(method, calm.times, calm.positions)
        means.append(delays.mean())
        rows.append([name, f"{delays.mean():.3f}", f"{np.median(delays):.2f}", f"{delays.max():.2f}", f"{alarms:.1f}"])
    print_table(["Method", "Mean delay, s", "Median", "Worst", "False alarms an hour"], rows)
    return 0 if means[0] <= means[-1] else 1


if __name__ == "__main__":
    sys.exit(main())
