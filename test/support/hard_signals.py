"""Signals that strain an adaptive estimator, and a quick way to run many of them at once.

The tests run them briefly, and benchmarks/accuracy_endurance.py runs them for a million steps.
"""

from types import SimpleNamespace

import numpy as np

from numdiff_ros import Differentiator
from support.method_runs import kalman_sigmas

RATE = 100  # Hz


def brake(times, onset, speed=20.0, deceleration=8.0):
    """Position, velocity and acceleration of a car that had our speed, until it brakes to a stop at `onset`."""
    braking = np.clip(times - onset, 0, speed / deceleration)
    position = -deceleration * braking**2 / 2 - speed * np.maximum(times - onset - speed / deceleration, 0)
    is_braking = (braking > 0) & (braking < speed / deceleration)
    return position, -deceleration * braking, np.where(is_braking, -deceleration, 0.0)


def tones(times, *rates):
    phases = np.multiply.outer(times, rates)
    return np.sin(phases).sum(-1), np.cos(phases) @ rates, -np.sin(phases) @ np.square(rates)


def chirp(times, top_rate=40.0, period=40.0):
    """Sweeps from rest up to `top_rate` rad/s and back again, 0.5 m each way."""
    sweep = 2 * np.pi / period
    phase = top_rate / 2 * (times - np.sin(sweep * times) / sweep)
    rate = top_rate / 2 * (1 - np.cos(sweep * times))
    growth = top_rate / 2 * sweep * np.sin(sweep * times)
    return np.sin(phase) / 2, rate * np.cos(phase) / 2, (growth * np.cos(phase) - rate**2 * np.sin(phase)) / 2


def still(position):
    return position, 0 * position, 0 * position


def endurance_cases(times):
    """Return by name the truth, the noise σ in m, and the bound on the velocity's error in m/s after the first second.

    The bounds hold for a million steps.
    """
    # Gaussian noise reaches 5 σ about once in so many steps. 6 m²/s⁵ makes a Kalman filter as quick to see a brake.
    rest_bound = 5 * kalman_sigmas(0.07, RATE, jerk_density=6.0)[1]
    # A backward difference lags by half an interval, at an acceleration of up to 1.5² m/s².
    slalom_bound = 1.5**2 / RATE / 2
    # The first velocity after a restart is a difference of two samples, with σ = √2 · 0.07 m · 100 Hz = 9.9 m/s.
    restart_bound = 2.5 * np.sqrt(2) * 0.07 * RATE
    # The peak with which a Kalman filter for ordinary driving, told the rounding variance, answers one step.
    second = np.arange(-2 * RATE, RATE) / RATE
    step_bound = kalman_estimates(second, np.where(second < 0, 0, 0.25)[:, None], 12 / 0.25**2)[1].max()
    # A brake must show once it has moved the target by 4 σ of the noise, and by then v = √(2 a s).
    brake_bound = np.sqrt(2 * 8.0 * 4 * 0.07)
    # A chirp and the tones must be followed to this share of their top speed.
    missed = 0.3
    return {
        "at rest": (still(0 * times + 30), 0.07, rest_bound),
        "at rest, noise-free": (still(0 * times + 30), 0.0, 1e-6),
        "slalom, noise-free": (tones(times, 1.5), 0.0, slalom_bound),
        "steps of 5 m": (still(5 * (times // 7 % 2)), 0.07, restart_bound),
        "steps of 0.25 m, noise-free": (still(0.25 * (times // 3)), 0.0, step_bound),
        "chirp": (chirp(times), 0.01, missed * 20.0),
        "long rest, then a hard brake": (brake(times, times[-1] - 5), 0.07, brake_bound),
        "two tones": (tones(times, 20.0, 30.0), 0.01, missed * 50.0),
    }


def follow(times, positions, variances=None, **settings):
    """Runs (steps, targets) positions on one axis. `mean` and `sigma` are (3, steps, targets)."""
    differentiator = Differentiator(max_tracks=100_000, **settings)
    ids = list(range(positions.shape[1]))
    reported = None if variances is None else np.broadcast_to(variances, positions.shape)[..., None]
    mean, variance = np.empty((2, 3, *positions.shape))
    for k, t in enumerate(times.tolist()):
        estimates = differentiator.update(t, ids, positions[k, :, None], None if reported is None else reported[k])
        mean[:, k] = estimates.axis_mean[:, 0].T
        variance[:, k] = estimates.axis_covariance[:, 0].diagonal(0, 1, 2).T
    faults = {rule: count for rule, count in differentiator.faults.items() if count}
    return SimpleNamespace(mean=mean, sigma=np.sqrt(variance), last=estimates, faults=faults)


def endure(steps, **settings):
    """Return by case whether all output was finite, the worst velocity error, its bound, and the 95 % coverage."""
    times = np.arange(steps) / RATE
    cases = endurance_cases(times)
    random = np.random.default_rng(0)
    measured = [truth[0] + noise * random.standard_normal(steps) for truth, noise, _ in cases.values()]
    run = follow(times, np.column_stack(measured), **settings)
    results = {}
    for column, (name, (truth, _, bound)) in enumerate(cases.items()):
        error = np.abs(run.mean[1, :, column] - truth[1])[RATE:]
        finite = np.isfinite(run.mean[..., column]).all() and np.isfinite(run.sigma[..., column]).all()
        results[name] = finite, error.max(), bound, np.mean(error <= 1.96 * run.sigma[1, RATE:, column])
    return results


def brake_delays(times, acceleration, onset, threshold=-4.0):
    """Seconds from `onset` until each column of `acceleration` first reaches `threshold`; infinite if it never does."""
    seen = (acceleration <= threshold) & (times[:, None] > onset)
    return np.where(seen.any(axis=0), times[seen.argmax(axis=0)] - onset, np.inf)


def kalman_estimates(times, positions, density_ratio):
    """Run a constant-acceleration filter on even times, for one ratio of jerk density to noise variance."""
    h = times[1] - times[0]
    transition = np.array([[1, h, h**2 / 2], [0, 1, h], [0, 0, 1]])
    jerk = np.array([[h**5 / 20, h**4 / 8, h**3 / 6], [h**4 / 8, h**3 / 3, h**2 / 2], [h**3 / 6, h**2 / 2, h]])
    state, covariance = np.outer([1, 0, 0], positions[0]), np.diag([1, 2e5, 1e3])
    states = [state]
    for position in positions[1:]:
        state, covariance = transition @ state, transition @ covariance @ transition.T + density_ratio * jerk
        gain = covariance[:, :1] / (covariance[0, 0] + 1)
        state, covariance = state + gain * (position - state[0]), covariance - gain * covariance[0]
        states.append(state)
    return np.array(states).swapaxes(0, 1)
