"""The scenarios' truth is exact, their stories happen, and the sensor does what its settings say."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.scenarios import SCENARIOS, Sensor, simulate


def sensor_error(simulation):
    return (simulation.measured - simulation.truth.position)[:, :2]


@pytest.mark.parametrize(("name", "frame"), [*((name, "aligned") for name in SCENARIOS), ("oncoming", "body")])
def test_truth_is_the_derivative_of_the_position(name, frame):
    simulation = simulate(name, Sensor(rate=200, frame=frame))
    rows = simulation.ids == simulation.ids[-1]
    t = simulation.t[rows]
    for truth in (simulation.truth, simulation.fixed_truth):
        for value, derivative in ((truth.position, truth.velocity), (truth.velocity, truth.acceleration)):
            error = (np.gradient(value[rows], t, axis=0) - derivative[rows])[1:-1]
            assert abs(error).max() < 0.002 * max(1, abs(derivative).max())


@pytest.mark.parametrize("frame", ["aligned", "body"])
def test_odometry_moves_the_positions_into_the_fixed_frame(frame):
    simulation = simulate("oncoming", Sensor(frame=frame))
    host = np.array([pose.position for pose in simulation.ego_poses])
    turn = Rotation.from_quat([pose.orientation for pose in simulation.ego_poses])
    assert host + turn.apply(simulation.truth.position) == pytest.approx(simulation.fixed_truth.position, abs=1e-9)
    velocity = turn.apply([pose.velocity for pose in simulation.ego_poses])
    assert velocity[1:-1] == pytest.approx(np.gradient(host, 0.01, axis=0)[1:-1], abs=1e-3)


@pytest.mark.parametrize("name", SCENARIOS)
def test_no_two_vehicles_touch(name):
    for scan in simulate(name, Sensor(rate=10, noise=0)).scans:
        points = np.vstack([np.zeros(3), scan.positions])
        offsets = abs(points[:, None] - points)[np.triu_indices(len(points), 1)]
        assert ((offsets[:, 0] > 4.5) | (offsets[:, 1] > 2.5)).all()


def test_oncoming_is_the_papers_case():
    simulation = simulate("oncoming")
    assert simulation.t == pytest.approx(np.arange(1501) / 100)
    assert sensor_error(simulation).std() == pytest.approx(0.07, rel=0.05)
    assert abs(simulation.fixed_truth.position[:, 1]).min() < 0.1  # the van is in the host's lane
    assert min(pose.position[1] for pose in simulation.ego_poses) < -3  # and the host has left it


def test_emergency_brake_ends_just_short_of_the_impact():
    truth = simulate("emergency_brake").truth
    assert truth.acceleration[:, 0].min() == pytest.approx(-8, abs=0.01)
    assert 0 < (truth.position[-1, 0] - 2) / -truth.velocity[-1, 0] < 0.3


def test_dense_traffic_has_births_and_deaths():
    scans = simulate("dense_traffic", Sensor(rate=5)).scans
    first, last = set(scans[0].ids), set(scans[-1].ids)
    assert len(first - last) >= 3
    assert len({own for scan in scans for own in scan.ids} - first - last) >= 10


def test_snr_sets_each_axis_noise():
    simulation = simulate("oncoming", Sensor(snr=40))
    signal = np.sqrt((simulation.truth.position[:, :2] ** 2).mean(axis=0))
    assert sensor_error(simulation).std(axis=0) == pytest.approx(signal / 100, rel=0.06)


def test_each_sensor_fault_has_its_size():
    simulation = simulate("following", Sensor(noise=0.01, outliers=0.05, dropouts=0.2, jitter=0.001, latency=0.03))
    assert len(simulation.t) == pytest.approx(0.8 * 3001, rel=0.03)
    assert (np.linalg.norm(sensor_error(simulation), axis=1) > 1).mean() == pytest.approx(0.05, abs=0.015)
    assert (simulation.t - simulation.t.round(2)).std() == pytest.approx(0.001, rel=0.1)
    assert {scan.received_ns - scan.stamp_ns for scan in simulation.scans} == {30_000_000}
    assert (np.diff([item.received_ns for item in simulation.items()]) >= 0).all()


def test_the_seed_decides_the_noise():
    first, again, other = (simulate("cut_in", Sensor(seed=seed)).measured for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other)[:, :2].all()


def test_bad_names_and_settings_are_refused():
    with pytest.raises(NumdiffError, match="choose one of oncoming"):
        simulate("oncomming")
    with pytest.raises(NumdiffError, match="rate is 0, but must be from 1 to 1000"):
        Sensor(rate=0)
    with pytest.raises(NumdiffError, match="lost every sample"):
        simulate("cut_in", Sensor(rate=1, dropouts=0.99, seed=1))
