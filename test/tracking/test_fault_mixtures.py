"""Random mixtures of every fault, against the invariants that hold whatever comes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.streams import SECOND, assert_sound, closing, run

from numdiff_ros import Status
from numdiff_ros.settings import METHODS

COUNT = 50


def pair(seed):
    """The closing car, and a second target for the faults to fall on."""
    return [
        replace(scan, ids=["car", "victim"], positions=np.vstack([scan.positions, scan.positions / 2]))
        for scan in closing(COUNT, seed)
    ]


def edit_victim(scans, change):
    for scan in scans:
        if len(scan.ids) > 1:
            scan.positions = scan.positions.copy()
            scan.positions[1, 0] = change(scan.positions[1, 0])


def spoil(scans, k, fault, size):
    scan = scans[k]
    if fault == "not a number":
        edit_victim([scan], lambda _: np.nan if size > 0 else np.inf)
    elif fault == "outlier":
        edit_victim([scan], lambda x: x + np.sign(size) * 10 ** abs(size))
    elif fault == "jump":
        edit_victim(scans[k:], lambda x: x + 3 * size)
    elif fault == "unseen":
        for later in scans[k : k + 3 * abs(int(size)) + 1]:
            later.ids, later.positions, later.variances = later.ids[:1], later.positions[:1], None
    elif fault == "bad id":
        scan.ids = ["car", ""][: len(scan.ids)]
    elif fault == "variance":
        scan.variances = np.array([[np.nan] * 3, [10 ** (3 * size), -1.0, 0.0]])[: len(scan.ids)]
    elif fault == "duplicate":
        scans.insert(k, replace(scan, stamp_ns=scan.stamp_ns and scan.stamp_ns + int(size * 1e5)))
    elif fault == "stray stamp":
        scan.stamp_ns = scan.received_ns + int(size * SECOND)
    elif fault == "clock step":
        for later in scans[k:]:
            later.stamp_ns = later.stamp_ns and later.stamp_ns + int(size * SECOND)
    elif fault == "no stamp":
        scan.stamp_ns = None
    elif fault == "gap":
        del scans[k : min(k + 3 * abs(int(size)), len(scans) - 1)]
    else:
        scan.frame_id = fault


TARGET_FAULTS = ["not a number", "outlier", "jump", "unseen", "bad id", "variance"]
STREAM_FAULTS = ["duplicate", "stray stamp", "clock step", "no stamp", "gap", "another frame"]


def mixtures(kinds):
    return st.lists(st.tuples(st.integers(0, COUNT - 1), st.sampled_from(kinds), st.floats(-13, 13)), max_size=12)


def spoiled(seed, faults):
    scans = pair(seed)
    for k, fault, size in faults:
        spoil(scans, k % len(scans), fault, size)
    return scans


@pytest.mark.parametrize("method", METHODS)
@settings(derandomize=True, deadline=None, max_examples=12, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, 99), faults=mixtures(TARGET_FAULTS + STREAM_FAULTS))
def test_whatever_comes_the_output_is_sound_and_recovers(method, seed, faults):
    scans = spoiled(seed, faults)
    calm = closing(
        stamps=600 * SECOND + np.arange(30) * SECOND // 20, start_x=10_200.0
    )  # past the noise prior's memory
    result = run(scans + calm, method=method)
    assert len(result.steps) == len(scans) + len(calm)
    for step in result.steps:
        assert step.rows.ids == step.measurements.scan.ids
        assert_sound(step.rows)
        if step.tracks is not None:
            assert_sound(step.tracks)
            assert len(set(step.tracks.ids)) == len(step.tracks.ids)
            assert np.isfinite(list(vars(step.assessment.collisions).values())).all()
    assert result.steps[-1].tracks.ids == ["car"]
    assert result.status[-1] != Status.LOST
    np.testing.assert_allclose(result.mean[-1], run(calm, method=method).mean[-1], rtol=1e-6, atol=1e-6)


@settings(derandomize=True, deadline=None, max_examples=40, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, 99), faults=mixtures(TARGET_FAULTS))
def test_one_bad_target_never_touches_another(seed, faults):
    result, alone = run(spoiled(seed, faults)), run(closing(COUNT, seed))
    np.testing.assert_allclose(result.mean, alone.mean, rtol=1e-7, atol=1e-7)
    np.testing.assert_allclose(result.sigma_vx, alone.sigma_vx, rtol=1e-7)
    np.testing.assert_array_equal(result.status, alone.status)
