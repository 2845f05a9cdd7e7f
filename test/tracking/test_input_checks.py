"""One test an input check: the velocity survives, the check is counted, and the warning says what to change."""

from dataclasses import replace

import numpy as np
import pytest
from support.streams import PERIOD, SECOND, SPEED, START, assert_sound, closing, run, scan

from numdiff_ros import Status
from numdiff_ros.faults import RULES, Faults
from numdiff_ros.sensing.samples import Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import Stream

SETTLED = 20  # samples in one second


def assert_steady(result, start=SETTLED):
    assert np.abs(result.vx[start:] - SPEED).max() < 1
    for step in result.steps:
        assert_sound(step.rows)


def assert_covered(result):
    assert (np.abs(result.vx - SPEED) < 4 * result.sigma_vx).all()


def assert_told(result, rule, count=None):
    assert result.counts[rule] == count if count else result.counts[rule] > 0
    assert RULES[rule].advice in result.warnings


def moved(sample, dx):
    return replace(sample, positions=sample.positions + np.array([dx, 0, 0]))


@pytest.mark.parametrize("sigma", [0.01, 0.05, 0.3])
def test_the_covariance_of_a_new_track_is_neither_too_small_nor_too_large(sigma):
    """The filter has a jerk, so its variance lies between those of the least-squares line and cubic."""
    count, period = 10, PERIOD / SECOND
    t = period * np.arange(1 - count, 1)
    noises = np.random.default_rng(0).normal(0, sigma, (30, count))
    runs = [run(scan(START + k * PERIOD, 50 + SPEED * t[k] + noise[k]) for k in range(count)) for noise in noises]
    stated = np.median([result.sigma_vx[-1] for result in runs])
    line, cubic = (sigma * np.linalg.pinv(np.vander(t, terms, True))[1] for terms in (2, 4))
    assert np.linalg.norm(line) < stated < np.linalg.norm(cubic)
    assert np.sqrt(np.mean([(result.vx[-1] - SPEED) ** 2 for result in runs])) < 1.3 * stated


def test_a_clean_stream_raises_nothing():
    result = run(closing())
    assert_steady(result)
    assert result.counts == {"new_track": 1}
    assert not result.warnings


def test_a_new_track_is_usable_within_a_few_samples_and_covered_from_the_first():
    result = run(closing(start_x=50.0))
    assert_steady(result, start=5)
    assert_covered(result)
    assert list(result.status[:6]) == [Status.INITIALIZING] * 4 + [Status.TRACKING] * 2


def test_three_lost_frames():
    scans = closing()
    result = run(scans[:60] + scans[63:])
    assert_steady(result)
    assert_told(result, "uneven_stamps", 1)


def test_uneven_stamps_are_stepped_by_their_real_intervals():
    intervals = np.random.default_rng(1).uniform(0.001, 0.12, 150)
    assert_steady(run(closing(stamps=START + (np.cumsum(intervals) * SECOND).astype(int))))


def test_one_stamp_given_twice():
    scans = closing()
    result = run([*scans[:61], moved(scans[60], 0.1), *scans[61:]])
    assert_steady(result)
    assert_told(result, "twin_stamp", 1)
    assert result.steps[61].tracks is None


def test_every_sample_followed_by_a_duplicate_five_microseconds_later():
    scans = closing()
    duplicates = [replace(moved(given, 0.05), stamp_ns=given.stamp_ns + 5000) for given in scans]
    result = run([sample for pair in zip(scans, duplicates, strict=True) for sample in pair])
    np.testing.assert_allclose(result.vx[::2], run(scans).vx)
    assert_steady(result, start=2 * SETTLED)
    assert_told(result, "twin_stamp", len(scans))


@pytest.mark.parametrize("late", [58, 2])
def test_one_late_sample_is_dropped(late):
    scans = closing()
    result = run([*scans[:61], scans[late], *scans[61:]])
    np.testing.assert_allclose(np.delete(result.vx, 61), run(scans).vx)
    assert_covered(result)
    assert_told(result, "late_sample", 1)
    assert result.steps[61].tracks is None


