"""The adaptive sliding-mode differentiator."""

import numpy as np
from support.method_runs import differentiate, noise

from numdiff_ros.evaluation.measures import rmse

METHOD = "adaptive_sliding_mode"


def test_with_a_fixed_gain_it_is_exact_only_while_the_jerk_is_below_it():
    times = np.arange(600) / 100
    sizes = np.array([2.0, 50.0])  # and so the largest jerks, in m/s³
    fixed = {"least_gain": 10, "adaptation": 0}
    run = differentiate(METHOD, times, sizes * np.sin(times[:, None]), adaptive_sliding_mode=fixed)
    errors = np.abs(run.acceleration + sizes * np.sin(times[:, None]))[400:].max(0) / sizes
    assert errors[0] < 0.05
    assert errors[1] > 0.5


def test_gain_rises_to_follow_a_quick_motion_and_falls_back_to_reject_the_noise():
    times = np.arange(1200) / 100
    phase = 2 * np.pi * np.minimum(times, 4)
    velocity = 3 * (1 - np.cos(phase))  # its jerk is 30 times the first gain
    run = differentiate(METHOD, times, 3 * (phase - np.sin(phase)) / (2 * np.pi) + noise(0.005, 1200))
    assert rmse(run.velocity[200:400], velocity[200:400]) < 0.6
    assert rmse(run.velocity[900:], 0) < 0.05  # backward differences give 0.7
