"""Correlated noise, quantisation, precise sensors, and the noise prior of a new track."""

from dataclasses import replace

import numpy as np
import pytest
from support import streams
from support.hard_signals import brake, follow, kalman_estimates
from support.method_runs import assert_consistent, kalman_sigmas, noise
from support.planner_runs import noisy, rms, seconds, watch

from numdiff_ros import Differentiator, Status
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.faults import RULES
from numdiff_ros.settings import METHODS

RUNS = 20


def sensed(times, position, **faults):
    """Return (n, RUNS) samples of one motion."""
    sensors = [Sensor(seed=seed, **faults) for seed in range(RUNS)]
    return np.hstack([sensor.report(times, sensor.measure(position[:, None])) for sensor in sensors])


def error_and_sigma(run, order, truth, where):
    return (run.mean[order] - np.reshape(truth, (-1, 1)))[where], run.sigma[order][where]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("rate", "duration"), [(10, 0.4), (25, 0.4), (20, 0.15)])
def test_a_box_whose_centre_slides_calls_for_no_brake(rate, duration, seed):
    t = seconds(7, rate)
    assert not watch(t, noisy(12 - 2 * np.clip((t - 5) / duration, 0, 1), 0.05, seed)).brake.any()


@pytest.mark.parametrize("faults", [{"flips": 30}, {"multipath": 20}, {"wander": 0.15, "wander_time": 0.3}])
def test_correlated_noise_does_not_become_a_manoeuvre(faults):
    t = seconds(40, 20)
    positions = sensed(t, 1.4 * t, noise=0.04, **faults)
    run, plain = follow(t, positions), kalman_estimates(t, positions, 6 / 0.07**2)[2]  # as quick to see a brake
    assert rms(run.mean[2, t > 5]) < rms(plain[t > 5]) / 3
    assert np.mean(abs(run.mean[2, t > 5]) > 4) < np.mean(abs(plain[t > 5]) > 4) / 5
    error, sigma = error_and_sigma(run, 1, 1.4, t > 5)
    assert np.mean(abs(error) < 1.96 * sigma) > 0.9
    assert np.median(sigma) < kalman_sigmas(rms(positions - 1.4 * t[:, None]), 20)[1]


@pytest.mark.parametrize("faults", [{"flips": 30}, {"multipath": 20}, {"slides": 6}])
def test_a_faulty_sensor_still_shows_a_brake(faults):
    t = seconds(41.2, 20)
    run = follow(t, sensed(t, brake(t, 40)[0], noise=0.04, **faults))
    assert np.mean(run.mean[2, (t > 40) & (t < 40.8)].min(axis=0) < -4) >= 0.8


# The lag of smoothed positions cannot be seen, so the noise mode that detects them inflates the variance elevenfold.
@pytest.mark.parametrize(("smoothing", "largest_ratio"), [(0.1, 2), (0.3, 11**0.5)])
def test_smoothed_input_gets_a_consistent_covariance(smoothing, largest_ratio):
    t = seconds(30, 20)
    run = follow(t, sensed(t, 4 * np.sin(0.5 * t) + np.sin(1.1 * t), noise=0.1, smoothing=smoothing))
    truths = {1: 2 * np.cos(0.5 * t) + 1.1 * np.cos(1.1 * t), 2: -np.sin(0.5 * t) - 1.21 * np.sin(1.1 * t)}
    for order, truth in truths.items():
        assert_consistent(*error_and_sigma(run, order, truth, t > 2), 0.88, largest_ratio)


def new_track_noise(earlier):
    """Return the noise σ that a new track assumes at its first sample, after `earlier`, (n, tracks), at 20 Hz."""
    differentiator = Differentiator()
    ids = list(range(earlier.shape[1]))
    for k, row in enumerate(earlier):
        differentiator.update(k / 20, ids, row[:, None])
    return differentiator.update(len(earlier) / 20, ["new"], [[5.0]]).noise_sigma.item()


@pytest.mark.parametrize("sigma", [0.002, 0.05, 1.0])
def test_a_new_track_starts_from_the_inputs_noise_and_one_bad_target_cannot_skew_it(sigma):
    earlier = 20 + noise(sigma, 200, 4)
    assert sigma / 1.5 < new_track_noise(earlier) < 2 * sigma
    for bad in (30 * earlier[:, :1], 0 * earlier[:, :1] + 7):
        assert sigma / 1.5 < new_track_noise(np.hstack([bad, earlier[:, 1:]])) < 2 * sigma


