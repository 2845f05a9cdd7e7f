"""Detections in and objects out over DDS, for each type, and angular rates."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from geometry_msgs.msg import PoseStamped, TwistWithCovarianceStamped
from support.bag_files import write_ros2
from support.drives import SLOW, ns
from support.harness import LONG_TIMEOUT, stamp_of
from support.object_bags import TYPES, VELOCITY, motion, records
from support.replaying import numdiff, read_bag
from support.streams import PERIOD, START

from numdiff_ros.io.messages.fields import set_header
from numdiff_ros.io.messages.inputs import POSE_ARRAY


@pytest.mark.usefixtures("interfaces")
@pytest.mark.parametrize("type_name", TYPES)
def test_each_type_gives_the_offline_numbers(peer, tmp_path, type_name):
    bag = write_ros2(tmp_path / "bag", records(type_name))
    settings = {"fixed_frame": "odom", "axes": "xy", "timeout": 60, "ego_timeout": 10}  # patient with a busy machine
    node = peer.start_node(use_sim_time=True, input_reliability="reliable", input_type=type_name, **settings)
    player = peer.start("numdiff", "play", bag, "--speed", 4, "--record", tmp_path / "live")
    options = [word for name, value in settings.items() for word in ("-p", f"{name}:={value}")]
    assert numdiff("estimate", bag, "-o", tmp_path / "offline", *options) == 0
    peer.wait(lambda: player.has_ended, "the end of the replay")

    def last_message(folder):
        suffix = "/tracks" if type_name == POSE_ARRAY else "/objects"
        (messages,) = (messages for topic, messages in read_bag(tmp_path / folder).items() if topic.endswith(suffix))
        message = next(message for message in messages if stamp_of(message) == ns(SLOW[-1]))
        if type_name == POSE_ARRAY:
            message.tracks = [track for track in message.tracks if track.status == track.TRACKING]
        return message

    live, offline = last_message("live"), last_message("offline")
    assert (live.__msgtype__, live.header.frame_id) == (offline.__msgtype__, "odom")
    assert motion(live) == pytest.approx(motion(offline), abs=1e-9)
    assert motion(live) == pytest.approx(VELOCITY, abs=0.2)
    assert "Traceback" not in node.output


def test_a_pose_gives_its_angular_velocity(peer):
    def pose(k):
        message = PoseStamped()
        set_header(message.header, START + k * PERIOD, "world")
        message.pose.orientation.z, message.pose.orientation.w = np.sin(0.05 * k).item(), np.cos(0.05 * k).item()
        return message

    peer.start_node(input_type="PoseStamped", input_reliability="reliable", timeout=LONG_TIMEOUT)
    publisher = peer.publisher(PoseStamped, "position", reliable=True)
    twists = peer.listen(TwistWithCovarianceStamped, "position/twist")
    peer.handshake(publisher, twists, probe=pose)
    for k in range(80):
        publisher.publish(pose(k))
    last = peer.wait_for_stamp(twists, START + 79 * PERIOD).twist
    assert last.twist.angular.z == pytest.approx(2, abs=0.01)
    assert 0 < last.covariance[35] < 0.01
