"""Random motions of road users along one axis, with their exact derivatives."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

STEP = 0.002  # s


def _lagged(signal: np.ndarray, seconds: float) -> np.ndarray:
    kept = np.exp(-STEP / seconds)
    return lfilter([1 - kept], [1, -kept], signal)


def _pulse(t: np.ndarray, onset: float, duration: float) -> np.ndarray:
    return np.where((t > onset) & (t < onset + duration), 1.0, 0.0)


def drift(t: np.ndarray, seconds: float, size: float, random: Generator) -> np.ndarray:
    """Return a smooth random signal with that correlation time and standard deviation."""
    signal = _lagged(_lagged(random.normal(size=len(t)), seconds), seconds * random.uniform(0.3, 1))
    return signal * size / signal.std()


def brake(t: np.ndarray, random: Generator) -> np.ndarray:
    pulse = _pulse(t, random.uniform(0.25, 0.6) * t[-1], random.uniform(1.2, 3.5))
    return -random.uniform(4, 9.5) * _lagged(pulse, random.uniform(0.06, 0.25))


def swerves(t: np.ndarray, random: Generator) -> np.ndarray:
    """Lane changes after a rest."""
    acceleration = np.zeros_like(t)
    onset = random.uniform(1.5, 5)
    while onset < t[-1] - 2:
        duration = random.uniform(2, 4.5)
        width = random.choice([-1, 1]) * random.uniform(2.5, 4.2)
        shape = np.sin(2 * np.pi * (t - onset) / duration) * _pulse(t, onset, duration)
        acceleration += 2 * np.pi * width / duration**2 * shape
        onset += duration + random.exponential(1.0)
    return _lagged(acceleration, random.uniform(0.03, 0.15))


def pedals(t: np.ndarray, random: Generator) -> np.ndarray:
    """A few spells of throttle and brake, with cruising between."""
    spells = [random.normal(0, 2.8) * _pulse(t, random.uniform(1, t[-1] - 2), random.uniform(1.5, 4)) for _ in range(2)]
    return _lagged(sum(spells), random.uniform(0.15, 0.4))


def launch(t: np.ndarray, random: Generator) -> np.ndarray:
    """First seen as it starts, or while it already speeds up or slows down."""
    since = np.maximum(t - random.uniform(-0.5, 0.3), 0)
    fading = 1 / np.maximum(since / random.uniform(2, 5), 1)
    return random.choice([-1, 1]) * random.uniform(1, 4) * fading * -np.expm1(-since / 0.15)


def city(t: np.ndarray, random: Generator) -> np.ndarray:
    changes = np.cumsum(random.uniform(1, 4.5, len(t)))
    levels = random.normal(0, random.uniform(0.7, 1.6), len(t) + 1)
    return _lagged(levels[np.searchsorted(changes, t)], random.uniform(0.25, 0.8))


def weave(t: np.ndarray, random: Generator) -> np.ndarray:
    return random.uniform(1.5, 5) * np.cos(random.uniform(1.2, 3.2) * t + random.uniform(0, 6))


def following(t: np.ndarray, random: Generator) -> np.ndarray:
    return drift(t, random.uniform(0.7, 2.5), random.uniform(0.2, 0.9), random)


def walker(t: np.ndarray, random: Generator) -> np.ndarray:
    """A pedestrian or a ground robot, whose speed stays bounded."""
    return _lagged(np.gradient(drift(t, random.uniform(0.8, 2), random.uniform(0.3, 0.7), random), STEP), 0.2)


FAMILIES = {family.__name__: family for family in (brake, swerves, pedals, launch, city, weave, following, walker)}


def drive(family: str, times: np.ndarray, random: Generator, position: float, velocity: float) -> np.ndarray:
    """Return position, velocity and acceleration, (n, 3), at `times` in s, which start at zero."""
    t = np.arange(0, times[-1] + 2 * STEP, STEP)
    return integrated(FAMILIES[family](t, random), times, position, velocity)


def integrated(acceleration: np.ndarray, times: np.ndarray, position: float, velocity: float) -> np.ndarray:
    """Return the same for an `acceleration` that is given at every STEP."""
    t = STEP * np.arange(len(acceleration))
    speed = velocity + cumulative_trapezoid(acceleration, t, initial=0)
    place = position + cumulative_trapezoid(speed, t, initial=0)
    return np.column_stack([np.interp(times, t, values) for values in (place, speed, acceleration)])
