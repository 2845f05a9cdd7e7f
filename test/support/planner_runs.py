"""Runs one target's samples through a stream, and reads the output as a planner would."""

from types import SimpleNamespace

import numpy as np

from numdiff_ros.evaluation.brake_rule import must_brake
from numdiff_ros.sensing.samples import Scan
from support.streams import SECOND, START, run


def seconds(duration, rate):
    return np.arange(round(duration * rate)) / rate


def noisy(x, sigma, seed=0, beside=0.5):
    """(n, 3): `x` and two steady axes, all with noise."""
    places = np.column_stack([x, 0 * x + beside, 0 * x + beside])
    return np.random.default_rng(seed).normal(places, sigma)


def watch(stamps, positions, received=None, **settings):
    """One entry a sample. `positions` is (n,) for x alone, or (n, 3)."""
    if np.ndim(positions) == 1:
        positions, settings = np.column_stack([positions, 0 * positions, 0 * positions]), {"axes": "x", **settings}
    stamps_ns, received_ns = (
        (START + np.round(times * SECOND).astype(int)).tolist()
        for times in (stamps, stamps if received is None else received)
    )
    result = run(
        (Scan(*pair, ["car"], place[None]) for *pair, place in zip(stamps_ns, received_ns, positions, strict=True)),
        **settings,
    )
    return SimpleNamespace(
        **vars(result),
        given_ns=stamps_ns,
        ax=result.mean[:, 0, 2],
        sigma_ax=np.sqrt([step.rows.axis_covariance[0, 0, 2, 2] for step in result.steps]),
        brake=np.array([_brakes(step) for step in result.steps]),
    )


def _brakes(step):
    found = step.assessment.collisions
    return any(map(must_brake, step.snapshot.estimates.status, found.time_to_collision, found.time_to_collision_sigma))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
