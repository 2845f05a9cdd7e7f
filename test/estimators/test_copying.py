"""Every method can be pickled and deep-copied in the middle of a track."""

import copy
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.method_runs import TAME, feed, noise, uneven_times

import numdiff_ros
from numdiff_ros import Differentiator
from numdiff_ros.estimators import create_estimator
from numdiff_ros.estimators.robust import has_kernel
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import ROAD
from numdiff_ros.settings import METHODS, Settings

CASES = {name: {"method": name} for name in METHODS} | {
    "agile": {"preset": "agile"},
    "no input estimator": {"robust": {"input_estimator": False}},
    "numpy": {},
    "guarded aie_ase": {"method": "aie_ase", "aie": TAME},
    "unguarded aie_ase": {"method": "aie_ase", "aie": TAME | {"guard": False}},
}
STEPS, COPIED_AT = 32, 22
TIMES = uneven_times(STEPS)
POSITIONS = 30 + np.outer(TIMES, [-8, 2]) + noise(0.05, STEPS, 2)

needs_kernel = pytest.mark.skipif(not has_kernel(), reason="the kernel has not been compiled")


@pytest.fixture(params=CASES)
def settings(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setenv("NUMDIFF_KERNEL", "numpy")
    return CASES[request.param]


def copies(original):
    return copy.deepcopy(original), pickle.loads(pickle.dumps(original))


def started(estimator):
    state = estimator.start(POSITIONS[0], None, np.zeros(2))
    for position in POSITIONS[1:COPIED_AT]:
        estimator.step(state, 0.05, position, None)
    return state


def continued(estimator, state):
    """Return the means and covariances of the remaining steps, as one array."""
    readings = [estimator.step(state, 0.05, position, None) for position in POSITIONS[COPIED_AT:]]
    return np.array([np.append(reading.mean, reading.covariance) for reading in readings])


def test_a_copied_estimator_continues_exactly_and_independently(settings):
    estimator = create_estimator(Settings(settings).for_axis("x"))
    state = started(estimator)
    twins = copies((estimator, state))
    # The original runs first, so any state that it shares would be ahead when a copy's turn comes.
    expected = continued(estimator, state)
    for twin in twins:
        np.testing.assert_array_equal(continued(*twin), expected)


def test_a_copied_differentiator_continues_exactly_and_independently(settings):
    original = Differentiator(**settings)
    feed(original, TIMES[:COPIED_AT], POSITIONS[:COPIED_AT])
    twins = copies(original)
    later = np.column_stack([POSITIONS, 2 * TIMES])[COPIED_AT:]  # the new track starts from the copied noise prior
    later[3, 0] += 40
    expected = feed(original, TIMES[COPIED_AT:], later)
    for twin in twins:
        run = feed(twin, TIMES[COPIED_AT:], later)
        np.testing.assert_array_equal(run.mean, expected.mean)
        np.testing.assert_array_equal(run.covariance, expected.covariance)
        np.testing.assert_array_equal(run.status, expected.status)
        assert run.faults == expected.faults


def test_the_model_that_copies_share_is_read_only():
    model = copy.deepcopy(Model(ROAD))
    for values in (model.motion_mode_prior, *model.table):
        with pytest.raises(ValueError, match="read-only"):
            values[0] = 0


@needs_kernel
def test_a_deep_copy_keeps_the_variant_and_a_pickle_does_not_store_it():
    from numdiff_ros.estimators.robust.compiled import VARIANTS, CompiledRobust

    model = Model(ROAD)
    estimators = [CompiledRobust(model, True, variant) for variant in VARIANTS]
    assert len({pickle.dumps(estimator) for estimator in estimators}) == 1
    for estimator in estimators:
        state = started(estimator)
        twin = copy.deepcopy((estimator, state))
        np.testing.assert_array_equal(continued(*twin), continued(estimator, state))


ON_A_PLAIN_PROCESSOR = """
import pickle, sys
from numdiff_ros.estimators.robust import _kernel
del _kernel.VARIANTS[1:]
estimator, state, position = pickle.load(sys.stdin.buffer)
pickle.dump(estimator.step(state, 0.05, position, None), sys.stdout.buffer)
"""


@needs_kernel
def test_a_pickle_loads_in_a_process_that_has_only_the_portable_instructions():
    estimator = create_estimator(Settings().for_axis("x"))
    state = started(estimator)
    process = subprocess.run(
        [sys.executable, "-c", ON_A_PLAIN_PROCESSOR],
        input=pickle.dumps((estimator, state, POSITIONS[COPIED_AT])),
        cwd=Path(numdiff_ros.__file__).parents[1],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        stdout=subprocess.PIPE,
        check=True,
    )
    reading = pickle.loads(process.stdout)
    expected = estimator.step(state, 0.05, POSITIONS[COPIED_AT], None)
    np.testing.assert_allclose(reading.mean, expected.mean, atol=1e-9)
    np.testing.assert_allclose(reading.covariance, expected.covariance, rtol=1e-9)
