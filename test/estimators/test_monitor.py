"""The gate and the measured variance that the paper's methods and the Kalman filter share."""

import numpy as np
import pytest
from support.method_runs import assert_consistent, differentiate, kalman_sigmas, noise, sigma_ratio, two_tones

TIMES = np.arange(200) / 20
CLOSING = 150 - 20 * TIMES


def assert_errors_within_5_sigma(run, velocity, acceleration=0):
    assert (np.abs(run.velocity - velocity) < 5 * run.sigma[..., 1]).all()
    assert (np.abs(run.acceleration - acceleration) < 5 * run.sigma[..., 2]).all()


@pytest.mark.parametrize(
    ("method", "gains"),
    [("backward_difference", (2, 6)), ("savitzky_golay", (130 / 144, 2 / 7))],  # sums of the squared weights
)
def test_measured_variance_is_the_noise_gain_of_the_filter(method, gains):
    run = differentiate(method, TIMES, CLOSING[:, None] + noise(0.05, 200, 10))
    expected = 0.05 * np.sqrt(gains) * (20, 20**2)
    assert np.median(run.sigma[50:, :, 1:], axis=(0, 1)) == pytest.approx(expected, rel=0.1)
    assert np.median(run.noise_sigma[50:]) == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("high_gain_observer", {}),
        ("kalman", {}),
        ("savitzky_golay", {"savitzky_golay.half_window": 30}),
        ("aie_ase", {"aie.guard": False}),
    ],
)
def test_method_that_smooths_the_signal_away_says_so(method, settings):
    times, signal = two_tones(300)
    run = differentiate(method, times, signal + noise(0.01, 300), **settings)
    velocity = 20 * np.cos(20 * run.t) + 30 * np.cos(30 * run.t)
    acceleration = -400 * np.sin(20 * run.t) - 900 * np.sin(30 * run.t)
    truth = np.stack([velocity, acceleration], axis=1)
    for order in (1, 2):
        assert_consistent(run.mean[100:, order] - truth[100:, order - 1], run.sigma[100:, order])


def test_kalman_with_too_small_a_noise_setting_widens_its_covariance():
    run = differentiate("kalman", TIMES, CLOSING[:, None] + noise(1.0, 200, 5))
    for target in range(5):
        assert_consistent(run.velocity[:, target] + 20, run.sigma[:, target, 1])


def test_gate_leaves_the_papers_signals_alone():
    times, signal = two_tones(300)
    sigmas = np.repeat([0.1, 0.01, 0.001, 0], 5)
    samples = np.hstack([clean[:, None] + sigmas * noise(1, 300, 20) for clean in (signal, np.sin(20 * times))])
    faults = differentiate("backward_difference", times, samples).faults
    assert faults["wild_point"] == faults["jump"] == 0


def test_gate_leaves_hard_braking_and_quantised_positions_alone():
    braking = -4.5 * np.maximum(TIMES - 5, 0) ** 2
    faults = differentiate("backward_difference", TIMES, np.stack([braking, np.round(0.1 * TIMES * 4) / 4], 1)).faults
    assert faults["wild_point"] == faults["jump"] == 0


def test_gate_gets_used_to_any_noise_and_any_speed():
    grown = noise(1, 200, 5) * np.where(TIMES < 3, 0.05, 2)[:, None]
    samples = np.hstack([noise(20, 200, 5), grown, 7000 * TIMES[:, None] + noise(0.05, 200, 1)])
    run = differentiate("backward_difference", TIMES, samples)
    np.testing.assert_allclose(run.velocity[121:], np.diff(samples[120:], axis=0) * 20, atol=1e-6)


@pytest.mark.parametrize("length", [1, 2])
def test_outliers_are_rejected(length):
    samples = CLOSING[:100] + noise(0.05, 100)
    samples[50 : 50 + length] += 40
    run = differentiate("kalman", TIMES[:100], samples)
    assert (run.faults["wild_point"], run.faults["jump"]) == (length, 0)
    assert np.abs(run.velocity[20:] + 20).max() < 1


# A known weakness: an outlier among the first samples passes the gate, and its errors of hundreds of m/s leave the
# measured variance only by 1/30 a sample. The better a method smooths, the more too wide its σ is two seconds later.
@pytest.mark.parametrize(
    ("method", "largest_ratio"), [("backward_difference", 2), ("kalman", 5), ("high_gain_observer", 90)]
)
def test_outlier_among_the_first_samples_is_covered_by_the_variance(method, largest_ratio):
    # One target for each place and size of the outlier.
    faults = np.hstack([size * np.eye(60, 6) for size in (40, 15, -5)])
    run = differentiate(method, TIMES[:60], CLOSING[:60, None] + noise(0.05, 60, 18) + faults)
    assert_errors_within_5_sigma(run, -20)
    assert sigma_ratio(run.velocity[40:] + 20, run.sigma[40:, :, 1]) < largest_ratio


def test_lasting_jump_restarts_the_track_with_no_confident_error():
    truth = CLOSING[:100] + 5 * (TIMES[:100] > 2.5)
    run = differentiate("kalman", TIMES[:100], truth + noise(0.05, 100))
    assert run.faults["jump"] == 1
    assert_errors_within_5_sigma(run, -20)
    assert (np.abs(run.mean[:, 0] - truth) < 5 * run.sigma[:, 0]).all()
    assert run.sigma[-1] == pytest.approx(kalman_sigmas(0.1, 20, jerk_density=3.0), rel=0.02)  # the method's settings
    assert np.abs(run.velocity[75:] + 20).max() < 1
