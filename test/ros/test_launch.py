"""The launch files under the real `ros2 launch`."""

import os
import re
import signal
import time

import pytest
from ament_index_python import get_packages_with_prefixes
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import GetParameters
from std_msgs.msg import Bool
from support.harness import measured, needs_ros2_launch, point

from numdiff_ros.msg import TrackState, TrackStateArray
from numdiff_ros.settings import Settings

pytestmark = needs_ros2_launch


def test_the_arguments_reach_the_node(peer):
    arguments = ("input_topic:=radar", "params_file:=paper_carsim", "use_sim_time:=true", "log_level:=error")
    process = peer.launch("differentiator", *arguments)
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
    process = peer.launch("differentiator", "params_file:=absent.yaml")
    assert process.wait() != 0
    assert "there is no parameter file absent.yaml" in process.output


def test_the_demo_plays_through_the_node_to_the_planner(peer):
    process = peer.launch("demo")
    tracks = peer.listen(TrackStateArray, "position/tracks")
    brake = peer.listen(Bool, "brake")

    def settled():
        return [message.tracks[0] for message in measured(tracks) if 1 < message.tracks[0].age < 10]

    peer.wait(settled, "a second of the scenario")
    assert settled()[0].status == TrackState.TRACKING
    assert settled()[0].velocity.x == pytest.approx(-35, abs=6)
    peer.wait(lambda: any(not answer.data for answer in brake), "the planner to hear of a clear road")
    peer.wait_for_log(process, "start afresh")
    tracks.clear()
    peer.wait(settled, "the second round")
    assert parameters(peer, "differentiator", "use_sim_time") == [True]
    # A process that a busy machine holds up is rightly warned of. Nothing else may be.
    of_delay = ("clock_stalled", "foreign_clock", "node_late", "late_input", "stale_input", "Brake: ")
    of_delay += ("queue_overflow", "uneven_stamps")  # the scans that it then drops
    warnings = [line for line in process.output.splitlines() if "WARN" in line]
    assert [line for line in warnings if not any(word in line for word in of_delay)] == []
    assert process.stop() == 0


def parameters(peer, node, *names):
    return list(peer.parameters(*names, node=node).values())


def test_an_argument_beats_a_file_that_ros_itself_could_not_read(peer, tmp_path):
    file = tmp_path / "my.yaml"
    file.write_text(
        "/**:\n  ros__parameters: {wheel_base: 2.7, plugins: [], id_filter: [], use_sim_time: true}\n"
        "/**/differentiator:\n  ros__parameters:\n    input_topics: [/a]\n    sensor_position: [3.6, 0, 0.5]\n"
        "    collision.footprint: [[1, 0], [0, 1], [0, -1]]\n"
    )
    peer.launch("differentiator", f"params_file:={file}", "input_topic:=on,y")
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
    inputs = "input_topics:=front,rear" if by_argument else f"params_file:={tmp_path / 'my.yaml'}"
    peer.launch("emergency_brake", inputs, "brake_time:=1.5")
    front = peer.publisher(PointStamped, "front")
    rear = peer.publisher(PointStamped, "rear")
    brake = peer.listen(Bool, "brake")

    def answers(expected, distance):
        stamp = time.time_ns()
        front.publish(point(stamp, 50))
        rear.publish(point(stamp, distance))
        peer.pause(0.05)
        return len(brake) > 30 and [answer.data for answer in brake[-20:]] == [expected] * 20

    peer.wait(lambda: answers(False, -50), "a clear road")
    peer.wait(lambda: answers(True, -1), "the brake")


@pytest.mark.usefixtures("interfaces")
def test_typed_settings_reach_both_nodes_or_are_warned_of_and_killed_nodes_come_back(peer, tmp_path):
    (tmp_path / "my.yaml").write_text("/**:\n  ros__parameters: {max_age: 0.7, use_sim_time: true}\n")
    arguments = ("input_topics:=[/a, 'b']", "fixed_frame:=odom", "axes:=xy", "respawn:=true")
    process = peer.launch("emergency_brake", f"params_file:={tmp_path / 'my.yaml'}", *arguments)

    def pids():
        return re.findall(r"process started with pid \[(\d+)\]", process.output)

    peer.wait(lambda: len(pids()) == 2, "both nodes")
    for pid in pids():
        os.kill(int(pid), signal.SIGKILL)
    peer.wait(lambda: len(pids()) == 4, "both nodes again")
    assert parameters(peer, "differentiator", "input_topics", "fixed_frame", "axes") == [["/a", "b"], "odom", "xyz"]
    assert parameters(peer, "emergency_brake", "inputs", "max_age", "use_sim_time") == [["/a", "b"], 0.7, True]
    assert re.findall(r"(\w+):= is no argument", process.output) == ["axes"]
    assert process.stop() == 0


def test_the_differentiator_alone_comes_back_only_on_request(peer):
    for respawn, starts in (("true", 2), ("false", 1)):
        process = peer.launch("differentiator", f"respawn:={respawn}")
        peer.wait_for_log(process, "process started")
        os.kill(int(re.search(r"pid \[(\d+)\]", process.output)[1]), signal.SIGKILL)
        peer.wait(lambda process=process: process.has_ended or process.output.count("process started") == 2, "an end")
        assert process.output.count("process started") == starts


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
    assert parameters(peer, "rear", *names) == [["shared"], Settings()["preset"], True, 3]
    peer.wait_for_log(process, "left: ['global_params', 'namespace', 'ros_namespace', 'use_sim_time']")


def test_a_section_that_misses_the_namespace_is_warned_of(peer, tmp_path):
    (tmp_path / "my.yaml").write_text("differentiator:\n  ros__parameters: {axes: xy}\n")
    process = peer.launch("differentiator", f"params_file:={tmp_path / 'my.yaml'}")
    peer.wait_for_log(process, f"does not apply, since the node is {peer.namespace}/differentiator")
    peer.synchronise()  # the node starts all the same


@pytest.mark.skipif("rviz2" in get_packages_with_prefixes(), reason="RViz is installed")
def test_without_rviz_the_demo_starts_nothing(peer):
    process = peer.launch("demo", "rviz:=true")
    assert process.wait() != 0
    assert "needs the package rviz2" in process.output
    assert "process started" not in process.output
