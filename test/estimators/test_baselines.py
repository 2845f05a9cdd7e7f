"""The baselines against the paper's formulas, as SciPy and FilterPy compute them."""

import numpy as np
import pytest
from scipy import linalg, signal
from support.method_runs import differentiate, noise, two_tones, uneven_times

from numdiff_ros import Differentiator
from numdiff_ros.errors import NumdiffError
from numdiff_ros.tracking.estimates import Status

TIMES, CLEAN = two_tones(150)
SAMPLES = CLEAN + noise(0.1, 150)


def test_backward_difference_is_the_papers():
    run = differentiate("backward_difference", TIMES, SAMPLES)
    np.testing.assert_allclose(run.velocity[1:], np.diff(SAMPLES) / 0.01, atol=1e-8)
    np.testing.assert_allclose(run.acceleration[2:], np.diff(SAMPLES, 2) / 0.01**2, atol=1e-6)


def test_backward_difference_does_not_divide_by_a_very_short_interval():
    times = np.sort(np.r_[np.arange(60) / 20, 2.001])
    run = differentiate("backward_difference", times, -20 * times + 0.05 * (-1) ** np.arange(61))
    assert np.abs(run.velocity[1:] + 20).max() < 2.1  # 0.1 m in 0.05 s, where 0.001 s would give 100 m/s


@pytest.mark.parametrize(("half_window", "degrees"), [(2, (3, 2)), (1, (1, 2)), (8, (5, 4)), (65, (2, 3))])
def test_savitzky_golay_is_scipys_and_is_stamped_at_its_centre(half_window, degrees):
    settings = {"half_window": half_window, "velocity.degree": degrees[0], "acceleration.degree": degrees[1]}
    run = differentiate("savitzky_golay", TIMES, SAMPLES, savitzky_golay=settings)
    for order, degree in enumerate(degrees, 1):
        expected = signal.savgol_filter(SAMPLES, 2 * half_window + 1, degree, deriv=order, delta=0.01)
        np.testing.assert_allclose(run.mean[2 * half_window :, order], expected[half_window:-half_window], atol=1e-6)
    np.testing.assert_allclose(run.t[2 * half_window :], TIMES[half_window:-half_window], atol=1e-9)
    assert (np.diff(run.t) > 0).all()
    assert (run.status[: 2 * half_window] == Status.INITIALIZING).all()


def test_savitzky_golay_does_not_spike_on_clustered_stamps():
    times = np.arange(100) // 5 * 0.25 + np.arange(100) % 5 * 0.001
    run = differentiate("savitzky_golay", times, -20 * times + noise(0.05, 100))
    assert np.abs(run.velocity[25:] + 20).max() < 2


def observe(alphas, epsilon, samples):
    """The states of the paper's discrete observer."""
    order = len(alphas)
    gain = (np.array(alphas) / epsilon ** np.arange(1, order + 1))[:, None]
    dynamics = np.eye(order, k=1) - gain @ np.eye(1, order)
    a, b, *_ = signal.cont2discrete((dynamics, gain, np.eye(order), 0 * gain), 0.01, "bilinear")
    return signal.dlsim((a, b, np.eye(order), 0 * gain, 0.01), samples)[1]


def test_high_gain_observer_is_the_papers():
    run = differentiate("high_gain_observer", TIMES, SAMPLES)
    np.testing.assert_allclose(run.velocity, observe([2, 1], 0.2, SAMPLES - SAMPLES[0])[:, 1], atol=1e-9)
    np.testing.assert_allclose(run.acceleration, observe([8, 24, 32], 1.0, SAMPLES - SAMPLES[0])[:, 2], atol=1e-9)


def test_high_gain_observer_takes_any_order():
    observer = {"alphas": [5, 10, 10, 5, 1], "epsilon": 0.02}
    run = differentiate(
        "high_gain_observer", TIMES, SAMPLES, high_gain_observer={"velocity": observer, "acceleration": observer}
    )
    np.testing.assert_allclose(run.mean[:, 1:], observe(**observer, samples=SAMPLES - SAMPLES[0])[:, 1:3], atol=1e-6)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [
        ("backward_difference", 1e-3),
        ("savitzky_golay", 1e-3),
        ("kalman", 1e-3),
        ("high_gain_observer", 0.15),
        ("adaptive_sliding_mode", 1e-3),
    ],
)
def test_jitter_and_missed_frames_cause_no_spike(method, tolerance):
    times = uneven_times(200)
    run = differentiate(method, times, 150 - 30 * times)
    assert np.abs(run.mean[100:, 1:] - (-30, 0)).max() < tolerance


def test_kalman_is_filterpys_on_data_that_suits_it():
    kalman = pytest.importorskip("filterpy.kalman")
    common = pytest.importorskip("filterpy.common")
    times = np.round(uneven_times(100), 6)
    samples = 50 - 20 * times + noise(0.2, 100)
    run = differentiate("kalman", times, samples, kalman={"jerk_density": 2, "noise_variance": 0.04})
    reference = kalman.KalmanFilter(3, 1)
    reference.x, reference.P, reference.H = np.array([samples[0], 0, 0]), np.diag([0.04, 900, 25]), np.eye(1, 3)
    for step, interval in enumerate(np.diff(times), 1):
        reference.predict(F=linalg.expm(interval * np.eye(3, k=1)), Q=common.Q_continuous_white_noise(3, interval, 2))
        reference.update(samples[step], R=0.04)
        np.testing.assert_allclose(run.mean[step], reference.x, atol=1e-8)
        if step >= 4:
            np.testing.assert_allclose(run.covariance[step], reference.P, rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("savitzky_golay", {"half_window": 1}, "velocity.degree is 3, too high for a window of 3"),
        ("savitzky_golay", {"acceleration.degree": 5}, "raise savitzky_golay.half_window to 3"),
        ("high_gain_observer", {"velocity.alphas": []}, "too few for the velocity"),
        ("high_gain_observer", {"acceleration.alphas": [2, 1]}, "too few for the acceleration; give 3"),
        ("high_gain_observer", {"velocity.alphas": [1, 1, 2]}, "not Hurwitz"),
        ("high_gain_observer", {"acceleration.alphas": [1, 1, 1]}, "not Hurwitz"),
    ],
)
def test_conflicting_settings_are_refused(method, settings, message):
    with pytest.raises(NumdiffError, match=message):
        Differentiator(method=method, **{method: settings})
