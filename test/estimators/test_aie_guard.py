"""The guard around weights that the user gives."""

import numpy as np
import pytest
from support.method_runs import TAME, differentiate, kalman_sigmas, noise, uneven_times
from support.paper_transcription import CARSIM, Transcription

from numdiff_ros.tracking.estimates import Status


@pytest.mark.parametrize(("variant", "rate"), [("aie_ase", 100), ("aie_ase", 20), ("aie_sse", 100), ("aie_nse", 100)])
def test_target_closing_from_150_m_never_gives_a_gross_error(variant, rate):
    times = np.arange(450) / rate
    run = differentiate(variant, times, 150 - 30 * times[:, None] + noise(0.07, 450, 4), aie={"velocity": CARSIM[1]})
    errors = np.abs(run.mean[..., 1:] - (-30, 0))
    assert (errors < 5 * run.sigma[..., 1:]).all()
    is_tracking = run.status == Status.TRACKING
    # The velocity stays within 5 σ of the slope of a line over 0.5 s, and the acceleration within what tyres give.
    slope_sigma = 0.07 * np.sqrt(12 / (0.5 * rate)) / 0.5
    assert (errors[is_tracking] < (5 * slope_sigma, 10)).all()
    # The least σ is the reference parabola's, which allows for 10 m²/s⁵ of jerk less well than a Kalman filter.
    assert (np.median(run.sigma[is_tracking], axis=0) < 2 * kalman_sigmas(0.07, rate, jerk_density=10.0))[1:].all()
    assert (run.status[-1] == Status.TRACKING).mean() >= 0.75


def test_guarded_velocity_is_the_algorithm_on_the_deviation_from_a_line():
    times = np.arange(120) / 16
    samples = 80 - 20 * times + np.sin(times) + noise(0.05, 120)
    run = differentiate("aie_nse", times, samples, aie=TAME)
    line = np.polyfit(times[:9], samples[:9], 1)  # the first half second
    plain = Transcription("aie_nse", 1, 1 / 16, **CARSIM[1] | TAME["velocity"])
    expected = line[0] + np.array([plain.step(y) for y in (samples - np.polyval(line, times))[9:]])
    is_tracking = run.status[9:] == Status.TRACKING
    assert is_tracking.sum() > 70
    np.testing.assert_allclose(run.velocity[9:][is_tracking], expected[is_tracking], atol=1e-8)


def test_missed_frames_are_filled_along_a_straight_line():
    times = np.arange(100) / 16
    samples = np.sin(times) + noise(0.05, 100)
    kept = np.delete(np.arange(100), [60, 61, 62, 80])
    gapped = differentiate("aie_nse", times[kept], samples[kept], aie=TAME)
    filled = differentiate("aie_nse", times, np.interp(times, times[kept], samples[kept]), aie=TAME)
    assert (gapped.status[55:] == Status.TRACKING).all()
    np.testing.assert_allclose(gapped.mean[55:], filled.mean[kept][55:], atol=1e-8)


def test_jitter_is_not_read_as_motion():
    times = uneven_times(250)
    # Far from the first line, where a sample 15 ms off the time grid is 0.1 m off.
    run = differentiate("aie_nse", times, 0.25 * times**2, aie=TAME)
    assert run.faults["diverged"] == 0
    assert (run.velocity - 0.5 * times)[150:].std() < 0.1


def test_runaway_restarts_and_shows_in_status_covariance_and_faults():
    times = np.arange(500) / 100
    braking = np.maximum(times - 2.5, 0)
    # Too slow to learn anything, so the velocity stays at the first line's while the target brakes.
    aie = {"velocity": {"r_theta": 1e6}, "acceleration": {"r_theta": 1e6}}
    run = differentiate("aie_ase", times, 20 * times - 4 * braking**2 + noise(0.02, 500), aie=aie)
    error = np.abs(run.velocity - (20 - 8 * braking))
    restart = 250 + np.argmax(run.status[250:] == Status.INITIALIZING)
    assert run.faults["diverged"] >= 1
    assert run.status[restart - 1] == Status.TRACKING
    assert error[restart - 1] > 5 > 1 > error[restart]
    assert run.sigma[restart, 1] > 10 * run.sigma[240, 1]


def test_gap_too_long_to_fill_settles_again():
    times = np.arange(200) / 100 + 3 * (np.arange(200) >= 150)
    run = differentiate("aie_nse", times, 5 * times + noise(0.02, 200), aie=TAME, timeout=5)
    assert (run.status[149], run.status[150], run.status[-1]) == (Status.TRACKING, Status.INITIALIZING, Status.TRACKING)
    assert np.abs(run.velocity[150:] - 5).max() < 1
