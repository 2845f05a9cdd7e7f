"""`numdiff node`: the live node."""

from __future__ import annotations

import argparse

from numdiff_ros.cli.options import add_settings_options, given_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add_settings_options(parser)
    parser.epilog = "ROS 2's own arguments may follow --ros-args, and take precedence."


def run(arguments: argparse.Namespace) -> int:
    """Run until SIGINT or SIGTERM."""
    from numdiff_ros.ros.runtime import ros_context, spin

    with ros_context(arguments.ros_args) as stop:
        from numdiff_ros.ros.node import DifferentiatorNode  # slow to import, so only once signals are handled

        spin(DifferentiatorNode(given_settings(arguments)), stop)
    return 0
