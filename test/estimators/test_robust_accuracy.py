"""The default method against the truth, and against a Kalman filter that was tuned on it."""

import numpy as np
import pytest
from support.hard_signals import brake, brake_delays, endure, follow, kalman_estimates, tones
from support.method_runs import assert_consistent, kalman_sigmas, noise

from numdiff_ros import Differentiator
from numdiff_ros.evaluation.measures import rmse

RUNS = 30
ROAD_TUNINGS = 10 ** np.arange(1, 6, 0.25)  # jerk density over noise variance


def seconds(duration, rate):
    return np.arange(round(duration * rate)) / rate


def measure(position, sigma):
    return position[:, None] + np.reshape(sigma, (-1, 1)) * noise(1, len(position), RUNS)


def errors(estimates, truth, where):
    """The RMSE of velocity and acceleration over all runs."""
    return np.array([rmse(estimates[i][where].ravel(), truth[i][where].repeat(RUNS)) for i in (1, 2)])


def covered(run, truth, where):
    return np.array(
        [np.mean(np.abs(run.mean[i] - truth[i][:, None])[where] < 1.96 * run.sigma[i][where]) for i in (1, 2)]
    )


def assert_both_consistent(run, truth, where, **bounds):
    for i in (1, 2):
        assert_consistent((run.mean[i] - truth[i][:, None])[where], run.sigma[i][where], **bounds)


def tunings(times, positions, ratios=ROAD_TUNINGS):
    return [kalman_estimates(times, positions, ratio) for ratio in ratios]


def tuned_errors(candidates, truth, where):
    return np.min([errors(estimates, truth, where) for estimates in candidates], axis=0)


def test_a_brake_is_followed_better_and_seen_no_later_than_by_a_tuned_kalman_filter():
    times = seconds(15, 25)
    truth, settled = brake(times, 7.01), times >= 1
    positions = measure(truth[0], 0.07)
    run, candidates = follow(times, positions), tunings(times, positions)
    assert (errors(run.mean, truth, settled) < tuned_errors(candidates, truth, settled)).all()
    tuned = min(candidates, key=lambda estimates: errors(estimates, truth, settled)[1])
    assert brake_delays(times, run.mean[2], 7.01).mean() <= brake_delays(times, tuned[2], 7.01).mean()
    assert run.mean[2][times < 7].min() > -4
    # Five sixths of this run are at constant velocity, where the allowance for a manoeuvre goes unused.
    assert_both_consistent(run, truth, settled, largest_ratio=3)


def test_a_long_calm_does_not_slow_the_answer_to_a_brake():
    delays = []
    for calm in (10, 120):
        times = seconds(calm + 1, 25)
        positions = brake(times, calm)[0][:, None] + noise(0.07, len(times), RUNS)[::-1]
        delays.append(brake_delays(times, follow(times, positions).mean[2], calm).mean())
    assert delays[1] <= delays[0] + 0.02  # half a sample


def test_a_gentle_acceleration_hardly_slows_the_answer_to_a_brake():
    times = seconds(11, 25)
    steady, drifting = (
        brake_delays(times, follow(times, measure(brake(times, 10)[0] + drift * times**2, 0.07)).mean[2], 10).mean()
        for drift in (0.0, 0.1)
    )
    assert drifting <= steady + 0.06  # a sample and a half


def test_the_input_estimator_learns_a_slalom():
    times = seconds(30, 25)
    truth, learned = tones(times, 2.2), times > 10
    positions = measure(truth[0], 0.07)
    with_input = errors(follow(times, positions).mean, truth, learned)
    without = errors(follow(times, positions, robust={"input_estimator": False}).mean, truth, learned)
    assert (with_input < 0.6 * without).all()
    assert (with_input < 0.6 * tuned_errors(tunings(times, positions), truth, learned)).all()


@pytest.mark.parametrize("preset", ["auto", "agile"])
def test_the_two_tones_are_followed_better_than_by_a_tuned_kalman_filter(preset):
    times = seconds(6, 100)
    truth, settled = tones(times, 20.0, 30.0), times >= 1
    positions = measure(truth[0], 0.01)
    run = follow(times, positions, preset=preset)
    tuned = tuned_errors(tunings(times, positions, 10 ** np.arange(9, 15, 0.5)), truth, settled)
    assert (errors(run.mean, truth, settled) < 0.7 * tuned).all()
    assert_both_consistent(run, truth, settled)
    assert "too_fast" not in run.faults


@pytest.mark.parametrize("sigma", [0.1, 0.001])
def test_motion_too_fast_for_the_preset_shows_in_the_covariance_and_the_faults(sigma):
    times = seconds(5, 100)
    truth = tones(times, 20.0, 30.0)
    run = follow(times, measure(truth[0], sigma), preset="road")
    # The missed motion is inferred from the residuals alone, which gives its size only to a factor of a few.
    assert_both_consistent(run, truth, times > 1.5, largest_ratio=4.5)
    assert run.faults["too_fast"] > 0
    assert "jump" not in run.faults


