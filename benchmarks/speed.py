"""Time one step beside FilterPy and the paper's transcription, as ratios of median processor times in one run."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from filterpy.common import Q_continuous_white_noise, kinematic_kf
from filterpy.kalman import IMMEstimator, KalmanFilter
from support.paper_transcription import carsim_pair

from numdiff_ros import Differentiator
from numdiff_ros.estimators.robust import kernel_name
from numdiff_ros.estimators.robust.presets import MOTION_MODES, ROAD

INTERVAL = 0.01  # s
NOISE = 0.07  # m
WARM_UP = 300  # steps: past every start-up, in which some methods do less work
ROUNDS = 20  # the contenders take turns, so that a busy period slows them all
STEPS = 30  # of each round
IMM_STEPS = 2  # of each round: one takes a twentieth of a second, whatever came before it

Stepper = Callable[[int, np.ndarray], object]  # takes the step's number and (targets, 3) positions


def ours(targets: int, jitter: float = 0.0, life: int = 0, **settings: object) -> Stepper:
    """Return our estimator's step. With a `life` in steps, ids change in turn, so tracks keep starting and ending."""
    differentiator = Differentiator(**settings)
    steps = np.arange(WARM_UP + ROUNDS * STEPS)
    times = (INTERVAL * steps + np.random.default_rng(0).uniform(0, jitter, len(steps))).tolist()

    def track_id(target: int, k: int) -> str:
        generation = (k + target) // life if life else 0
        return sys.intern(f"{target}/{generation}")

    ids = [[track_id(target, k) for target in range(targets)] for k in steps.tolist()]
    return lambda k, positions: differentiator.update(times[k], ids[k], positions)


def kalman_filter(axes: int, jerk_density: float = 3.0) -> KalmanFilter:
    kalman = kinematic_kf(axes, order=2, dt=INTERVAL, dim_z=axes)
    kalman.H = np.eye(3 * axes)[::3]
    kalman.Q = Q_continuous_white_noise(3, INTERVAL, jerk_density, block_size=axes)
    kalman.R *= NOISE**2
    return kalman


def filterpy(filters: list, shape: tuple[int, int]) -> Stepper:
    """Return the step of some FilterPy filters, each of which takes one row of the positions in that `shape`."""

    def step(_: int, positions: np.ndarray) -> None:
        for estimator, measurement in zip(filters, positions.reshape(shape), strict=True):
            estimator.predict()
            estimator.update(measurement)

    return step


def imm(modes: int) -> IMMEstimator:
    filters = [kalman_filter(1, density) for density in np.geomspace(0.03, 32, modes)]
    switching = 0.99 * np.eye(modes) + 0.01 / modes
    return IMMEstimator(filters, np.full(modes, 1 / modes), switching)


def transcription() -> Stepper:
    """Return the step of the paper's plain transcription, for both derivatives on three axes."""
    pairs = [carsim_pair(INTERVAL) for _ in range(3)]
    return lambda _, positions: [
        estimator.step(y) for pair, y in zip(pairs, positions[0], strict=True) for estimator in pair
    ]


def median_microseconds(contenders: dict[str, tuple[int, Stepper]]) -> dict[str, float]:
    """Return the median time of each contender's step. A contender is its number of targets and its step."""
    rng = np.random.default_rng(0)
    most = max(targets for targets, _ in contenders.values())
    t = INTERVAL * np.arange(WARM_UP + ROUNDS * STEPS)[:, None, None]
    positions = 1 - np.cos(rng.uniform(0.3, 1.2, (most, 3)) * t) + rng.normal(0, NOISE, (len(t), most, 3))
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for block in np.split(np.arange(len(t)), range(WARM_UP, len(t), STEPS)):
        for name, (targets, step) in contenders.items():
            for k in block[: IMM_STEPS if name.startswith("IMM") else None].tolist():
                scan = positions[k, :targets]
                began = time.thread_time()
                step(k, scan)
                duration = time.thread_time() - began
                if k >= WARM_UP:
                    times[name].append(duration)
    return {name: 1e6 * float(np.median(durations)) for name, durations in times.items()}


def main() -> None:
    modes = MOTION_MODES * len(ROAD.noise_modes)
    bank = f"IMM of {modes}, 3 axes"
    with patch.dict(os.environ, NUMDIFF_KERNEL="numpy"):
        in_numpy = ours(1)
    median = median_microseconds(
        {
            "1 target": (1, ours(1)),
            "1 target, jittered stamps": (1, ours(1, jitter=1e-3)),
            "1 target, in NumPy": (1, in_numpy),
            "64 targets": (64, ours(64)),
            "64 targets, one new and one lost": (64, ours(64, life=64, timeout=2.5 * INTERVAL)),
            "640 targets": (640, ours(640)),
            # Any number of the paper's chooses its published form, which is what the transcription runs.
            "aie_ase": (1, ours(1, method="aie_ase", aie={"velocity": {"n_e": 25}})),
            "1 KalmanFilter": (1, filterpy([kalman_filter(3)], (1, 3))),
            "64 KalmanFilters": (64, filterpy([kalman_filter(3) for _ in range(64)], (64, 3))),
            bank: (1, filterpy([imm(modes) for _ in range(3)], (3, 1))),
            "transcription": (1, transcription()),
        }
    )
    print(f"kernel: {kernel_name()}\n{'':32}{'µs':>8}  {'against':20}{'µs':>8}{'ratio':>9}")
    for name, other in (
        ("1 target", "1 KalmanFilter"),
        ("1 target, jittered stamps", "1 KalmanFilter"),
        ("1 target", bank),
        ("64 targets", "64 KalmanFilters"),
        ("64 targets, one new and one lost", "64 targets"),
        ("640 targets", "64 targets"),
        ("1 target, in NumPy", "1 target"),
        ("aie_ase", "transcription"),
    ):
        print(f"{name:32}{median[name]:8.0f}  {other:20}{median[other]:8.0f}{median[name] / median[other]:9.3g}")


if __name__ == "__main__":
    main()
