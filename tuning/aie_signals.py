"""Random motions and sensors for tuning/aie.py, each with the error of the best Kalman filter for it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter, ss2tf

FINE_RATE = 1000  # Hz, at which the motions are integrated
SCORED_FROM = 1.0  # s

Motion = Callable[[np.random.Generator, np.ndarray], np.ndarray]  # the acceleration at the given times


@dataclass
class Signal:
    rate: int  # Hz
    noise: np.ndarray  # (steps,) σ in m
    positions: np.ndarray  # (steps,) with that noise
    truth: np.ndarray  # (steps, 2): velocity and acceleration

    @property
    def scored(self) -> slice:
        return slice(round(SCORED_FROM * self.rate), len(self.positions))


def _lagged(values: np.ndarray, seconds: float) -> np.ndarray:
    kept = np.exp(-1 / (seconds * FINE_RATE))
    return lfilter([1 - kept], [1, -kept], values)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def stop_and_go(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """Changes to a new speed, which is zero one time in three, and holds it. One slowing in six is an emergency."""
    pedal = np.zeros(len(times))
    speed = 0.0
    now = random.uniform(0, 3)
    while now < times[-1]:
        cruising_speed = random.uniform(3, 25)
        change = (cruising_speed if random.random() > 1 / 3 else 0.0) - speed
        is_emergency = change < 0 and random.random() < 1 / 6
        duration = abs(change) / (random.uniform(6, 9) if is_emergency else random.uniform(0.7, 3))
        pedal[round(now * FINE_RATE) : round((now + duration) * FINE_RATE)] = change / max(duration, 1e-9)
        speed += change
        now = now + duration + random.uniform(0.5, 6)
    return _lagged(pedal, random.uniform(0.1, 0.5))


def sudden_brake(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    since = times - random.uniform(0.1, 0.75) * times[-1]
    return _lagged(-random.uniform(3, 9) * ((since > 0) & (since < random.uniform(1, 3.5))), random.uniform(0.1, 0.3))


def lane_changes(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    sideways = np.zeros(len(times))
    now = random.uniform(0, 5)
    while now < times[-1]:
        duration = random.uniform(2.2, 5)
        phase = 2 * np.pi * np.clip((times - now) / duration, 0, 1)
        sideways += random.choice([-3.5, 3.5]) * 2 * np.pi / duration**2 * np.sin(phase)
        now += duration + random.uniform(0, 4)
    return _lagged(sideways, 0.12)


def weaving(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    return random.uniform(1, 5) * np.sin(random.uniform(0.8, 3) * times + random.uniform(0, 2 * np.pi))


def wandering(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    seconds = random.uniform(0.4, 2)
    smooth = _lagged(_lagged(random.standard_normal(len(times)), seconds), seconds / 2)
    return _log_uniform(random, 0.3, 1.5) * smooth / smooth.std()


def darting(random: np.random.Generator, times: np.ndarray) -> np.ndarray:
    """A drone that changes its thrust a few times a second."""
    held = (times / random.uniform(0.2, 0.8)).astype(int)
    return _lagged(random.normal(0, random.uniform(4, 15), held[-1] + 1)[held], 0.05)


ROAD_MOTIONS = (stop_and_go, sudden_brake, lane_changes, weaving, wandering)


def drive(random: np.random.Generator, motion: Motion, rate: int, noise: np.ndarray) -> Signal:
    """Simulate as many samples of a road motion as `noise`, its σ in m, has entries. `rate` divides FINE_RATE."""
    stride = FINE_RATE // rate
    acceleration = motion(random, np.arange(len(noise) * stride) / FINE_RATE)
    velocity = random.uniform(-20, 20) + cumulative_trapezoid(acceleration, dx=1 / FINE_RATE, initial=0)
    position = cumulative_trapezoid(velocity, dx=1 / FINE_RATE, initial=0)[::stride]
    truth = np.column_stack([velocity, acceleration])[::stride]
    return Signal(rate, noise, position + noise * random.standard_normal(len(noise)), truth)


def road_signals(seed: int) -> list[Signal]:
    """Short drives of every kind, and long ones. In half of those the noise changes tenfold midway."""
    random = np.random.default_rng(seed)
    signals = []
    for rate, count in {5: 30, 10: 40, 20: 40, 50: 25, 100: 20, 200: 5}.items():
        # Spread evenly from 1 mm to 1 m, but for twice the weight from 3 cm on, where most sensors are.
        sigmas = 10 ** np.interp((np.arange(count) + random.random(count)) / count, [0, 1 / 3, 1], [-3, -1.5, 0])
        for index, sigma in enumerate(sigmas):
            signals.append(drive(random, ROAD_MOTIONS[index % 5], rate, np.full(15 * rate, sigma)))
    for rate in (5, 10, 20, 50):
        for index, sigma in enumerate(np.geomspace(0.002, 0.1, 8)):
            halves = sigma * np.array([(1, 1), (1, 10), (10, 10), (10, 1)][index % 4])
            signals.append(drive(random, random.choice([stop_and_go, lane_changes]), rate, halves.repeat(1500)))
    return signals


def agile_signals(seed: int) -> list[Signal]:
    """Sums of one to three tones of 0.05 to 0.4 rad a sample, at 15 to 60 dB, and some darting flights."""
    random = np.random.default_rng(seed)
    signals = []
    for rate in np.repeat([25, 50, 100, 200], 15).tolist():
        omega = rate * np.array([_log_uniform(random, 0.05, 0.4) for _ in range(random.integers(1, 4))])
        size = _log_uniform(random, 0.1, 2)
        phases = np.outer(np.arange(1000) / rate, omega) + random.uniform(0, 2 * np.pi, len(omega))
        position, *truth = (size * ((1j * omega) ** order * np.exp(1j * phases)).imag.sum(1) for order in range(3))
        noise = np.full(1000, position.std() * 10 ** (-random.uniform(15, 60) / 20))
        signals.append(Signal(rate, noise, position + noise * random.standard_normal(1000), np.column_stack(truth)))
    for rate in np.repeat([10, 25, 50, 100, 200], 4).tolist():
        signals.append(drive(random, darting, rate, np.full(1000, _log_uniform(random, 0.001, 0.2))))
    return signals


def _kalman_filters() -> list[tuple[np.ndarray, np.ndarray]]:
    """The steady constant-acceleration filters, from sluggish to deadbeat: numerators for v and a, and denominator."""
    transition = np.array([[1, 1, 1 / 2], [0, 1, 1], [0, 0, 1]])
    jerk = np.array([[1 / 20, 1 / 8, 1 / 6], [1 / 8, 1 / 3, 1 / 2], [1 / 6, 1 / 2, 1]])
    filters = []
    for density in np.logspace(-13, 5, 55):
        covariance = solve_discrete_are(transition.T, np.eye(3, 1), density * jerk, np.eye(1))
        gain = covariance[:, :1] / (covariance[0, 0] + 1)
        closed = (np.eye(3) - gain @ np.eye(1, 3)) @ transition
        filters.append(ss2tf(closed, gain, closed[1:], gain[1:]))
    return filters


_KALMAN_FILTERS = _kalman_filters()


def best_kalman_error(signal: Signal) -> np.ndarray:
    """Return the least RMSE of velocity and acceleration, (2,), of any such filter that starts at the true speed."""
    start = signal.truth[0] * (1, 0)
    deviation = signal.positions - start[0] * np.arange(len(signal.positions)) / signal.rate
    errors = []
    for numerators, denominator in _KALMAN_FILTERS:
        per_step = np.column_stack([lfilter(numerator, denominator, deviation) for numerator in numerators])
        error = start + per_step * (signal.rate, signal.rate**2) - signal.truth
        errors.append(np.sqrt(np.mean(error[signal.scored] ** 2, axis=0)))
    return np.min(errors, axis=0)
