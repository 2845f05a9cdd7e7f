"""Start the differentiator with the example planner on its tracks. The planner publishes `brake`."""

from __future__ import annotations

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    differentiator = PythonLaunchDescriptionSource(str(Path(__file__).with_name("differentiator.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("input_topic", default_value="position", description="The tracker's topic"),
            DeclareLaunchArgument("brake_time", default_value="1.5", description="Time to collision to brake at, in s"),
            IncludeLaunchDescription(differentiator),
            Node(
                package="numdiff_ros",
                executable="emergency_brake_node",
                namespace=LaunchConfiguration("namespace"),
                parameters=[{"brake_time": LaunchConfiguration("brake_time")}],
                remappings=[("tracks", [LaunchConfiguration("input_topic"), "/tracks"])],
                output="screen",
            ),
        ]
    )
