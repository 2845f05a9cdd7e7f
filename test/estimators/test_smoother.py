"""The smoother, against analytic motions and dense linear algebra."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.method_runs import assert_consistent, sigma_ratio

from numdiff_ros import Differentiator, NumdiffError, Status, smooth
from numdiff_ros.estimators.smoother import smooth_track
from numdiff_ros.estimators.smoother.banded import Rows, Solution
from numdiff_ros.evaluation.measures import coverage, rmse

T = np.arange(400) / 20


def drive(t):
    """(n, 3): a car at 15 m/s that sways, and slows by 6 m/s around 10 s."""
    u = t - 10
    position = 15 * t + np.sin(0.8 * t) - 3 * (u + np.logaddexp(u, -u))
    velocity = 15 + 0.8 * np.cos(0.8 * t) - 3 * (1 + np.tanh(u))
    return np.column_stack([position, velocity, -0.64 * np.sin(0.8 * t) - 3 * (1 - np.tanh(u) ** 2)])


def measured(t, sigma=0.05, seed=0):
    return drive(t)[:, 0] + np.random.default_rng(seed).normal(0, sigma, len(t))


def speed_errors(t, positions, true_t=None):
    """Return the size of the smoothed velocity's errors, in m/s and in units of its stated σ."""
    smoothed = smooth(t, positions)
    errors = abs(smoothed.velocity[:, 0] - drive(t if true_t is None else true_t)[:, 1])
    return errors, errors / np.sqrt(smoothed.axis_covariance[:, 0, 1, 1])


def test_the_banded_solution_and_covariance_are_those_of_the_dense_equations():
    random = np.random.default_rng(0)
    rows = Rows(random.integers(0, 16, 200), (0, 1, 4), random.normal(size=(200, 3)))
    weights, values = random.uniform(1, 2, 200), random.normal(size=200)
    dense = np.zeros((200, 20))
    np.put_along_axis(dense, rows.first[:, None] + rows.offsets, rows.factors, axis=1)
    inverse = np.linalg.inv(dense.T * weights @ dense)
    solution = Solution(rows.normal_matrix(weights, (5, 20)), rows.normal_vector(weights * values, 20))
    assert solution.unknowns == pytest.approx(inverse @ dense.T @ (weights * values))
    assert rows.variance(solution.inverse) == pytest.approx(np.diag(dense @ inverse @ dense.T))
    assert solution.log_determinant == pytest.approx(-np.linalg.slogdet(inverse)[1])


def test_smoothing_more_than_halves_the_live_error_and_its_interval_holds():
    positions, truth, live = measured(T), drive(T)[20:], Differentiator(axes="x")
    causal = np.array([live.update(t, [0], [[x]]).axis_mean[0, 0] for t, x in zip(T, positions, strict=True)])[20:]
    smoothed = smooth(T, positions)
    mean, variance = smoothed.axis_mean[20:, 0], smoothed.axis_covariance[20:, 0].diagonal(axis1=1, axis2=2)
    assert (rmse(mean, truth) < 0.5 * rmse(causal, truth))[1:].all()
    assert (coverage(mean, truth, variance) > 0.9).all()
    assert (np.sqrt(variance.mean(axis=0)) < 2 * rmse(mean, truth)).all()
    assert np.median(smoothed.noise_sigma) == pytest.approx(0.05, rel=0.15)
    assert set(smoothed.status) == {Status.TRACKING}


def test_uneven_stamps_gaps_and_outliers():
    random = np.random.default_rng(1)
    t = np.cumsum(random.uniform(0.02, 0.08, 400))
    positions = measured(t)
    positions[random.choice(np.arange(5, 400), 12)] += random.choice([-8, 3], 12)
    positions[[100, 101]] += 5
    positions[250:262] = np.nan
    errors, sigmas = speed_errors(t, positions)
    assert errors[20:-20].max() < 0.2 and sigmas.max() < 4 and sigma_ratio(sigmas, 1) < 2
    assert set(smooth(t, positions).status[250:262]) == {Status.COASTING}


