"""Runs a method over whole signals through `Differentiator`, and checks its covariance."""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import solve_discrete_are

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


def sigma_ratio(error, sigma):
    """Return the stated σ over the σ whose 95 % interval would just hold 95 % of the errors.

    It is 1 for a consistent covariance, below 1 for an overconfident one, and above 1 for one that is too wide.
    """
    return 1.96 / np.quantile(np.abs(error) / sigma, 0.95)


def assert_consistent(error, sigma, least_coverage=0.9, largest_ratio=2.0):
    """Check both sides: the 95 % interval holds over `least_coverage`, and is under `largest_ratio` times too wide."""
    coverage = np.mean(np.abs(error) < 1.96 * sigma)
    assert coverage > least_coverage, f"the 95 % interval holds only {coverage:.1%} of the errors"
    ratio = sigma_ratio(error, sigma)
    assert ratio < largest_ratio, f"σ is {ratio:.2f} times too large"


def kalman_sigmas(noise_sigma, rate, jerk_density=1.0):
    """Return the steady σ of position, velocity and acceleration of a constant-acceleration Kalman filter.

    The default `jerk_density`, in m²/s⁵, is that of ordinary driving. This is the upper bound for a target at constant
    velocity, whose errors are no measure: any σ that allows for a manoeuvre is several times as large as they are.
    """
    h = 1 / rate
    transition = np.array([[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]])
    jerk = np.array([[h**5 / 20, h**4 / 8, h**3 / 6], [h**4 / 8, h**3 / 3, h**2 / 2], [h**3 / 6, h**2 / 2, h]])
    predicted = solve_discrete_are(transition.T, np.eye(3, 1), jerk_density * jerk, [[noise_sigma**2]])
    return np.sqrt(predicted.diagonal() - predicted[0] ** 2 / (predicted[0, 0] + noise_sigma**2))


def noise(sigma, *shape, seed=0):
    return sigma * np.random.default_rng(seed).standard_normal(shape)


def two_tones(steps):
    """Return the times in s at 100 Hz, and the paper's signal."""
    times = np.arange(steps) / 100
    return times, np.sin(20 * times) + np.sin(30 * times)


def uneven_times(steps, period=0.05, seed=0):
    """Stamps with up to 30 % of jitter, of which one in ten comes after one to three missed frames."""
    random = np.random.default_rng(seed)
    frames = np.cumsum(np.where(random.random(steps) < 0.1, random.integers(2, 5, steps), 1))
    return (frames + random.uniform(-0.3, 0.3, steps)) * period
