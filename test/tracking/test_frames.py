"""Targets in a fixed frame, for a host that drives through a TF tree."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import (
    EGO,
    FIXED,
    FOOTPRINT,
    LEFT,
    MOUNT,
    MOUNT_YAW,
    SLOW,
    SPEED,
    TRUCK,
    assert_parked,
    by_radar,
    corrected,
    drive,
    in_map,
    ns,
    steady,
)
from support.streams import SECOND, assert_sound, closing, run

from numdiff_ros import Status
from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import Scan, Transforms
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import Stream


@pytest.mark.parametrize("settings", [FIXED, {"fixed_frame": "/map"}, EGO | FIXED, EGO | {"fixed_frame": "map"}])
@pytest.mark.parametrize("frame", ["radar", "map"])
def test_a_parked_truck_stands_still_in_any_fixed_frame(frame, settings):
    result = run(drive(frame, by_radar if frame == "radar" else lambda t: in_map(t, steady)), **settings)
    assert_parked(result)
    place = TRUCK if settings["fixed_frame"] == "odom" else in_map(0, steady)
    np.testing.assert_allclose(result.mean[-1, :2, 0], [place.real, place.imag], atol=0.1)
    assert result.steps[-1].frame_id == settings["fixed_frame"].strip("/")
    assert not result.warnings


def test_with_odometry_alone_the_sensor_stands_for_the_host_and_a_given_mount_wins():
    assert_parked(run(drive("radar", by_radar, host_tf=False), **EGO), reach=MOUNT.real + 2)
    moved = run(drive("radar", by_radar), sensor_position=[0, 0, 0], **EGO)
    np.testing.assert_allclose(moved.mean[-1, :2, 0], [TRUCK.real - MOUNT.real, -MOUNT.imag], atol=0.1)
    given = {"sensor_position": [MOUNT.real, MOUNT.imag, 0], "sensor_rpy": [0, 0, MOUNT_YAW]}
    assert_parked(run(drive("radar", by_radar, mount_time=None), **given, **FIXED))


def test_a_mount_that_comes_late_is_no_motion():
    result = run(drive("radar", by_radar, mount_time=0.8), **EGO)
    assert result.status[8] == Status.INITIALIZING
    assert np.abs(result.mean[18:, :, 1]).max() < 0.4
    assert "between 'radar' and 'base_link'" in result.warnings


@pytest.mark.parametrize("settings", [EGO, FIXED])
def test_with_no_link_map_is_not_taken_for_a_sensor(settings):
    result = run(drive("map", lambda t: in_map(t, steady), localiser=None), **settings)
    assert "no link between 'map' and 'odom'" in result.warnings
    last = result.steps[-1]
    assert (last.tracks.ids, last.tracks.status[0], last.is_blind) == (["truck"], Status.INITIALIZING, True)
    assert last.tracks.axis_covariance[0, 0, 1, 1] >= 1e6
    assert last.assessment.collisions.time_to_collision[0] == NO_COLLISION


def test_a_link_that_stops_leaves_the_track_coasting_and_then_blind():
    items = [
        item for item in drive("radar", by_radar) if not (isinstance(item, Transforms) and item.received_ns > ns(2))
    ]
    result = run(items, **FIXED)
    assert set(result.status[20:28]) == {Status.COASTING}
    assert [result.steps[k].is_blind for k in (25, 32)] == [False, True]
    assert "link to 'base_link' lacks that time" in result.warnings


@pytest.mark.parametrize(("size", "yaw"), [(0.3j, 0.0), (1.5, 0.02), (40 - 9j, 1.0)])
@pytest.mark.parametrize(
    ("frame", "follows", "settings"),
    [
        ("radar", True, {"fixed_frame": "map"}),
        ("radar", True, EGO | {"fixed_frame": "map"}),
        ("map", True, EGO),
        ("map", True, {"fixed_frame": "map"}),
        ("map", True, {"base_frame": "base_link"}),
        ("map", False, EGO),
        ("map", False, {"fixed_frame": "map"}),
    ],
)
def test_a_jump_in_map_to_odom_is_not_motion(frame, follows, settings, size, yaw):
    """The host's own tracker follows the jump in `map`; one by the roadside does not."""
    localiser = corrected(size, yaw)
    seen = by_radar if frame == "radar" else lambda t: in_map(t, localiser if follows else steady)
    result = run(drive(frame, seen, localiser), **settings)
    assert np.abs(result.mean[15:, :, 1]).max() < 0.4
    assert set(result.status[15:]) == {Status.TRACKING}
    place = in_map(4, localiser if follows else steady)
    if result.steps[-1].frame_id == "odom":
        place = (place - localiser(4)[0]) * np.exp(-1j * localiser(4)[1])
    np.testing.assert_allclose(result.mean[-1, :2, 0], [place.real, place.imag], atol=0.1)
    if follows:
        contacts = [step.assessment.collisions.time_to_collision[0] for step in result.steps[22:]]
        np.testing.assert_allclose(contacts, LEFT - 0.2 + SLOW[-1] - SLOW[22:], rtol=0.1)


