"""The compiled kernel against the NumPy version that defines it, and its checks on what it is given."""

import os

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from numdiff_ros import Differentiator
from numdiff_ros.estimators import robust
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import PRESETS
from numdiff_ros.estimators.robust.reference.selection import reference_estimator

STEPS, TARGETS = 70, 8
MODELS = {name: Model(preset) for name, preset in PRESETS.items()}


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None, phases=[Phase.generate])


@pytest.fixture(scope="module")
def compiled():
    if not robust.has_kernel():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the kernel has not been compiled")
    from numdiff_ros.estimators.robust import compiled

    return compiled


def faulty_stream(seed):
    """Times, positions and reported variances. Each target has another fault."""
    random = np.random.default_rng(seed)
    frames = np.cumsum(np.where(random.random(STEPS) < 0.08, 4, 1)) + random.choice([0, 0.3]) * random.random(STEPS)
    t = frames / random.choice([10, 25, 100])
    since = np.maximum(t - t[STEPS // 2], 0)
    positions = 40 + np.outer(t, random.normal(0, 10, TARGETS)) + np.sin(np.outer(t, random.uniform(0.5, 3, TARGETS)))
    noise = random.choice([0.002, 0.05, 0.3]) * random.standard_normal(positions.shape)
    positions += noise
    positions[:, 0] += (random.random(STEPS) < 0.1) * random.normal(0, 10, STEPS)
    positions[:, 1] += random.choice([1.0, 6.0]) * (since > 0)
    positions[:, 2] -= 25 * since
    positions[:, 3] += 10 * noise[:, 3] * (since > 0)
    positions[:, 4] = np.round(8 - 4 * since**2) / random.choice([4, 0.5])
    positions[:, 5] = 3 * np.sin(25 * t) + noise[:, 5]
    positions[random.integers(3), 6] += 30
    variances = np.where(random.random(positions.shape) < 0.2, np.nan, random.uniform(0.001, 0.01, positions.shape))
    return t, positions, variances if random.random() < 0.5 else None


def assert_alike(mean, covariance, expected_mean, expected_covariance):
    """To a thousandth of a standard deviation, which leaves room for rounding alone."""
    sigma = np.sqrt(expected_covariance.diagonal(0, -2, -1))
    assert (np.abs(mean - expected_mean) < 1e-3 * sigma).all()
    assert (np.abs(covariance - expected_covariance) < 1e-3 * sigma[..., None] * sigma[..., None, :]).all()


@seeded(12)
@given(seed=st.integers(0, 2**32), preset=st.sampled_from(list(PRESETS)), estimates_input=st.booleans())
def test_every_set_of_instructions_steps_and_forecasts_as_numpy_does(compiled, seed, preset, estimates_input):
    t, positions, variances = faulty_stream(seed)
    model, channels = MODELS[preset], np.arange(TARGETS)
    reference = reference_estimator(model, estimates_input)
    kernels = [compiled.CompiledRobust(model, estimates_input, variant) for variant in compiled.VARIANTS]
    states = {estimator: estimator.start(positions[0], None, np.zeros(TARGETS)) for estimator in (reference, *kernels)}
    for k in range(1, STEPS):
        sample = float(t[k] - t[k - 1]), positions[k], None if variances is None else variances[k]
        expected, *steps = (estimator.step(state, *sample) for estimator, state in states.items())
        ahead, *forecasts = (estimator.forecast(state, channels / 10) for estimator, state in states.items())
        for step, forecast in zip(steps, forecasts, strict=True):
            assert_alike(step.mean, step.covariance, expected.mean, expected.covariance)
            assert_alike(forecast.mean, forecast.covariance, ahead.mean, ahead.covariance)
            np.testing.assert_allclose(step.noise_variance, expected.noise_variance, rtol=1e-3)
            np.testing.assert_allclose(step.consistency, expected.consistency, rtol=1e-3)
            np.testing.assert_array_equal(step.flags, expected.flags)
    learned, *others = (estimator.noise_parameters(state, channels) for estimator, state in states.items())
    np.testing.assert_allclose(others, [learned] * len(others), rtol=1e-3, atol=1e-9)


@seeded(6)
@given(seed=st.integers(0, 2**32))
def test_both_versions_agree_over_births_and_losses(compiled, seed):
    t, positions, _ = faulty_stream(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMDIFF_KERNEL", "numpy")
        assert robust.kernel_name() == "NumPy"
        plain = Differentiator(timeout=0.5, axes="x")
    quick, random = Differentiator(timeout=0.5, axes="x"), np.random.default_rng(seed)
    lives = random.integers(15, 60, TARGETS)
    for k, now in enumerate(t.tolist()):
        seen = np.flatnonzero(random.random(TARGETS) < 0.85)
        scan = now, [(target, k // lives[target]) for target in seen], positions[k, seen, None]
        rows, expected = quick.update(*scan), plain.update(*scan)
        assert_alike(rows.axis_mean, rows.axis_covariance, expected.axis_mean, expected.axis_covariance)
        np.testing.assert_array_equal(rows.status, expected.status)
    assert quick.faults == plain.faults


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"state": np.zeros((3, 7))}, "state has the wrong shape"),
        ({"channels": np.array([0, 3])}, "out of range"),
        ({"channels": np.array([-1, 0])}, "out of range"),
        ({"channels": np.array([0, 1], np.int32)}, "channels must hold int64"),
        ({"channels": None}, "state has the wrong shape"),
        ({"interval": np.ones(3)}, "intervals has the wrong shape"),
        ({"interval": float("nan")}, "negative or NaN"),
        ({"interval": np.ones(4)[::2]}, "contiguous"),
        ({"interval": np.ones(2, np.float32)}, "intervals must hold float64"),
        ({"variance": np.ones((2, 1))}, "variances has the wrong shape"),
    ],
)
def test_the_kernel_refuses_what_does_not_fit_and_changes_nothing(compiled, changes, cause):
    estimator = compiled.CompiledRobust(MODELS["road"], True)
    rows = estimator.start(np.zeros(3), None, np.zeros(3)).rows
    given = {"state": rows, "channels": np.array([0, 2]), "interval": 0.1, "position": np.ones(2), "variance": None}
    given, before = given | changes, rows.copy()
    with pytest.raises((ValueError, TypeError), match=cause):
        estimator.step_some(compiled.KernelState(given.pop("state")), **given)
    np.testing.assert_array_equal(rows, before)


@pytest.mark.parametrize("first_blank", [0, -800], ids=["either bank", "the alternative"])
def test_the_kernel_refuses_a_state_that_it_has_not_started(compiled, first_blank):
    estimator = compiled.CompiledRobust(MODELS["auto"], True)
    blank = estimator.start(np.zeros(1), None, np.zeros(1)).rows
    blank[:, first_blank:] = 0
    with pytest.raises(ValueError, match="not been started"):
        estimator.step(compiled.KernelState(blank), 0.1, np.ones(1), None)


@pytest.mark.parametrize(
    ("name", "shape"), [("motion_mode_prior", 7), ("inflation", 9), ("knots", (3, 3)), ("gate_sigmas", 2)]
)
def test_the_kernel_refuses_a_constant_of_the_wrong_shape(compiled, name, shape):
    model = MODELS["road"]
    constants = compiled.kernel_constants(model) | {name: np.ones(shape)}
    with pytest.raises(ValueError, match=f"{name} has the wrong shape"):
        compiled._kernel.Kernel(constants, len(model.preset.noise_modes), True, 0)
