"""Outlines, stops and the collision probability."""

from dataclasses import replace

import numpy as np
import pytest
from support.collision_trials import HORIZON, assess, calibration, contacts, encounter
from support.replaying import estimate
from support.streams import PERIOD, SECOND, START, run, scan

from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.collision.encounters import COARSE_STEP
from numdiff_ros.collision.trajectories import knot_times

KINDS = pytest.mark.parametrize(
    ("outlined", "over_ground"), [(False, False), (False, True), (True, False), (True, True)]
)
AT_REST, TRUCK = np.zeros((2, 3)), np.diag([6.0, 1.25])


def state(x, y=0.0, vx=0.0, ax=0.0):
    return np.array([[x, vx, ax], [y, 0, 0]], float)


@KINDS
def test_the_probability_and_its_time_agree_with_monte_carlo(outlined, over_ground):
    cases = 36 if over_ground else 12  # straight paths spread less, so fewer of their outcomes are in doubt
    probability, share, time, early, late = calibration(cases, 1500, outlined, over_ground)
    assert np.count_nonzero((share > 0.1) & (share < 0.9)) >= 4
    assert np.abs(probability - share).max() < 0.06  # 1500 runs have a standard error of 0.013 themselves
    assert abs(np.mean(probability - share)) < 0.012
    assert ((early - 0.01 <= time) & (time <= late))[share > 0.3].all()  # the runs see a hit up to a step late


@KINDS
def test_with_no_error_the_contact_is_that_of_a_search(outlined, over_ground):
    rng, hits = np.random.default_rng(1), 0
    for _ in range(40):
        target, host, _, half_axes = encounter(rng, outlined, over_ground)
        case = target, host, 0.0, half_axes, over_ground
        found, probabilities = assess(*case)
        expected = min(contacts(rng, 1, 8001, *case)[0], NO_COLLISION)
        assert found.time_to_collision[0] == pytest.approx(expected, abs=2e-3)
        # The drawn paths are chords. Those of 0.6 s are 0.2 m off at 4 m/s², which is 0.02 s at 10 m/s.
        knots = knot_times(HORIZON, COARSE_STEP)
        on_chords = min(contacts(np.random.default_rng(0), 1, 8001, *case, knots)[0], NO_COLLISION)
        assert probabilities.time_to_hit[0] == pytest.approx(on_chords, abs=2e-3)
        assert probabilities.time_to_hit[0] == pytest.approx(expected, abs=0.02)
        assert probabilities.probability[0] == (expected < NO_COLLISION) == (probabilities.least_gap[0] == 0)
        hits += expected < NO_COLLISION
    assert 8 < hits < 38


@pytest.mark.parametrize(
    ("target", "host", "contact", "gap"),
    [
        (state(30, 1.5, -10), AT_REST, (30 - 6 - 3.7) / 10, 0),
        (state(30, 3.5, -30), AT_REST, NO_COLLISION, 3.5 - 1.25 - 0.95),
        (state(12.7, 6.2), AT_REST, NO_COLLISION, 5),
        (state(12, 0, 4, -8), AT_REST, NO_COLLISION, 12 - 9.7),
        (state(20), state(0, 0, 10, -5), NO_COLLISION, 20 - 10 - 9.7),
        (state(-12), state(0, 0, 2, -8), NO_COLLISION, 12 - 6 - 1),
        (state(20, 0, 8, -8), state(0, 0, 10), (24 - 9.7) / 10, 0),
        (state(1), AT_REST, 0, 0),
    ],
    ids=["ahead", "next lane", "corners", "it stops", "host stops", "host stays", "hit once stopped", "inside"],
)
def test_a_truck_worked_by_hand(target, host, contact, gap):
    found, probabilities = assess(target, host, 0.1, TRUCK, True)
    assert (found.time_to_collision[0], probabilities.least_gap[0]) == pytest.approx((contact, gap), abs=0.01)


@pytest.mark.parametrize(
    ("target", "host"),
    [(state(30, 0.3, 8, -2), state(0, 0, 16)), (state(30, 0.3, 4, -8), state(0, 0, 12))],
    ids=["it slows", "it stops first"],
)
def test_the_sigma_of_an_outlines_contact_agrees_with_monte_carlo(target, host):
    case = target, host, 1.0, TRUCK, True
    times = contacts(np.random.default_rng(0), 1000, 2001, *case)
    assert assess(*case)[0].time_to_collision_sigma[0] == pytest.approx(times[np.isfinite(times)].std(), rel=0.15)


def test_a_post_fits_between_the_prongs_of_a_forklift():
    forks = np.array([[0, -1], [3, -1], [3, -0.5], [1, -0.5], [1, 0.5], [3, 0.5], [3, 1], [0, 1]])
    for y, front in ((0.0, 1), (0.7, 3)):
        found, _ = assess(state(5, y, -2), AT_REST, 0.1, np.diag([0.1, 0.1]), False, forks)
        assert found.time_to_collision[0] == pytest.approx((5 - 0.1 - front) / 2)


def contacts_of(x, frame, seed=0):
    noisy = x + np.random.default_rng(seed).normal(0, 0.03, len(x))
    scans = [replace(scan(START + k * PERIOD, value), frame_id=frame) for k, value in enumerate(noisy)]
    return np.array([step.assessment.collisions.time_to_collision[0] for step in run(scans).steps])


@pytest.mark.parametrize("seed", range(3))
def test_a_car_that_has_just_stopped_is_not_taken_to_reverse(seed):
    t = np.arange(100) * PERIOD / SECOND
    x = 6 - 4 * np.clip(3 - t, 0, 1) ** 2 - 8 * np.clip(2 - t, 0, None)
    assert contacts_of(x, "odom", seed)[48:].min() > 2
    assert contacts_of(x, "sensor", seed)[48:].min() < 1.5  # where the frame may move, it might be the host that gains


def test_a_car_that_does_reverse_from_rest_is_seen():
    t = np.arange(70) * PERIOD / SECOND
    assert contacts_of(8 - np.clip(t - 2, 0, None) ** 2, "odom")[-1] == pytest.approx(
        (8 - 3**0.5) ** 0.5 - 1.45, abs=0.2
    )


def test_the_measures_follow_the_present_columns_of_a_table(tmp_path):
    (tmp_path / "in.csv").write_text("t,x\n0,nan\n" + "".join(f"{k / 10},{50 - k}\n" for k in range(1, 30)))
    plain, table = estimate(tmp_path / "in.csv", tmp_path), estimate(tmp_path / "in.csv", tmp_path, "--collisions")
    assert list(table)[: len(plain)] == list(plain)
    assert list(table)[-3:] == ["level", "required_deceleration", "time_to_brake"]
    last = [table[title][-1] for title in ("time_to_collision", "probability", "time_to_hit", "least_gap")]
    assert last == pytest.approx([1.9, 1, 1.9, 0], abs=0.03)
    assert (table["time_to_collision"][0], table["probability"][0]) == (NO_COLLISION, 0)  # unknown is not "here"
