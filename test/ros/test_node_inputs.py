"""Every input type whose package ships with ROS 2, all at once on topics of their own; and ego motion."""

from operator import attrgetter

import numpy as np
import pytest
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from support.harness import LONG_TIMEOUT, measured, point
from support.streams import PERIOD, SECOND, START
from visualization_msgs.msg import Marker, MarkerArray

from numdiff_ros import Status
from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.msg import TrackedPoint, TrackedPointArray, TrackState, TrackStateArray
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE

POSITION_FIELDS = {
    geometry.PointStamped: "point",
    geometry.Vector3Stamped: "vector",
    geometry.PoseStamped: "pose.position",
    geometry.PoseWithCovarianceStamped: "pose.pose.position",
    geometry.TransformStamped: "transform.translation",
    geometry.Pose: "position",
    geometry.Point: None,
    Odometry: "pose.pose.position",
    TrackedPointArray: None,
    MarkerArray: None,
}


def message_of(kind, stamp_ns, position):
    message = holder = target = kind()
    if kind is TrackedPointArray:
        message.points = [TrackedPoint(id="van")]
        target = message.points[0].position
    elif kind is MarkerArray:
        message.markers = [Marker(ns="cars", id=3), Marker(action=Marker.DELETE)]
        holder = message.markers[0]
        target = holder.pose.position
    elif POSITION_FIELDS[kind]:
        target = attrgetter(POSITION_FIELDS[kind])(message)
    set_xyz(target, position)
    if hasattr(holder, "header"):
        set_header(holder.header, stamp_ns, kind.__name__)
    return message


def test_each_type_is_detected_and_has_its_own_tracks_and_frame(peer):
    kinds = list(POSITION_FIELDS)
    # The types with no header are timed by their arrival, which only a simulated clock keeps exact on a busy machine.
    peer.start_node(input_topics=[kind.__name__ for kind in kinds], use_sim_time=True)
    clock = peer.publisher(Clock, "/clock")
    publishers = [peer.publisher(kind, kind.__name__) for kind in kinds]
    outputs = [peer.listen(TrackStateArray, f"{kind.__name__}/tracks") for kind in kinds]
    peer.synchronise()
    for step in range(30):
        seconds = step / 10
        now = START + step * SECOND // 10
        peer.set_clock(clock, now)
        for number, (kind, publisher) in enumerate(zip(kinds, publishers, strict=True)):
            publisher.publish(message_of(kind, now, np.array([1, -0.5, 0.1]) * number * seconds))
        peer.wait(lambda step=step: all(len(measured(output)) > step for output in outputs), "every input's estimate")
    for number, (kind, output) in enumerate(zip(kinds, outputs, strict=True)):
        (track,) = measured(output)[-1].tracks
        assert track.id == {TrackedPointArray: "van", MarkerArray: "cars/3"}.get(kind, "0")
        assert track.header.frame_id == ("" if kind in (geometry.Point, geometry.Pose) else kind.__name__)
        velocity = (track.velocity.x, track.velocity.y, track.velocity.z)
        assert velocity == pytest.approx((number, -0.5 * number, 0.1 * number), abs=0.1), kind


@pytest.mark.parametrize("trigger", ["timer", "message"])
def test_a_parked_car_stands_still_when_the_hosts_turn_is_taken_out(peer, trigger):
    node = peer.start_node(ego_odometry_topic="odom", trigger=trigger, timeout=LONG_TIMEOUT)
    odometry = peer.publisher(Odometry, "odom")
    positions = peer.publisher(geometry.PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(positions, tracks)
    assert "ego_missing (none has come)" in node.output
    assert peer.set_parameter("ego_timeout", 10.0).successful
    rng = np.random.default_rng(0)
    for k in range(81):
        yaw = 0.5 * k / 20
        pose = Odometry()
        seen = 20 * np.array([np.cos(yaw), -np.sin(yaw)]) + rng.normal(0, 0.05, 2)
        positions.publish(point(START + k * PERIOD, *seen))
        set_header(pose.header, START + k * PERIOD + PERIOD // 2, "odom")
        half_yaw = (yaw + 0.5 / 40) / 2
        pose.pose.pose.orientation.z, pose.pose.pose.orientation.w = np.sin(half_yaw), np.cos(half_yaw)
        odometry.publish(pose)
        peer.pause(0.01)
    peer.wait_for_stamp(tracks, START + 80 * PERIOD)
    settled = [message.tracks[0] for message in measured(tracks)[20:]]
    assert max(np.hypot(track.velocity.x, track.velocity.y) for track in settled) < 0.5
    assert (settled[-1].header.frame_id, settled[-1].position.x) == ("odom", pytest.approx(20, abs=0.15))


def test_the_messages_constants_are_the_librarys():
    assert [getattr(TrackState, status.name) for status in Status] == list(Status)
    assert (TrackState.NO_COLLISION, TrackState.UNKNOWN_VARIANCE) == (NO_COLLISION, UNKNOWN_VARIANCE)


def test_the_tests_run_with_humbles_checks_on_message_fields():
    with pytest.raises(AssertionError, match="must be of type 'float'"):
        geometry.Point().x = 1