def test_frequent_corrections_are_followed_before_and_after_a_gap():
    def localiser(t):
        return 500 + 200j + 0.4j * np.floor(t / 0.3), 1.0

    items = drive("map", lambda t: in_map(t, localiser), localiser)
    items = [item for item in items if not (isinstance(item, Scan) and ns(0.8) < item.stamp_ns < ns(2))]
    assert np.abs(run(items, fixed_frame="map").mean[-8:, :, 1]).max() < 0.4


def test_a_steady_drift_of_odom_is_no_jump():
    def seen(t):  # it stands still in map, while odom slides under it
        return by_radar(t) - t * np.exp(-1j * MOUNT_YAW)

    result = run(drive("radar", seen, lambda t: (t + 0j, 0.0)), fixed_frame="map")
    assert np.abs(result.mean[15:, :, 1]).max() < 0.4
    assert "frame_jump" not in result.counts


@pytest.mark.parametrize("settings", [{}, FIXED, EGO, {"fixed_frame": "map"}])
def test_a_box_turns_with_its_frame_and_meets_the_footprint(settings):
    c, s = np.cos(MOUNT_YAW), np.sin(MOUNT_YAW)
    box = np.array([[[0, 0, 0], [6 * c, -6 * s, 0], [1.25 * s, 1.25 * c, 0], [0, 0, 1.5]]])
    items = drive("radar", by_radar, box=box)
    items[-1:] = [replace(item, boxes=0 * box) if isinstance(item, Scan) else item for item in items[-1:]]
    result = run(items, **FOOTPRINT, **settings)
    assert result.steps[-1].assessment.collisions.time_to_collision[0] == pytest.approx(
        LEFT - (6 + 3.7) / SPEED, abs=0.03
    )
    assert not result.warnings


def test_the_host_is_never_taken_for_the_origin_of_a_fixed_frame_in_silence():
    items = drive("map", lambda t: in_map(t, steady), host_tf=False)
    assert "base_frame" in run(items).warnings
    assert not run(items, base_frame="map").warnings
    unasked, asked = run(items, fixed_frame="map"), run(items, **FOOTPRINT)
    assert (unasked.status[-1], asked.status[-1]) == (Status.TRACKING, Status.INITIALIZING)
    for result in (unasked, asked):
        assert "'base_link' and 'map'" in result.warnings
        assert result.steps[-1].is_blind


def test_dropping_the_depth_of_an_optical_frame_is_warned_of():
    scans = [replace(item, frame_id="camera_color_optical_frame") for item in closing(10)]
    assert "optical" in run(scans, axes="xy").warnings
    assert not run(scans, axes="xz").warnings


def test_ids_that_change_in_every_message_are_named():
    assert "fleeting_ids" in run([replace(item, ids=[str(k)]) for k, item in enumerate(closing(45))]).counts
    assert "fleeting_ids" not in run([replace(item, ids=[str(k // 6)]) for k, item in enumerate(closing(45))]).counts


def test_the_frames_in_use_are_told_once():
    told = []
    stream = Stream(Settings(), Faults(), inform=told.append)
    for scan in closing(3):
        stream.add(scan)
        stream.step(scan.received_ns)
    assert len(told) == 1
    assert "'sensor'" in told[0]


def test_a_forecast_between_samples_keeps_the_status_and_changes_nothing():
    stream, scans = Stream(Settings({"predict_to_now": True}), Faults()), closing(30)
    for scan in scans:
        stream.add(scan)
        step = stream.step(scan.received_ns)
        later = stream.forecast(scan.received_ns + SECOND // 50)
    assert (later.stamp_ns - step.stamp_ns, later.tracks.status[0]) == (SECOND // 50, Status.TRACKING)
    assert later.tracks.position[0, 0] - step.tracks.position[0, 0] == pytest.approx(-0.4, abs=0.02)
    np.testing.assert_array_equal(step.tracks.axis_mean[0], run(scans).mean[-1])


@pytest.mark.parametrize("seed", range(4))
def test_whatever_comes_the_measures_are_finite(seed):
    rng = np.random.default_rng(seed)
    settings = [FIXED, EGO, {"fixed_frame": "map", "axes": "xy"}, {"axes": "x"}][seed] | FOOTPRINT
    items = drive("radar", by_radar, corrected(3, 0.2), box=rng.normal(0, 2, (1, 4, 3)))
    for item in items:
        if isinstance(item, Scan) and rng.random() < 0.4:
            item.positions[0, rng.integers(3)] = rng.choice([np.nan, np.inf, 1e308, 1e11, 0])
            item.frame_id = rng.choice(["radar", "radar", "map", "", "base_link", "unheard_of"]).item()
        elif isinstance(item, Transforms) and rng.random() < 0.02:
            fault = rng.choice(
                [{"position": (np.nan, 0, 0)}, {"position": (1e9, 0, 0)}, {"parent": "radar"}, {"stamp_ns": 0}]
            )
            item.transforms[0] = item.transforms[0]._replace(**fault)
    for step in run([item for item in items if rng.random() > 0.05], **settings).steps:
        assert_sound(step.snapshot.estimates)
        assert np.isfinite(
            [*vars(step.assessment.collisions).values(), *vars(step.assessment.probabilities).values()]
        ).all()