@pytest.mark.parametrize("size", [0.8, 3.0, -500.0])
def test_nothing_is_smoothed_across_a_jump(size):
    positions = measured(T) + size * (T >= 5)
    errors, sigmas = speed_errors(T, positions)
    assert errors[20:-20].max() < 0.6 and sigmas.max() < 4 and sigma_ratio(sigmas, 1) < 2
    assert abs(smooth(T, positions).position[:, 0] - positions).max() < 0.25


def test_a_lost_track_and_a_looping_clock_start_afresh():
    first, second = T[:150], T[200:]
    alone = smooth(first, measured(first))
    for later in (second, second - 20):
        both = smooth(np.append(first, later), np.append(measured(first), measured(second)))
        assert both.axis_mean[:150] == pytest.approx(alone.axis_mean)
        assert abs(both.velocity[170:-20, 0] - drive(second)[20:-20, 1]).max() < 0.2


def test_frozen_positions_and_a_step_of_the_clock_are_screened_as_they_are_live():
    positions = measured(T)
    positions[60:75] = positions[59]
    assert speed_errors(T + 0.5 * (T >= 15), positions, T)[0][20:-20].max() < 0.2


def test_stairs_are_motion_and_not_jumps():
    stairs = np.floor(2 * T) / 2 + np.random.default_rng(0).normal(0, 0.003, len(T))
    assert np.mean(smooth_track(T, stairs[:, None], T).mean[:, 0, 1]) == pytest.approx(1, abs=0.1)


def test_correlated_noise_is_not_taken_for_motion():
    errors = lfilter([0.07], [1, -0.7], np.random.default_rng(0).normal(size=len(T)))
    in_speed, sigmas = speed_errors(T, drive(T)[:, 0] + errors)
    assert rmse(in_speed, 0) < 0.15
    # The bias and the motion can stand in for each other, and the covariance allows for both.
    assert_consistent(sigmas, 1, least_coverage=0.85, largest_ratio=3.5)


def tones(t, *pairs):
    """(n, 3): the sum of sines, each given by its amplitude in m and its frequency in Hz."""
    orders = np.arange(3)
    rates = [(amplitude, 2 * np.pi * hertz) for amplitude, hertz in pairs]
    return sum(size * rate**orders * np.sin(rate * t[:, None] + orders * np.pi / 2) for size, rate in rates)


FAST_T = np.arange(600) / 30
OSCILLATIONS = {
    "5 cm at 2 Hz": (FAST_T, tones(FAST_T, (0.05, 2)), 0.02),
    "as small as the noise": (FAST_T, tones(FAST_T, (0.02, 3.1)), 0.02),
    "two tones": (FAST_T, tones(FAST_T, (0.05, 2), (0.03, 3.3)), 0.02),
    "on a drive": (FAST_T, tones(FAST_T, (0.05, 2)) + drive(FAST_T), 0.02),
    "five samples a cycle": (T[::2], tones(T[::2], (0.05, 2)), 0.02),
    "a vibration": (FAST_T / 7, tones(FAST_T / 7, (0.004, 15)), 0.002),
}


@pytest.mark.parametrize("name", OSCILLATIONS)
def test_an_oscillation_is_followed_and_its_interval_holds(name):
    t, truth, sigma = OSCILLATIONS[name]
    random = np.random.default_rng(0)
    positions = truth[:, 0] + random.normal(0, sigma, len(t))
    positions[random.random(len(t)) < 0.05] = np.nan
    smoothed = smooth(t, positions)
    mean, variance = smoothed.axis_mean[:, 0], smoothed.axis_covariance[:, 0].diagonal(axis1=1, axis2=2)
    assert rmse(mean, truth)[2] < 0.2 * truth[:, 2].std()
    assert (coverage(mean, truth, variance)[1:] > 0.9).all()
    assert np.sqrt(variance[:, 2].mean()) < 0.3 * truth[:, 2].std()


@pytest.mark.parametrize("speed", [0.3, 1.0, 4.5])
def test_the_sawtooth_of_quantisation_is_no_oscillation(speed):
    stairs = np.round(speed * T / 0.2 + np.random.default_rng(0).normal(0, 0.02, len(T))) * 0.2
    assert rmse(smooth_track(T, stairs[:, None], T).mean[:, 0, 1], speed) < 0.05


