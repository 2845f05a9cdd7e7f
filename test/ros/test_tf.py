"""TF over DDS: an Autoware-style and a Nav2-style stack, with the settings that docs/stacks.md gives for them."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rosbags")

from geometry_msgs.msg import PointStamped
from support.bag_files import write_ros2
from support.drives import LEFT, SLOW, SPEED, by_radar, corrected, drive, in_map, ns
from support.harness import point, stamp_of
from support.replaying import estimate, read_bag

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.inputs import MARKERS, TF_TYPE
from numdiff_ros.io.messages.replay import ODOMETRY, ReplayBuilder
from numdiff_ros.io.recording import HostOdometry
from numdiff_ros.msg import TrackStateArray
from numdiff_ros.sensing.samples import Scan, Transforms

pytestmark = pytest.mark.usefixtures("interfaces")
STACKS = re.findall(r"```yaml\n(.*?)```", (Path(__file__).parents[2] / "docs" / "stacks.md").read_text("utf-8"), re.S)
BROADCASTER = """
import rclpy, rclpy.qos
from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage
rclpy.init()
node, link = rclpy.create_node("broadcaster"), TransformStamped(child_frame_id="sensor")
link.header.frame_id, link.transform.translation.x = "world", 7.0
qos = rclpy.qos.QoSProfile(depth=1, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)
node.create_publisher(TFMessage, "/tf_static", qos).publish(TFMessage(transforms=[link]))
print("sent")
rclpy.spin(node)
"""


def truck_marker(scan, yaw):
    message, marker = blank_message(MARKERS), blank_message(MARKERS[:-5])
    set_header(marker.header, scan.stamp_ns, scan.frame_id)
    set_xyz(marker.pose.position, scan.positions[0].tolist())
    set_xyz(marker.scale, (12.0, 2.5, 3.0))
    marker.type, marker.pose.orientation.z, marker.pose.orientation.w = 1, np.sin(yaw / 2), np.cos(yaw / 2)
    message.markers = [marker]
    return message


def records(items, yaw, odometry_topic):
    builder = ReplayBuilder(blank_message)
    for item in items:
        if isinstance(item, Transforms):
            yield "/tf_static" if item.is_static else "/tf", TF_TYPE, item.received_ns, builder.transforms(item)
        elif isinstance(item, Scan):
            yield "/seen", MARKERS, item.received_ns, truck_marker(item, yaw)
        elif odometry_topic:
            yield odometry_topic, ODOMETRY, item.received_ns, builder.odometry(HostOdometry(**vars(item)))


LOCALISER = corrected(1.0 - 0.5j, 0.0)


@pytest.mark.parametrize(
    ("stack", "frame", "seen", "yaw", "front"),
    [(0, "map", lambda t: in_map(t, LOCALISER), 1.0, 3.8), (1, "radar", by_radar, -0.7, 0.3)],
    ids=["Autoware", "Nav2"],
)
def test_a_documented_stack_gives_the_offline_numbers_and_the_true_time(peer, tmp_path, stack, frame, seen, yaw, front):
    file = tmp_path / "stack.yaml"
    file.write_text(STACKS[stack])
    bag = write_ros2(tmp_path / "bag", records(drive(frame, seen, LOCALISER), yaw, ""))
    # A moment in which the machine is busy must not pass for a lack of TF.
    patient = {"timeout": 60, "ego_timeout": 10, "input_topics": "[position]"}
    node = peer.start_node("--params-file", file, use_sim_time=True, input_reliability="reliable", **patient)
    player = peer.start("numdiff", "play", bag, "--speed", 2, "--record", tmp_path / "live")
    peer.wait(lambda: player.has_ended, "the end of the replay")
    live = read_bag(tmp_path / "live")
    tracks, collisions = (
        {stamp_of(message): message for message in live[f"{peer.namespace}/position/{name}"]}
        for name in ("tracks", "collisions")
    )
    offline = estimate(bag, tmp_path, "--params-file", file, "--collisions", "-p", "timeout:=60")
    states = [tracks[ns(t)].tracks[0] for t in SLOW]
    assert [state.velocity.x for state in states] == pytest.approx(offline["vx"], abs=1e-9)
    assert [collisions[ns(t)].collisions[0].probability for t in SLOW] == offline["probability"].tolist()
    assert max(np.hypot(state.velocity.x, state.velocity.y) for state in states[15:]) < 0.4
    assert states[-1].time_to_collision == pytest.approx(LEFT - (6 + front) / SPEED, abs=0.03)
    assert offline["probability"][-1] > 0.9
    assert node.output.count("relative to 'base_link'") == 1


def test_a_tracker_in_map_with_odometry_in_odom(peer, tmp_path):
    items = drive("map", lambda t: in_map(t, LOCALISER), LOCALISER, host_tf=False)
    bag = write_ros2(tmp_path / "bag", records(items, 1.0, "/odom"))
    peer.start_node(
        use_sim_time=True, input_reliability="reliable", ego_odometry_topic="odom", timeout=60, ego_timeout=10
    )
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.synchronise()
    peer.start("numdiff", "play", bag, "--speed", 2, "--odometry-topic", "odom")
    (last,) = peer.wait_for_stamp(tracks, ns(SLOW[-1])).tracks
    assert (last.header.frame_id, last.velocity.x) == ("odom", pytest.approx(0, abs=0.2))
    assert last.time_to_collision == pytest.approx(LEFT - 2 / SPEED, abs=0.05)


def test_a_static_link_that_was_sent_before_the_node_began_is_used_and_a_missing_one_is_named(peer):
    broadcaster = peer.run(sys.executable, "-c", BROADCASTER)
    peer.wait_for_log(broadcaster, "sent")
    node = peer.start_node(fixed_frame="world", base_frame="world")
    publisher = peer.publisher(PointStamped, "position")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    stamps = iter(range(ns(10), ns(1000), 10**8))

    def after(frame, condition):
        publisher.publish(point(next(stamps), 1.0, frame=frame))
        peer.pause(0.05)
        return condition()

    peer.wait(
        lambda: after("sensor", lambda: tracks and tracks[-1].tracks[0].position.x == pytest.approx(8)), "the link"
    )
    peer.wait(lambda: after("lidar", lambda: "no link between 'lidar' and 'world'" in node.output), "the warning")


def test_tf_is_not_read_unless_a_setting_needs_it(peer):
    peer.start_node()
    peer.publisher(PointStamped, "position")

    def subscribed_topics():
        if ("differentiator", peer.namespace) not in peer.node.get_node_names_and_namespaces():
            return []
        return [
            topic for topic, _ in peer.node.get_subscriber_names_and_types_by_node("differentiator", peer.namespace)
        ]

    # The graph learns whose a subscription is later than DDS matches it. The node would subscribe to TF first.
    position = f"{peer.namespace}/position"
    peer.wait(lambda: position in subscribed_topics(), "the node's subscriptions in the graph")
    assert subscribed_topics() == [position]
