"""The live node is never late in silence: a late tracker, a pause, an overload, a busy /tf, and unheard poses."""

import itertools
import sys
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from support.harness import LONG_TIMEOUT, STANDING_CLOCK, point, stamp_of
from support.streams import SECOND, START
from visualization_msgs.msg import MarkerArray

from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.msg import Threat, TrackCollisionArray, TrackedPoint, TrackedPointArray, TrackStateArray


def connect(peer, **parameters):
    node = peer.start_node(input_reliability="reliable", timeout=LONG_TIMEOUT, **parameters)
    publisher = peer.publisher(PointStamped, "position", reliable=True)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    threats = peer.listen(Threat, "position/threat")
    peer.synchronise()
    return node, publisher, tracks, threats


def test_a_late_tracker_is_warned_of_near_max_age_and_is_blind_beyond_it(peer):
    node, publisher, _, threats = connect(peer, max_age=10)
    collisions = peer.listen(TrackCollisionArray, "position/collisions")
    peer.node.create_timer(0.05, lambda: publisher.publish(point(time.time_ns() - 7 * SECOND, 50)))
    status, values = peer.diagnostics(saying="late_input")
    assert status.level == DiagnosticStatus.WARN
    assert 7 <= float(values["latency_s"]) + float(values["processing_s"]) <= 10
    assert float(values["latency_s"]) >= 7
    assert threats[-1].level == Threat.CLEAR

    assert peer.set_parameter("max_age", 1.0).successful
    status, _ = peer.diagnostics(saying="stale_input")
    assert (status.level, status.message[:6]) == (DiagnosticStatus.ERROR, "Blind:")
    peer.wait(lambda: threats[-1].level == Threat.BLIND and collisions[-1].is_blind, "blind measures")
    assert "no harm" not in node.output


@pytest.mark.parametrize("stamp", [time.time_ns, time.monotonic_ns, int], ids=["ours", "foreign", "none"])
def test_after_a_pause_no_old_scan_says_that_the_road_is_clear_and_the_node_takes_the_blame(peer, stamp):
    node, publisher, tracks, threats = connect(peer, max_age=0.5)
    distances = itertools.count(1000, 0.001)  # which tell the scans apart
    peer.node.create_timer(0.05, lambda: publisher.publish(point(stamp(), next(distances))))
    peer.wait(lambda: len(threats) > 10 and threats[-1].level == Threat.CLEAR, "a clear road")
    with node.suspended():
        peer.pause(0.1)
        first = len(tracks)
        began = next(distances)
        peer.pause(0.5)
        too_old = next(distances)
        peer.pause(0.6)

    def stamps(low, high):
        return {stamp_of(message) for message in tracks[first:] if low < message.tracks[0].position.x < high}

    def clear():
        return {stamp_of(threat) for threat in threats if threat.level != Threat.BLIND}

    peer.wait(lambda: stamps(too_old, np.inf) & clear(), "a clear road again")
    assert not stamps(began, too_old - 0.001) & clear()
    peer.wait_for_log(node, "The node itself")  # as node_late, or as queue_overflow if it has skipped the backlog


def test_an_overloaded_node_skips_scans_says_so_and_draws_the_nearest_markers(peer):
    count, numbers = 300, itertools.count()
    node = peer.start_node(input_reliability="reliable", timeout=LONG_TIMEOUT, max_age=0.05, queue_size=10_000)
    publisher = peer.publisher(TrackedPointArray, "position", reliable=True)
    threats = peer.listen(Threat, "position/threat")
    peer.listen(TrackCollisionArray, "position/collisions", raw=True)
    pictures = peer.listen(MarkerArray, "position/markers")
    message = TrackedPointArray(points=[TrackedPoint(id=str(row)) for row in range(count)])
    for row, target in enumerate(message.points):
        set_xyz(target.position, (10.0 * (count - row), 5.0, 0.0))

    def send_burst():
        """No machine steps as many scans within max_age."""
        with node.suspended():
            for _ in range(8):
                set_header(message.header, START + next(numbers) * SECOND // 20, "sensor")
                publisher.publish(serialize_message(message))
        peer.pause(0.03)

    def is_thinned():
        send_burst()
        return "queue_overflow" in node.output and any(len(picture.markers) < 4 * count for picture in pictures)

    peer.wait(is_thinned, "skipped scans and a thinned picture")
    peer.wait_for_stamp(threats, stamp_of(message))  # the newest is never skipped
    assert "The node itself cannot keep up" in node.output
    answered = [stamp_of(threat) for threat in threats if not stamp_of(threat) % (SECOND // 20)]
    assert 0 < int(peer.diagnostics()[1]["queue_overflow"]) <= next(numbers) - len(answered)
    picture = min(pictures, key=lambda picture: len(picture.markers))
    names = [int(marker.text.split()[0]) for marker in picture.markers if marker.ns == "label"]
    assert len(names) >= 16
    assert min(names) == count - len(names)


BROADCASTER = """
import os, time, rclpy
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage
rclpy.init()
node = rclpy.create_node("broadcaster")
publisher, volatile = (node.create_publisher(TFMessage, topic, 1000) for topic in ("/tf", "/tf_static"))
while not publisher.get_subscription_count():
    time.sleep(0.02)
print("matched")
while not os.path.exists("go"):
    time.sleep(0.02)
for child in ["sensor"] + ["wheel"] * 600:
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id, link.header.stamp.sec, link.transform.translation.x = "world", 100, 7.0
    publisher.publish(TFMessage(transforms=[link]))
print("sent")
rclpy.spin(node)
"""


@pytest.mark.usefixtures("interfaces")
def test_a_busy_tf_loses_no_pose_and_static_links_that_cannot_be_heard_are_named(peer, tmp_path):
    settings = {"fixed_frame": "world", "base_frame": "world", "input_reliability": "reliable", "queue_size": 4}
    node = peer.start_node(*STANDING_CLOCK, **settings)
    publisher = peer.publisher(PointStamped, "position", reliable=True)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    broadcaster = peer.run(sys.executable, "-c", BROADCASTER)
    peer.wait_for_log(broadcaster, "matched")
    peer.synchronise()
    with node.suspended():
        (tmp_path / "go").touch()
        peer.wait_for_log(broadcaster, "sent")
        publisher.publish(point(START, 1.0))
    assert peer.wait_for_stamp(tracks, START).tracks[0].position.x == pytest.approx(8)
    status, values = peer.diagnostics(saying="/tf_static: A publisher is volatile")
    assert (status.level, values["tf_missing"]) == (DiagnosticStatus.ERROR, "0")


def test_odometry_that_cannot_be_heard_is_named(peer):
    node = peer.start_node(ego_odometry_topic="odom", input_reliability="reliable")
    peer.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
    cause = f"{peer.namespace}/odom: A publisher is best-effort"
    assert peer.diagnostics(saying=cause)[0].level == DiagnosticStatus.ERROR
    peer.publisher(Odometry, "odom", reliable=True)
    peer.wait(lambda: peer.diagnostics(saying=cause)[0].level == DiagnosticStatus.WARN, "a warning, since one is heard")
    assert cause in node.output


def test_odometry_of_another_type_is_named(peer):
    peer.start_node(ego_odometry_topic="odom")
    peer.node.create_publisher(PoseStamped, "odom", 1)
    assert peer.diagnostics(saying="sends geometry_msgs/msg/PoseStamped")[0].level == DiagnosticStatus.ERROR
