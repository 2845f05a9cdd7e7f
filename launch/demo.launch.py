"""Play a scenario over and over through the differentiator and the example planner, with RViz on request."""

from __future__ import annotations

from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch import Action, LaunchDescription
from launch.actions import LogInfo
from launch_ros.actions import Node

from numdiff_ros.resources import resource_folder
from numdiff_ros.ros.launching import (
    TRUE_OR_FALSE,
    NodeSetup,
    argument,
    describe,
    end_launch,
    input_arguments,
    node_arguments,
    planner_arguments,
    player,
)


def rviz(namespace: str, topic: str) -> Node:
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise RuntimeError("rviz:=true needs the package rviz2; install it, or leave the argument out") from None
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace,
        arguments=["-d", str(resource_folder("config") / "tracks.rviz")],
        parameters=[{"use_sim_time": True}],
        remappings=[("position/markers", f"{topic}/markers")],
    )


def start(given: dict[str, Any]) -> list[Action]:
    setup = NodeSetup.of(given, use_sim_time=True, input_reliability="reliable")
    topic = setup.setting("input_topics")[0]
    full_name = topic if topic.startswith("/") else f"{setup.namespace.rstrip('/')}/{topic}"
    viewers = [rviz(setup.namespace, topic)] if given["rviz"].lower() in ("true", "1") else []
    return [
        *viewers,
        setup.differentiator(on_exit=end_launch),
        setup.planner(given, on_exit=end_launch),
        player(setup, given["scenario"], "--loop", f"--topic={topic}"),
        LogInfo(msg=f"Playing until Ctrl-C. In another terminal: ros2 topic echo {full_name}/threat"),
    ]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("scenario", "oncoming", "See `numdiff scenario --help`"),
        argument("rviz", "false", "Show the tracks in RViz", (*TRUE_OR_FALSE, "1", "0")),
    ]
    return describe([*arguments, *input_arguments(), *planner_arguments(), *node_arguments()], start)
