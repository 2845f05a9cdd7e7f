"""Every input type whose package ships with ROS 2, all at once on topics of their own; and ego motion."""

import time
from operator import attrgetter

import numpy as np
import pytest
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry
from support.harness import measured, point, stamp_of
from support.streams import PERIOD, START
from visualization_msgs.msg import Marker, MarkerArray

from numdiff_ros import Status
from numdiff_ros.geometry.collision import NO_COLLISION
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
        holder, target = message.markers[0], message.markers[0].pose.position
    elif POSITION_FIELDS[kind]:
        target = attrgetter(POSITION_FIELDS[kind])(message)
    set_xyz(target, position)
    if hasattr(holder, "header"):
        set_header(holder.header, stamp_ns, kind.__name__)
    return message


def test_each_type_is_detected_and_has_its_own_tracks_and_frame(peer):
    kinds = list(POSITION_FIELDS)
    peer.start_node(input_topics=[kind.__name__ for kind in kinds], timeout=5.0)
    publishers = [peer.publisher(kind, kind.__name__) for kind in kinds]
    outputs = [peer.listen(TrackStateArray, f"{kind.__name__}/tracks") for kind in kinds]
    began = time.time_ns()
    for _ in range(30):
        for number, (kind, publisher) in enumerate(zip(kinds, publishers, strict=True)):
            now = time.time_ns()
            publisher.publish(message_of(kind, now, np.array([1, -0.5, 0.1]) * number * (now - began) / 1e9))
        peer.pause(0.1)
    for number, (kind, output) in enumerate(zip(kinds, outputs, strict=True)):
        (track,) = measured(output)[-1].tracks
        assert track.id == {TrackedPointArray: "van", MarkerArray: "cars/3"}.get(kind, "0")
        assert track.header.frame_id == ("" if kind in (geometry.Point, geometry.Pose) else kind.__name__)
        velocity = (track.velocity.x, track.velocity.y, track.velocity.z)
        assert velocity == pytest.approx((number, -0.5 * number, 0.1 * number), abs=0.45), kind


@pytest.mark.parametrize("trigger", ["timer", "message"])
def test_a_parked_car_stands_still_when_the_hosts_turn_is_taken_out(peer, trigger):
    node = peer.start_node(ego_odometry_topic="odom", trigger=trigger, ego_timeout=1.0, timeout=5.0)
    odometry, positions = peer.publisher(Odometry, "odom"), peer.publisher(geometry.PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(positions, tracks)
    assert "ego_missing (none has come)" in node.output
    rng = np.random.default_rng(0)
    for k in range(81):
        yaw, pose = 0.5 * k / 20, Odometry()
        seen = 20 * np.array([np.cos(yaw), -np.sin(yaw)]) + rng.normal(0, 0.05, 2)
        positions.publish(point(START + k * PERIOD, *seen))
        set_header(pose.header, START + k * PERIOD + PERIOD // 2, "odom")
        half_yaw = (yaw + 0.5 / 40) / 2
        pose.pose.pose.orientation.z, pose.pose.pose.orientation.w = np.sin(half_yaw), np.cos(half_yaw)
        odometry.publish(pose)
        peer.pause(0.01)
    peer.wait(lambda: START + 80 * PERIOD in map(stamp_of, tracks), "the last estimate")
    settled = [own.tracks[0] for own in measured(tracks)[20:]]
    assert max(np.hypot(own.velocity.x, own.velocity.y) for own in settled) < 0.5
    assert (settled[-1].header.frame_id, settled[-1].position.x) == ("odom", pytest.approx(20, abs=0.15))


def test_the_messages_constants_are_the_librarys():
    assert [getattr(TrackState, status.name) for status in Status] == list(Status)
    assert (TrackState.NO_COLLISION, TrackState.UNKNOWN_VARIANCE) == (NO_COLLISION, UNKNOWN_VARIANCE)