def test_a_recording_played_twice_restarts_its_track():
    result = run(closing() * 2)
    assert_steady(result, start=120 + SETTLED)
    assert_covered(result)
    assert result.sigma_vx[120:123].min() > 10
    assert_told(result, "time_reversal", 1)


def test_tracks_that_a_time_reversal_leaves_in_the_future_are_freed():
    result = run(closing() + [replace(given, ids=["other"]) for given in closing(10)])
    assert result.steps[-1].tracks.ids == ["other"]
    assert result.counts["track_lost"] == 1


def test_one_stamp_from_the_far_future_costs_only_a_restart():
    scans = closing()
    scans[40] = replace(scans[40], stamp_ns=START + 3600 * SECOND)
    result = run(scans)
    assert_steady(result, start=44 + SETTLED)
    assert_covered(result)


def test_missing_stamps_give_way_to_the_time_of_receipt():
    result = run([replace(given, stamp_ns=None) for given in closing()])
    np.testing.assert_allclose(result.vx, run(closing()).vx)
    assert_told(result, "missing_stamp", 120)


def test_unstamped_bursts_are_not_read_as_speed():
    scans = [
        replace(given, stamp_ns=None, received_ns=START + k // 5 * 5 * PERIOD + k % 5 * 400_000)
        for k, given in enumerate(closing(200))
    ]
    assert_steady(run(scans), start=60)


def test_a_stream_that_begins_at_zero_keeps_its_first_sample():
    scans = [replace(given, stamp_ns=(given.stamp_ns - START) or None) for given in closing()]
    np.testing.assert_allclose(run(scans).vx, run(closing()).vx)


def test_stamps_from_another_clock():
    scans = [replace(given, received_ns=given.stamp_ns + 1_790_000_000 * SECOND) for given in closing()]
    scans[70].stamp_ns = None
    result = run(scans, predict_to_now=True)
    np.testing.assert_allclose(result.mean, run(closing()).mean)
    assert_told(result, "foreign_clock")


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e308])
def test_a_position_that_is_not_a_number_is_missing(value):
    scans = closing()
    result = run([*scans[:60], moved(scans[60], value), *scans[61:]])
    assert_steady(result)
    assert result.status[60] == Status.COASTING
    assert result.sigma_vx[60] > result.sigma_vx[59]
    assert_told(result, "missing_position", 1)


def test_an_axis_that_is_not_estimated_may_hold_anything():
    scans = closing()
    for given in scans:
        given.positions[0, 2] = np.nan
    result = run(scans, axes="xy")
    assert_steady(result)
    assert result.counts == {"new_track": 1}
    assert not result.mean[:, 2].any()
    np.testing.assert_array_equal(result.steps[-1].rows.axis_covariance[0, 2], 1e6 * np.eye(3))


@pytest.mark.parametrize("variance", [0.0, -1.0, np.nan, np.inf, 1e9])
def test_a_meaningless_variance_is_ignored(variance):
    result = run([replace(given, variances=np.full((1, 3), variance)) for given in closing()])
    np.testing.assert_allclose(result.mean, run(closing()).mean)
    if variance == 0 or np.isnan(variance):  # it is simply absent
        assert not result.warnings
    else:
        assert_told(result, "bad_variance", 120)


def test_one_point_forty_metres_off():
    scans = closing()
    result = run([*scans[:60], moved(scans[60], 40), *scans[61:]])
    assert_steady(result)
    assert_told(result, "wild_point", 1)
    assert "jump" not in result.counts


def test_a_lasting_jump_restarts_the_track_without_a_spike():
    scans = closing()
    result = run(scans[:60] + [moved(given, 5) for given in scans[60:]])
    assert_steady(result, start=60 + SETTLED)
    assert_covered(result)
    assert np.abs(result.vx[SETTLED:] - SPEED).max() < 5
    assert Status.INITIALIZING in result.status[60:70]
    assert result.mean[-1, 0, 0] == pytest.approx(155 + SPEED * 119 / 20, abs=0.2)
    assert_told(result, "jump", 1)


