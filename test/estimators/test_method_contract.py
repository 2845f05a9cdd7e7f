"""What holds for every method."""

import functools

import numpy as np
import pytest
from support.method_runs import TAME, feed, noise, sigma_ratio, uneven_times

from numdiff_ros import Differentiator
from numdiff_ros.estimators import create_estimator
from numdiff_ros.settings import METHODS, Settings

# Given weights take another path through the AIE variants than their own scaling does.
CASES = {name: {"method": name} for name in METHODS} | {"tame aie_ase": {"method": "aie_ase", "aie": TAME}}
pytestmark = pytest.mark.parametrize("method", CASES)

# How many times too wide a method's σ may be on the gentle motions of `awkward_stream`. The default is 2.
LARGEST_SIGMA_RATIO = {
    # These allow for ordinary driving, through their settings or their fitted weights, and the stream is calmer.
    **dict.fromkeys(["kalman", "aie_ase", "aie_sse", "aie_nse"], 3),
    # These never claim less variance than the reference parabola has, though they smooth more than it does.
    **dict.fromkeys(["high_gain_observer", "adaptive_sliding_mode", "tame aie_ase"], 4.5),
}

STEPS = 160


def differentiate(method, times, positions):
    return feed(Differentiator(**CASES[method]), times, positions)


def awkward_stream():
    """Three targets on uneven stamps: one closes fast, one weaves and has an outlier, one is still and jumps."""
    times = uneven_times(STEPS, period=0.02)
    positions = np.stack([150 - 30 * times, 2 * np.sin(times), np.zeros(STEPS)], axis=1)
    positions[:, :2] += noise(0.05, STEPS, 2)
    positions[60, 1] += 40
    positions[90:, 2] += 5
    positions[110, 0] = np.nan
    return times, positions


@functools.cache
def awkward_run(method):
    return differentiate(method, *awkward_stream())


def test_output_is_finite_with_a_valid_covariance(method):
    run = awkward_run(method)
    assert np.isfinite(run.mean).all()
    assert np.isfinite(run.covariance).all()
    assert (run.sigma > 0).all()
    correlation = run.covariance / run.sigma[..., :, None] / run.sigma[..., None, :]
    np.testing.assert_allclose(correlation, correlation.swapaxes(-1, -2), atol=1e-9)
    assert np.linalg.eigvalsh(correlation).min() > -1e-9


def test_later_samples_do_not_change_earlier_output(method):
    times, positions = awkward_stream()
    positions[100:] += 0.2
    changed, original = differentiate(method, times[:110], positions[:110]), awkward_run(method)
    np.testing.assert_array_equal(changed.mean[:100], original.mean[:100])
    np.testing.assert_array_equal(changed.covariance[:100], original.covariance[:100])
    assert not np.allclose(changed.velocity[100:], original.velocity[100:110])


def test_batch_equals_one_by_one(method):
    times, positions = awkward_stream()
    batch = awkward_run(method)
    for target in range(3):
        alone = differentiate(method, times, positions[:, target])
        np.testing.assert_allclose(alone.mean, batch.mean[:, target], rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(alone.sigma, batch.sigma[:, target], rtol=1e-6)
        np.testing.assert_array_equal(alone.status, batch.status[:, target])


def test_reset_equals_new(method):
    times, positions = awkward_stream()
    differentiator = Differentiator(**CASES[method])
    feed(differentiator, times[:40], noise(1.0, 40, 3))
    differentiator.reset()
    again, new = feed(differentiator, times, positions), awkward_run(method)
    np.testing.assert_array_equal(again.mean, new.mean)
    np.testing.assert_array_equal(again.covariance, new.covariance)


def test_outlier_and_jump_are_told_apart(method):
    faults = awkward_run(method).faults
    assert faults["wild_point"] >= 1
    assert faults["jump"] == 1


def test_variance_covers_every_error_and_is_not_far_too_large(method):
    times, _ = awkward_stream()
    run = awkward_run(method)
    weaving = run.t[:, 1]
    velocity = np.stack([np.full(STEPS, -30), 2 * np.cos(weaving), np.zeros(STEPS)], axis=1)
    acceleration = np.stack([0 * times, -2 * np.sin(weaving), 0 * times], axis=1)
    assert (np.abs(run.velocity - velocity) < 5 * run.sigma[..., 1]).all()
    assert (np.abs(run.acceleration - acceleration) < 5 * run.sigma[..., 2]).all()
    settled = np.s_[70:, :2]  # the two noisy targets, after the outlier
    for order, truth in ((1, velocity), (2, acceleration)):
        ratio = sigma_ratio((run.mean[..., order] - truth)[settled], run.sigma[..., order][settled])
        assert 0.8 < ratio < LARGEST_SIGMA_RATIO.get(method, 2)


def test_utm_coordinates_give_the_same_derivatives(method):
    times, positions = awkward_stream()
    # An AIE burst would magnify the rounding of the positions.
    settings = CASES[method] | {"aie": TAME}
    far, near = (feed(Differentiator(**settings), times[:120], positions[:120] + shift) for shift in (3_948_996, 0))
    assert (np.abs(far.mean - near.mean)[..., 1:] < 1e-4 * near.sigma[..., 1:]).all()


def test_forecast_repeats_the_step_and_then_grows_less_sure(method):
    estimator = create_estimator(Settings(CASES[method]).for_axis("x"))
    samples = noise(0.05, 20, 2)
    state = estimator.start(samples[0], None, np.zeros(2))
    for sample in samples[1:]:
        stepped = estimator.step(state, 0.05, sample, None)
    later, now = estimator.forecast(state, np.full(2, 0.5)), estimator.forecast(state, np.zeros(2))
    np.testing.assert_allclose(now.mean, stepped.mean, atol=1e-12)
    np.testing.assert_allclose(now.covariance, stepped.covariance, atol=1e-12)
    assert (later.covariance[:, 1, 1] > now.covariance[:, 1, 1]).all()
