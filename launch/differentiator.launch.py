"""Start the differentiator node."""

from __future__ import annotations

from launch import LaunchDescription

from numdiff_ros.ros.launching import NodeSetup, describe, input_arguments, node_arguments


def generate_launch_description() -> LaunchDescription:
    return describe([*input_arguments(), *node_arguments()], lambda given: [NodeSetup.of(given).differentiator()])
