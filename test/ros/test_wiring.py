"""The node among other nodes: their parameters, remappings, clocks and managers; and the example planner."""

import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Bool
from support.harness import LONG_TIMEOUT, point, send, stamp_of
from support.streams import closing

from numdiff_ros.msg import TrackCollision, TrackCollisionArray, TrackState, TrackStateArray


def test_it_starts_among_other_nodes_parameters_and_remappings_and_answers_a_manager(peer, tmp_path):
    file = tmp_path / "stack.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {wheel_base: 2.7, plugins: [], id_filter: [], input_topic: /a}\n"
        "differentiator:\n  ros__parameters: {axes: xy}\n"
    )
    node = peer.start_node("--params-file", file, "-r", "position:=radar", "-r", "position/tracks:=targets")
    peer.handshake(peer.publisher(PointStamped, "radar"), peer.listen(TrackStateArray, "targets"))
    peer.listen(TrackCollisionArray, "radar/collisions")
    assert "'input_topic' is no setting" in node.output
    assert f"/differentiator does not apply, since the node is {peer.namespace}/differentiator" in node.output

    configure = Transition(id=Transition.TRANSITION_CONFIGURE)
    assert not peer.call(ChangeState, "differentiator/change_state", transition=configure).success
    assert peer.call(GetState, "differentiator/get_state").current_state.label == "active"
    assert "set autostart to false" in node.output
    assert "Traceback" not in node.output


def test_a_rate_above_the_inputs_is_filled_by_prediction(peer):
    peer.start_node(rate=50, predict_to_now=True, timeout=LONG_TIMEOUT)
    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    began = time.time_ns()
    sent_ns = []

    def states_since(stamp_ns):
        return [message.tracks[0] for message in tracks if stamp_of(message) > stamp_ns]

    def is_filled():
        """Send a sample, and tell whether the last eight, after seven to settle, gave over two estimates each."""
        sent_ns.append(time.time_ns())
        publisher.publish(point(sent_ns[-1], 100 - 10 * (sent_ns[-1] - began) / 1e9))
        peer.pause(0.2)
        if len(sent_ns) < 15:
            return False
        return sum(state.status == TrackState.TRACKING for state in states_since(sent_ns[-8])) > 2 * 8

    peer.wait(is_filled, "more estimates than samples")
    states = states_since(sent_ns[-8])
    stamps = np.array([stamp_of(state) - began for state in states]) / 1e9
    assert (np.diff(stamps) > 0).all()
    np.testing.assert_allclose([state.position.x for state in states], 100 - 10 * stamps, atol=0.1)


def test_sim_time_with_no_clock_is_named_and_a_dead_tracker_is_an_error(peer):
    node = peer.start_node(use_sim_time=True, timeout=0.3)
    send(peer, peer.publisher(PointStamped, "position"), closing(40), interval=0.02)
    status, values = peer.diagnostics(saying="No usable input")
    assert (status.level, status.hardware_id, values["rate_hz"]) == (DiagnosticStatus.ERROR, "none", "0")
    assert "nothing comes on /clock" in status.message
    peer.wait_for_log(node, "nothing comes on /clock")
    assert "paused" not in node.output


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"input_type": "PoseStamped"}, "sends geometry_msgs/msg/PointStamped, but input_type is"),
        ({"input_reliability": "reliable"}, "The publisher is best-effort"),
    ],
)
def test_a_publisher_that_cannot_match_is_named(peer, setting, cause):
    peer.start_node(**setting)
    peer.node.create_publisher(PointStamped, "position", qos_profile_sensor_data)
    assert peer.diagnostics(saying=cause)[0].level == DiagnosticStatus.ERROR


def test_a_tracker_that_comes_back_with_another_type_is_followed(peer):
    node = peer.start_node()
    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    peer.node.destroy_publisher(publisher)
    peer.handshake(peer.publisher(PoseStamped, "position"), tracks, probe=lambda _: PoseStamped())
    assert "from geometry_msgs/msg/PointStamped to geometry_msgs/msg/PoseStamped" in node.output


def answer(peer, publisher, message, brake, expected):
    """Repeat `message` until the planner's answer is as expected."""
    brake.clear()

    def is_answered():
        publisher.publish(message)
        peer.pause(0.03)
        return brake and brake[-1].data == expected

    peer.wait(is_answered, f"brake: {expected}")


def test_the_planner_acts_on_the_collision_probability_and_brakes_when_blind_or_in_silence(peer):
    def threat(probability):
        entry = TrackCollision(id="van", status=TrackState.TRACKING, probability=probability, time_to_hit=1.0)
        return TrackCollisionArray(collisions=[entry])

    planner = peer.start("emergency_brake_node", ros_args=["-r", "tracks:=radar/tracks", "-p", "brake_time:=1.5"])
    publisher = peer.publisher(TrackCollisionArray, "radar/collisions", reliable=True)
    brake = peer.listen(Bool, "brake")
    peer.synchronise("emergency_brake")
    blind = TrackCollisionArray(is_blind=True)
    for message, expected in ((threat(0.9), True), (threat(0.1), False), (blind, True), (threat(0.0), False)):
        answer(peer, publisher, message, brake, expected)
    brake.clear()
    peer.wait(lambda: [message.data for message in brake[-3:]] == [True] * 3, "the brake in silence")
    assert "track van hits in 1.00 s, with a probability of 90%" in planner.output
    peer.wait_for_log(planner, "radar/collisions is silent")


def test_the_planner_still_answers_tracks_that_come_alone(peer):
    planner = peer.start("emergency_brake_node", ros_args=["-p", "input_timeout:=600"])
    publisher = peer.publisher(TrackStateArray, "tracks", reliable=True)
    brake = peer.listen(Bool, "brake")
    for seconds in (1.0, 5.0):
        message = TrackStateArray(tracks=[TrackState(status=TrackState.TRACKING, time_to_collision=seconds)])
        answer(peer, publisher, message, brake, seconds < 1.5)
    assert planner.stop() == 0
