"""`numdiff play` and replay.launch.py, with the installed node over DDS."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from geometry_msgs.msg import PointStamped
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import Reader
from rosgraph_msgs.msg import Clock
from support.bag_files import points, write_ros1, write_ros2
from support.harness import LONG_TIMEOUT, needs_ros2_launch, stamp_of
from support.replaying import estimate, numdiff, read_bag
from visualization_msgs.msg import MarkerArray

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.fields import set_header
from numdiff_ros.io.messages.inputs import read_scan
from numdiff_ros.msg import TrackStateArray
from numdiff_ros.ros.runtime import message_class


def finish(peer, process, status=0):
    peer.wait(lambda: process.has_ended, "the end of the replay")
    assert process.popen.returncode == status


def time_of(tick):
    return tick.clock.sec * 10**9 + tick.clock.nanosec


def assert_equals_offline(recorded, offline):
    """Assert that every sample is there, with the same numbers. The node may add others while it coasts."""
    live = {
        (round(stamp_of(track) / 1e9, 6), track.id): track
        for topic, messages in read_bag(recorded).items()
        if topic.endswith("/tracks")
        for message in messages
        for track in message.tracks
    }
    tracks = [live[key] for key in zip(offline["t"].round(6), offline["track_id"], strict=True)]
    assert [track.velocity.x for track in tracks] == pytest.approx(offline["vx"], abs=1e-9)
    assert [track.acceleration.y for track in tracks] == pytest.approx(offline["ay"], abs=1e-9)
    assert [track.covariance[3 * 9 + 3] for track in tracks] == pytest.approx(offline["var_vx"], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "sensor", "settings"),
    [
        ("oncoming", ["--rate", 10, "--frame", "body", "--jitter", 0.005], {"ego_odometry_topic": "odom"}),
        ("dense_traffic", ["--rate", 2, "--latency", 0.04], {}),
    ],
)
def test_a_scenario_bag_through_the_live_node_equals_the_offline_result(peer, tmp_path, name, sensor, settings):
    assert numdiff("scenario", name, "-o", tmp_path / "bag", *sensor) == 0
    # At this speed, a moment in which the machine is busy would pass for seconds of silence.
    settings = {**settings, "timeout": 60, "ego_timeout": 10, "queue_size": 2000}
    peer.start_node(use_sim_time=True, input_reliability="reliable", **settings)
    finish(peer, peer.start("numdiff", "play", tmp_path / "bag", "--speed", 10, "--record", tmp_path / "live"))
    options = [f"-p{name}:={value}" for name, value in settings.items()]
    assert_equals_offline(tmp_path / "live", estimate(tmp_path / "bag", tmp_path, *options))


def test_the_recorder_waits_for_a_node_that_is_held_up(peer, tmp_path):
    bag = write_ros2(tmp_path / "bag", points(40))
    node = peer.start_node(use_sim_time=True, input_reliability="reliable", timeout=LONG_TIMEOUT)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.synchronise()
    player = peer.start("numdiff", "play", bag, "--speed", 5, "--record", tmp_path / "live")
    peer.wait(lambda: tracks, "the first estimate")
    with node.suspended():
        peer.pause(4)  # longer than the rest of the play, and the player's wait for acknowledgements
    finish(peer, player)
    assert_equals_offline(tmp_path / "live", estimate(bag, tmp_path))


def test_a_table_loops_with_the_clock_until_it_is_interrupted(peer, tmp_path):
    (tmp_path / "in.csv").write_text("t,x\n0,5\n0.5,6\n1.5,7\n")
    player = peer.start("numdiff", "play", tmp_path / "in.csv", "--loop", "--speed", 5, "--topic", "target")
    clock = peer.listen(Clock, "/clock")
    peer.wait(lambda: len(clock) > 10, "the clock")
    assert set(map(time_of, clock)) == {1}  # it stands until someone listens
    heard = peer.listen(PointStamped, "target")
    peer.wait(lambda: len(heard) >= 6, "two rounds")
    peer.wait(lambda: any(0.6e9 < time_of(tick) < 1.4e9 for tick in clock), "the clock to run between two samples")
    assert player.stop() == 0
    assert [(stamp_of(message), message.point.x) for message in heard[:6]] == [
        (1, 5),
        (500_000_000, 6),
        (1_500_000_000, 7),
    ] * 2


def test_a_ros1_bag_is_published_in_its_own_type_to_its_last_message(peer, tmp_path):
    player = peer.start("numdiff", "play", write_ros1(tmp_path / "a.bag", points(200)), "--speed", 1000)
    heard = peer.listen(PointStamped, "position")
    finish(peer, player)
    peer.wait(lambda: len(heard) == 200, "every message")
    assert [message.point.x for message in heard] == [*range(200)]


def test_markers_keep_their_own_headers(peer, tmp_path):
    kind = "visualization_msgs/msg/MarkerArray"
    message = blank_message(kind)
    message.markers = [blank_message(kind[:-5]) for _ in range(2)]
    for number, marker in enumerate(message.markers):
        set_header(marker.header, 5 + number, f"frame{number}")
        marker.ns, marker.id, marker.points = "car", number, [blank_message("geometry_msgs/msg/Point")]
    peer.start("numdiff", "play", write_ros2(tmp_path / "bag", [("/seen", kind, 9, message)]))
    heard = peer.listen(MarkerArray, "position")
    peer.wait(lambda: heard, "the markers")
    scan = read_scan(kind, heard[0], 0)
    assert (scan.ids, scan.target_frames) == (["car/0", "car/1"], ["frame0", "frame1"])
    assert scan.target_stamps_ns.tolist() == [5, 6]


@pytest.mark.parametrize("output", ["out.mcap", "out.db3"])
def test_rclpy_deserialises_every_topic_of_an_output_bag(tmp_path, output):
    source = write_ros2(tmp_path / "bag", points(30))
    assert numdiff("estimate", source, "-o", tmp_path / output) == 0
    with Reader(tmp_path / output) as reader:
        last = {
            connection.topic: deserialize_message(bytes(data), message_class(connection.msgtype))
            for connection, _, data in reader.messages()
        }
    speeds = [
        last["/target/tracks"].tracks[0].velocity.x,
        last["/target/twist"].twist.twist.linear.x,
        last["/target/odometry"].twist.twist.linear.x,
    ]
    assert speeds == pytest.approx([20] * 3, abs=0.1)
    assert np.isfinite(last["/target/accel"].accel.covariance).all()
    assert last["/target/markers"].markers[-1].header.frame_id == "sensor"


@needs_ros2_launch
def test_the_launch_file_plays_records_and_ends(peer, tmp_path):
    bag = write_ros2(tmp_path / "my bag", points(40))
    finish(peer, peer.launch("replay", f"bag:={bag}", f"record:={tmp_path / 'live'}"))
    assert_equals_offline(tmp_path / "live", estimate(bag, tmp_path))
    finish(peer, peer.launch("replay", "bag:=absent"), status=1)
