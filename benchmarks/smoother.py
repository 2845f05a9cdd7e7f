"""Measure the smoother on the scenarios, which shaped none of its constants, and on recordings.

python benchmarks/smoother.py accuracy | oscillations | peers | cost
python benchmarks/smoother.py recorded FILE.csv ...     each with t, x and a reference vx, and perhaps track_id

`peers` needs `pip install ".[peers]"`, and Python 3.11 or later.
"""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).resolve().parents[1] / "tuning"))

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from savitzky_golay_baseline import best_savitzky_golay

from numdiff_ros import Differentiator, Status, smooth
from numdiff_ros.evaluation.measures import coverage, rmse
from numdiff_ros.evaluation.scenarios import Sensor, simulate

MANOEUVRES = (("oncoming", 1), ("emergency_brake", 0), ("following", 0), ("cut_in", 1), ("crossing", 0))  # and the axis
SENSORS = {
    "white noise": [Sensor(rate, noise) for rate in (10, 25, 100) for noise in (0.02, 0.07, 0.3)],
    "2 % outliers": [Sensor(25, outliers=0.02)],
    "20 % dropouts": [Sensor(25, dropouts=0.2)],
    "0.1 m correlated over 0.5 s": [Sensor(25, 0.03, wander=0.1)],
    "0.2 m quantisation": [Sensor(25, 0.02, grid=0.2)],
}
OSCILLATIONS = {
    "5 cm at 2 Hz": lambda t: 0.05 * np.sin(4 * np.pi * t),
    "The same, with 3 cm at 3.3 Hz": lambda t: 0.05 * np.sin(4 * np.pi * t) + 0.03 * np.sin(6.6 * np.pi * t),
    "A gait of 4 cm, whose pace varies by 9 %": lambda t: 0.04 * np.sin(11 * t + 2 * np.sin(0.5 * t)),
    "5 cm, swept from 1.5 to 2.5 Hz": lambda t: 0.05 * np.sin(2 * np.pi * (1.5 * t + 0.025 * t**2)),
    "5 cm, swept from 0.5 to 3.7 Hz": lambda t: 0.05 * np.sin(2 * np.pi * (0.5 * t + 0.08 * t**2)),
}
PEERS = ("rtsdiff", "butterdiff", "savgoldiff")
BANDLIMIT = 0.3  # Hz: PyNumDiff must be told this of the signal, and a lane change takes about 3 s


def tracks(sensor: Sensor) -> Iterator[tuple[np.ndarray, ...]]:
    """Yield each manoeuvre's times, positions, true (n, 2) velocity and acceleration, and mask of scored samples."""
    for name, axis in MANOEUVRES:
        simulation = simulate(name, sensor)
        truth = np.column_stack([simulation.truth.velocity[:, axis], simulation.truth.acceleration[:, axis]])
        yield simulation.t, simulation.measured[:, axis], truth, simulation.t >= simulation.t[0] + 1


