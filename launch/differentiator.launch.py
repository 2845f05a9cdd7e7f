"""Start the differentiator node."""

from __future__ import annotations

import json

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from numdiff_ros.io.parameters import find_parameter_file


def start_node(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    # Given a file that is missing, launch_ros would warn and start on the defaults; this refuses instead.
    ros_arguments = ["--log-level", given["log_level"], "--params-file", str(find_parameter_file(given["params_file"]))]
    # An argument left empty does not override the file.
    if given["input_topic"]:
        ros_arguments += ["-p", "input_topics:=" + json.dumps(given["input_topic"].split(","))]
    if given["use_sim_time"]:
        ros_arguments += ["-p", "use_sim_time:=" + given["use_sim_time"]]
    node = Node(
        package="numdiff_ros",
        executable="differentiator_node",
        name="differentiator",
        namespace=given["namespace"],
        ros_arguments=ros_arguments,
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "input_topic",
                default_value="",
                description="The tracker's topic, or several with commas; empty: as in the parameter file",
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value="road",
                description="A parameter file, or a shipped one: road, agile or paper_carsim",
            ),
            DeclareLaunchArgument("namespace", default_value="", description="The node's namespace"),
            DeclareLaunchArgument(
                "use_sim_time",
                default_value="",
                choices=["", "true", "false", "True", "False"],
                description="Follow /clock; empty: as in the parameter file",
            ),
            DeclareLaunchArgument("log_level", default_value="info", description="debug, info, warn or error"),
            OpaqueFunction(function=start_node),
        ]
    )
