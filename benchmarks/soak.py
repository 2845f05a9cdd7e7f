"""Run a million samples with changing ids and some faults, to see that memory and step time stay flat."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterator

import numpy as np
from processes import resident_megabytes

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import NANOSECONDS, Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

SAMPLES = 1_000_000
TARGETS = 32  # at a time
RATE = 20  # Hz
REPORTS = 10  # lines that are printed
MEAN_LIFE = 5.0  # s


def traffic() -> Iterator[Scan]:
    """Yield scans of targets that are replaced at random, with 0.2 % outliers and 0.2 % NaN positions."""
    rng = np.random.default_rng(0)
    names = map(str, itertools.count())
    ids = [next(names) for _ in range(TARGETS)]
    position, velocity = np.zeros((2, TARGETS, 3))
    for k in range(1, SAMPLES // TARGETS + 1):
        for row in np.flatnonzero(rng.random(TARGETS) < 1 / (MEAN_LIFE * RATE)):
            ids[row] = next(names)
            position[row] = rng.uniform(-80, 80, 3)
            velocity[row] = rng.normal(0, 10, 3)
        position += velocity / RATE
        is_outlier = rng.random((TARGETS, 1)) < 0.002
        measured = position + rng.normal(0, np.where(is_outlier, 20, 0.07), position.shape)
        measured[rng.random(TARGETS) < 0.002] = np.nan
        stamp = k * NANOSECONDS // RATE + int(rng.integers(2_000_000))
        yield Scan(stamp, stamp, list(ids), measured)


def main() -> None:
    faults = Faults()
    steps = run_stream(traffic(), Settings(), faults)
    print(f"{'samples':>9}{'ids so far':>12}{'tracks':>8}{'step ms':>9}{'resident MB':>13}")
    for report in range(1, REPORTS + 1):
        cpu_times = [time.process_time()]
        for step in itertools.islice(steps, SAMPLES // TARGETS // REPORTS):
            assert np.isfinite(step.assessment.collisions.time_to_collision).all()
            cpu_times.append(time.process_time())
        print(
            f"{report * SAMPLES // REPORTS:9}{faults.counts['new_track']:12}{len(step.tracks.ids):8}"
            f"{1e3 * np.median(np.diff(cpu_times)):9.2f}{resident_megabytes():13.1f}"
        )


if __name__ == "__main__":
    main()