def test_the_noise_prior_does_not_depend_on_when_the_scans_are_received():
    scans = simulate("dense_traffic", Sensor(rate=2)).scans
    # As from a player at ten times the speed.
    delayed = [replace(scan, received_ns=scan.received_ns // 10) for scan in scans]
    for step, expected in zip(streams.run(delayed).steps, streams.run(scans).steps, strict=True):
        np.testing.assert_array_equal(step.rows.axis_mean, expected.rows.axis_mean)


def test_short_tracks_gain_from_what_earlier_ones_have_learned():
    t = seconds(30, 20)
    positions = sensed(t, 2 * t, noise=0.01, wander=0.15, wander_time=0.15)
    errors = {True: [], False: []}
    for remembers in errors:
        differentiator = Differentiator(timeout=0.2)
        for k, now in enumerate(t):
            if not (remembers or k % 30):
                differentiator.reset()
            estimates = differentiator.update(now, [(k // 30, i) for i in range(RUNS)], positions[k, :, None])
            if k % 30 >= 8 and now > 10:
                errors[remembers].append(estimates.velocity - 2)
    assert rms(errors[True]) < rms(errors[False])


# A known weakness: under coarse quantisation the velocity's σ is five to twelve times its error. The filter allows for
# a manoeuvre between two steps, and takes the rounding for noise, though at a steady speed it averages out far sooner.
@pytest.mark.parametrize(("step", "largest_ratio"), [(0.5, 7), (1.0, 14), (2.0, 11)])
def test_coarse_quantisation_gives_the_speed_with_a_wide_covariance(step, largest_ratio):
    t = seconds(16, 25)
    run = follow(t, np.round((40 - 1.5 * t[:, None] + np.linspace(0, step, RUNS)) / step) * step)
    assert rms(run.mean[1, t > 6] + 1.5) < 0.4
    assert_consistent(*error_and_sigma(run, 1, -1.5, t > 6), largest_ratio=largest_ratio)
    assert run.faults.get("jump", 0) <= (RUNS if step > 1.5 else 0)


@pytest.mark.parametrize("speed", [-2.0, 2.0])
def test_quantisation_that_grows_with_range(speed):
    t = seconds(12, 25)
    run = follow(
        t, np.hstack([sensed(t, start + speed * (t - 6), noise=0, stereo=0.3)[:, :1] for start in (16, 17, 19)])
    )
    assert rms(run.mean[1, t > 5] - speed) < 0.5
    assert_consistent(*error_and_sigma(run, 1, speed, t > 5), largest_ratio=10)  # as wide as for a fixed step


def test_a_swerve_after_a_long_quantised_rest_costs_little_more_than_under_white_noise():
    t = seconds(23, 25)
    phase = 2 * np.pi * np.clip((t - 20) / 2.5, 0, 1)
    position, velocity = 3.5 * (phase - np.sin(phase)) / (2 * np.pi), 1.4 * (1 - np.cos(phase))
    rounded = np.round((position[:, None] + np.linspace(0, 0.2, RUNS)) / 0.2) * 0.2
    white = position[:, None] + noise(0.2 / 12**0.5, len(t), RUNS)
    quantised, plain = (rms((follow(t, samples).mean[1].T - velocity)[:, t > 20]) for samples in (rounded, white))
    assert quantised < 1.3 * plain


def test_a_precise_sensor_does_not_lag_at_its_start_or_after_a_dropout():
    t = seconds(8, 30)
    t = t[t % 2 < 1.8]
    run = follow(t, 5 + np.sin(1.5 * t)[:, None] + noise(0.001, len(t), RUNS))
    error = run.mean[1].T - 1.5 * np.cos(1.5 * t)
    assert rms(error[:, (t > 0.15) & (t < 1)]) < 0.04
    assert rms(error[:, (t > 1) & (t % 2 < 0.2)]) < 0.04
    assert np.median(run.last.noise_sigma) < 0.002


def test_a_constant_axis_reports_no_noise():
    t = seconds(1, 20)
    assert follow(t, np.full((len(t), 1), 0.7)).last.noise_sigma.item() < 0.001


@pytest.mark.parametrize("rate", [10, 20, 100])
@pytest.mark.parametrize("sigma", [0.02, 0.1])
def test_a_track_born_in_a_hard_brake_has_the_truth_inside_its_interval(rate, sigma):
    t = seconds(1.5, rate)
    run = follow(t, (30 - 3 * t - 3 * t**2)[:, None] + noise(sigma, len(t), RUNS))
    assert_consistent(*error_and_sigma(run, 2, -6, t >= 0.2), least_coverage=0.85)
    assert_consistent(*error_and_sigma(run, 1, -3 - 6 * t, t >= 0.2), least_coverage=0.85)


@pytest.mark.parametrize("sigma", [1.0, 3.0])
def test_metres_of_noise_are_no_jump(sigma):
    t = seconds(6, 10)
    run = follow(t, (100 + 5 * t)[:, None] + noise(sigma, len(t), 200))
    assert not {"jump", "diverged"} & set(run.faults)
    # At a constant velocity the allowance for a manoeuvre goes unused, which leaves σ about twice the error.
    assert_consistent(*error_and_sigma(run, 1, 5, t > 0.4), least_coverage=0.93, largest_ratio=2.5)


@pytest.mark.parametrize("offsets", [[30, 30.5, 31], [30, -20, 45]])
def test_a_track_that_has_rejected_two_samples_in_a_row_is_coasting(offsets):
    t = seconds(4, 20)
    positions = noisy(60 + 0 * t, 0.05)
    positions[60:63, 0] += offsets
    assert (
        list(watch(t, positions).status[59:65]) == [Status.TRACKING] * 2 + [Status.COASTING] * 2 + [Status.TRACKING] * 2
    )


def test_a_track_that_never_settled_never_coasts():
    t = seconds(2, 10)
    positions = noisy(1.5 + 0 * t, 0.05)
    positions[3:] = np.nan
    out = watch(t, positions)
    assert set(out.status) == {Status.INITIALIZING, Status.LOST}
    assert not out.brake.any()


def test_the_advice_on_divergence_recommends_no_method():
    assert not any(method in RULES["diverged"].advice for method in METHODS)
