"""A fault that leaves the physics unchanged leaves the brake decision unchanged, or is declared blind."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from support.drives import ns
from support.faulty_drives import FAULT_TIME, Drive, brakes, in_arrival_order, stalled, stepped
from support.streams import run

from numdiff_ros import Status
from numdiff_ros.collision.levels import Level
from numdiff_ros.evaluation.brake_rule import BRAKE_TIME

MARGIN = 0.15  # s round the true moment to brake, in which either decision is right
STEP_REACH = 0.2  # s round a clock step, in which a scan may wait for its pose, or pass for one that was stalled

DRIVES = st.builds(
    Drive,
    speed=st.sampled_from([8.0, 15.0, 25.0]),
    is_lead_parked=st.booleans(),
    rate=st.sampled_from([10, 20]),
    latency=st.sampled_from([0.0, 0.03, 0.12]),
    by_tf=st.booleans(),
    seed=st.integers(0, 99),
)
OPTIONS = st.fixed_dictionaries(
    {"associate": st.booleans(), "predict_to_now": st.booleans(), "lead_time": st.sampled_from([0.0, 0.2])}
)
STALLS = st.none() | st.tuples(st.sampled_from([1.5, 2.6, 4.2]), st.sampled_from([0.2, 0.3, 0.45]), st.booleans())
STEPS = st.none() | st.tuples(
    st.sampled_from([-3600, -5, -0.6, 0.4, 5, 3600]), st.sampled_from(["sensor", "sensor and poses", "all"])
)


def judge_threat(drive, step, acting_time):
    """Check the level, which allows for the age of the data whatever time the estimates are predicted to."""
    spare = drive.time_to_spare(acting_time)
    if abs(spare) > MARGIN and drive.time_to_hit(acting_time) > MARGIN:
        assert (step.threat.level == Level.BRAKE) == (spare < 0), acting_time


def judge(drive, options, ages, items, longest_wait):
    """Check every step against the truth, and return the blind ones. `ages` has each scan's true time and age."""
    result = run(items, **drive.settings, **options)
    assert len(result.steps) == len(ages)
    blind = []
    for t, step in zip(ages, result.steps, strict=True):
        if step.is_blind:
            blind.append(t)
        if step.is_blind or t < 1.2:
            continue
        # The estimates are for the time of measurement, and further on by what the settings ask.
        ahead = (step.snapshot.times_ns[0] - step.measurements.header.time_ns) / 1e9
        if not options["predict_to_now"]:
            assert ahead == pytest.approx(options["lead_time"])
        elif abs(t - FAULT_TIME) > STEP_REACH:
            beyond_truth = (step.snapshot.times_ns[0] - ns(t)) / 1e9
            assert -0.001 < beyond_truth - options["lead_time"] - ages[t] < longest_wait, t
        left = drive.time_to_hit(t + ahead)
        if abs(left - BRAKE_TIME) > MARGIN and left > 0:
            assert brakes(step) == (left < BRAKE_TIME), t
        if abs(t - FAULT_TIME) > STEP_REACH:
            judge_threat(drive, step, t + ages[t])
        tracks = step.tracks.take(np.flatnonzero(step.tracks.status != Status.INITIALIZING))
        errors = abs((tracks.position[:, :2] @ [1, 1j])[:, None] - drive.places(t + ahead)).min(axis=0)
        assert errors.max() < 0.5, t
    return blind


