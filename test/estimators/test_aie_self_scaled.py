"""The AIE variants with nothing set, and what turns their self-scaling off."""

import numpy as np
import pytest
from support.hard_signals import brake
from support.method_runs import differentiate, noise, two_tones, uneven_times
from support.paper_transcription import CARSIM, Transcription

from numdiff_ros import NumdiffError, Status
from numdiff_ros.estimators import create_estimator
from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.estimators.aie.auto import AutoAie
from numdiff_ros.estimators.aie.published import PublishedAie
from numdiff_ros.estimators.aie.scaling import LAW_TERMS, LAWS, ScaledAlgorithm, Units
from numdiff_ros.estimators.aie.self_scaled import SelfScaledAie
from numdiff_ros.evaluation.measures import coverage, relative_rmse, rmse
from numdiff_ros.io.parameters import read_parameter_file
from numdiff_ros.settings import Settings

VARIANTS = ["aie_nse", "aie_sse", "aie_ase"]


def swell(times):
    """Stop-and-go between 0 and 30 m/s: position, velocity and acceleration, each (steps, 1)."""
    phase = times[:, None] / 6
    return 90 * (phase - np.sin(phase)), 15 * (1 - np.cos(phase)), 2.5 * np.sin(phase)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, AutoAie),
        ({"aie.guard": True, "aie.forgetting": True, "preset": "agile"}, SelfScaledAie),
        ({"y.aie.velocity.n_e": 25}, AutoAie),
        ({"aie.velocity.n_e": 25, "x.aie.velocity.n_e": "Auto"}, AutoAie),
        ({"aie.guard": False}, PublishedAie),
        *(({f"aie.acceleration.{name}": value}, PublishedAie) for name, value in CARSIM[2].items()),
        ({"x.aie.velocity.eta_min": 0}, PublishedAie),
    ],
)
def test_any_number_turns_self_scaling_off_even_after_a_trip_through_the_node(given, expected):
    handed_back = Settings(Settings({"method": "aie_ase", **given}))
    assert type(create_estimator(handed_back.for_axis("x"))) is expected


def test_shipped_file_gives_the_papers_numbers():
    estimator = create_estimator(Settings(read_parameter_file("paper_carsim")).for_axis("x"))
    pair = estimator._runner.pair
    assert (pair.velocity.tuning, pair.acceleration.tuning) == (Tuning(**CARSIM[1]), Tuning(**CARSIM[2]))


def test_other_text_is_refused():
    with pytest.raises(NumdiffError, match="must be auto, or a number from"):
        Settings({"aie.velocity.r_d": "automatic"})


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("variant", VARIANTS)
def test_without_its_three_additions_it_is_the_transcription_in_steps_and_sigmas(variant, order, monkeypatch):
    monkeypatch.setattr("numdiff_ros.estimators.aie.scaling.MEMORY", np.inf)
    constants = {name + term: 1.0 for name in LAWS for term in LAW_TERMS}
    constants |= {"r_theta": 300, "r_d": 2, "eta_max": 0.2, "pull": 1e-30, "first_gain": 1e-30}
    algorithm = ScaledAlgorithm(variant, order, constants | {"most_first_gain": 1, "fixed_v2_eta_share": 1})
    weights = dict(CARSIM[order], n_e=3, n_f=3, r_theta=300, r_d=2, eta_min=0, eta_max=0.2, v1=0.2, v2=1)
    plain = Transcription(variant, order, 1.0, **weights)
    units = Units.measured(np.array([0.1]), np.array([0.05**2]))
    state = algorithm.start(np.array([80.0]), np.array([-20.0]), units)
    actual, expected = [], []
    for step, deviation in enumerate(np.sin(np.arange(80) / 10) + noise(0.05, 80), 1):
        algorithm.step(state, units.period, np.array([80 - 2 * step + deviation]), units)
        actual.append(algorithm.derivative(state)[0])
        expected.append(plain.step(deviation / 0.05) * 0.05 / 0.1**order + (-20 if order == 1 else 0))
    assert np.ptp(expected) > 1
    np.testing.assert_allclose(actual, expected, atol=1e-6)


def test_published_values_come_from_the_instances():
    estimator = create_estimator(Settings({"method": "aie_ase", "preset": "road"}).for_axis("x"))
    samples = swell(np.arange(60) / 20)[0] + noise(0.05, 60, 1)
    state = estimator.start(samples[0], None, np.zeros(1))
    for sample in samples[1:]:
        reading = estimator.step(state, 0.05, sample, None)
    for order, instance in enumerate((state.memory.instances.velocity, state.memory.instances.acceleration), 1):
        estimate = instance.algorithm.inputs[:, 0] * instance.noise * 20**order
        assert reading.mean[:, order] == pytest.approx(instance.baseline[:, order] + estimate)


