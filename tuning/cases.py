"""What the search is scored on: simulated sensors, and recordings with a truth."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from motions import FAMILIES, drive
from numpy.random import Generator

from numdiff_ros.evaluation.scenarios import Sensor

SETTLING = 1.0  # s of each track that are not scored, since no filter has settled by then
LONGEST_GAP = 0.6  # s: a recording is split at a longer one, where a tracker would lose the target
SHORTEST_TRACK = 2.0  # s: a shorter one has little left to score after settling


@dataclass(frozen=True)
class Track:
    """One axis of one target."""

    stamps: np.ndarray  # (n,) s
    positions: np.ndarray  # (n,) m
    truth: np.ndarray  # (n, 2): velocity and acceleration; NaN where there is no reference

    @cached_property
    def scored(self) -> np.ndarray:
        return self.stamps >= self.stamps[0] + SETTLING


@dataclass(frozen=True)
class Case:
    """The tracks of one input, in the order of their births. They are scored together."""

    group: str  # a type of simulated sensor, or the source of a recording
    name: str
    tracks: list[Track]


def between(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _sensors(random: Generator) -> dict[str, Sensor]:
    """Draw one random sensor of each group."""

    def usual(**faults: float) -> Sensor:
        given = {"rate": between(random, 10, 35), "noise": between(random, 0.03, 0.15)} | faults
        return Sensor(seed=int(random.integers(2**32)), **given)

    return {
        "slow": usual(rate=between(random, 6, 14), noise=between(random, 0.015, 0.4)),
        "white": usual(rate=between(random, 15, 35), noise=between(random, 0.015, 0.4)),
        "fast": usual(rate=between(random, 50, 110), noise=between(random, 0.015, 0.4)),
        "precise": usual(noise=between(random, 0.0005, 0.005)),
        "outliers": usual(outliers=between(random, 0.005, 0.04)),
        "dropouts": usual(dropouts=random.uniform(0.05, 0.3)),
        "weather": usual(noise=between(random, 0.02, 0.05)),
        "wander": usual(noise=0.01, wander=between(random, 0.05, 0.2), wander_time=between(random, 0.06, 0.5)),
        "quantised": usual(noise=between(random, 0.003, 0.04), grid=between(random, 0.08, 0.3)),
        "multipath": usual(noise=0.04, wander=0.04, multipath=between(random, 5, 20)),
        "boxes": usual(noise=between(random, 0.03, 0.08), flips=between(random, 2, 15), slides=3),
        "smoothed": usual(smoothing=between(random, 0.1, 0.35)),
    }


def simulated(seed: int, rounds: int) -> Iterator[Case]:
    """In each round, every family of motions is seen by a new sensor of every group, and the hardest pairs recur."""
    random = np.random.default_rng(seed)
    for _ in range(rounds):
        for family in FAMILIES:
            yield from (_case(group, family, sensor, random) for group, sensor in _sensors(random).items())
        for _ in range(10):
            sensors = _sensors(random)
            poor = [replace(sensors[group], noise=random.uniform(0.2, 0.4)) for group in ("slow", "white")]
            pairs = [
                ("weather", sensors["weather"]),
                ("quantised", sensors["quantised"]),
                *(("poor", noisy) for noisy in poor),
            ]
            for family, (group, sensor) in itertools.product(("brake", "swerves"), pairs):
                yield replace(_case(group, family, sensor, random, at_rest=True), group=f"{group} {family}")


def _case(group: str, family: str, sensor: Sensor, random: Generator, at_rest: bool = False) -> Case:
    times = sensor.sample_times(random.uniform(10, 15) if at_rest or group == "fast" else random.uniform(14, 30))
    speed = 0 if at_rest or family in ("swerves", "walker") else random.choice([0, 0.1, 1]) * random.normal(0, 12)
    truth = drive(family, times, random, random.uniform(5, 80), speed)
    errors = sensor.measure(truth[:, :1]) - truth[:, :1]
    if group == "weather":
        errors[(times / random.uniform(3, 7)).astype(int) % 2 == 1] *= random.uniform(4, 12)
    positions = sensor.report(times, truth[:, :1] + errors)[:, 0]
    kept = sensor.detects(times.shape)
    if group in ("dropouts", "precise"):
        kept &= ~_gaps(times, random)
    track = Track(times[kept], positions[kept], truth[kept, 1:])
    return Case(group, f"{family}, {sensor.rate:.0f} Hz, {sensor.noise:.2g} m", [track])


def _gaps(times: np.ndarray, random: Generator) -> np.ndarray:
    period = random.uniform(3, 7)
    return times % period > period - random.uniform(0.15, 0.45)


def recorded(folder: Path) -> Iterator[Case]:
    """Yield a case for every SOURCE.csv and SOURCE/NAME.csv.

    A file has t, x and the true vx. It may also have track_id and ax, and y and z likewise.
    """
    paths = sorted([*folder.glob("*.csv"), *folder.glob("*/*.csv")])
    if not paths:
        raise SystemExit(f"{folder} holds no CSV files")
    for path in paths:
        table = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8-sig")
        names = table.dtype.names or ()
        axes = [axis for axis in "xyz" if {"t", axis, f"v{axis}"} <= set(names)]
        if not axes:
            raise SystemExit(f"{path} needs the columns t, x and vx")
        ids = table["track_id"] if "track_id" in names else np.zeros(len(table))
        tracks = []
        for rows in (table[ids == name] for name in np.unique(ids)):
            for piece in np.split(rows, np.flatnonzero(np.diff(rows["t"]) > LONGEST_GAP) + 1):
                if piece["t"][-1] - piece["t"][0] < SHORTEST_TRACK:
                    continue
                for axis in axes:
                    acceleration = piece[f"a{axis}"] if f"a{axis}" in names else np.full(len(piece), np.nan)
                    truth = np.column_stack([piece[f"v{axis}"], acceleration])
                    tracks.append(Track(piece["t"].astype(float), piece[axis].astype(float), truth))
        source = path.stem if path.parent == folder else path.parent.name
        yield Case(source, path.stem, sorted(tracks, key=lambda track: track.stamps[0]))


def scans(case: Case) -> Iterator[tuple[float, list[int], list[int], np.ndarray]]:
    """Yield each stamp with its tracks, the indices of their samples, and their (n, 1) positions."""
    samples = sorted((t, i, k) for i, track in enumerate(case.tracks) for k, t in enumerate(track.stamps.tolist()))
    for t, rows in itertools.groupby(samples, lambda sample: sample[0]):
        _, ids, numbers = map(list, zip(*rows, strict=True))
        yield t, ids, numbers, np.array([[case.tracks[i].positions[k]] for i, k in zip(ids, numbers, strict=True)])
