"""Samples that are none, and the real things that look like them."""

import numpy as np
import pytest
from support.planner_runs import noisy, rms, seconds, watch

from numdiff_ros import Differentiator, Status

RULES = {"frozen_position", "held_position", "zero_position"}


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize(("rate", "sigma", "decimals"), [(10, 0.1, 12), (20, 0.05, 2), (100, 0.001, 4)])
def test_a_frozen_target_coasts_into_the_brake_and_is_then_lost(rate, sigma, decimals, axes):
    t = seconds(7, rate)
    positions = noisy(72 - 10 * t, sigma).round(decimals)[np.minimum(np.arange(len(t)), 5 * rate)]
    out = watch(t, positions if axes == 3 else positions[:, 0])
    assert 5.3 < t[out.brake][0] < 5.7
    assert Status.TRACKING not in out.status[t > 5]
    assert abs(out.vx[(t > 1) & (t < 6)] + 10).max() < 1
    assert out.counts["frozen_position"] >= 2 * rate - 3
    assert "leave out a target" in out.warnings


def test_a_noisy_target_that_freezes_at_rest_is_not_vouched_for_and_comes_back():
    t = seconds(6, 20)
    positions = noisy(30 + 0 * t, 0.05)
    positions[60:75] = positions[60]
    out = watch(t, positions)
    assert (out.status[62:75] == Status.COASTING).all()
    assert (out.status[76:] == Status.TRACKING).all()


@pytest.mark.parametrize("grid", [1e-9, 0.001, 0.01, 0.1, 0.25])
@pytest.mark.parametrize("rate", [10, 20, 100])
@pytest.mark.parametrize("deceleration", [1.0, 8.0])
def test_a_real_stop_is_kept(grid, rate, deceleration):
    t = seconds(6, rate)
    out = watch(t, np.round((30 + deceleration / 2 * np.maximum(3.03 - t, 0) ** 2) / grid) * grid)
    assert (out.status[t > 3.5] == Status.TRACKING).all()
    assert abs(out.vx[t > 5]).max() < 0.3
    assert "frozen_position" not in out.counts


@pytest.mark.parametrize("sigma", [0.0, 0.003, 0.01, 0.03])
def test_a_parked_target_on_a_grid_is_kept(sigma):
    t = seconds(30, 20)
    out = watch(t, noisy(12.343 + 0 * t, sigma).round(2)[:, 0])
    assert np.mean(out.status[t > 1] == Status.TRACKING) > 0.97
    assert abs(out.vx[t > 1]).max() < 0.2
    assert not {"frozen_position", "track_lost"} & set(out.counts)


def test_wheel_odometry_that_rocks_before_it_stands_is_kept():
    t = seconds(5, 50)
    x = 3 - 0.25 * np.maximum(2 - t, 0) ** 2
    x[100:104] += [2e-4, -1e-4, -1.1e-4, 6e-4]
    assert (watch(t, np.column_stack([x, 0.3 * x, 0 * x])).status[t > 1] == Status.TRACKING).all()


@pytest.mark.parametrize("speed", [0.5, 10.0])
def test_a_dead_stop_in_a_simulation_is_believed_once_it_has_lasted(speed):
    t = seconds(6, 50)
    out = watch(t, 5 + speed * np.minimum(t, 3.01))
    assert (out.status[t > 4.5] == Status.TRACKING).all()
    assert abs(out.vx[t > 4.5]).max() < 0.1


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize(("speed", "ratio"), [(-20, 10), (-20, 2.5), (-1, 10), (0, 5)])
def test_a_slow_sensor_that_is_sent_fast_is_as_good_as_the_slow_one(speed, ratio, axes):
    slow, t = seconds(8, 10), seconds(8, 10 * ratio)
    positions = noisy(200 + speed * slow, 0.05) if axes == 3 else noisy(200 + speed * slow, 0.05)[:, 0]
    out = watch(t, positions[(np.arange(len(t)) / ratio + 1e-6).astype(int)])
    assert rms(out.vx[t > 3] - speed) < 0.15 + 2 * rms(watch(slow, positions).vx[slow > 3] - speed)
    assert out.counts["held_position"] > 50
    assert "Publish each measurement once" in out.warnings


