"""Measure how soon a hard brake is detected, and how often one is falsely seen, beside a tuned Kalman filter."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from accuracy import DEFAULT, make_case, print_table
from accuracy_peers import JERK_DENSITIES, kalman, kalman_filter
from support.brake_trials import decisions
from support.hard_signals import brake_delays

from numdiff_ros import Differentiator, Status
from numdiff_ros.evaluation.scenarios import Sensor, simulate

SENSOR = Sensor(25, 0.07)
ONSET = 8.0  # s into the scenario at which the car ahead brakes
THRESHOLD = -4.0  # m/s² at which a brake counts as detected
TUNING_RUNS = 20
BRAKE_RUNS = 200
RUNS = 60  # tracks of 30 s in one input, which make half an hour
CALM_INPUTS = 200
FAULTY_INPUTS = 6
GAP = 12.0  # m to the car ahead, in the trials of faulty sensors
FAULTS = {
    "None": {},
    "2 % outliers": {"outliers": 0.02},
    "Noise of 0.2 m, correlated over 0.5 s": {"wander": 0.2},
    "Multipath, 10 times a minute": {"multipath": 10},
    "A box that flips, 20 times a minute": {"flips": 20},
    "A box that slides, twice a minute": {"slides": 2},
    "Smoothed over 0.3 s": {"smoothing": 0.3},
    "Quantisation to 0.5 m": {"grid": 0.5},
    "Stereo steps of 0.5 m at 10 m": {"stereo": 0.5},
    "Each position sent five times": {"hold": 5},
    "Frozen, twice a minute": {"freezes": 2},
    "Zeros, twice a minute": {"zeros": 2},
    "Receive timestamps that stall 6 times a minute": {"stamp_jitter": 0.003, "stalls": 6},
}

# Takes stamps and (steps, runs) positions. Yields each step's status (runs,), mean (runs, 3) and covariance.
Tracker = Callable[[np.ndarray, np.ndarray], Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]]


def ours(stamps: np.ndarray, positions: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Run the default method, with each column of `positions` as one track."""
    differentiator = Differentiator()
    ids = list(range(positions.shape[1]))
    for t, row in zip(stamps.tolist(), positions, strict=True):
        estimates = differentiator.update(t, ids, row[:, None])
        yield estimates.status, estimates.axis_mean[:, 0], estimates.axis_covariance[:, 0]


def tuned_kalman(density: float) -> Tracker:
    """Return a Kalman filter with that jerk density in m²/s⁵, which is TRACKING from its sixth sample.

    One FilterPy filter serves all runs, since they share its gain.
    """

    def follow(stamps: np.ndarray, positions: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        runs = positions.shape[1]
        shared = kalman_filter(1 / SENSOR.rate, 0.0, density, SENSOR.noise)
        shared.x = np.outer([1, 0, 0], positions[0])
        unit_noise = kalman_filter(1, 0.0, density, 1).Q  # over one second
        for k, interval in enumerate(np.diff(stamps, prepend=stamps[0])):
            if k > 0:
                powers = np.array([interval**2, interval, 1])
                transition = np.array([[1, interval, interval**2 / 2], [0, 1, interval], [0, 0, 1]])
                shared.predict(F=transition, Q=interval * np.outer(powers, powers) * unit_noise)
                predicted = shared.x
                # FilterPy updates only one state, so it gets a dummy, and its gain is applied to all runs here.
                shared.x = np.zeros((3, 1))
                shared.update(0.0)
                shared.x = predicted + shared.K * (positions[k] - predicted[0])
            status = Status.TRACKING if k >= 5 else Status.INITIALIZING
            yield np.full(runs, status), shared.x.T, np.broadcast_to(shared.P, (runs, 3, 3))

    return follow


def accelerations(tracker: Tracker, stamps: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.array([mean[:, 2] for _, mean, _ in tracker(stamps, positions)])


def calm_inputs(count: int, offset: float, **faults: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the stamps and (steps, RUNS) positions of the `following` scenario, `offset` metres further off."""
    truth = simulate("following", SENSOR)
    for first_seed in range(0, count * RUNS, RUNS):
        sensors = [replace(SENSOR, seed=seed, **faults) for seed in range(first_seed, first_seed + RUNS)]
        positions = [sensor.report(truth.t, sensor.measure(truth.truth.position[:, :1] + offset)) for sensor in sensors]
        yield sensors[0].stamps(truth.t), np.hstack(positions)


def onsets(alarmed: np.ndarray) -> int:
    """Count how often a (steps, runs) alarm switches on. Alarms during a track's start-up count too."""
    return np.count_nonzero(alarmed[1:] & ~alarmed[:-1])


def false_brakes(tracker: Tracker, stamps: np.ndarray, positions: np.ndarray) -> int:
    """Count the example planner's brakes on an input that calls for none."""
    braking = np.zeros(positions.shape, bool)
    for k, (status, mean, covariance) in enumerate(tracker(stamps, positions)):
        # Only a target that is near, now or in 1.5 s, can call for the brake.
        near = np.flatnonzero(np.minimum(mean @ [1, 1.5, 1.5**2 / 2], mean[:, 0]) < GAP / 2)
        if len(near):
            braking[k, near] = decisions(status[near].tolist(), mean[near, None], covariance[near, None])
    return onsets(braking)


def main() -> None:
    tuning = make_case("emergency_brake", 0, SENSOR, TUNING_RUNS)
    density = JERK_DENSITIES[np.argmin([tuning.error(kalman(q, SENSOR.noise))[1] for q in JERK_DENSITIES])]
    trackers = {DEFAULT: ours, f"Kalman filter, {density:.0f} m²/s⁵": tuned_kalman(density)}

    braking = make_case("emergency_brake", 0, SENSOR, BRAKE_RUNS)
    true_delay = brake_delays(braking.times, braking.truth[1], ONSET, THRESHOLD)
    rows = []
    for name, tracker in trackers.items():
        seen = accelerations(tracker, braking.times, braking.positions)
        delays = brake_delays(braking.times, seen, ONSET, THRESHOLD) - true_delay
        alarms = sum(onsets(accelerations(tracker, *drive) <= THRESHOLD) for drive in calm_inputs(CALM_INPUTS, 0))
        rows.append([name, f"{delays.mean():.3f}", f"{np.median(delays):.2f}", f"{delays.max():.2f}", str(alarms)])
    print_table(["Method", "Mean delay, s", "Median", "Worst", f"False alarms in {CALM_INPUTS // 2} hours"], rows)

    offset = GAP - simulate("following", SENSOR).truth.position[:, 0].min()
    rows = []
    for name, faults in FAULTS.items():
        inputs = list(calm_inputs(FAULTY_INPUTS, offset, **faults))
        counts = [sum(false_brakes(tracker, *drive) for drive in inputs) for tracker in trackers.values()]
        rows.append([name, *(f"{2 * count / FAULTY_INPUTS:.1f}" for count in counts)])
    print_table(["False brakes an hour", *trackers], rows)


if __name__ == "__main__":
    main()
