"""Measure the processor time of `numdiff estimate` for each sample, less its start-up, beside one FilterPy step."""

from __future__ import annotations

import contextlib
import io
import statistics
import tempfile
import time
from pathlib import Path

from speed import kalman_filter  # first, since it limits BLAS to one thread

from numdiff_ros.cli.main import main as numdiff

ROUNDS = 5  # the contenders take turns, so that a busy period slows them all
FILTER_STEPS = 5000
CASES = {  # the scenario, the format in and out, and further options
    "one target, CSV": ("following", "csv", ()),
    "one target, MCAP, tracks": ("following", "mcap", ("--bag-topics", "tracks")),
    "one target, MCAP, every topic": ("following", "mcap", ()),
    "dense traffic, CSV": ("dense_traffic", "csv", ()),
    "dense traffic, MCAP, tracks": ("dense_traffic", "mcap", ("--bag-topics", "tracks")),
    "dense traffic, MCAP, every topic": ("dense_traffic", "mcap", ()),
}


def run(*words: object) -> float:
    """Run a command, and return its processor seconds for each sample, whose number it prints in its last line."""
    began = time.process_time()
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        status = numdiff(list(map(str, words)))
    if status:
        raise SystemExit(errors.getvalue())
    return (time.process_time() - began) / int(errors.getvalue().rpartition(" samples to ")[0].split()[-1])


def filter_step() -> float:
    """Return the processor seconds that FilterPy takes to predict and update nine states."""
    kalman = kalman_filter(3)
    began = time.process_time()
    position = kalman.x[:3] + 1
    for _ in range(FILTER_STEPS):
        kalman.predict()
        kalman.update(position)
    return (time.process_time() - began) / FILTER_STEPS


def main() -> None:
    print(f"{'':34}{'samples/s':>10}{'µs':>8}{'FilterPy µs':>13}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (scenario, suffix, options) in CASES.items():
            source = Path(folder, f"{scenario}.{suffix}")
            output = Path(folder, f"out.{suffix}")
            if not source.exists():
                run("scenario", scenario, "-o", source)
            rounds = 1 if suffix == "mcap" and not options else ROUNDS  # every topic takes long enough by itself
            times = [(run("estimate", source, "-o", output, *options), filter_step()) for _ in range(rounds)]
            ours, theirs = map(statistics.median, zip(*times, strict=True))
            print(f"{name:34}{1 / ours:10.0f}{1e6 * ours:8.0f}{1e6 * theirs:13.1f}{ours / theirs:8.2f}", flush=True)


if __name__ == "__main__":
    main()
