"""Detections with no ids, through the library, the stream and the commands."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support.brake_trials import true_brake_time
from support.detection_trials import brake_time
from support.drives import FIXED, assert_parked, by_radar, corrected, drive, in_map
from support.replaying import estimate, numdiff, read_csv, refusal
from support.streams import PERIOD, SECOND, START, run

from numdiff_ros import Differentiator, NumdiffError, Status
from numdiff_ros.io.tables import table
from numdiff_ros.sensing.samples import Scan, row_ids

PLACES = np.array([[90.0, 0.0, 0.0], [40.0, -12.0, 0.0], [40.0, 12.0, 0.0]])
VELOCITIES = np.array([[-20.0, 0.0, 0.0], [1.0, 6.0, 0.0], [-1.0, -6.0, 0.0]])  # the last two pass each other


def detections(count=80, clutter=0, noise=0.05, period=PERIOD):
    """The three cars come first in each scan."""
    random, scans = np.random.default_rng(0), []
    for k in range(count):
        cars = PLACES + VELOCITIES * k * period / SECOND + random.normal(0, noise, (3, 3))
        points = np.vstack([cars, random.uniform(-60, 60, (clutter, 3))]) * [1, 1, 0]
        scans.append(Scan(START + k * period, START + k * period, row_ids(len(points)), points, has_ids=False))
    return scans


def without(scan, row):
    return replace(scan, ids=scan.ids[:-1], positions=np.delete(scan.positions, row, axis=0))


def trusted(step):
    tracks = step.snapshot.estimates
    return tracks.take(np.flatnonzero(np.isin(tracks.status, (Status.TRACKING, Status.COASTING))))


def assert_followed(steps, tolerance=0.5):
    assert len({tuple(step.rows.ids[:3]) for step in steps}) == 1
    assert set(steps[-1].rows.status[:3]) == {Status.TRACKING}
    np.testing.assert_allclose(steps[-1].rows.velocity[:3], VELOCITIES, atol=tolerance)


@pytest.mark.parametrize("method", ["robust_aie_ase", "kalman", "savitzky_golay", "backward_difference"])
def test_in_any_order_the_library_gives_the_numbers_of_the_true_ids(method):
    ours, theirs, random = Differentiator(method=method), Differentiator(method=method), np.random.default_rng(1)
    names = set()
    for scan in detections():
        order = random.permutation(3)
        found = ours.update(scan.stamp_ns / SECOND, None, scan.positions[order, :2])
        known = theirs.update(scan.stamp_ns / SECOND, order, scan.positions[order, :2])
        np.testing.assert_allclose(found.axis_mean, known.axis_mean, atol=1e-9)
        names |= set(zip(order.tolist(), found.ids, strict=True))
    assert len(names) == 3
    assert set(found.status) == {Status.TRACKING}


@pytest.mark.parametrize("position", [[6e11, 6e11], [9e11, -9e11], [1e12, 0.0], [1e308, 1e308]])
def test_a_detection_near_the_largest_position_gives_a_finite_row(position):
    differentiator = Differentiator()
    for t in range(1, 7):
        estimates = differentiator.update(t / 10, None, [position])
    assert np.isfinite(estimates.covariance).all()
    assert estimates.position[0].tolist() == (position if max(position) < 1e12 else [0, 0])


def test_the_library_takes_empty_scans_and_refuses_a_mixture():
    differentiator = Differentiator()
    assert differentiator.update(0, None, []).ids == []
    assert differentiator.update(0.1, None, [[1.0, 2.0], [np.nan, 0.0]]).ids == ["1", ""]
    with pytest.raises(NumdiffError, match="None in every call or in none"):
        differentiator.update(0.2, ["car"], [[1.0, 2.0]])
    with pytest.raises(NumdiffError, match="must be \\(detections"):
        differentiator.update(0.2, None, [1.0, 2.0])


@pytest.mark.parametrize(("clutter", "count"), [(20, 60), (300, 30)])
def test_clutter_is_never_trusted_and_dies_quickly(clutter, count):
    result = run(detections(count, clutter), axes="xy")
    assert_followed(result.steps[20:])
    assert {name for step in result.steps[20:] for name in trusted(step).ids} == set(result.steps[-1].rows.ids[:3])
    # A false track is listed when it starts, at its two misses, and once as lost.
    assert len(result.steps[-1].tracks.ids) < 4 * clutter
    assert result.counts.keys().isdisjoint({"bad_id", "fleeting_ids", "absurd_speed", "frozen_position", "clock_step"})


@pytest.mark.parametrize(("rate", "noise", "count"), [(10, 0.7, 100), (2, 0.05, 30)])
def test_a_noisy_or_slow_detector_is_followed_too(rate, noise, count):
    steps = run(detections(count, 2, noise, SECOND // rate), axes="xy").steps
    assert {frozenset(trusted(step).ids) for step in steps[count // 2 :]} == {frozenset(steps[-1].rows.ids[:3])}
    assert_followed(steps[-1:], tolerance=1.5)


def test_detections_that_cannot_be_placed_are_listed_as_unknown():
    last = run([replace(given, frame_id="radar") for given in detections(30)], **FIXED).steps[-1]
    assert (last.tracks.ids, last.is_blind) == (["1", "2", "3"], True)
    assert set(last.tracks.status) == {Status.INITIALIZING}


@pytest.mark.parametrize(("hidden", "is_kept"), [(18, True), (22, False)])
def test_an_occlusion_within_the_timeout_keeps_the_id_and_no_id_comes_back(hidden, is_kept):
    scans = detections(clutter=2)
    steps = run([without(given, 0) if 30 <= k < 30 + hidden else given for k, given in enumerate(scans)]).steps
    assert (steps[-1].rows.ids[0] == steps[29].rows.ids[0]) == is_kept
    assert steps[29].rows.ids[0] in trusted(steps[40]).ids
    lost = set()
    for step in steps:
        assert lost.isdisjoint(step.tracks.ids)
        lost |= {
            name for name, status in zip(step.tracks.ids, step.tracks.status, strict=True) if status == Status.LOST
        }
    assert len(lost) > 100


def test_the_assignment_is_optimal_where_the_nearest_pair_is_wrong():
    differentiator = Differentiator()
    for k in range(30):
        ids = differentiator.update(k / 10, None, [[10.0, 5.0], [10.6, 5.0]]).ids
    assert differentiator.update(3.0, None, [[11.0, 5.0], [10.4, 5.0]]).ids == ids[::-1]


def test_thousands_of_detections_take_bounded_memory_and_starve_no_target():
    scans = [replace(given, positions=given.positions[::-1] * [1, 1, 0]) for given in detections(12, 3000)]
    for scan in scans:
        scan.positions[:-3] = scan.positions[:-3] * 5 + [500, 0, 0]
    run(scans[:2])
    tracemalloc.start()
    run(scans[:3], axes="xy", method="kalman")  # whose given memory is small
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 60e6
    result = run(scans, axes="xy")
    assert result.counts["too_many_tracks"]
    np.testing.assert_allclose(result.steps[-1].rows.velocity[:-4:-1], VELOCITIES, atol=1)


@pytest.mark.parametrize("frame", ["radar", "map"])
def test_association_is_in_the_fixed_frame_and_outlasts_its_jump(frame):
    localiser = corrected(6.0 - 3.0j, 0.02)
    items = drive(frame, by_radar if frame == "radar" else lambda t: in_map(t, localiser), localiser)
    result = run(items, associate=True, **FIXED if frame == "radar" else {"fixed_frame": "map"})
    assert_parked(result)
    assert {step.rows.ids[0] for step in result.steps} == {"1"}


@pytest.mark.parametrize("clutter", [0, 10])
@pytest.mark.parametrize("rule", ["frozen_position", "zero_position"])
def test_a_frozen_or_zeroed_scan_makes_no_obstacle_at_rest(rule, clutter):
    scans = detections(clutter=clutter)
    stuck = replace(scans[29], positions=scans[29].positions * (rule == "frozen_position"))
    result = run(
        [*scans[:30], *(replace(stuck, stamp_ns=given.stamp_ns, received_ns=given.stamp_ns) for given in scans[30:])]
    )
    assert rule in result.warnings
    assert all(np.linalg.norm(trusted(step).velocity, axis=1).min(initial=9) > 5 for step in result.steps)
    assert not trusted(result.steps[-1]).ids


def test_one_frozen_detection_is_no_obstacle_even_between_dropouts():
    scans = detections(period=SECOND // 10, count=60)
    for scan in scans[30:]:
        scan.positions[0] = scans[29].positions[0]
    result = run([without(given, 0) if k % 7 == 5 else given for k, given in enumerate(scans)])
    assert all(np.linalg.norm(trusted(step).velocity, axis=1).min(initial=9) > 5 for step in result.steps)
    assert len(trusted(result.steps[-1]).ids) == 2


def test_a_world_that_stands_exactly_still_is_believed():
    result = run([replace(given, positions=PLACES) for given in detections(20)])
    assert set(result.steps[-1].rows.status) == {Status.TRACKING}


def test_held_scans_keep_their_ids_and_count_once():
    scans = detections(160, period=SECOND // 50)
    result = run([replace(given, positions=scans[k // 5 * 5].positions) for k, given in enumerate(scans)])
    assert_followed(result.steps[60:-4], tolerance=1)
    assert result.counts["held_position"]


def test_bursts_are_timed_by_the_sensors_own_rate():
    scans = detections(200, clutter=5)
    arrivals = [START + (k // 4 * 4 + 3) * PERIOD + k % 4 * SECOND // 1000 for k in range(200)]
    result = run([replace(given, stamp_ns=at, received_ns=at) for given, at in zip(scans, arrivals, strict=True)])
    assert_followed(result.steps[100:])
    assert result.counts["arrival_stamps"]


def test_a_step_of_the_clock_and_a_duplicate_change_no_id():
    scans = [replace(given, stamp_ns=given.stamp_ns + 37 * SECOND * (k >= 40)) for k, given in enumerate(detections())]
    result = run([*scans[:20], *scans[19:]])
    assert_followed(result.steps)
    assert (result.counts["clock_step"], result.counts["twin_stamp"]) == (1, 3)


def test_targets_with_their_own_headers_are_associated_within_their_frames():
    headers = {"stamp_ns": None, "has_ids": True, "ids": [""] * 3, "target_frames": ["a", "a", "b"]}
    scans = [replace(given, target_stamps_ns=given.stamp_ns + np.arange(3) * 1000, **headers) for given in detections()]
    assert_followed(run(scans, associate=True).steps)
    assert "set associate to true" in run(scans).warnings


def write_table(path, scans):
    rows = [
        f"{given.stamp_ns / SECOND},{x},{y},{0.9 if row < 3 else 0.1}\n"
        for given in scans
        for row, (x, y, _) in enumerate(given.positions.tolist())
    ]
    path.write_text("t,x,y,score\n" + "".join(rows))
    return path


def test_a_table_keeps_a_row_for_each_row_and_min_score_leaves_some_unknown(tmp_path, capsys):
    source = write_table(tmp_path / "in.csv", detections(40, clutter=2))
    assert "associate" in refusal(capsys, "estimate", source, "-o", tmp_path / "out.csv")
    columns = estimate(source, tmp_path, "-p", "associate:=true", "-p", "min_score:=0.5")
    assert columns["track_id"].tolist() == ["1", "2", "3", "", ""] * 40
    np.testing.assert_array_equal(columns["t"], read_csv(source)["t"])
    np.testing.assert_allclose(columns["vx"][-5:], [*VELOCITIES[:, 0], 0, 0], atol=0.5)
    assert columns["var_vx"][-1] == 1e6


def test_a_scan_that_comes_in_parts_misses_no_track(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_SCAN_ROWS", 2)
    columns = estimate(write_table(tmp_path / "in.csv", detections(30)), tmp_path, "-p", "associate:=true")
    assert columns["track_id"].tolist() == ["1", "2", "3"] * 30
    assert set(columns["status"][-3:]) == {"TRACKING"}


@pytest.mark.parametrize("name", ["seen.csv", "seen.mcap"])
def test_a_scenario_without_ids_is_written_and_read_back(tmp_path, name):
    pytest.importorskip("rosbags")
    assert numdiff("scenario", "oncoming_pass", "--rate", 10, "--clutter", 3, "-o", tmp_path / name) == 0
    columns = estimate(tmp_path / name, tmp_path, *["-p", "associate:=true"] * name.endswith("csv"))
    tracking = columns["status"] == "TRACKING"
    assert len(set(columns["track_id"][tracking])) == 1
    assert 90 < tracking.sum() < len(tracking) / 3
    assert np.median(columns["vx"][tracking]) == pytest.approx(-40, abs=0.2)


@pytest.mark.parametrize(("name", "rate"), [("dense_traffic", 10), ("crossing", 25), ("emergency_brake", 10)])
def test_with_clutter_no_brake_is_false_and_none_is_missed(name, rate):
    assert brake_time(name, clutter=10, rate=rate) == pytest.approx(true_brake_time(name, rate=rate), abs=0.3)
