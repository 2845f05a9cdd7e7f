"""Old data is never taken for fresh, on the node's clock or on a foreign one."""

from dataclasses import replace

import numpy as np
import pytest
from support.encounters import car_ahead, scene, steps_of, straight
from support.faulty_drives import Drive, in_arrival_order
from support.streams import PERIOD, SECOND, START, closing, run

from numdiff_ros.collision.levels import Level
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import Stream

AGE_CHECKS = {"late_input", "stale_input", "node_late"}
OFFSETS = [18, -37, 1000, -5]  # s by which a foreign clock is behind the node's


def received(scans, latencies):
    """Return the scans with these seconds from each stamp to its receipt."""
    latencies = np.broadcast_to(latencies, len(scans))
    pairs = zip(scans, latencies, strict=True)
    return [replace(scan, received_ns=scan.stamp_ns + round(latency * SECOND)) for scan, latency in pairs]


def blind(result):
    return [step.is_blind for step in result.steps]


@pytest.mark.parametrize(
    ("latency", "checks"),
    [(0.5, set()), (0.8, {"late_input"}), (1.5, {"stale_input"}), (2.5, {"stale_input"}), (9, {"stale_input"})],
)
def test_with_no_poses_a_late_tracker_is_warned_of_and_then_blind(latency, checks):
    result = run(received(closing(30), latency))
    assert blind(result) == [latency > 1] * 30
    assert AGE_CHECKS & set(result.counts) == checks
    assert result.steps[-1].age == pytest.approx((latency, 0))
    assert "no harm" not in result.warnings
    np.testing.assert_array_equal(result.vx, run(closing(30)).vx)


def test_the_threat_of_a_late_tracker_is_blind():
    steps = steps_of(scene(straight(10), [car_ahead(90)], 2.0, latency=1.5, frame=None), {})
    assert {step.threat.level for step in steps} == {Level.BLIND}


@pytest.mark.parametrize("offset", [0, *OFFSETS])
def test_a_growing_latency_is_blind_for_as_long_as_it_is_beyond_max_age(offset):
    growth = np.r_[np.zeros(20), np.arange(0.07, 14, 0.2), np.arange(14, 0, -0.045), np.zeros(20)]
    result = run(received(closing(len(growth)), offset + growth))
    clear = abs(growth - 1) > 0.03  # of the drift that is forgiven
    assert np.array_equal(np.array(blind(result))[clear], growth[clear] > 1)


@pytest.mark.parametrize("offset", OFFSETS)
def test_a_foreign_clock_with_jitter_and_a_first_backlog_is_not_blind(offset):
    latencies = np.random.default_rng(0).uniform(0, 0.04, 120) + np.clip(3 - 0.045 * np.arange(120), 0, None)
    result = run(received(closing(), offset + latencies))
    assert not any(blind(result))
    assert not AGE_CHECKS & set(result.counts)


def test_a_foreign_clock_may_drift_for_hours():
    stamps = START + np.arange(0, 3 * 3600, 20) * SECOND
    scans = received(closing(stamps=stamps), 1000 + 5e-4 * (stamps - START) / SECOND)
    assert max(step.age.total for step in run(scans, timeout=60).steps) < 0.1


@pytest.mark.parametrize("offset", [0, 1000])
def test_one_stamp_from_the_future_does_not_make_the_later_ones_look_old(offset):
    latencies = np.full(120, offset + 0.02)
    latencies[40] -= 1.9
    assert not any(blind(run(received(closing(), latencies))))


def test_stamps_that_are_ahead_of_the_node_do_not_hide_a_growth():
    result = run(received(closing(), np.r_[np.full(100, -1.5), np.full(20, -0.3)]))
    assert blind(result) == [False] * 100 + [True] * 20


def test_a_foreign_clock_that_is_set_right_shows_the_true_latency():
    scans = received(closing(), 0.4)
    scans[:60] = [replace(scan, stamp_ns=scan.stamp_ns - 50 * SECOND) for scan in scans[:60]]
    result = run(scans)
    assert not any(blind(result))
    assert result.steps[-1].age.latency == pytest.approx(0.4)


def test_a_clock_that_is_set_right_is_not_blind_where_the_stamps_just_overtake_it():
    assert not any(blind(run(received(closing(), np.r_[np.full(40, -15), np.full(80, -0.005)]))))


def test_an_old_first_message_does_not_make_a_late_tracker_pass_for_a_foreign_clock():
    scans = received(closing(40), 2.5)
    scans[0] = replace(scans[0], stamp_ns=scans[0].stamp_ns - 30 * SECOND)
    assert all(blind(run(scans))[1:])