def test_a_target_that_moves_by_jumps_is_never_confidently_at_rest():
    fresh = closing(stamps=START + np.arange(300) * SECOND // 100)
    result = run(replace(given, positions=fresh[k // 10 * 10].positions) for k, given in enumerate(fresh))
    assert (np.abs(result.vx - SPEED) < 4 * result.sigma_vx)[100:].all()


def test_a_track_is_trusted_again_a_second_after_its_last_jump():
    result = run(moved(given, 10 * (k >= 40) + 10 * (k >= 58)) for k, given in enumerate(closing()))
    assert result.sigma_vx[70] > 100
    assert result.status[70] == Status.INITIALIZING
    assert result.sigma_vx[90:].max() < 1


def test_a_new_frame_restarts_the_track():
    scans = closing()
    result = run(scans[:60] + [replace(moved(given, 0.5), frame_id="other") for given in scans[60:]])
    assert result.status[60] == Status.INITIALIZING
    assert result.steps[60].frame_id == "other"
    assert_steady(result, start=65)
    assert_covered(result)
    assert_told(result, "frame_change", 1)


def test_utm_coordinates_and_epoch_stamps_change_no_derivative():
    epoch = 1_790_000_000 * SECOND
    far = [
        replace(moved(given, 3_948_996), stamp_ns=given.stamp_ns + epoch, received_ns=given.stamp_ns + epoch)
        for given in closing()
    ]
    result = run(far)
    np.testing.assert_allclose(result.mean[..., 1:], run(closing()).mean[..., 1:], atol=1e-5)
    assert_told(result, "large_coordinates", 1)


def test_silence_coasts_then_loses_once_then_frees():
    faults = Faults()
    stream = Stream(Settings(), faults)
    for given in closing(40):
        stream.add(replace(given, received_ns=given.stamp_ns + 5000 * SECOND))
        stream.step(given.stamp_ns + 5000 * SECOND)
    last = START + 39 * PERIOD
    steps = [stream.coast(last + 5000 * SECOND + round(silence * SECOND)) for silence in (0.3, 0.6, 0.9, 1.1, 1.2)]
    assert steps.pop() is None
    assert [step.tracks.status[0] for step in steps] == [Status.COASTING] * 3 + [Status.LOST]
    assert steps[1].stamp_ns == last + 0.6 * SECOND
    assert steps[1].tracks.position[0, 0] == pytest.approx(150 + SPEED * (39 / 20 + 0.6), abs=0.5)
    assert (np.diff([step.tracks.axis_covariance[0, 0, 1, 1] for step in steps]) > 0).all()
    assert faults.counts["track_lost"] == 1


def test_a_target_that_the_tracker_drops_coasts_by_the_stamps():
    scans = closing()
    result = run(scans[:40] + [replace(given, ids=[], positions=np.zeros((0, 3))) for given in scans[40:]])
    status = [list(step.tracks.status) for step in result.steps[40:]]
    assert status == [[Status.COASTING]] * 20 + [[Status.LOST]] + [[]] * 59
    assert result.counts["track_lost"] == 1 and not result.warnings


def test_a_gap_beyond_the_timeout_starts_afresh():
    scans = closing()
    result = run(scans[:30] + scans[60:])
    assert (result.status[30], result.vx[30]) == (Status.INITIALIZING, 0)
    assert result.sigma_vx[30] > 30
    assert_steady(result, start=35)
    # Only what was learned of the sensor carries over, and too short a track has learned nothing.
    np.testing.assert_allclose(run(scans[:15] + scans[60:]).vx[15:], run(scans[60:]).vx)


def with_company(scans, names, x):
    extra = np.tile([x, 0.0, 0.0], (len(names), 1))
    return [replace(given, ids=given.ids + names, positions=np.vstack([given.positions, extra])) for given in scans]


@pytest.mark.parametrize("names", [[""], ["twin", "twin"]])
def test_empty_and_repeated_ids_are_refused_and_the_rest_go_on(names):
    result = run(with_company(closing(), names, 5.0))
    np.testing.assert_allclose(result.mean, run(closing()).mean)
    assert result.steps[-1].tracks.ids == ["car"]
    assert result.steps[-1].rows.ids == ["car", *names]
    assert "a tracker must assign" in result.warnings
    assert_told(result, "bad_id", 120 * len(names))


def test_ids_beyond_max_tracks_are_refused_until_there_is_room():
    scans = with_company(closing(), ["second", "third"], 5.0)
    scans[30:] = with_company(closing()[30:], ["third"], 5.0)
    result = run(scans, max_tracks=2)
    assert result.steps[29].tracks.ids == ["car", "second"]
    assert result.steps[29].rows.axis_covariance[2, 0, 1, 1] == 1e6
    assert result.steps[-1].tracks.ids == ["car", "third"]
    assert_told(result, "too_many_tracks")


def test_a_full_queue_drops_the_oldest():
    warnings = []
    faults = Faults(warnings.append)
    stream = Stream(Settings({"queue_size": 8}), faults)
    for given in closing(20):
        stream.add(given)
    assert stream.step(START).stamp_ns == START + 12 * PERIOD
    assert faults.counts["queue_overflow"] == 12
    assert len(warnings) == 1  # throttled


def test_a_motion_beyond_the_preset_points_to_the_report():
    t = np.arange(600) / 100
    result = run((scan(START + round(now * SECOND), np.sin(20 * now) + np.sin(30 * now)) for now in t), preset="road")
    assert_told(result, "too_fast")
    assert "numdiff report" in result.warnings


def transform(name, frame, stamp_ns, received_ns, x):
    headers = {"target_stamps_ns": np.array([stamp_ns]), "target_frames": [frame]}
    return Scan(None, received_ns, [name], np.array([[x, 1.0, 0.0]]), **headers)


def two_publishers():
    """As on /tf: one at 20 Hz, and one at 5 Hz in another frame and on another clock, which stops halfway."""
    for k, given in enumerate(closing()):
        yield transform("car", "odom", given.stamp_ns, given.stamp_ns, given.positions[0, 0])
        if k % 4 == 0 and k < 60:
            yield transform("walker", "map", given.stamp_ns + 50 * SECOND, given.stamp_ns + 1000, 1.5 * k / 20)


def test_targets_with_their_own_headers_keep_their_own_frames_and_clocks():
    result = run(two_publishers())
    midway = result.steps[70]
    assert (midway.tracks.ids, midway.tracks.frames, midway.frame_id) == (["car", "walker"], ["odom", "map"], "")
    assert list(midway.tracks.status) == [Status.TRACKING] * 2
    np.testing.assert_allclose(midway.tracks.velocity[:, 0], [SPEED, 1.5], atol=0.3)
    assert result.steps[-1].tracks.ids == ["car"]
    assert result.counts["track_lost"] == 1
    assert "late_sample" not in result.counts


def test_the_id_filter_narrows_an_input():
    result = run(two_publishers(), id_filter=["c?r", "bus*"])
    np.testing.assert_allclose(result.mean, run(closing()).mean)
    assert all(step.tracks.ids == ["car"] for step in result.steps)


def test_lead_time_and_predict_to_now_move_the_stamp_the_estimate_and_the_covariance():
    delayed = [replace(given, received_ns=given.stamp_ns + SECOND // 10) for given in closing()]
    plain, ahead = run(delayed).steps[-1], run(delayed, predict_to_now=True, lead_time=0.2).steps[-1]
    assert ahead.stamp_ns - plain.stamp_ns == 0.3 * SECOND
    assert ahead.tracks.status[0] == Status.TRACKING
    assert ahead.tracks.position[0, 0] - plain.tracks.position[0, 0] == pytest.approx(0.3 * SPEED, abs=0.2)
    assert ahead.tracks.axis_covariance[0, 0, 0, 0] > 2 * plain.tracks.axis_covariance[0, 0, 0, 0]


def test_predict_to_now_removes_a_methods_own_delay():
    last = START + 119 * PERIOD
    assert run(closing(), method="savitzky_golay").steps[-1].stamp_ns == last - 2 * PERIOD
    step = run(closing(), method="savitzky_golay", predict_to_now=True).steps[-1]
    assert step.stamp_ns == last
    assert step.tracks.position[0, 0] == pytest.approx(150 + SPEED * 119 / 20, abs=0.6)
