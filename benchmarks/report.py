"""Measure how near the report's figures come to the true errors, how long it takes, and how large it gets.

python benchmarks/report.py figures | time | size
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from numdiff_ros.cli.main import main as numdiff
from numdiff_ros.evaluation.report.study import Study, replay
from numdiff_ros.evaluation.scenarios import SCENARIOS, Sensor, simulate
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

SENSORS = {
    "100 Hz, 0.07 m": Sensor(),
    "10 Hz, 0.2 m": Sensor(rate=10, noise=0.2),
    "20 Hz, outliers, dropouts": Sensor(rate=20, outliers=0.02, dropouts=0.15),
    "20 Hz, 0.1 m correlated over 0.5 s": Sensor(rate=20, noise=0.03, wander=0.1),
    "20 Hz, smoothed over 0.2 s": Sensor(rate=20, smoothing=0.2),
}


def make_study(name: str, sensor: Sensor) -> Study:
    scans = simulate(name, sensor).scans
    return Study(
        replay(lambda *given: run_stream(scans, *given, rows_only=True), Settings({"axes": "xy"})), "the simulation"
    )


def figures() -> None:
    """Print the error against the smoothed estimate over the true error, and the difference of the two lags."""
    for label, sensor in SENSORS.items():
        studies = [make_study(name, sensor) for name in SCENARIOS]
        cells = []
        for order in (0, 1):
            pairs = [(study.against_smoothed[order], study.against_truth[order]) for study in studies]
            ratios = [smoothed.error / true.error for smoothed, true in pairs if true]
            lags = [
                smoothed.lag - true.lag for smoothed, true in pairs if true and None not in (smoothed.lag, true.lag)
            ]
            spread = "{:.2f} ({:.2f} to {:.2f})".format(*np.percentile(ratios, [50, 0, 100]))
            cells += [spread, f"{max(lags, key=abs):+.2f} s"]
        rejected = sum(len(study.truth.disagreements) for study in studies)
        print("", label, *cells, f"{rejected} truths disagree", "", sep=" | ")


def write_traffic(path: Path, seconds: int, rate: int, at_once: int, lifetime: float) -> None:
    """Write a table of passing cars with their true velocity. `at_once` are in view, each for `lifetime` seconds."""
    t = np.repeat(np.arange(seconds * rate) / rate, at_once)
    lane = np.tile(np.arange(at_once), seconds * rate)
    car, age = np.divmod(t + lane * lifetime / at_once, lifetime)
    noise = np.random.default_rng(0).normal(0, 0.07, (2, len(t)))
    x = 60 - 4 * age + 3 * np.sin(0.5 * age + lane)
    vx = -4 + 1.5 * np.cos(0.5 * age + lane)
    y = 3.5 * (lane % 5) + 0.5 * np.sin(0.3 * age)
    vy = 0.15 * np.cos(0.3 * age)
    columns = np.column_stack([t, car * at_once + lane, x + noise[0], y + noise[1], vx, vy])
    np.savetxt(path, columns, "%.3f,%d,%.4f,%.4f,%.4f,%.4f", header="t,track_id,x,y,vx,vy", comments="")


def run(command: str, source: Path, output: str) -> float:
    """Run a command, and return its processor time in seconds."""
    start = time.process_time()
    assert numdiff([command, str(source), "-o", str(source.with_name(output))]) == 0
    return time.process_time() - start


def duration(source: Path) -> None:
    """Print how long the report takes on 50,000 rows of one target."""
    write_traffic(source, 2500, 20, 1, 2500)
    estimate = run("estimate", source, "out.csv")
    report = run("report", source, "out.html")
    print(f"{report:.1f} s of CPU, which is {report / estimate:.1f} times that of `numdiff estimate`")


def size(source: Path) -> None:
    """Print the page size, the memory and the time for an hour with 15 cars in view."""
    write_traffic(source, 3600, 10, 15, 30)
    seconds = run("report", source, "out.html")
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    page = source.with_name("out.html").stat().st_size
    print(f"{page / 1e6:.1f} MB of page, {memory / 1e3:.0f} MB of memory, {seconds:.0f} s of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "in.csv")
        choices = {"figures": figures, "time": lambda: duration(table), "size": lambda: size(table)}
        if len(sys.argv) != 2 or sys.argv[1] not in choices:
            sys.exit(__doc__)
        choices[sys.argv[1]]()
