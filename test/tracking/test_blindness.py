"""`is_blind` is true exactly where the absence of a hit means nothing."""

from dataclasses import replace

import numpy as np
import pytest
from support.faulty_drives import Drive, in_arrival_order
from support.streams import PERIOD, SECOND, START, closing, run

from numdiff_ros import Status
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import Scan, row_ids
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import Stream


def blind_scans(scans, **settings):
    return np.flatnonzero([step.is_blind for step in run(scans, **settings).steps]).tolist()


def empty(scan):
    return replace(scan, ids=[], positions=np.zeros((0, 3)))


@pytest.mark.parametrize("associate", [False, True])
@pytest.mark.parametrize("factor", [1, np.nan], ids=["frozen", "not a number"])
def test_an_input_with_no_measurement_is_blind_from_the_timeout_until_its_track_is_back(factor, associate):
    scans = closing()
    scans[40:80] = [replace(scan, positions=factor * scans[39].positions) for scan in scans[40:80]]
    blind = blind_scans(scans, associate=associate)
    assert blind == list(range(60, blind[-1] + 1))
    assert 83 <= blind[-1] <= 85  # five samples settle a track, and association may take one or two more


def test_an_input_that_never_had_a_measurement_is_blind_at_once():
    assert len(blind_scans([replace(scan, positions=scan.positions * np.nan) for scan in closing(9)])) == 9
    assert len(blind_scans([replace(scan, ids=[""]) for scan in closing(9)])) == 9


def test_a_sensor_that_says_that_nothing_is_there_is_not_blind():
    scans = closing()
    zeros = [replace(scan, positions=0 * scan.positions) for scan in scans]
    unsure = [replace(scan, scores=np.array([0.1])) for scan in scans]
    for nothing in (zeros, unsure, list(map(empty, scans))):
        assert not blind_scans(scans[:30] + nothing[30:90] + scans[90:], min_score=0.5)


def test_after_a_gap_it_is_blind_while_every_track_is_starting():
    scans = closing()
    assert blind_scans(scans[:40] + scans[70:]) == [40, 41, 42, 43]
    assert not blind_scans(scans[:40] + list(map(empty, scans[70:])))
    assert blind_scans(scans[:40] * 2) == [42, 43, 44, 45]


def test_an_empty_scan_after_a_gap_does_not_end_the_recovery():
    scans = closing()
    assert blind_scans([*scans[:40], empty(scans[69]), *scans[70:]]) == [41, 42, 43, 44]


def with_target_header(scan, **fields):
    headers = {"stamp_ns": None, "target_stamps_ns": np.array([scan.stamp_ns]), "target_frames": [scan.frame_id]}
    return replace(scan, **headers | fields)


@pytest.mark.parametrize("associate", [False, True])
def test_a_marker_that_is_frozen_with_its_stamp_is_blind(associate):
    scans = closing()
    frozen = [with_target_header(scans[min(k, 39)], received_ns=scan.received_ns) for k, scan in enumerate(scans)]
    assert blind_scans(frozen, associate=associate) == list(range(60, 120))


@pytest.mark.parametrize("fault", ["stale", "unplaced"])
def test_one_targets_messages_do_not_hide_anothers_fault(fault):
    drive = Drive(by_tf=True)
    scans, poses = drive.messages()
    messages = [(t, with_target_header(scan.take([1]))) for t, scan in scans]
    faulty = {"stale": {"latency": 1.5}, "unplaced": {}}[fault]
    for t, scan in replace(drive, **faulty).messages()[0][::2]:
        frame = "nowhere" if fault == "unplaced" and t > 0.5 else "radar"
        messages.append((t, with_target_header(replace(scan.take([0]), frame_id=frame))))
    steps = run(in_arrival_order(messages, poses), **drive.settings).steps
    assert [step.is_blind for step in (steps[8], *steps[50:130])] == [False] + [True] * 80


def test_clutter_after_a_gap_does_not_keep_it_blind():
    random, times = np.random.default_rng(0), START + PERIOD * np.r_[0:10, 40:120]
    scans = [Scan(t, t, row_ids(8), random.uniform(-60, 60, (8, 3)), has_ids=False) for t in times.tolist()]
    # Where nothing has ever been confirmed, three seconds of clutter make it blind again.
    assert blind_scans(scans) == [*range(10, 50), *range(70, 90)]
    for scan in scans[:10]:
        scan.positions[0] = random.normal([30, 5, 0], 0.05)
    assert blind_scans(scans) == list(range(10, 50))


@pytest.mark.parametrize("by_tf", [False, True])
@pytest.mark.parametrize(("latency", "max_age", "is_blind"), [(0.8, 1, False), (1.2, 1, True), (0.8, 0.5, True)])
def test_an_input_that_is_further_behind_the_poses_than_max_age_is_blind(by_tf, latency, max_age, is_blind):
    drive = Drive(latency=latency, by_tf=by_tf)
    result = run(in_arrival_order(*drive.messages()), max_age=max_age, **drive.settings)
    assert {step.is_blind for step in result.steps[:60]} == {is_blind}
    assert ("max_age" in result.warnings) == is_blind
    assert result.status[59] == Status.TRACKING


def test_a_silence_is_blind_after_max_age_although_the_tracks_coast_on():
    stream = Stream(Settings({"timeout": 5}), Faults())
    for scan in closing(20):
        stream.add(scan)
        stream.step(scan.received_ns)
    steps = [stream.coast(scan.received_ns + round(silence * SECOND)) for silence in (0.9, 1.1)]
    assert [(step.is_blind, step.tracks.status[0]) for step in steps] == [(False, 2), (True, 2)]
