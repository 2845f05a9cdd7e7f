"""The installed node as a process: its outputs, lifecycle, parameters and exit."""

import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import AccelWithCovarianceStamped, PointStamped, TwistWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import DescribeParameters, GetParameters
from std_msgs.msg import String
from std_srvs.srv import Trigger
from support.harness import LONG_TIMEOUT, measured, send, stamp_of
from support.streams import PERIOD, START, closing, run
from visualization_msgs.msg import MarkerArray

from numdiff_ros.faults import RULES
from numdiff_ros.io.parameters import read_parameter_file
from numdiff_ros.msg import TrackState, TrackStateArray
from numdiff_ros.resources import resource_folder
from numdiff_ros.settings import SETTINGS


@pytest.mark.parametrize("trigger", ["timer", "message"])
def test_a_best_effort_publisher_gets_every_output_with_the_offline_numbers(peer, trigger):
    peer.start_node(trigger=trigger, timeout=LONG_TIMEOUT)
    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    twists = peer.listen(TwistWithCovarianceStamped, "position/twist")
    accels = peer.listen(AccelWithCovarianceStamped, "position/accel")
    odometries = peer.listen(Odometry, "position/odometry")
    markers = peer.listen(MarkerArray, "position/markers")
    peer.handshake(publisher, tracks, twists, accels, odometries, markers)
    send(peer, publisher, closing(), interval=0.015)
    last = closing()[-1].stamp_ns
    peer.wait_for_stamp(tracks, last)
    answered = len(tracks)
    peer.wait(lambda: len(tracks) > answered + 3, "the track to coast")
    assert peer.set_parameter("timeout", 1.0).successful
    peer.wait(lambda: tracks[-1].tracks[0].status == TrackState.LOST, "the track to be lost")
    peer.wait(lambda: twists[-1].twist.covariance[0] == TrackState.UNKNOWN_VARIANCE, "the twist to become unknown")
    peer.wait(lambda: len(markers[-1].markers) == 1, "the markers to be deleted")
    status, values = peer.diagnostics()

    offline = run(closing())
    live = [message.tracks[0] for message in measured(tracks)]
    assert [stamp_of(track) for track in live] == [scan.stamp_ns for scan in closing()]
    np.testing.assert_allclose([track.velocity.x for track in live], offline.vx, rtol=1e-9)
    np.testing.assert_allclose(live[-1].covariance, offline.steps[-1].rows.covariance.ravel(), rtol=1e-9)
    assert live[-1].time_to_collision == pytest.approx((31 - 3**0.5) / 20, abs=0.05)
    twist, accel, odometry = (peer.wait_for_stamp(messages, last) for messages in (twists, accels, odometries))
    assert twist.header.frame_id == "sensor"
    assert twist.twist.twist.linear == odometry.twist.twist.linear == live[-1].velocity
    assert accel.accel.accel.linear == live[-1].acceleration
    assert twist.twist.covariance[0] == live[-1].covariance[30]

    ending = [message.tracks[0] for message in tracks if stamp_of(message) > last]
    assert [track.status for track in ending] == [TrackState.COASTING] * (len(ending) - 1) + [TrackState.LOST]
    assert len(ending) > 3
    assert len(markers[0].markers) > 1
    assert status.level == DiagnosticStatus.ERROR
    assert set(RULES) < set(values)
    assert min(int(values[rule]) for rule in ("silence", "track_lost", "foreign_clock")) >= 1
    assert float(values["noise_m"]) == pytest.approx(0.05, rel=0.5)
    assert float(values["rate_hz"]) == 0  # it has fallen in the silence


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_cleanly(peer, number):
    node = peer.start_node()
    send(peer, peer.publisher(PointStamped, "position"), closing(10))
    assert node.stop(number) == 0
    assert "Traceback" not in node.output


def test_it_speaks_only_while_active_and_reset_forgets(peer):
    def change(transition):
        return peer.call(ChangeState, "differentiator/change_state", transition=Transition(id=transition)).success

    peer.start_node(autostart="false", input_type="geometry_msgs/PointStamped", timeout=LONG_TIMEOUT)
    assert peer.call(GetState, "differentiator/get_state").current_state.label == "unconfigured"
    for _ in range(2):
        assert change(Transition.TRANSITION_CONFIGURE)
        tracks = peer.listen(TrackStateArray, "position/tracks")
        assert change(Transition.TRANSITION_ACTIVATE)
        publisher = peer.publisher(PointStamped, "position")
        peer.handshake(publisher, tracks)
        send(peer, publisher, closing(10))
        peer.wait(lambda tracks=tracks: len(tracks) >= 10, "ten estimates")
        assert tracks[0].tracks[0].age == 0
        assert peer.call(Trigger, "differentiator/reset").message == "Tracks forgotten: 1"
        assert change(Transition.TRANSITION_DEACTIVATE)
        peer.pause(0.1)
        tracks.clear()
        send(peer, publisher, closing(30))
        peer.synchronise()
        assert not tracks
        assert change(Transition.TRANSITION_CLEANUP)
    assert change(Transition.TRANSITION_UNCONFIGURED_SHUTDOWN)