@pytest.mark.parametrize(("offset", "latency"), [(0, 12), (1000, 3)])
@pytest.mark.parametrize("error", [500, -500])
def test_one_wrong_stamp_does_not_make_a_late_tracker_look_fresh(offset, latency, error):
    scans = received(closing(80), offset + np.minimum(0.4 * np.arange(80), latency))
    scans[50] = replace(scans[50], stamp_ns=scans[50].stamp_ns + error * SECOND)
    assert all(blind(run(scans))[10:])


@pytest.mark.parametrize("step", [3600, -3600, -5])
def test_a_step_of_the_nodes_clock_alone_is_no_latency(step):
    assert not any(blind(run(received(closing(), np.r_[np.zeros(60), np.full(60, step)]))))


def test_a_recording_that_loops_on_a_foreign_clock_does_not_age():
    scans = received(closing(60), 1000) + received(closing(60), 1003)
    assert not any(blind(run(scans))[70:])


@pytest.mark.parametrize("by_tf", [False, True])
@pytest.mark.parametrize(("offset", "latency"), [(5, 0.03), (1000, 0.03), (5, 1.5), (1000, 1.5), (0, 2.5)])
def test_poses_on_the_stamps_clock_tell_a_late_tracker_from_a_foreign_clock(offset, latency, by_tf):
    drive = Drive(latency=latency, by_tf=by_tf)
    items = in_arrival_order(*drive.messages(), node_clock_step=(0, offset))
    result = run(items, **drive.settings)
    assert blind(result)[:40] == [latency > 1] * 40
    assert result.steps[39].age.total == pytest.approx(latency, abs=0.03)


def test_poses_that_fall_behind_with_the_tracker_do_not_pass_for_a_foreign_clock():
    drive = Drive()
    result = run(in_arrival_order(*drive.messages(), node_clock_step=(2.0, 3)), **drive.settings)
    assert not any(blind(result)[:30])
    assert all(blind(result)[40:])


def test_without_check_latency_a_slow_clock_is_not_blind():
    scans = received(closing(), 5 + np.arange(120) * PERIOD / SECOND)
    assert all(blind(run(scans)))
    assert not any(blind(run(scans, check_latency=False)))


def test_latency_and_the_wait_in_the_node_add_up_and_the_larger_is_blamed():
    faults = Faults()
    stream = Stream(Settings(), faults)
    steps = []
    for scan, wait in zip(received(closing(2), 0.4), (0.5, 0.7), strict=True):
        stream.add(scan)
        steps.append(stream.step(scan.received_ns + round(wait * SECOND)))
    assert [step.is_blind for step in steps] == [False, True]
    assert [steps[0].after(seconds).is_blind for seconds in (0.05, 0.15)] == [False, True]
    assert steps[0].after(0.05).delay == pytest.approx(0.95)
    steps[0].age.check(1.0, faults)
    assert [name for name in AGE_CHECKS if faults.counts[name]] == ["node_late"]


def test_a_silence_adds_to_the_latency():
    stream = Stream(Settings(), Faults())
    for scan in received(closing(20), 0.6):
        stream.add(scan)
        stream.step(scan.received_ns)
    assert [stream.coast(scan.received_ns + round(silence * SECOND)).is_blind for silence in (0.3, 0.5)] == [
        False,
        True,
    ]


def driving(distance):
    """Return the steps of a host that has gone `distance(t)` by its poses, and 10 m/s in truth."""
    return steps_of(scene(straight(10), [car_ahead(90)], 4.0, localiser=lambda t: (complex(distance(t)), 0.0)))


@pytest.mark.parametrize("start", [2.0, 2.04])
def test_poses_that_freeze_under_new_stamps_are_blind_until_they_move(start):
    steps = driving(lambda t: 10 * (start if start < t < 3.05 else t))
    found = [index for index, step in enumerate(steps) if step.is_blind]
    assert found[0] in (21, 22)
    assert found[: 31 - found[0]] == list(range(found[0], 31))
    assert not steps[-1].is_blind


@pytest.mark.parametrize(
    "distance",
    [
        lambda t: 10 * min(t, 2) + 5 - 5 * np.clip(3 - t, 0, 1) ** 2,
        lambda t: 2 * min(t, 2),
        lambda t: 5 * np.clip(t - 2, 0, 0.4),
    ],
    ids=["a full brake", "a slow robot stops dead", "a standing host is relocalised"],
)
def test_poses_that_come_to_rest_are_not_frozen(distance):
    assert not any(step.placed.is_host_frozen for step in driving(distance))