def test_hard_signals_leave_the_output_finite_and_the_error_bounded():
    for name, (finite, worst, bound, coverage) in endure(6000).items():
        assert finite, name
        assert worst <= bound, name
        assert coverage > 0.95, name


@pytest.mark.parametrize("rate", [5, 25, 200])
@pytest.mark.parametrize("sigma", [0.02, 0.3])
def test_the_covariance_is_consistent_in_the_first_second(rate, sigma):
    times = seconds(1, rate)
    truth = 150 - 60 * times + times**2, -60 + 2 * times, 2 + 0 * times
    # A new track allows for a hard brake, with a σ of 3.5 m/s² or more, while this one accelerates at 2 m/s².
    assert_both_consistent(follow(times, measure(truth[0], sigma)), truth, times >= 0, largest_ratio=3)


def test_the_covariance_is_consistent_while_coasting():
    times = seconds(9, 25)
    truth = tones(times, 1.0)
    positions = measure(3 * truth[0], 0.07)
    positions[times > 8.1] = np.nan
    run = follow(times, positions)
    assert (covered(run, 3 * np.array(truth), times > 8.1) >= 0.9).all()
    # Coasting allows for a brake by white jerk of 10 m²/s⁵, so this gentle motion's errors are no upper bound.
    coasted = times[-1] - times[times <= 8.1][-1]
    ratio = run.sigma[1:, -1] / np.sqrt(10 * np.array([[coasted**3 / 3], [coasted]]))
    assert ((ratio > 1) & (ratio < 2)).all()


def test_a_tenfold_jump_in_noise_is_not_read_as_motion():
    times = seconds(14, 25)
    truth, loud = (20 * times, 20 + 0 * times, 0 * times), times > 8
    positions = measure(truth[0], np.where(loud, 0.3, 0.03))
    run = follow(times, positions)
    told = kalman_estimates(times, positions, 1 / 0.3**2)  # ordinary driving, and it knows the new noise
    assert (errors(run.mean, truth, loud) < errors(told, truth, loud)).all()
    assert (covered(run, truth, loud) > 0.95).all()
    assert (np.median(run.sigma[:, loud], axis=(1, 2)) < kalman_sigmas(0.3, 25))[1:].all()
    assert np.median(run.last.noise_sigma) == pytest.approx(0.3, rel=0.15)
    assert not {"jump", "too_fast", "diverged"} & set(run.faults)


@pytest.mark.parametrize("step", [0.04, 0.25])
@pytest.mark.parametrize(("speed", "jitter"), [(0.0, 0.02), (0.03, 0.0), (0.5, 0.0)])
def test_quantised_positions_are_not_read_as_motion(step, speed, jitter):
    times = seconds(20, 25)
    truth = speed * times, speed + 0 * times, 0 * times
    positions = np.round((measure(truth[0], jitter) + np.linspace(0, step, RUNS)) / step) * step
    run = follow(times, positions)
    # Differences would show each step as 25 steps a second.
    assert (errors(run.mean, truth, times > 2) < [0.1, 0.2]).all()
    assert np.abs(run.mean[2]).max() < 4
    assert not {"jump", "too_fast", "diverged"} & set(run.faults)


def test_a_reported_variance_that_follows_the_noise_helps_and_a_wrong_one_costs_little():
    times = seconds(12, 10)
    truth, settled = tones(times, 0.8), times >= 1
    sigma = np.where(times % 1 < 0.5, 0.03, 0.2)  # changes faster than any estimate of it could
    positions, variances = measure(truth[0], sigma), sigma[:, None] ** 2
    plain = errors(follow(times, positions).mean, truth, settled)
    assert (errors(follow(times, positions, variances).mean, truth, settled) < 0.95 * plain).all()
    for wrong in (0.01 * variances, 100 * variances, 1e-4, 1.0):
        assert (errors(follow(times, positions, wrong).mean, truth, settled) < 1.1 * plain).all()


@pytest.mark.parametrize("preset", ["auto", "road", "agile"])
def test_extreme_intervals_keep_the_covariance_valid(preset):
    intervals = np.random.default_rng(0).choice([2e-4, 0.01, 0.05, 1.0, 60.0, 3000.0], 300)
    differentiator = Differentiator(preset=preset, timeout=3600)
    for t in np.cumsum(intervals):
        estimates = differentiator.update(t, ["moving", "still"], [[4e6 + 3 * t], [0.0]])
        sigma = np.sqrt(estimates.covariance.diagonal(0, 1, 2))
        assert np.linalg.eigvalsh(estimates.covariance / sigma[:, None] / sigma[..., None]).min() > -1e-6
        assert (np.abs(estimates.velocity[:, 0] - [3, 0]) < 3 * sigma[:, 1]).all()
    assert differentiator.faults["diverged"] == 0
