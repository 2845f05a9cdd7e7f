"""The default method's tabulated model against matrix exponentials, and the guard on its input estimator."""

import numpy as np
import pytest
from scipy.linalg import expm
from support.hard_signals import chirp

from numdiff_ros.estimators import create_estimator
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import PRESETS, ROAD
from numdiff_ros.estimators.robust.reference.estimator import ReferenceRobust
from numdiff_ros.estimators.robust.reference.noise import NoiseParameters
from numdiff_ros.estimators.robust.reference.whiteness import Whiteness
from numdiff_ros.settings import Settings

INTERVALS = [2e-4, 0.0137, 0.2, 0.9]


def drift(dynamics, theta=(0, 0)):
    return np.array(
        [
            [0, 1, 0, 0],
            [0, 0, 1, 0],
            [0, 0, -1 / dynamics.acceleration_time, 1],
            [0, 0, theta[0] - dynamics.stiffness, theta[1] - 1 / dynamics.jerk_time],
        ]
    )


@pytest.mark.parametrize("interval", INTERVALS)
def test_transition_and_noise_match_the_continuous_model(interval):
    matrices = Model(ROAD).over(np.array([interval]))
    nodes, weights = np.polynomial.legendre.leggauss(30)
    for index, motion in enumerate(ROAD.motion_modes):
        dynamics_matrix = drift(motion.dynamics or ROAD.driven)
        np.testing.assert_allclose(
            matrices.transition[0, index], expm(dynamics_matrix * interval), rtol=0.01, atol=1e-3 * interval
        )
        responses = np.array([expm(dynamics_matrix * interval * (1 + node) / 2) for node in nodes])
        densities = [0, 0, motion.jerk_density, motion.snap_density]
        variances = interval / 2 * np.einsum("k,kij,j->i", weights, responses**2, densities)
        np.testing.assert_allclose(matrices.motion_noise[0, index].diagonal(), variances, rtol=0.05, atol=1e-40)


def test_the_input_enters_as_feedback():
    theta, interval = np.array([-6.0, 0.1]), 0.04
    exact = expm(drift(ROAD.driven, theta) * interval) - expm(drift(ROAD.driven) * interval)
    tabulated = np.tensordot(theta, Model(ROAD).over(np.array([interval])).input_effect[0], 1)
    np.testing.assert_allclose(tabulated, exact[:, 2:4], atol=5e-4)


@pytest.mark.parametrize("preset", PRESETS)
def test_switching_is_a_probability_for_any_interval(preset):
    model, intervals = Model(PRESETS[preset]), np.array([0.0, *INTERVALS, 3600.0])
    sensor = NoiseParameters.from_prior(model, np.full((len(intervals), 1), np.nan))
    for switching in (model.over(intervals).switching, sensor.switching(model, intervals)):
        assert switching.min() >= 0
        np.testing.assert_allclose(switching.sum(axis=2), 1)


def test_each_channel_may_have_a_different_interval():
    estimator = create_estimator(Settings().for_axis("x"))
    samples, intervals = np.random.default_rng(0).normal(0, 0.1, (30, 4)), np.array(INTERVALS)

    def last_reading(columns, interval):
        state = estimator.start(samples[0, columns], None, 0 * samples[0, columns])
        return [estimator.step(state, interval, row[columns], None) for row in samples[1:]][-1]

    together = last_reading([0, 1, 2, 3], intervals)
    for column, interval in enumerate(INTERVALS):
        alone = last_reading([column], interval)
        np.testing.assert_allclose(together.mean[column], alone.mean[0], rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(together.covariance[column], alone.covariance[0], rtol=1e-6)


@pytest.mark.parametrize("preset", PRESETS)
def test_the_learned_input_is_never_unstable_even_when_the_motion_is(preset):
    times = np.arange(400) / 50
    positions = np.column_stack([np.exp(times) / 100, np.exp(times / 2) * np.sin(3 * times), chirp(times)[0]])
    estimator = ReferenceRobust(Model(PRESETS[preset]), estimates_input=True)
    state = estimator.start(positions[0], None, np.zeros(3))
    learned = []
    for row in positions[1:]:
        estimator.step(state, 0.02, row, None)
        learned.extend(state.inputs.coefficients.copy())
    assert np.abs(learned).max() > 1
    poles = np.linalg.eigvals([drift(PRESETS[preset].driven, theta)[2:4, 2:4] for theta in learned])
    assert poles.real.max() < 1e-6


def test_uneven_intervals_cannot_push_the_residuals_correlation_to_one():
    # It would turn the covariance negative. A duplicate timestamp gives an outlier's square no weight, but its product
    # with the next residual has full weight.
    whiteness = Whiteness(np.zeros(1))
    for interval, normalised in [(0.05, 0.0)] * 200 + [(2e-4, 4.0), (0.05, 1.2)]:
        whiteness.record(ROAD.constants, np.array([interval]), np.array([normalised]))
    assert 0.5 < whiteness.correlation(ROAD.constants).item() < 1
