"""How the default method tells outliers, jumps and wrong velocities apart."""

import numpy as np
import pytest
from support.hard_signals import brake, follow
from support.method_runs import kalman_sigmas, noise

RUNS = 20
TIMES = np.arange(120) / 20
ESTIMATOR_FAULTS = {"wild_point", "jump", "diverged", "too_fast"}


def closing():
    return (150 - 20 * TIMES)[:, None] + noise(0.05, len(TIMES), RUNS)


def estimator_faults(run):
    return {rule: count for rule, count in run.faults.items() if rule in ESTIMATOR_FAULTS}


def assert_sigma_fits(run, velocity, where=TIMES >= 0):
    """Check that σ covers the velocity's error, and has shrunk back by the last 1.5 s."""
    assert (np.abs(run.mean[1] - np.reshape(velocity, (-1, 1))) < 4 * run.sigma[1])[where].all()
    assert np.median(run.sigma[1, -30:]) < kalman_sigmas(0.05, 20)[1]


@pytest.mark.parametrize("sample", [1, 2, 3, 60])
def test_an_outlier_is_rejected_however_early(sample):
    positions = closing()
    positions[sample] += 40
    run = follow(TIMES, positions)
    assert np.abs(run.mean[1, 10:] + 20).max() < 1
    assert_sigma_fits(run, -20)
    assert estimator_faults(run) == {"wild_point": RUNS}


def test_an_outlier_as_first_sample_is_overruled_by_the_later_ones():
    positions = closing()
    positions[0] += 40
    run = follow(TIMES, positions)
    assert np.abs(run.mean[1, 12:] + 20).max() < 1
    assert_sigma_fits(run, -20)


@pytest.mark.parametrize("offsets", [[40, 40, 40, 40], [9, -30, 14, 25, -8, -19]])
def test_a_short_run_of_outliers_is_no_jump(offsets):
    positions = closing()
    positions[60 : 60 + len(offsets)] += np.array(offsets)[:, None]
    run = follow(TIMES, positions)
    assert np.abs(run.mean[1, 10:] + 20).max() < 1
    assert set(estimator_faults(run)) == {"wild_point"}


@pytest.mark.parametrize("new_velocity", [-20, -5])
def test_a_lasting_jump_restarts_the_track(new_velocity):
    after = TIMES >= 3
    positions = closing() + (after * (5 + (new_velocity + 20) * (TIMES - 3)))[:, None]
    run = follow(TIMES, positions)
    assert estimator_faults(run) == {"wild_point": RUNS, "jump": RUNS}
    assert np.abs(run.mean[1, TIMES >= 4] - new_velocity).max() < 1
    # The first sample after the jump cannot be told from an outlier. From the second, the covariance allows for it.
    assert_sigma_fits(run, new_velocity, TIMES > 3)
    assert (np.abs(run.mean[0] - positions) < 4 * run.sigma[0] + 0.2)[TIMES > 3].all()


def test_a_small_lasting_step_keeps_the_track_and_its_velocity():
    run = follow(TIMES, closing() + 1.0 * (TIMES >= 3)[:, None])
    assert set(estimator_faults(run)) == {"wild_point"}
    assert np.abs(run.mean[1, 10:] + 20).max() < 1
    np.testing.assert_allclose(run.mean[0, -1], 151 - 20 * TIMES[-1], atol=0.15)


def test_auto_follows_a_sudden_stop_without_a_restart():
    run = follow(TIMES, closing() + 20 * np.maximum(TIMES - 3, 0)[:, None])
    assert set(estimator_faults(run)) == {"wild_point"}
    assert np.abs(run.mean[1, TIMES >= 4]).max() < 1
    assert (np.abs(run.mean[1]) < 4 * run.sigma[1])[TIMES > 3.06].all()


def test_road_catches_up_with_a_sudden_stop_and_sees_no_jump():
    stopped = TIMES > 3
    run = follow(TIMES, closing() + (20 * (TIMES - 3) * stopped)[:, None], preset="road")
    assert estimator_faults(run) == {"wild_point": RUNS, "diverged": RUNS}
    assert np.abs(run.mean[1, TIMES >= 4]).max() < 1
    assert_sigma_fits(run, 0, TIMES > 3.06)


@pytest.mark.parametrize("rate", [5, 20, 200])
@pytest.mark.parametrize("sigma", [0.0, 0.05, 0.3])
def test_a_hard_brake_is_no_fault(rate, sigma):
    times = np.arange(6 * rate) / rate
    run = follow(times, brake(times, 3.0, deceleration=10.0)[0][:, None] + noise(sigma, len(times), RUNS))
    assert set(estimator_faults(run)) <= {"wild_point"}
