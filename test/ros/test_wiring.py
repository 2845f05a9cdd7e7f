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
from support.harness import point, send, stamp_of
from support.streams import closing

from numdiff_ros.msg import TrackCollision, TrackCollisionArray, TrackState, TrackStateArray


def wait_for_verdict(peer, text):
    found = []
    peer.wait(lambda: found.append(peer.diagnostics()) or text in found[-1][0].message, f"{text!r} in the diagnostics")
    return found[-1]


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
    peer.start_node(rate=50, predict_to_now=True, timeout=5)
    publisher, tracks = peer.publisher(PointStamped, "position"), peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    began = time.time_ns()
    for _ in range(15):
        now = time.time_ns()
        publisher.publish(point(now, 100 - 10 * (now - began) / 1e9))
        peer.pause(0.2)
    states = [own.tracks[0] for own in tracks if stamp_of(own) > began + 1.5e9]
    stamps = np.array([stamp_of(own) - began for own in states]) / 1e9
    assert sum(own.status == TrackState.TRACKING for own in states) > 2 * 8  # eight samples came meanwhile
    assert (np.diff(stamps) > 0).all()
    np.testing.assert_allclose([own.position.x for own in states], 100 - 10 * stamps, atol=0.1)


def test_sim_time_with_no_clock_is_named_and_a_dead_tracker_is_an_error(peer):
    node = peer.start_node(use_sim_time=True, timeout=0.3)
    send(peer, peer.publisher(PointStamped, "position"), closing(40), interval=0.02)
    status, values = wait_for_verdict(peer, "No usable input")
    assert (status.level, status.hardware_id, values["rate_hz"]) == (DiagnosticStatus.ERROR, "none", "0")
    assert "nothing comes on /clock" in status.message
    peer.wait(lambda: "nothing comes on /clock" in node.output, "the warning")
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
    assert wait_for_verdict(peer, cause)[0].level == DiagnosticStatus.ERROR


def test_a_tracker_that_comes_back_with_another_type_is_followed(peer):
    node = peer.start_node()
    publisher, tracks = peer.publisher(PointStamped, "position"), peer.listen(TrackStateArray, "position/tracks")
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


def test_the_planner_acts_on_the_chance_and_brakes_when_blind_or_in_silence(peer):
    def chance(probability):
        entry = TrackCollision(id="van", status=TrackState.TRACKING, probability=probability, time_to_hit=1.0)
        return TrackCollisionArray(collisions=[entry])

    planner = peer.start("emergency_brake_node", ros_args=["-r", "tracks:=radar/tracks"])
    publisher, brake = peer.publisher(TrackCollisionArray, "radar/collisions", True), peer.listen(Bool, "brake")
    blind = TrackCollisionArray(is_blind=True)
    for message, expected in ((chance(0.9), True), (chance(0.1), False), (blind, True), (chance(0.0), False)):
        answer(peer, publisher, message, brake, expected)
    brake.clear()
    peer.wait(lambda: [own.data for own in brake[-3:]] == [True] * 3, "the brake in silence")
    assert "track van hits in 1.00 s, with a chance of 90%" in planner.output
    assert "radar/collisions is silent" in planner.output


def test_the_planner_still_answers_tracks_that_come_alone(peer):
    planner = peer.start("emergency_brake_node", ros_args=["-p", "input_timeout:=60"])
    publisher, brake = peer.publisher(TrackStateArray, "tracks", True), peer.listen(Bool, "brake")
    for seconds in (1.0, 5.0):
        message = TrackStateArray(tracks=[TrackState(status=TrackState.TRACKING, time_to_collision=seconds)])
        answer(peer, publisher, message, brake, seconds < 1.5)
    assert planner.stop() == 0
