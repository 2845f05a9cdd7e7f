"""This module models the sensor faults that span several samples. `times` is (n,) in s; errors are (n, axes)."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from numdiff_ros.estimators.base import Array

BURST_SPACING = 5e-4  # s between the messages of a backlog
STEREO_RANGE = 10.0  # m at which a stereo camera's step is given


def gauss_markov(times: Array, axes: int, correlation_time: float, random: Generator) -> Array:
    """Return correlated noise of unit variance, from a first-order Gauss–Markov process."""
    errors = random.normal(size=(len(times), axes))
    for k, correlation in enumerate(np.exp(-np.diff(times) / correlation_time), start=1):
        errors[k] = correlation * errors[k - 1] + np.sqrt(1 - correlation**2) * errors[k]
    return errors


def multipath(times: Array, axes: int, per_minute: float, random: Generator) -> Array:
    """Return errors that swell to 3 to 12 times the noise σ and fade within 0.2 to 0.8 s, in units of that σ."""
    errors = np.zeros((len(times), axes))
    for onset in _onsets(times, per_minute, random):
        progress = np.clip((times - onset) / random.uniform(0.2, 0.8), 0, 1)
        errors += np.outer(np.sqrt(4 * progress * (1 - progress)), random.uniform(3, 12) * _direction(axes, random))
    return errors


def flips(times: Array, axes: int, per_minute: float, random: Generator) -> Array:
    """Return errors in m that alternate between zero and one offset of 0.2 to 0.8 m."""
    is_flipped = np.searchsorted(_onsets(times, per_minute, random), times) % 2
    return np.outer(is_flipped, random.uniform(0.2, 0.8) * _direction(axes, random))


def slides(times: Array, axes: int, per_minute: float, random: Generator) -> Array:
    """Return errors in m that ramp by 1 to 2 m and later back, as from the middle of a car to its end."""
    errors = np.zeros((len(times), axes))
    offset = random.uniform(1, 2) * _direction(axes, random)
    for count, onset in enumerate(_onsets(times, per_minute, random)):
        progress = np.clip((times - onset) / random.uniform(0.3, 0.5), 0, 1)
        errors += np.outer(progress, (-1) ** count * offset)
    return errors


def smoothed(times: Array, positions: Array, time_constant: float) -> Array:
    """Return (n, axes) positions as a constant-velocity tracker gives them: by a critically damped α–β filter."""
    output = positions.copy()
    velocity = np.zeros(positions.shape[1])
    for k, interval in enumerate(np.diff(times), start=1):
        decay = np.exp(-interval / time_constant)
        # The filter starts with the gains of a least-squares line, until those fall below its steady ones.
        alpha = max(1 - decay**2, (4 * k + 2) / (k + 1) / (k + 2))
        beta = max((1 - decay) ** 2, 6 / (k + 1) / (k + 2))
        residual = positions[k] - output[k - 1] - velocity * interval
        output[k] = positions[k] - (1 - alpha) * residual
        velocity = velocity + beta * residual / interval
    return output


def stereo_depth(depth: Array, step: float) -> Array:
    """Return depths in m after rounding their disparity. `step` is the depth resolution in m at STEREO_RANGE."""
    scale = STEREO_RANGE**2 / step
    disparity = np.round(scale / np.maximum(abs(depth), 1e-3))
    return np.sign(depth) * scale / np.maximum(disparity, 1)


def outages(times: Array, per_minute: float, random: Generator) -> Array:
    """Return an (n,) mask that is true during random outages of 0.5 to 2 s."""
    is_out = np.zeros(len(times), bool)
    for onset in _onsets(times, per_minute, random):
        is_out |= (times > onset) & (times < onset + random.uniform(0.5, 2))
    return is_out


def receive_times(times: Array, mean_delay: float, stalls_per_minute: float, random: Generator) -> Array:
    """Return when messages sent at `times` come out of a queue that delays them and sometimes stalls, in s."""
    arrived = times + random.exponential(mean_delay, len(times))
    for onset in _onsets(times, stalls_per_minute, random):
        arrived = np.where(arrived > onset, np.maximum(arrived, onset + random.uniform(0.1, 0.3)), arrived)
    ramp = BURST_SPACING * np.arange(len(times))
    return np.maximum.accumulate(arrived - ramp) + ramp


def _onsets(times: Array, per_minute: float, random: Generator) -> Array:
    """Return the sorted event times of a Poisson process over the span of `times`."""
    count = random.poisson(per_minute * (times[-1] - times[0]) / 60)
    return np.sort(random.uniform(times[0], times[-1], count))


def _direction(axes: int, random: Generator) -> Array:
    """Return a random unit vector, (axes,)."""
    direction = random.normal(size=axes)
    return direction / np.linalg.norm(direction)