@pytest.mark.parametrize(
    ("variant", "rate"), [("aie_ase", 5), ("aie_ase", 30), ("aie_ase", 200), ("aie_sse", 15), ("aie_nse", 15)]
)
def test_follows_a_drive_at_any_rate_and_noise_with_a_useful_variance(variant, rate):
    times, sigmas = np.arange(8 * rate) / rate, np.repeat([0.001, 0.03, 1.0], 4)
    position, velocity, acceleration = swell(times + 5)
    run = differentiate(variant, times, position + sigmas * noise(1, len(times), 12))
    late = times >= 2
    assert (run.status[late] == Status.TRACKING).all()
    # The first line is 10 m/s off, and an acceleration of zero 2.4 m/s². At 5 Hz, a precise track rings at first.
    assert (rmse(run.velocity[late], velocity[late]) < np.repeat([1.0 if rate == 5 else 0.3, 0.6, 3], 4)).all()
    first_checked = 4 if rate == 5 else 0
    assert (rmse(run.acceleration[late], acceleration[late])[first_checked:8] < 1.3).all()
    truth = np.stack([velocity, acceleration], axis=-1)[late]
    assert (coverage(run.mean[late, :, 1:], truth, run.sigma[late, :, 1:] ** 2).mean(0) > 0.9).all()
    assert np.median(run.sigma[late, :, 1].mean(0) / rmse(run.velocity[late], velocity[late])) < 2
    # The variance's weights were fitted on drives with brakes, whose acceleration is harder to follow than this one.
    assert np.median(run.sigma[late, :, 2].mean(0) / rmse(run.acceleration[late], acceleration[late])) < 3


def test_first_hard_brake_shows_within_a_second():
    times = np.arange(200) / 25
    position, velocity, _ = brake(times, 5.0)
    run = differentiate("aie_ase", times, position[:, None] + noise(0.05, 200, 8))
    assert (run.acceleration[150] < -4).all()
    assert np.abs(run.velocity - velocity[:, None])[50:].max() < 3


def test_kilometres_later_and_after_a_tenfold_change_it_does_as_well_as_with_that_noise_all_along():
    times = np.arange(1600) / 10
    position, velocity, acceleration = swell(times)
    sigmas = np.where(times[:, None] < 90, [0.02, 0.2, 0.2, 0.02], [0.2, 0.2, 0.02, 0.02])
    run = differentiate("aie_ase", times, 4e6 + position + sigmas * noise(1, 1600, 1))
    assert (run.status[20:] == Status.TRACKING).all()
    for estimate, truth in ((run.velocity, velocity), (run.acceleration, acceleration)):
        errors = rmse(estimate[1300:], truth[1300:])
        assert (errors[::2] < 1.3 * errors[1::2]).all()
    assert rmse(run.velocity[1300:], velocity[1300:]).max() < 1  # the first line is up to 30 m/s off


def test_jitter_and_missed_frames_are_not_read_as_motion():
    times = uneven_times(250)
    position, velocity, _ = swell(times)
    run = differentiate("aie_ase", times, position + noise(0.01, 250, 1))
    assert (run.status[40:] == Status.TRACKING).all()
    assert rmse(run.velocity[40:], velocity[40:]) < 0.15


def test_gap_too_long_to_fill_starts_afresh():
    times = np.arange(220) / 100 + 3 * (np.arange(220) >= 150)
    run = differentiate("aie_ase", times, 5 * times + noise(0.02, 220), timeout=5)
    assert (run.status[149], run.status[150], run.status[-1]) == (Status.TRACKING, Status.INITIALIZING, Status.TRACKING)
    assert np.abs(run.velocity[150:] - 5).max() < 1


def test_estimate_that_is_left_behind_is_withheld_and_counted():
    times = np.arange(250) / 50
    launch = np.maximum(times - 2, 0)  # at 10 g, far beyond the preset
    run = differentiate("aie_ase", times, 50 * launch**2 + noise(0.02, 250), preset="road")
    assert run.faults["diverged"] >= 1
    assert run.status[99] == Status.TRACKING
    assert np.abs(run.acceleration - 100)[150:].max() < 40


def test_agile_beats_backward_differences_on_the_papers_tones():
    times, signal = two_tones(1000)
    samples = signal[:, None] + [0.1, 0.01] * noise(1, 1000, 2)
    phases = np.outer(times[500:], (20, 30))
    truth = np.stack([np.cos(phases) @ (20, 30), np.sin(phases) @ (-400, -900)], axis=1)[:, None]
    run = differentiate("aie_ase", times, samples, preset="agile")
    differences = np.stack([np.diff(samples, order, axis=0)[-500:] * 100**order for order in (1, 2)], axis=-1)
    assert (run.status[200:] == Status.TRACKING).all()
    assert (relative_rmse(run.mean[500:, :, 1:], truth) < relative_rmse(differences, truth)).all()