def quantised(sigma):
    return np.round((30 + 4.5 * T + np.random.default_rng(0).normal(0, sigma, len(T))) / 0.2) * 0.2


SAWTEETH = {
    "quantised, then sent as float32": quantised(0.03).astype(np.float32).astype(float),
    "quantised, with noise on top": quantised(0.004) + np.random.default_rng(1).normal(0, 0.005, len(T)),
    "the newest of quicker measurements": 4.5 * np.floor(42 * T) / 42
    + np.random.default_rng(1).normal(0, 0.01, len(T)),
}


@pytest.mark.parametrize("name", SAWTEETH)
def test_a_sawtooth_that_lies_on_no_exact_grid_is_no_oscillation_either(name):
    assert rmse(smooth_track(T, SAWTEETH[name][:, None], T).mean[:, 0, 1], 4.5) < 0.05


@pytest.mark.parametrize("name", ["radar_lead", "rtk_car", "uwb_clear", "boats_radar"])
def test_the_interval_holds_on_recordings(recording, name):
    rows = recording(name)[:1500]
    smoothed = smooth(rows["t"], rows["x"], rows["track_id"])
    assert coverage(smoothed.velocity[:, 0], rows["vx"], smoothed.axis_covariance[:, 0, 1, 1]) > 0.9


def test_a_long_track_shows_no_window_boundaries_even_far_from_the_origin():
    t = np.arange(4000) / 20
    smoothed = smooth_track(t, measured(t)[:, None] + 5e6, t)
    assert abs(smoothed.mean[20:-20, 0, 1] - drive(t)[20:-20, 1]).max() < 0.15
    assert np.linalg.eigvalsh(smoothed.covariance).min() > 0


def test_a_noise_free_parabola_is_met_at_any_rate():
    for t in (np.arange(30) * 2.0, np.arange(600) / 200):
        smoothed = smooth(t + 1.7e9, np.column_stack([t**2, 3 * t, 0 * t]))
        errors = abs(smoothed.velocity - np.column_stack([2 * t, 3 + 0 * t, 0 * t]))
        assert errors[2:-2].max() < 0.02
        sigma = np.sqrt(smoothed.axis_covariance[..., 1, 1])
        assert (errors < 2 * sigma).all()
        # σ stays below the lag of a backward difference at 2 m/s², and below 2.5 times the bound on the errors.
        assert sigma[2:-2].max() < min(t[1], 0.05)


def test_targets_keep_apart_in_any_order():
    t, ids, positions = np.tile(T, 2), [7] * 400 + ["b"] * 400, np.append(measured(T), -measured(T, seed=1))
    smoothed = smooth(t, positions, ids)
    assert smoothed.ids == ids and smoothed.t == pytest.approx(t)
    assert smoothed.axis_mean[:400] == pytest.approx(smooth(T, measured(T)).axis_mean)
    assert abs(smoothed.velocity[420:-20, 0] + drive(T)[20:-20, 1]).max() < 0.2


def test_too_few_samples_are_not_smoothed():
    assert smooth([], []).velocity.shape == (0, 1)
    assert set(smooth([0, 0.1, 0.2], [1, np.nan, 2]).status) == {Status.INITIALIZING}
    assert (smooth(T, np.full(400, np.nan)).axis_covariance[:, 0, 1, 1] >= 1e6).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 1], [1, 2, 3]), r"shape \(3,\)"),
        (([0, np.nan], [1, 2]), "finite times"),
        (([0, 1], ["a", "b"]), "numbers"),
        (([0, 1], [1, 2], ["a"]), "1 ids"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(NumdiffError, match=cause):
        smooth(*arguments)


def test_outliers_that_leave_the_equations_singular_give_finite_estimates():
    t = np.arange(60) / 20
    for seed in range(12):
        random = np.random.default_rng(seed)
        positions = (30 - 5 * t)[:, None] + random.normal(0, 0.03, (60, 1))
        positions[random.random(60) < 0.08] *= 1e10
        assert np.isfinite(smooth(t, positions).covariance).all()
