"""Angular rates against rotations whose rates are known by construction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.drives import FIXED, MOUNT_YAW, by_radar, corrected, drive, in_map
from support.replaying import estimate, numdiff, read_bag, refusal
from support.streams import PERIOD, SECOND, START, closing, run

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import Stream

pytest.importorskip("rosbags")

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.outputs import OutputBuilder
from numdiff_ros.io.messages.shapes import xyz

T = np.arange(120) * PERIOD / SECOND
TILT = Rotation.from_rotvec([0.4, 0.1, 0.7])


def turning(angles, start=TILT):
    """About the frame's own axes."""
    noise = Rotation.from_rotvec(np.random.default_rng(0).normal(0, 0.002, (len(angles), 3)))
    return noise * Rotation.from_rotvec(angles) * start


def posed(quaternions):
    return [
        replace(given, orientations=q and np.array([q], float)) for given, q in zip(closing(), quaternions, strict=True)
    ]


def angular(step, suffix="twist"):
    message = OutputBuilder(blank_message).build(suffix, step)
    holder = message.accel if suffix == "accel" else message.twist
    rates = holder.accel if suffix == "accel" else holder.twist
    return np.array(xyz(rates.angular)), np.reshape(holder.covariance, (6, 6))[3:, 3:]


def assert_rate(steps, rate):
    for step in steps:
        values, covariance = angular(step)
        np.testing.assert_allclose(values, rate, atol=0.05 + 0.002 * np.linalg.norm(rate))
        assert (np.abs(values - rate) < 5 * np.sqrt(covariance.diagonal())).all()
        assert covariance.max() < 0.1


@pytest.mark.parametrize("rate", [(0, 0, 9.0), (0, 1.0, 0), (2.0, -1.0, 0.5), (0, 0, 40.0)])
@pytest.mark.parametrize("start", [TILT, Rotation.from_rotvec([0, 0.1, 0])])
def test_full_turns_a_pitch_through_the_pole_and_either_sign(rate, start):
    signs = np.random.default_rng(1).choice([-1, 1], (len(T), 1))
    assert_rate(run(posed((turning(np.outer(T, rate), start).as_quat() * signs).tolist())).steps[30:], rate)


def test_each_message_has_its_own_frame():
    turns = turning(np.outer(0.25 * T**2, [0, 0, 1]))
    last = run(posed(turns.as_quat().tolist())).steps[-1]
    (rate, covariance), (in_body, body_covariance) = angular(last), angular(last, "odometry")
    np.testing.assert_allclose(rate, [0, 0, 0.5 * T[-1]], atol=0.05)
    np.testing.assert_allclose(angular(last, "accel")[0], [0, 0, 0.5], atol=0.2)
    rotation = turns[-1].as_matrix()
    np.testing.assert_allclose(in_body, rotation.T @ rate, atol=1e-9)
    np.testing.assert_allclose(body_covariance, rotation.T @ covariance @ rotation, atol=1e-12)


@pytest.mark.parametrize("axis", np.eye(3).tolist())
def test_a_box_that_flips_does_not_turn(axis):
    flips = Rotation.from_rotvec(np.outer(np.random.default_rng(2).random(len(T)) < 0.3, axis) * np.pi)
    assert_rate(run(posed((turning(np.outer(T, [0, 0, 0.4])) * flips).as_quat().tolist())).steps[30:], (0, 0, 0.4))


@pytest.mark.parametrize("blank", [None, [0, 0, 0, 1], [0, 0, 0, 0], [np.nan] * 4])
def test_an_orientation_that_is_invalid_or_never_set_is_unknown(blank):
    quaternions = turning(np.outer(T, [0, 0, 1.0])).as_quat().tolist()
    steps = run(posed([blank] * 20 + quaternions[20:80] + [blank] * 40)).steps
    assert_rate(steps[50:80], (0, 0, 1.0))
    assert angular(steps[90])[1][2, 2] > 10 * angular(steps[79])[1][2, 2]
    for step in steps[19], steps[-1]:
        values, covariance = angular(step)
        assert not values.any()
        np.testing.assert_array_equal(covariance, 1e6 * np.eye(3))


