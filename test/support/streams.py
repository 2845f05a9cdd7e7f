"""A target that closes at 20 m/s, seen at 20 Hz with 0.05 m of noise, and ways to run it through a stream."""

from types import SimpleNamespace

import numpy as np

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

SECOND = 10**9
START = 100 * SECOND
PERIOD = SECOND // 20
SPEED = -20.0


def scan(stamp_ns, x, name="car", **fields):
    fields = {"received_ns": stamp_ns, "frame_id": "sensor", **fields}
    return Scan(stamp_ns=stamp_ns, ids=[name], positions=np.array([[x, 1.0, 0.0]]), **fields)


def closing(count=120, seed=0, stamps=None, start_x=150.0):
    stamps = START + PERIOD * np.arange(count) if stamps is None else np.asarray(stamps)
    x = start_x + SPEED * (stamps - START) / SECOND + np.random.default_rng(seed).normal(0, 0.05, len(stamps))
    return [scan(int(stamp), value) for stamp, value in zip(stamps, x, strict=True)]


def run(items, **settings):
    """The steps, counts and warnings, and the first target's rows as columns."""
    warnings = []
    faults = Faults(warnings.append)
    steps = list(run_stream(items, Settings(settings), faults))
    rows = [step.rows for step in steps if step.rows.ids]
    return SimpleNamespace(
        steps=steps,
        counts={name: count for name, count in faults.counts.items() if count},
        warnings="\n".join(warnings),
        status=np.array([row.status[0] for row in rows]),
        mean=np.array([row.axis_mean[0] for row in rows]),
        vx=np.array([row.velocity[0, 0] for row in rows]),
        sigma_vx=np.sqrt([row.axis_covariance[0, 0, 1, 1] for row in rows]),
    )


def assert_sound(estimates):
    """Finite, symmetric and positive semi-definite."""
    covariance = estimates.axis_covariance
    assert np.isfinite(estimates.axis_mean).all()
    assert np.isfinite(covariance).all()
    assert np.isfinite(estimates.noise_sigma).all()
    np.testing.assert_array_equal(covariance, covariance.swapaxes(-1, -2))
    eigenvalues = np.linalg.eigvalsh(covariance)
    assert (eigenvalues[..., 0] >= -1e-12 * eigenvalues[..., -1]).all()
