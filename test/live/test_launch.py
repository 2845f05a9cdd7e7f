"""The launch files under the real `ros2 launch`."""

import pytest
from geometry_msgs.msg import PointStamped
from live.harness import needs_ros2_launch
from rcl_interfaces.srv import GetParameters
from std_msgs.msg import Bool

from numdiff_ros.msg import TrackState, TrackStateArray

pytestmark = needs_ros2_launch


def launch(peer, name, *arguments):
    return peer.run("ros2", "launch", "numdiff_ros", f"{name}.launch.py", f"namespace:={peer.namespace}", *arguments)


def test_the_arguments_reach_the_node(peer):
    arguments = ("input_topic:=radar", "params_file:=paper_carsim", "use_sim_time:=true", "log_level:=error")
    process = launch(peer, "differentiator", *arguments)
    publisher = peer.publisher(PointStamped, "radar")
    peer.handshake(publisher, peer.listen(TrackStateArray, "radar/tracks"))
    method, sim_time = peer.call(
        GetParameters, "differentiator/get_parameters", names=["method", "use_sim_time"]
    ).values
    assert (method.string_value, sim_time.bool_value) == ("aie_ase", True)
    assert process.stop() == 0
    assert "finished cleanly" in process.output
    assert "Reading" not in process.output


def test_a_missing_parameter_file_stops_the_launch(peer):
    process = launch(peer, "differentiator", "params_file:=absent.yaml")
    assert process.popen.wait(30) != 0
    assert "there is no parameter file absent.yaml" in process.output


def test_the_demo_plays_through_the_node_to_the_planner(peer):
    process = launch(peer, "demo")
    tracks, brake = peer.listen(TrackStateArray, "position/tracks"), peer.listen(Bool, "brake")
    peer.wait(lambda: brake and tracks and tracks[-1].tracks[0].age > 1, "a second of the scenario")
    assert tracks[-1].tracks[0].status == TrackState.TRACKING
    assert tracks[-1].tracks[0].velocity.x == pytest.approx(-35, abs=6)
    assert process.stop() == 0
