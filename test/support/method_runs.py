"""Runs a method over whole signals through the library's front door, for the tests of the methods."""

from types import SimpleNamespace

import numpy as np

from numdiff_ros import Differentiator

# AIE settings that are quick to learn and stable at 20 Hz, so that the guard has no cause to step in.
TAME = {
    "velocity": {"n_e": 4, "n_f": 8, "r_theta": 1e-2, "r_d": 1e-4, "v1": 1e-3},
    "acceleration": {"n_e": 4, "n_f": 8, "r_theta": 1.0},
}


def differentiate(method, times, positions, **settings):
    """`positions` is (steps,) for one target or (steps, targets), on one axis. Results have that shape too."""
    differentiator = Differentiator(method=method, **settings)
    return feed(differentiator, times, positions)


def feed(differentiator, times, positions):
    columns = np.reshape(positions, (len(times), -1, 1))
    rows = [differentiator.update(t, range(len(row)), row) for t, row in zip(times, columns, strict=True)]
    shape = np.shape(positions)
    mean = np.reshape([row.axis_mean for row in rows], (*shape, 3))
    covariance = np.reshape([row.axis_covariance for row in rows], (*shape, 3, 3))
    return SimpleNamespace(
        t=np.reshape([row.t for row in rows], shape),
        status=np.reshape([row.status for row in rows], shape),
        mean=mean,
        velocity=mean[..., 1],
        acceleration=mean[..., 2],
        covariance=covariance,
        sigma=np.sqrt(covariance.diagonal(0, -2, -1)),
        noise_sigma=np.reshape([row.noise_sigma for row in rows], shape),
        faults=differentiator.faults,
    )


def noise(sigma, *shape, seed=0):
    return sigma * np.random.default_rng(seed).standard_normal(shape)


def two_tones(steps):
    """The times, and the paper's signal."""
    times = np.arange(steps) / 100
    return times, np.sin(20 * times) + np.sin(30 * times)


def uneven_times(steps, period=0.05, seed=0):
    """Stamps with up to 30 % of jitter, of which one in ten comes after one to three missed frames."""
    random = np.random.default_rng(seed)
    frames = np.cumsum(np.where(random.random(steps) < 0.1, random.integers(2, 5, steps), 1))
    return (frames + random.uniform(-0.3, 0.3, steps)) * period