def test_parameters_are_described_checked_and_read_as_people_write_them(peer, tmp_path):
    file = tmp_path / "settings.yaml"
    file.write_text(
        "/**:\n  ros__parameters:\n    rate: 30\n    aie.velocity.r_d: '1e-5'\n    y.kalman.jerk_density: 1e-5\n"
    )
    peer.start_node("--params-file", file, timeout=LONG_TIMEOUT)
    names = ["rate", "aie.velocity.r_d", "y.kalman.jerk_density"]
    values = peer.call(GetParameters, "differentiator/get_parameters", names=names).values
    assert [value.double_value for value in values] == [30.0, 1e-5, 1e-5]

    descriptors = peer.call(DescribeParameters, "differentiator/describe_parameters", names=list(SETTINGS)).descriptors
    for descriptor, setting in zip(descriptors, SETTINGS.values(), strict=True):
        assert descriptor.description
        assert descriptor.additional_constraints
        assert descriptor.read_only != setting.live
        if setting.kind in (int, float) and not setting.is_list:
            # A detector's scores have any scale, so min_score alone has no range.
            assert bool(descriptor.integer_range or descriptor.floating_point_range) == (setting.name != "min_score")
    assert "read-only" in peer.set_parameter("method", "kalman").reason
    assert "from 0 to 10" in peer.set_parameter("lead_time", -1).reason
    assert not peer.set_parameter("lead_time", "soon").successful

    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    assert peer.set_parameter("lead_time", 1).successful
    began = time.monotonic()
    send(peer, publisher, closing(100), interval=0.002)
    peer.wait_for_stamp(tracks, START + 119 * PERIOD)  # the last estimate, one second ahead
    ticks = 30 * (time.monotonic() - began)
    assert len(measured(tracks)) < ticks + 5  # at the set rate, not the input's


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("timout:=2.0", "the nearest is 'timeout'"),
        ("timeout:=-1.0", "from 0 to 3600"),
        ("input_type:=std_msgs/String", "not an input type"),
        ("sensor_position:=[3.6, 0, 0.5]", "a decimal point"),
        ("input_topics:=['my topic']", "not a topic name"),
    ],
)
def test_a_bad_setting_is_refused_in_one_line(peer, argument, cause):
    node = peer.start_node("-p", argument)
    assert node.wait() == 2
    assert cause in node.output
    assert len(node.output.splitlines()) == 1


def test_the_shipped_paper_settings_apply_to_a_renamed_node_in_a_namespace(peer):
    file = resource_folder("config") / "paper_carsim.yaml"
    peer.start_node("-r", "__node:=renamed", "--params-file", file, timeout=LONG_TIMEOUT)
    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks, node="renamed")
    send(peer, publisher, closing())
    peer.wait(lambda: len(measured(tracks)) == 120, "every estimate")
    expected = run(closing(), **read_parameter_file("paper_carsim")).vx
    np.testing.assert_allclose([message.tracks[0].velocity.x for message in measured(tracks)], expected, rtol=1e-6)


def test_an_input_of_the_wrong_type_is_named_and_the_other_inputs_go_on(peer):
    peer.start_node(input_topics="[chatter, position]")
    peer.node.create_publisher(String, "chatter", 1)
    publisher = peer.publisher(PointStamped, "position")
    peer.handshake(publisher, peer.listen(TrackStateArray, "position/tracks"))
    status, _ = peer.diagnostics("chatter", saying="std_msgs/msg/String is not an input type")
    assert status.level == DiagnosticStatus.ERROR


def test_the_default_timeout_follows_a_slow_sensor(peer):
    peer.start_node()
    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    scans = closing(stamps=START + 30 * PERIOD * np.arange(3))
    send(peer, publisher, scans, interval=1.5)
    assert peer.wait_for_stamp(tracks, scans[-1].stamp_ns).tracks[0].velocity.x == pytest.approx(-20, abs=0.5)
