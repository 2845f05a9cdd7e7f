import numpy as np
import pytest
from support.streams import assert_sound

from numdiff_ros import Differentiator, NumdiffError, Status


def follow(differentiator, positions, rate=100):
    return [differentiator.update(k / rate, ["car"], [row]) for k, row in enumerate(positions)]


@pytest.mark.parametrize("direction", [*np.eye(3), np.full(3, 3**-0.5)], ids=["x", "y", "z", "diagonal"])
def test_a_target_closing_from_150_metres_has_no_start_up_burst(direction):
    t = np.arange(400) / 100
    noise = np.random.default_rng(0).normal(0, 0.07, (400, 3))
    results = follow(Differentiator(), np.outer(150 - 30 * t, direction) + noise)
    velocity = np.array([result.velocity[0] for result in results])
    sigma = np.sqrt([np.diag(result.covariance[0])[3:6] for result in results])
    error = np.abs(velocity + 30 * direction)
    assert (error < 4 * sigma).all()
    assert np.abs(velocity).max() < 45
    assert error[100:].max() < 0.6
    assert np.abs([result.acceleration[0] for result in results]).max() < 3


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_rows_follow_the_ids_and_columns_the_positions(axes):
    differentiator = Differentiator()
    speeds = {7: 1.0, "b": -2.0, ("c", 1): 3.0}
    for k in range(40):
        ids = list(speeds)[:: 1 if k % 2 else -1]
        estimates = differentiator.update(k / 10, ids, [[speeds[name] * k / 10] * axes for name in ids])
    assert estimates.ids == ids
    np.testing.assert_allclose(estimates.velocity, [[speeds[name]] * axes for name in ids], atol=0.01)
    assert estimates.covariance.shape == (3, 3 * axes, 3 * axes)
    assert (estimates.status == Status.TRACKING).all()
    assert estimates.t == pytest.approx([3.9] * 3)
    assert_sound(estimates)


def test_the_covariance_lists_positions_then_velocities_then_accelerations():
    estimates = follow(Differentiator(axes="xz"), np.zeros((30, 3)))[-1]
    assert list(np.diag(estimates.covariance[0]) == 1e6) == [False, True, False] * 3
    assert estimates.covariance[0, 0, 3] > 0
    assert estimates.covariance[0, 0, 2] == 0


def test_an_axis_may_have_settings_of_its_own():
    positions = np.random.default_rng(0).normal(0, 1, (20, 3))
    mixed = follow(Differentiator(y={"method": "kalman"}), positions)[-1]
    np.testing.assert_allclose(mixed.velocity[0, ::2], follow(Differentiator(), positions)[-1].velocity[0, ::2])
    kalman = follow(Differentiator(method="kalman"), positions)[-1]
    assert mixed.velocity[0, 1] == pytest.approx(kalman.velocity[0, 1])


def test_results_and_inputs_share_no_memory_with_the_estimator():
    positions = np.random.default_rng(0).normal(0, 0.1, (20, 3))
    differentiator, buffer, kept = Differentiator(), np.zeros((1, 3)), []
    for k, row in enumerate(positions):
        buffer[0] = row
        estimates = differentiator.update(k / 100, ["car"], buffer)
        kept.append(estimates.velocity.copy())
        for column in (estimates.axis_mean, estimates.axis_covariance, estimates.stamps_ns, estimates.noise_sigma):
            column[:] = 9
        estimates.ids.clear()
    np.testing.assert_array_equal(kept, [result.velocity for result in follow(Differentiator(), positions)])


def test_a_call_with_no_targets_lets_time_pass():
    differentiator = Differentiator()
    assert differentiator.update(0.0, [], []).velocity.shape == (0, 3)
    differentiator.update(0.1, ["car"], [[1.0]])
    assert differentiator.update(1.2, [], []).ids == []
    assert differentiator.faults["track_lost"] == 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.nan, ["a"], [[0.0, 0.0]]), "finite time"),
        ((1.79e18, ["a"], [[0.0, 0.0]]), "in seconds"),
        ((1.0, ["a", "a"], np.zeros((2, 2))), "must assign"),
        ((1.0, [""], [[0.0, 0.0]]), "must assign"),
        ((1.0, ["a"], [0.0, 0.0]), r"shape \(2,\)"),
        ((1.0, ["a", "b"], [[0.0, 0.0]]), "2 ids"),
        ((1.0, ["a"], [["here", "there"]]), "numbers"),
        ((1.0, ["a"], [[0.0, 0.0, 0.0]]), "has 3 axes, but had 2"),
        ((1.0, ["a"], [[0.0, 0.0]], [1.0, 1.0, 1.0]), "variances"),
    ],
)
def test_a_bad_call_names_its_cause_and_changes_nothing(arguments, cause):
    differentiator = Differentiator()
    differentiator.update(0.9, ["a"], [[0.0, 0.0]])
    with pytest.raises(NumdiffError, match=cause):
        differentiator.update(*arguments)
    assert differentiator.update(1.0, ["a"], [[1.0, 0.0]]).velocity[0, 0] == pytest.approx(10, abs=0.5)


def test_a_setting_that_would_do_nothing_here_is_refused():
    with pytest.raises(NumdiffError, match="node and the command line"):
        Differentiator(ego_odometry_topic="odom")