def test_zeros_for_a_lost_target_are_no_obstacle_however_long_they_last():
    t = seconds(9, 20)
    out = watch(t, noisy(30 + 0 * t, 0.05) * ((t < 3) | (t >= 7))[:, None])
    assert not out.brake.any()
    assert out.counts["zero_position"] == 80
    assert out.status[-1] == Status.TRACKING


def test_an_input_that_has_sent_such_zeros_starts_no_track_with_them():
    differentiator = Differentiator()
    for k in range(20):
        differentiator.update(k / 10, ["a"], [[30.0 * (k < 10), 2.0 * (k < 10)]])
    assert differentiator.update(2.0, ["b"], [[0.0, 0.0]]).covariance[0, 0, 0] >= 1e6


@pytest.mark.parametrize("path", [lambda t: 0 * t, lambda t: 20 - 10 * t, lambda t: np.maximum(2 - t, 0) ** 2])
def test_a_target_may_really_be_at_the_origin(path):
    t = seconds(4, 10)
    out = watch(t, np.column_stack([path(t), 0 * t, 0 * t]))
    assert (out.status[t > 1] == Status.TRACKING).all()
    assert not RULES & set(out.counts)


@pytest.mark.parametrize(("speed", "sigma", "is_absurd"), [(1400, 20, True), (70, 0.05, False), (0, 3, False)])
def test_absurd_speeds_raise_the_question_of_units(speed, sigma, is_absurd):
    t = seconds(2, 100)
    assert ("units" in watch(t, noisy(3000 + speed * t, sigma / 10 if speed else sigma)).warnings) == is_absurd


@pytest.mark.parametrize(
    ("rate", "path", "sigma"),
    [
        (100, lambda t: 900 + 30 * t, 0.0005 * 1000),  # motion capture of a conveyor
        (30, lambda t: 1500 - 100 * t, 0.003 * 1000),  # a depth camera
        (50, lambda t: 100 * np.sin(t), 0.0),  # a robot's arm
    ],
)
def test_slow_motion_in_millimetres_raises_the_question_of_units_and_in_metres_does_not(rate, path, sigma):
    t = seconds(8, rate)
    millimetres = noisy(path(t), sigma)
    assert "units" in watch(t, millimetres).warnings
    assert "units" not in watch(t, millimetres / 1000).warnings


@pytest.mark.parametrize(
    ("rate", "path", "sigma"),
    [
        (100, lambda t: np.sin(20 * t) + np.sin(30 * t), 0.01),
        (20, lambda t: 5e5 + 40 * t - 5 * t**2, 0.3),
        (100, lambda t: 5e5 + 15 * t, 0.2),
        (5, lambda t: 3000 + 8 * t, 5.0),
        (20, lambda t: 20 * t + 300 * (t > 4), 0.1),
    ],
)
def test_violent_distant_or_jumping_motion_in_metres_raises_no_such_question(rate, path, sigma):
    t = seconds(8, rate)
    assert "units" not in watch(t, noisy(path(t), sigma)).warnings


@pytest.mark.parametrize(("gap", "offset", "is_told"), [(1.5, 0, True), (1.5, 30, False), (20, 0, False)])
def test_a_longer_timeout_is_advised_only_for_a_target_that_soon_comes_back_on_its_course(gap, offset, is_told):
    t = seconds(4, 10)
    t = t + gap * (t > 2)
    out = watch(t, noisy(10 + 5 * t + offset * (t > 3), 0.05))
    assert out.counts["track_lost"] == 1
    assert ("raise timeout" in out.warnings) == is_told
