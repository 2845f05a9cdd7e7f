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


def test_dense_traffic_has_targets_that_appear_and_disappear():
    scans = simulate("dense_traffic", Sensor(rate=5)).scans
    first, last = set(scans[0].ids), set(scans[-1].ids)
    assert len(first - last) >= 3
    assert len({name for scan in scans for name in scan.ids} - first - last) >= 10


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


def fault_error(**faults):
    return sensor_error(simulate("following", Sensor(rate=50, **{"noise": 0, **faults})))


def test_correlated_errors_have_their_size_and_their_duration():
    wander = fault_error(wander=0.2, wander_time=0.1)[:, 0]
    assert wander.std() == pytest.approx(0.2, rel=0.15)
    assert np.corrcoef(wander[5:], wander[:-5])[0, 1] == pytest.approx(np.exp(-1), abs=0.12)
    rest, level = np.unique(np.linalg.norm(fault_error(flips=30), axis=1).round(6))
    assert rest == 0
    assert 0.2 < level < 0.8
    slid = fault_error(slides=6)
    assert 1 < np.linalg.norm(slid, axis=1).max() < 2
    assert np.linalg.norm(np.diff(slid, axis=0), axis=1).max() < 2 / 0.3 / 50
    humps = np.linalg.norm(fault_error(noise=0.1, multipath=10) - fault_error(noise=0.1), axis=1)
    assert humps.max() > 0.3
    assert 0 < np.mean(humps > 0) < 0.3
    assert np.diff(fault_error(noise=0.1, smoothing=0.3)[50:, 0]).std() < 0.02


def test_quantisation_repeats_and_zeros():
    def sent(**faults):
        return simulate("oncoming_pass", Sensor(rate=50, **faults)).measured[:, 0]

    assert not (sent(grid=0.25) % 0.25).any()
    disparity = 100 / 0.05 / sent(stereo=0.05)
    assert disparity == pytest.approx(disparity.round())
    assert (sent(hold=5) == sent()[::5].repeat(5)[:501]).all()
    assert 25 <= np.count_nonzero(np.diff(sent(freezes=20)) == 0) < 400
    assert 25 <= np.count_nonzero(sent(zeros=20) == 0) < 400


def test_receive_timestamps_are_late_and_leave_the_positions_alone():
    true, jittery, stalling = (
        simulate("following", Sensor(**faults)) for faults in ({}, {"stamp_jitter": 0.002}, {"stalls": 20})
    )
    assert (jittery.t - true.t).mean() == pytest.approx(0.002, rel=0.1)
    assert 0.1 < (stalling.t - true.t).max() < 0.3
    assert np.diff(stalling.t).min() == pytest.approx(5e-4, rel=0.01)
    assert (stalling.measured == true.measured).all()


LONG_RUN = np.arange(60_000) / 20  # s: 1000 events at 20 a minute, so that their share is known to about 3 %


@pytest.mark.parametrize(("fault", "mean_duration"), [("freezes", 1.25), ("zeros", 1.25), ("multipath", 0.5)])
def test_a_fault_takes_the_share_of_time_that_its_rate_and_duration_give(fault, mean_duration):
    positions = 1 + LONG_RUN[:, None]
    sent = Sensor(**{fault: 20}).report(LONG_RUN, positions)
    overlapping = 20 / 60 * mean_duration  # the mean of the Poisson number of events that cover one instant
    assert np.mean(sent != positions) == pytest.approx(1 - np.exp(-overlapping), rel=0.1)


def test_smoothing_reduces_the_noise_as_an_alpha_beta_filter_does():
    noise = np.random.default_rng(0).standard_normal((len(LONG_RUN), 1))
    pole = np.exp(-0.05 / 0.3)
    alpha = 1 - pole**2
    beta = (1 - pole) ** 2
    variance_ratio = (2 * alpha**2 + 2 * beta - 3 * alpha * beta) / (alpha * (4 - 2 * alpha - beta))
    assert Sensor(smoothing=0.3).report(LONG_RUN, noise).var() == pytest.approx(variance_ratio, rel=0.05)