def test_a_frozen_pose_is_no_stop_and_a_silence_coasts():
    scans = posed(turning(np.outer(T, [0, 0, 1.0])).as_quat().tolist())
    stream = Stream(Settings(), Faults())
    for k, scan in enumerate(scans[:70]):
        stream.add(replace(scans[min(k, 60)], stamp_ns=scan.stamp_ns, received_ns=scan.received_ns))
        step = stream.step(scan.received_ns)
    later = stream.coast(scans[75].received_ns)
    assert [angular(each)[0][2] for each in (step, later)] == pytest.approx([1, 1], abs=0.1)
    assert angular(later)[1][2, 2] > angular(step)[1][2, 2]
    assert angular(stream.coast(START + 9 * SECOND))[1][2, 2] == 1e6


def test_rates_are_along_the_fixed_frame_and_its_jump_is_no_turn():
    def rolling(items, yaw):
        def turn(scan):
            t = (scan.stamp_ns - START) / SECOND
            return tuple((Rotation.from_rotvec([0, 0, yaw(t)]) * Rotation.from_rotvec([t, 0, 0])).as_quat())

        return [
            replace(given, orientations=np.array([turn(given)])) if isinstance(given, Scan) else given
            for given in items
        ]

    assert_rate(run(rolling(drive("radar", by_radar), lambda _: -MOUNT_YAW), **FIXED).steps[15:], (1, 0, 0))
    localiser = corrected(1.0, 0.2)
    items = rolling(drive("map", lambda t: in_map(t, localiser), localiser), lambda t: localiser(t)[1])
    assert_rate(run(items, fixed_frame="map").steps[25:], (np.cos(1.2), np.sin(1.2), 0))


def test_a_table_gives_rates_only_when_asked(tmp_path, capsys):
    source, quaternions = tmp_path / "in.csv", turning(np.outer(T, [0.3, 0, -2.0])).as_quat()
    np.savetxt(source, np.column_stack([T, T, quaternions]), delimiter=",", header="t,x,qx,qy,qz,qw", comments="")
    plain, asked = estimate(source, tmp_path), estimate(source, tmp_path, "--angular")
    assert list(asked) == [
        *plain,
        *(f"{kind}{axis}" for axis in "xyz" for kind in ("w", "alpha_", "var_w", "var_alpha_")),
    ]
    np.testing.assert_array_equal(asked["vx"], plain["vx"])
    assert [asked[title][-1] for title in ("wx", "wy", "wz")] == pytest.approx([0.3, 0, -2], abs=0.05)
    assert numdiff("estimate", source, "--angular", "-o", tmp_path / "bag") == 0
    assert read_bag(tmp_path / "bag")["/position/twist"][-1].twist.twist.angular.z == asked["wz"][-1]
    assert "qw=NAME" in refusal(capsys, "estimate", source, "--angular", "--columns", "qw=", "-o", tmp_path / "no.csv")
    assert "no orientation" in refusal(capsys, "estimate", "crossing", "--angular", "-o", tmp_path / "no.csv")


def test_each_target_of_a_table_has_its_own_yaw_in_any_unit(tmp_path):
    rows = [f"{t},{name},{t + rate},{rate * t % 360}\n" for t in T.tolist() for name, rate in (("a", 90), ("b", -200))]
    (tmp_path / "in.csv").write_text("t,id,x,heading\n" + "".join(rows))
    columns = estimate(tmp_path / "in.csv", tmp_path, "--columns", "yaw=heading[deg]")
    assert "wx" not in columns
    np.testing.assert_allclose(np.degrees(columns["wz"][-2:]), [90, -200], atol=0.5)
