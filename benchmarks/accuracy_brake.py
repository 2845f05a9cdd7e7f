"""How soon a hard brake shows, and how often calm following passes for one, beside a tuned Kalman filter."""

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
ONSET, THRESHOLD = 8.0, -4.0  # s into the scenario; m/s²
TUNING_RUNS, BRAKE_RUNS = 20, 200
RUNS, CALM_INPUTS, FAULTY_INPUTS = 60, 200, 6  # an input holds RUNS tracks of 30 s: half an hour
GAP = 12.0  # m to the car ahead, in the trials of faulty sensors
FAULTS = {
    "None": {},
    "2 % outliers": {"outliers": 0.02},
    "An error of 0.2 m that lasts 0.5 s": {"wander": 0.2},
    "Multipath, 10 times a minute": {"multipath": 10},
    "A box that flips, 20 times a minute": {"flips": 20},
    "A box that slides, twice a minute": {"slides": 2},
    "Smoothed over 0.3 s": {"smoothing": 0.3},
    "A grid of 0.5 m": {"grid": 0.5},
    "Stereo steps of 0.5 m at 10 m": {"stereo": 0.5},
    "Each position sent five times": {"hold": 5},
    "Frozen, twice a minute": {"freezes": 2},
    "Zeros, twice a minute": {"zeros": 2},
    "Stamps of arrival that stall 6 times a minute": {"stamp_jitter": 0.003, "stalls": 6},
}

# Takes stamps and (steps, runs) positions. Yields each step's status (runs,), mean (runs, 3) and covariance.
Follower = Callable[[np.ndarray, np.ndarray], Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]]


def ours(stamps: np.ndarray, positions: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    differentiator, ids = Differentiator(), list(range(positions.shape[1]))
    for t, row in zip(stamps.tolist(), positions, strict=True):
        estimates = differentiator.update(t, ids, row[:, None])
        yield estimates.status, estimates.axis_mean[:, 0], estimates.axis_covariance[:, 0]


def tuned_kalman(density: float) -> Follower:
    """One FilterPy filter serves all runs, since they share its gain. It is TRACKING from its sixth sample."""

    def follow(stamps: np.ndarray, positions: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        own, runs = kalman_filter(1 / SENSOR.rate, 0.0, density, SENSOR.noise), positions.shape[1]
        own.x, unit_noise = np.outer([1, 0, 0], positions[0]), kalman_filter(1, 0.0, density, 1).Q
        for k, h in enumerate(np.diff(stamps, prepend=stamps[0])):
            if k:
                powers = np.array([h**2, h, 1])
                own.predict(
                    F=np.array([[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]]), Q=h * np.outer(powers, powers) * unit_noise
                )
                residual = positions[k] - own.x[0]
                state, own.x = own.x, np.zeros((3, 1))
                own.update(0.0)
                own.x = state + own.K * residual
            status = Status.TRACKING if k >= 5 else Status.INITIALIZING
            yield np.full(runs, status), own.x.T, np.broadcast_to(own.P, (runs, 3, 3))

    return follow


def accelerations(follower: Follower, stamps: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return np.array([mean[:, 2] for _, mean, _ in follower(stamps, positions)])


def calm_inputs(count: int, offset: float, **faults: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Stamps and (steps, RUNS) positions of the `following` scenario, `offset` metres further off."""
    truth = simulate("following", SENSOR)
    for first_seed in range(0, count * RUNS, RUNS):
        sensors = [replace(SENSOR, seed=seed, **faults) for seed in range(first_seed, first_seed + RUNS)]
        places = [own.report(truth.t, own.measure(truth.truth.position[:, :1] + offset)) for own in sensors]
        yield sensors[0].stamps(truth.t), np.hstack(places)


def onsets(alarmed: np.ndarray) -> int:
    """Each track's start counts too."""
    return np.count_nonzero(alarmed[1:] & ~alarmed[:-1])


def false_brakes(follower: Follower, stamps: np.ndarray, positions: np.ndarray) -> int:
    """Of the example planner."""
    braking = np.zeros(positions.shape, bool)
    for k, (status, mean, covariance) in enumerate(follower(stamps, positions)):
        near = np.flatnonzero(np.minimum(mean @ [1, 1.5, 1.125], mean[:, 0]) < GAP / 2)  # the others need no look
        if len(near):
            braking[k, near] = decisions(status[near].tolist(), mean[near, None], covariance[near, None])
    return onsets(braking)


def main() -> None:
    tuning = make_case("emergency_brake", 0, SENSOR, TUNING_RUNS)
    density = JERK_DENSITIES[np.argmin([tuning.error(kalman(q, SENSOR.noise))[1] for q in JERK_DENSITIES])]
    followers = {DEFAULT: ours, f"Kalman filter, {density:.0f} m²/s⁵": tuned_kalman(density)}

    braking = make_case("emergency_brake", 0, SENSOR, BRAKE_RUNS)
    true_delay = brake_delays(braking.times, braking.truth[1], ONSET, THRESHOLD)
    rows = []
    for name, follower in followers.items():
        seen = accelerations(follower, braking.times, braking.positions)
        delays = brake_delays(braking.times, seen, ONSET, THRESHOLD) - true_delay
        alarms = sum(onsets(accelerations(follower, *own) <= THRESHOLD) for own in calm_inputs(CALM_INPUTS, 0))
        rows.append([name, f"{delays.mean():.3f}", f"{np.median(delays):.2f}", f"{delays.max():.2f}", str(alarms)])
    print_table(["Method", "Mean delay, s", "Median", "Worst", f"False alarms in {CALM_INPUTS // 2} hours"], rows)

    offset, rows = GAP - simulate("following", SENSOR).truth.position[:, 0].min(), []
    for name, faults in FAULTS.items():
        inputs = list(calm_inputs(FAULTY_INPUTS, offset, **faults))
        counts = [sum(false_brakes(follower, *own) for own in inputs) for follower in followers.values()]
        rows.append([name, *(f"{2 * count / FAULTY_INPUTS:.1f}" for count in counts)])
    print_table(["False brakes an hour", *followers], rows)


if __name__ == "__main__":
    main()
