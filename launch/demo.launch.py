"""Play a scenario over and over through the differentiator and the example planner, with RViz on request."""

from __future__ import annotations

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from numdiff_ros.resources import resource_folder


def generate_launch_description() -> LaunchDescription:
    planner = PythonLaunchDescriptionSource(str(Path(__file__).with_name("emergency_brake.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="oncoming", description="See `numdiff scenario --help`"),
            DeclareLaunchArgument("rviz", default_value="false", description="Show the tracks in RViz"),
            IncludeLaunchDescription(planner, launch_arguments={"use_sim_time": "true"}.items()),
            Node(
                package="numdiff_ros",
                executable="numdiff",
                namespace=LaunchConfiguration("namespace"),
                arguments=["play", LaunchConfiguration("scenario"), "--loop"],
                output="screen",
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(resource_folder("config") / "tracks.rviz")],
                parameters=[{"use_sim_time": True}],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
            LogInfo(msg="Playing until Ctrl-C. In another terminal: ros2 topic echo /position/twist"),
        ]
    )
