import numpy as np
import pytest

from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.measures import coverage, delay_floor, relative_rmse, rmse


def test_rmse_is_taken_over_time_for_each_column():
    assert rmse(np.array([[1.0, 2], [7, 2]]), np.zeros((2, 2))) == pytest.approx([5, 2])


def test_relative_rmse_compares_the_truth_now_with_an_earlier_estimate():
    truth = np.array([3.0, 4, 6])
    estimate = np.array([5.0, 4, 99])
    assert relative_rmse(estimate, truth, delay=1) == pytest.approx(np.sqrt((1 + 4) / (9 + 16)))


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_delay_floor_of_a_tone_is_the_chord_of_its_phase_lag(delay):
    tone = np.cos(0.2 * np.arange(20_000))
    assert delay_floor(tone, delay) == pytest.approx(2 * np.sin(0.1 * delay), abs=1e-3)


def test_relative_rmse_is_undefined_for_a_truth_of_zero():
    assert np.isnan(relative_rmse(np.ones(5), np.zeros(5)))


@pytest.mark.parametrize("delay", [-1, 5])
def test_impossible_delay_is_refused(delay):
    with pytest.raises(NumdiffError, match="delay"):
        relative_rmse(np.ones(5), np.ones(5), delay)


def test_coverage_counts_errors_within_1_96_sigma():
    assert coverage(np.array([0, 3.9, -3.9, 4.0]), np.zeros(4), np.full(4, 4.0)) == 0.75


@pytest.mark.parametrize(("stated_sigma", "expected"), [(0.5, 0.673), (1, 0.95), (2, 0.9999)])
def test_coverage_shows_a_variance_that_is_too_small_or_too_large(stated_sigma, expected):
    errors = np.random.default_rng(0).standard_normal(100_000)
    assert coverage(errors, 0, stated_sigma**2) == pytest.approx(expected, abs=0.005)  # erf(1.96 σ / √2)
