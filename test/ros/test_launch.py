"""The launch files under the real `ros2 launch`."""

import itertools

import pytest
from ament_index_python import get_packages_with_prefixes
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import Bool
from support.harness import needs_ros2_launch, point
from support.streams import PERIOD, START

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
    peer.wait(lambda: "start afresh" in process.output and 1 < tracks[-1].tracks[0].age < 10, "the second round")
    assert "WARN" not in process.output
    assert process.stop() == 0


def parameters(peer, node, *names):
    values = peer.call(GetParameters, f"{node}/get_parameters", names=names).values
    return list(map(parameter_value_to_python, values))


def test_an_argument_beats_a_file_that_ros_itself_could_not_read(peer, tmp_path):
    file = tmp_path / "my.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {wheel_base: 2.7, plugins: [], id_filter: [], use_sim_time: true}\n"
        "/**/differentiator:\n  ros__parameters:\n    input_topics: [/a]\n    sensor_position: [3.6, 0, 0.5]\n"
        "    collision.footprint: [[1, 0], [0, 1], [0, -1]]\n"
    )
    launch(peer, "differentiator", f"params_file:={file}", "input_topic:=on,y")
    names = "input_topics", "sensor_position", "use_sim_time", "collision.footprint"
    assert parameters(peer, "differentiator", *names) == [
        ["on", "y"],
        [3.6, 0, 0.5],
        True,
        "[[1.0, 0.0], [0.0, 1.0], [0.0, -1.0]]",
    ]


@pytest.mark.parametrize("by_argument", [False, True])
def test_the_planner_hears_every_input(peer, tmp_path, by_argument):
    (tmp_path / "my.yaml").write_text("/**:\n  ros__parameters: {input_topics: [front, rear]}\n")
    launch(
        peer, "emergency_brake", "input_topic:=front,rear" if by_argument else f"params_file:={tmp_path / 'my.yaml'}"
    )
    front, rear, brake = (
        peer.publisher(PointStamped, "front"),
        peer.publisher(PointStamped, "rear"),
        peer.listen(Bool, "brake"),
    )
    stamps = itertools.count(START, PERIOD)

    def answers(expected, distance):
        stamp = next(stamps)
        front.publish(point(stamp, 50))
        rear.publish(point(stamp, distance))
        peer.pause(0.05)
        return len(brake) > 30 and [own.data for own in brake[-20:]] == [expected] * 20

    peer.wait(lambda: answers(False, -50), "a clear road")
    peer.wait(lambda: answers(True, -1), "the brake")


PARENT = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter

def include(**arguments):
    path = get_package_share_directory("numdiff_ros") + "/launch/differentiator.launch.py"
    return IncludeLaunchDescription(PythonLaunchDescriptionSource(path), launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([
        DeclareLaunchArgument("namespace"),
        DeclareLaunchArgument("use_sim_time", default_value="true"),
        PushRosNamespace(LaunchConfiguration("namespace")),
        SetParameter("wheel_base", 2.7),
        SetParameter("timeout", 3.0),
        SetParameter("input_topics", "shared"),
        include(name="front", input_topic="a", params_file="agile", use_sim_time="false"),
        include(name="rear"),
        OpaqueFunction(function=lambda context: print("left:", sorted(context.launch_configurations))),
    ])
"""


def test_two_includes_keep_their_arguments_to_themselves(peer, tmp_path):
    (tmp_path / "parent.launch.py").write_text(PARENT)
    process = peer.run("ros2", "launch", tmp_path / "parent.launch.py", f"namespace:={peer.namespace[1:]}")
    names = "input_topics", "preset", "use_sim_time", "timeout"
    assert parameters(peer, "front", *names) == [["a"], "agile", False, 3]
    assert parameters(peer, "rear", *names) == [["shared"], "road", True, 3]
    assert "left: ['global_params', 'namespace', 'ros_namespace', 'use_sim_time']" in process.output


def test_a_section_that_misses_the_namespace_is_warned_of(peer, tmp_path):
    (tmp_path / "my.yaml").write_text("differentiator:\n  ros__parameters: {axes: xy}\n")
    process = launch(peer, "differentiator", f"params_file:={tmp_path / 'my.yaml'}")
    peer.wait(
        lambda: f"does not apply, since the node is {peer.namespace}/differentiator" in process.output, "a warning"
    )


@pytest.mark.skipif("rviz2" in get_packages_with_prefixes(), reason="RViz is installed")
def test_without_rviz_the_demo_starts_nothing(peer):
    process = launch(peer, "demo", "rviz:=true")
    assert process.popen.wait(30) != 0
    assert "needs the package rviz2" in process.output
    assert "process started" not in process.output