@settings(derandomize=True, deadline=None, max_examples=60, database=None, phases=[Phase.explicit, Phase.generate])
@given(drive=DRIVES, options=OPTIONS, stall=STALLS, step=STEPS)
@example(  # a stall that is about as long as an earlier step of the sensor's clock
    drive=Drive(speed=8.0, is_lead_parked=True, rate=10, latency=0.03, by_tf=False, seed=80),
    options={"associate": False, "lead_time": 0.2, "predict_to_now": True},
    stall=(4.2, 0.3, True),
    step=(0.4, "sensor"),
)
@example(  # the end of a burst of TF jolts the host's track
    drive=Drive(speed=8.0, is_lead_parked=False, rate=20, latency=0.0, by_tf=True, seed=48),
    options={"associate": True, "lead_time": 0.0, "predict_to_now": True},
    stall=(1.5, 0.45, True),
    step=None,
)
def test_stalls_and_clock_steps_change_no_decision(drive, options, stall, step):
    scans, poses = drive.messages()
    if stall:
        start, length, holds_poses = stall
        scans = stalled(scans, start, length)
        poses = stalled(poses, start, length) if holds_poses else poses
    ages = {t: (scan.received_ns - ns(t)) / 1e9 for t, scan in scans}
    size, clocks = step or (0, "sensor")
    scans = stepped(scans, FAULT_TIME, size)
    poses = poses if clocks == "sensor" else stepped(poses, FAULT_TIME, size)
    items = in_arrival_order(scans, poses, (FAULT_TIME, size if clocks == "all" else 0))
    blind = judge(drive, options, ages, items, longest_wait=0.25 if stall and holds_poses else 0.025)
    assert all(abs(t - FAULT_TIME) < STEP_REACH for t in blind)


@settings(derandomize=True, deadline=None, max_examples=30, database=None, phases=[Phase.generate])
@given(drive=DRIVES, options=OPTIONS, fault=st.sampled_from(["gap", "frozen", "not a number", "no poses"]))
def test_an_outage_is_blind_until_the_tracks_are_back(drive, options, fault):
    scans, poses = drive.messages()
    start, end = 2.4, 3.9  # it ends after the brake was due
    last = [scan for t, scan in scans if t < start][-1]
    if fault == "no poses":
        poses = [(t, item) for t, item in poses if not start < t < end]
    elif fault == "gap":
        scans = [(t, scan) for t, scan in scans if not start < t < end]
    else:
        positions = last.positions * (1 if fault == "frozen" else np.nan)
        scans = [(t, replace(scan, positions=positions) if start < t < end else scan) for t, scan in scans]
    result = run(in_arrival_order(scans, poses), **drive.settings, **options)
    for (t, _), step in zip(scans, result.steps, strict=True):
        if drive.time_to_hit(t) < BRAKE_TIME - MARGIN:
            assert step.is_blind or brakes(step), t
        if drive.time_to_spare(t) < -MARGIN and drive.time_to_hit(t) > 0.5:
            assert step.threat.level in (Level.BRAKE, Level.BLIND), t
        if not drive.is_lead_parked:
            assert step.is_blind or not brakes(step), t
            assert step.threat.level != Level.BRAKE, t
        if t < start + 0.8 or t > end + 0.8:
            assert not step.is_blind, t


@pytest.mark.parametrize("by_tf", [False, True])
@pytest.mark.parametrize("size", [0, 5, -5, 3600])
def test_publishers_that_see_a_clock_step_or_a_pause_differently_stay_on_one_time(size, by_tf):
    """Each target has its own messages. The second is unseen across the step, and resumes where it was."""
    drive = Drive(by_tf=by_tf)
    scans, poses = drive.messages()
    messages = [(t, scan.take([0])) for t, scan in scans]
    for index, (t, scan) in enumerate(scans):
        if not 3.1 < t < 3.5:
            positions = scans[index - 8 if t > 3.1 and not size else index][1].positions
            messages.append((t, replace(scan, positions=positions, received_ns=scan.received_ns + 1000).take([1])))
    messages = [
        (t, replace(scan, stamp_ns=None, target_stamps_ns=np.array([scan.stamp_ns]), target_frames=["radar"]))
        for t, scan in stepped(messages, FAULT_TIME, size)
    ]
    steps = run(in_arrival_order(messages, stepped(poses, FAULT_TIME, size)), **drive.settings).steps
    due = [step for step in steps if step.measurements.scan.received_ns > ns(5.2 - BRAKE_TIME + 2 * MARGIN)]
    assert len(due) > 30
    assert all(brakes(step) and not step.is_blind for step in due)
    assert all(step.threat.level == Level.BRAKE for step in due)
