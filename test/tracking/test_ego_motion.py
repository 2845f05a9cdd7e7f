from dataclasses import replace

import numpy as np
import pytest
from support.streams import PERIOD, SECOND, START, run

from numdiff_ros import Status
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.sensing.samples import EgoPose, Scan

TURN_RATE, HOST_SPEED = 0.5, 5.0
PARKED = np.array([20.0, 3.0])
EGO = {"ego_odometry_topic": "odom", "sensor_position": [2.0, 0.5, 0.0], "sensor_rpy": [0.0, 0.0, 0.3]}


def rotation(angle):
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def host(t, turn_rate):
    yaw = turn_rate * t
    if not turn_rate:
        return np.array([HOST_SPEED * t, 0]), yaw
    return HOST_SPEED / turn_rate * np.array([np.sin(yaw), 1 - np.cos(yaw)]), yaw


def drive(turn_rate=TURN_RATE, parked=PARKED, seconds=8, odometry_latency=0.0):
    """Odometry at 30 Hz, and a mounted sensor's view of a parked car at 20 Hz, in the order of arrival."""
    rng, items = np.random.default_rng(0), []
    for t in np.arange(-0.07, seconds + 0.1, 1 / 30):
        position, yaw = host(t, turn_rate)
        stamp = START + round(t * SECOND)
        quaternion = (0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))
        items.append(EgoPose(stamp, stamp + round(odometry_latency * SECOND), (*position, 0.0), quaternion, "odom"))
    for k in range(seconds * 20):
        position, yaw = host(k / 20, turn_rate)
        seen = rotation(-yaw - 0.3) @ (parked - position - rotation(yaw) @ [2.0, 0.5]) + rng.normal(0, 0.05, 2)
        stamp = START + k * PERIOD
        items.append(Scan(stamp, stamp, ["car"], np.array([[*seen, 0.0]]), frame_id="sensor"))
    return sorted(items, key=lambda item: item.received_ns)


def test_without_odometry_a_parked_car_seems_to_sweep_round():
    assert np.linalg.norm(run(drive()).mean[20:, :, 1], axis=1).min() > 5


@pytest.mark.parametrize("latency", [0.0, 0.12])
def test_with_odometry_it_stands_still(latency):
    result = run(drive(odometry_latency=latency), **EGO)
    assert np.abs(result.mean[20:, :, 1]).max() < 0.4
    np.testing.assert_allclose(result.mean[-1, :2, 0], PARKED, atol=0.1)
    assert result.steps[-1].frame_id == "odom"
    assert "ego_missing" not in result.counts
    yaw = TURN_RATE * 159 / 20 + 0.3
    assert result.steps[-1].measurements.sensor_pose.yaw == pytest.approx(yaw - 2 * np.pi, abs=1e-3)


def test_time_to_collision_is_relative_to_the_host_in_either_mode():
    items = drive(turn_rate=0.0, parked=np.array([30.0, 0.5]), seconds=4)
    for settings in (EGO, {}):
        contact = run(items, **settings).steps[-1].assessment.collisions.time_to_collision[0]
        assert contact == pytest.approx((30 - 2 - 2) / HOST_SPEED - 79 / 20, abs=0.1)


def test_targets_already_in_the_fixed_frame_stay_where_they_are():
    items = [
        replace(item, frame_id="odom", positions=np.array([[30.0, 0.5, 0.0]])) if isinstance(item, Scan) else item
        for item in drive(turn_rate=0.0, seconds=4)
    ]
    step = run(items, **EGO).steps[-1]
    np.testing.assert_allclose(step.tracks.position[0], [30, 0.5, 0], atol=1e-6)
    assert step.assessment.collisions.time_to_collision[0] == pytest.approx(1.25, abs=0.05)


def test_a_hole_in_the_odometry_is_reported_and_coasted_through():
    items = [item for item in drive() if isinstance(item, Scan) or not 4 < (item.stamp_ns - START) / SECOND < 4.6]
    result = run(items, **EGO)
    assert set(result.status[82:91]) == {Status.COASTING}
    assert np.abs(result.mean[20:, :, 1]).max() < 0.5
    assert 10 <= result.counts["ego_missing"] <= 14
    assert "ego_odometry_topic" in result.warnings
    assert "missing_position" not in result.counts


@pytest.mark.parametrize("items", [drive(odometry_latency=0.5), [item for item in drive() if isinstance(item, Scan)]])
def test_odometry_that_is_too_late_or_absent_gives_no_confident_answer(items):
    result = run(items, **EGO)
    assert result.counts["ego_missing"] >= 150
    assert result.sigma_vx[:150].min() >= 1000


def test_broken_poses_are_dropped_and_counted():
    items = drive()
    poses = [item for item in items if isinstance(item, EgoPose)]
    poses[50].position, poses[90].orientation = (np.nan, 0, 0), (0, 0, 0, 0)
    result = run(items, **EGO)
    assert result.counts["ego_invalid"] == 2
    assert np.abs(result.mean[20:, :, 1]).max() < 0.4


def test_a_looping_bag_takes_its_odometry_back_with_it():
    result = run(drive() * 2, **EGO)
    assert np.abs(result.mean[190:, :, 1]).max() < 0.4
    assert result.status[-1] == Status.TRACKING


def test_scans_that_are_far_behind_their_odometry_still_find_it():
    simulation = simulate("oncoming", Sensor(rate=10, frame="body"))
    backlog = run([*simulation.ego_poses, *simulation.scans], ego_odometry_topic="odom")
    assert "ego_missing" not in backlog.counts
    np.testing.assert_array_equal(backlog.mean, run(simulation.items(), ego_odometry_topic="odom").mean)