def live(t: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the live estimate's velocity and acceleration, (n, 2)."""
    differentiator = Differentiator(axes="x")
    return np.array(
        [differentiator.update(now, [0], [[x]]).axis_mean[0, 0, 1:] for now, x in zip(t, positions, strict=True)]
    )


def pair(ratios: np.ndarray | list[np.ndarray]) -> str:
    """Format the geometric means of (n, 2) ratios as one cell."""
    return "{:.2f} / {:.2f}".format(*np.exp(np.log(ratios).mean(axis=0)))


def accuracy() -> None:
    """Print the smoother's error over the best Savitzky–Golay filter's and the live estimate's, and its coverage."""
    for label, sensors in SENSORS.items():
        of_filter = []
        of_live = []
        inside = []
        for t, positions, truth, scored in (track for sensor in sensors for track in tracks(sensor)):
            smoothed = smooth(t, positions)
            mean = smoothed.axis_mean[scored, 0, 1:]
            variance = smoothed.axis_covariance[scored, 0][:, [1, 2], [1, 2]]
            error = rmse(mean, truth[scored])
            of_filter.append(error / best_savitzky_golay(t, positions, truth, scored))
            of_live.append(error / rmse(live(t, positions)[scored], truth[scored]))
            inside.append(coverage(mean, truth[scored], variance))
        shares = "{:.0f} / {:.0f} %".format(*100 * np.mean(inside, axis=0))
        print("", label, pair(of_filter), pair(of_live), shares, "", sep=" | ")


def oscillations() -> None:
    """Print the error over the RMS of the truth, and the coverage, for ten draws of 20 s at 30 Hz with 0.02 m."""
    t = np.arange(600) / 30
    step = 1e-4  # s, of the central differences that give the truth
    for label, path in OSCILLATIONS.items():
        before, now, after = path(t - step), path(t), path(t + step)
        truth = np.column_stack([(after - before) / (2 * step), (after - 2 * now + before) / step**2])
        runs = [smooth(t, now + np.random.default_rng(seed).normal(0, 0.02, len(t))) for seed in range(100, 110)]
        ratios = [rmse(run.axis_mean[:, 0, 1:], truth) / truth.std(axis=0) for run in runs]
        inside = [
            coverage(run.axis_mean[:, 0, 1:], truth, run.axis_covariance[:, 0][:, [1, 2], [1, 2]]) for run in runs
        ]
        print("", label, pair(ratios), "{:.0f} / {:.0f} %".format(*100 * np.mean(inside, axis=0)), "", sep=" | ")


def recorded(*paths: str) -> None:
    """Print the velocity's RMS error, its median σ and its coverage along x, from one second into each track."""
    for path in map(Path, paths):
        rows = np.genfromtxt(path, delimiter=",", names=True)
        ids = rows["track_id"] if "track_id" in rows.dtype.names else np.zeros(len(rows))
        _, first, track = np.unique(ids, return_index=True, return_inverse=True)
        smoothed = smooth(rows["t"], rows["x"], ids)
        scored = (rows["t"] >= rows["t"][first][track] + 1) & (smoothed.status != Status.INITIALIZING)
        velocity, truth = smoothed.velocity[scored, 0], rows["vx"][scored]
        variance = smoothed.axis_covariance[scored, 0, 1, 1]
        cells = f"{rmse(velocity, truth):.3f}", f"{np.median(variance) ** 0.5:.3f}"
        print("", f"`{path.stem}`", *cells, f"{100 * coverage(velocity, truth, variance):.0f} %", "", sep=" | ")


def peers() -> None:
    """Print each peer's error and CPU time over the smoother's. A peer gives one derivative, so it is applied twice."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the methods that need a convex solver
        import pynumdiff
        from pynumdiff.optimize import optimize

    def tuned(name: str, t: np.ndarray, positions: np.ndarray) -> np.ndarray:
        method = getattr(pynumdiff, name)
        interval = t[1] - t[0]
        settings, _ = optimize(method, positions, interval, bandlimit=BANDLIMIT, parallel=False)
        velocity = method(positions, interval, **settings)[1]
        return np.column_stack([velocity, method(velocity, interval, **settings)[1]])

    def measure(method: Callable) -> tuple[np.ndarray, float]:
        start = time.process_time()
        errors = [rmse(method(t, positions)[scored], truth[scored]) for t, positions, truth, scored in cases]
        return np.array(errors), time.process_time() - start

    cases = list(tracks(Sensor(10)))[:2]  # its optimiser is slow
    smooth(*cases[0][:2])  # loads SciPy
    smoother_errors, smoother_time = measure(lambda t, positions: smooth(t, positions).axis_mean[:, 0, 1:])
    for name in PEERS:
        errors, seconds = measure(lambda t, positions, name=name: tuned(name, t, positions))
        print(
            "", f"`{name}`", pair(errors / smoother_errors), f"{seconds / smoother_time:.0f}", "", sep=" | ", flush=True
        )


def cost() -> None:
    """Print how the smoother's time and memory grow with the samples of one axis at 20 Hz."""

    def signal(count: int) -> tuple[np.ndarray, np.ndarray]:
        t = np.arange(count) / 20
        return t, 5 * np.sin(0.4 * t) + np.random.default_rng(0).normal(0, 0.07, count)

    def seconds(method: Callable, count: int) -> float:
        start = time.process_time()
        method(*signal(count))
        return time.process_time() - start

    def peak(count: int) -> int:
        tracemalloc.start()
        smooth(*signal(count))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    seconds(smooth, 100)
    short, long = seconds(smooth, 3000), seconds(smooth, 30_000)
    print(f"ten times the samples take {long / short:.1f} times as long")
    print(f"that is {long / seconds(live, 30_000):.1f} times as long as the live estimate")
    small, large = peak(3000), peak(12_000)
    print(f"{small / 1e6:.0f} MB for 3000 samples, and {(large - small) / 9000:.0f} bytes for each further one")


if __name__ == "__main__":
    choices = {"accuracy": accuracy, "oscillations": oscillations, "peers": peers, "cost": cost}
    if len(sys.argv) > 2 and sys.argv[1] == "recorded":
        recorded(*sys.argv[2:])
    elif len(sys.argv) == 2 and sys.argv[1] in choices:
        choices[sys.argv[1]]()
    else:
        sys.exit(__doc__)
