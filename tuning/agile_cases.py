"""Random cases beyond road traffic: oscillations, violent manoeuvres, impacts, and slow sensors on calm targets."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from cases import Case, Track, between
from motions import STEP, drift, drive, integrated
from numpy.random import Generator

GRAVITY = 9.81  # m/s²
# Each family returns the sample times in s, (n,), the true position, velocity and acceleration, (n, 3), and the σ in m
# of the noise to add.
Motion = tuple[np.ndarray, np.ndarray, float]


def _times(random: Generator, rate: float) -> np.ndarray:
    return np.arange(round(min(random.uniform(12, 20) * rate, 1500))) / rate


def _tone(phase: np.ndarray, t: np.ndarray, size: float) -> np.ndarray:
    """Return size · sin(phase) and its derivatives, for a phase that is at most quadratic in `t`."""
    rate = np.gradient(phase, t, edge_order=2)
    sine, cosine = size * np.sin(phase), size * np.cos(phase)
    return np.column_stack([sine, rate * cosine, np.gradient(rate, t) * cosine - rate**2 * sine])


def _oscillation(random: Generator, noise: float, size: float) -> Motion:
    rate = between(random, 25, 160)
    t = _times(random, rate)
    angular_frequency = 2 * np.pi * rate / between(random, 10, min(rate / 0.8, 60))
    return t, _tone(angular_frequency * t + random.uniform(0, 6), t, size), noise


def faint(random: Generator) -> Motion:
    """An oscillation of a few times the noise."""
    noise = between(random, 0.001, 0.04)
    return _oscillation(random, noise, noise * between(random, 2.2, 8))


def late(random: Generator) -> Motion:
    """An oscillation that swells out of a rest."""
    noise = between(random, 0.001, 0.02)
    t, tone, _ = _oscillation(random, noise, noise * between(random, 3, 40))
    swelling = between(random, 2, 10)  # 1/s
    level = (1 + np.tanh(swelling * (t - 0.3 * t[-1]))) / 2
    slope = 2 * swelling * level * (1 - level)
    curvature = 2 * swelling * slope * (1 - 2 * level)
    position, velocity, acceleration = tone.T
    derivatives = (
        level * velocity + slope * position,
        level * acceleration + 2 * slope * velocity + curvature * position,
    )
    return t, np.column_stack([level * position, *derivatives]), noise


def clear(random: Generator) -> Motion:
    """An oscillation far above the noise."""
    size = between(random, 0.02, 0.8)
    return _oscillation(random, size / between(random, 10, 400), size)


def carried(random: Generator) -> Motion:
    """An oscillation on top of a walk."""
    noise = between(random, 0.001, 0.01)
    t, truth, _ = _oscillation(random, noise, noise * between(random, 5, 40))
    return t, truth + drive("walker", t, random, 0, 0), noise


def tones(random: Generator) -> Motion:
    """Two tones at once."""
    rate = between(random, 50, 140)
    t = _times(random, rate)
    size = between(random, 0.1, 1.5)
    higher = 2 * np.pi * rate / between(random, 15, 40)
    lower = higher / random.uniform(1.2, 2.2)
    truth = _tone(higher * t, t, size * random.uniform(0.5, 1)) + _tone(lower * t + random.uniform(0, 6), t, size)
    return t, truth, size / between(random, 8, 1200)


def sweep(random: Generator) -> Motion:
    """A tone whose frequency rises or falls."""
    rate = between(random, 40, 140)
    t = _times(random, rate)
    first, last = 2 * np.pi * rate / random.uniform(15, 80, 2)
    size = between(random, 0.03, 0.5)
    return t, _tone(first * t + (last - first) * t**2 / (2 * t[-1]), t, size), size / between(random, 10, 300)


def flight(random: Generator) -> Motion:
    """A drone, a racing car or a hand, whose acceleration is strong and does not repeat."""
    t = _times(random, between(random, 20, 120))
    fine = np.arange(0, t[-1] + 2 * STEP, STEP)
    acceleration = drift(fine, between(random, 0.1, 0.8), between(random, 4, 20), random)
    return t, integrated(acceleration, t, 0, 0), between(random, 0.0005, 0.03)


def bounces(random: Generator) -> Motion:
    """A ball that is kept bouncing. Its acceleration is not scored, since that of an impact is unbounded."""
    t = _times(random, between(random, 30, 240))
    flights = random.uniform(0.5, 1.2) * random.uniform(0.7, 1.1, 80)
    ends = np.cumsum(flights) - random.uniform(0, 0.3)
    index = np.searchsorted(ends, t)
    half = flights[index] / 2
    from_apex = t - ends[index] + half
    truth = np.column_stack([GRAVITY / 2 * (half**2 - from_apex**2), -GRAVITY * from_apex, np.nan * t])
    return t, truth, between(random, 0.0003, 0.005)


def knock(random: Generator) -> Motion:
    """A calm target whose velocity steps once."""
    t = _times(random, between(random, 20, 120))
    since = np.maximum(t - random.uniform(0.3, 0.7) * t[-1], 0)
    step = random.choice([-1, 1]) * between(random, 2, 20)
    truth = drive("following", t, random, 10, 0) + np.column_stack([step * since, step * (since > 0), np.nan * t])
    return t, truth, abs(step) / between(random, 300, 3000)


def sparse(random: Generator) -> Motion:
    """A boat or a distant vehicle, seen about once a second."""
    interval = between(random, 0.4, 1.8)
    t = interval * (np.arange(60) + random.uniform(0, 0.08, 60))
    fine = np.arange(0, t[-1] + 2 * STEP, STEP)
    acceleration = drift(fine, between(random, 1.5, 6), between(random, 0.03, 0.6), random)
    return t, integrated(acceleration, t, 50, random.normal(0, 4)), between(random, 0.3, 2)


FAMILIES: tuple[Callable[[Generator], Motion], ...] = (
    faint,
    late,
    clear,
    carried,
    tones,
    sweep,
    flight,
    bounces,
    knock,
    sparse,
)
CASES_A_ROUND = 6  # of each family; the last of them has outliers


def agile_cases(seed: int, rounds: int) -> Iterator[Case]:
    random = np.random.default_rng(seed)
    for number in range(1, rounds * CASES_A_ROUND + 1):
        for family in FAMILIES:
            t, truth, noise = family(random)
            is_outlier = (random.random(len(t)) < 0.005) & (number % CASES_A_ROUND == 0)
            positions = random.normal(truth[:, 0], np.where(is_outlier, 30 * noise, noise))
            name = f"{1 / np.mean(np.diff(t)):.3g} Hz, {noise:.2g} m"
            yield Case(family.__name__, name, [Track(t, positions, truth[:, 1:])])
