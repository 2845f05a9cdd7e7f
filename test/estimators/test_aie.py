"""The published algorithm, against a plain transcription of it."""

import pickle

import numpy as np
import pytest
from support.method_runs import differentiate, noise, two_tones
from support.paper_transcription import CARSIM, TWO_TONES, Transcription

from numdiff_ros import Differentiator
from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.estimators.aie.algorithm import Algorithm
from numdiff_ros.settings import Settings

VARIANTS = ["aie_nse", "aie_sse", "aie_ase"]
SMALL = dict(TWO_TONES[1], n_e=3, n_f=5, eta_max=1.0, eta_steps=40)


def transcribe(variant, order, tuning, samples, interval=0.01):
    transcription = Transcription(variant, order, interval, **tuning)
    return np.array([transcription.step(sample) for sample in samples])


def run_fast(variant, order, tuning, samples, interval=0.01):
    algorithm = Algorithm(variant, order, Tuning(**tuning))
    state = algorithm.blank(1)
    return np.array([algorithm.step(state, np.array([interval]), np.array([y]))[0] for y in samples]), state


def assert_agrees(actual, expected, tolerance=1e-9):
    assert np.abs(expected).max() > 0
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def test_defaults_are_the_papers_carsim_settings():
    assert Tuning.from_settings(Settings(), "velocity") == Tuning(**CARSIM[1])
    assert Tuning.from_settings(Settings(), "acceleration") == Tuning(**CARSIM[2])


@pytest.mark.parametrize("variant", VARIANTS)
def test_unguarded_output_is_the_transcriptions_on_the_two_tones(variant):
    times, signal = two_tones(250)
    samples = signal + noise(0.1, 250)
    aie = {"guard": False, "velocity": TWO_TONES[1], "acceleration": TWO_TONES[2]}
    run = differentiate(variant, times, samples, aie=aie)
    assert_agrees(run.velocity, transcribe(variant, 1, TWO_TONES[1], samples))
    assert_agrees(run.acceleration, transcribe(variant, 2, TWO_TONES[2], samples))


@pytest.mark.parametrize("variant", VARIANTS)
def test_unguarded_output_is_the_transcriptions_with_the_carsim_settings(variant):
    times = np.arange(150) / 100
    samples = 1 + np.sin(times) + noise(0.07, 150)
    run = differentiate(variant, times, samples, aie={"guard": False})
    assert_agrees(run.velocity, transcribe(variant, 1, CARSIM[1], samples))
    # RLS starts from P = 1e8 I here, which costs half of the digits.
    assert_agrees(run.acceleration, transcribe(variant, 2, CARSIM[2], samples), tolerance=1e-4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    "change",
    [
        {"alpha": 0.0},
        {"alpha": 0.25, "r_z": 3.0},
        {"alpha": 1.0},
        {"eta_steps": 1},
        {"eta_min": 0.0, "eta_max": 1e-3, "v2": 0.0},
        {"eta_min": 5.0, "eta_max": 9.0},
        {"eta_min": 0.01, "eta_max": 0.01},
        {"n_e": 1, "n_f": 1},
        {"n_e": 6, "n_f": 2},
    ],
    ids=str,
)
def test_closed_form_equals_the_search_at_the_edges_of_the_settings(variant, order, change):
    # Short and slow to learn, since the loop is chaotic at some of these settings and magnifies rounding errors.
    samples = 0.3 + two_tones(30)[1] + noise(0.1, 30)
    tuning = SMALL | {"r_theta": 10.0} | change
    assert_agrees(run_fast(variant, order, tuning, samples, 0.5)[0], transcribe(variant, order, tuning, samples, 0.5))


@pytest.mark.parametrize("order", [1, 2])
def test_rls_finds_the_minimum_of_the_retrospective_cost(order):
    tuning = SMALL | {"r_z": 2.0, "r_d": 0.03}
    samples = two_tones(120)[1] + noise(0.1, 120)
    plain = Transcription("aie_ase", order, 1.0, **tuning)
    for sample in samples:
        plain.step(sample)
    steps = range(len(samples))
    size = 2 * tuning["n_e"] + 1
    rows = np.vstack(
        [
            np.sqrt(tuning["r_z"]) * np.array([plain.Phi_f[k] for k in steps]),
            np.sqrt(tuning["r_d"]) * np.array([plain.Phi[k] for k in steps]),
            np.sqrt(tuning["r_theta"]) * np.eye(size),
        ]
    )
    targets = np.zeros(len(rows))
    targets[: len(samples)] = [np.sqrt(tuning["r_z"]) * (plain.d_f[k] - plain.z[k]) for k in steps]
    minimiser = np.linalg.lstsq(rows, targets, rcond=None)[0]
    assert_agrees(run_fast("aie_ase", order, tuning, samples, 1.0)[1].coefficients[0], minimiser)


def test_memory_grows_with_neither_time_nor_the_search_grid():
    short = run_fast("aie_ase", 2, SMALL, noise(0.1, 10))[1]
    long = run_fast("aie_ase", 2, SMALL | {"eta_steps": 10**9}, noise(0.1, 300))[1]
    assert len(pickle.dumps(long)) == len(pickle.dumps(short))


def test_each_axis_may_have_its_own_variant_and_settings():
    times, signal = two_tones(80)
    other = SMALL | {"n_e": 5, "v1": 0.1}
    differentiator = Differentiator(
        method="aie_ase", aie={"guard": False, "velocity": SMALL}, y={"method": "aie_nse", "aie.velocity": other}
    )
    velocity = np.array(
        [differentiator.update(t, [0], [[y, y]]).velocity[0] for t, y in zip(times, signal, strict=True)]
    )
    assert_agrees(velocity[:, 0], transcribe("aie_ase", 1, SMALL, signal))
    assert_agrees(velocity[:, 1], transcribe("aie_nse", 1, other, signal))


def test_unguarded_velocity_stays_the_transcriptions_through_faults_and_an_overflowing_acceleration():
    times = np.arange(260) / 20
    samples = 150 - 30 * times + noise(0.05, 260)
    samples[70] += 40
    samples[100:] += 20
    run = differentiate("aie_ase", times, samples, aie={"guard": False, "velocity": SMALL})
    assert_agrees(run.velocity, transcribe("aie_ase", 1, SMALL, samples, 0.05))
    assert run.faults["diverged"] > 0
    assert run.faults["wild_point"] == run.faults["jump"] == 0
    assert np.abs(run.acceleration).max() > 1e20
    assert (np.abs(run.acceleration) < 5 * run.sigma[:, 2]).all()
    # The truth is zero. Once d̂ has left it, after n_e steps, a measured σ cannot exceed the largest error so far.
    assert (run.sigma[30:, 2] < np.maximum.accumulate(np.abs(run.acceleration))[30:]).all()


def test_eta_range_in_the_wrong_order_is_refused():
    with pytest.raises(NumdiffError, match=r"aie\.acceleration\.eta_min is 2, above"):
        Differentiator(method="aie_sse", **{"aie.acceleration.eta_min": 2})
