"""`numdiff node`: the live node."""

from __future__ import annotations

import argparse
from itertools import pairwise
from pathlib import Path

from numdiff_ros.cli.options import add_settings_options, given_settings
from numdiff_ros.errors import NumdiffError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add this command's options."""
    add_settings_options(parser)
    parser.add_argument("--smooth", action="store_true", help=argparse.SUPPRESS)
    parser.epilog = "ROS 2's own arguments may follow --ros-args, and take precedence."


def run(arguments: argparse.Namespace) -> int:
    """Run until SIGINT or SIGTERM."""
    if arguments.smooth:
        raise NumdiffError(
            "--smooth needs later samples, which a live node lacks; "
            "record a bag, and give it to 'numdiff estimate --smooth'"
        )
    from numdiff_ros.ros.runtime import ros_context, spin

    with ros_context([*_ros_args_from_file(arguments.params_file), *arguments.ros_args]) as stop:
        from numdiff_ros.io.parameters import warn_of_missed_sections
        from numdiff_ros.ros.node import DifferentiatorNode  # slow to import, so only once signals are handled

        node = DifferentiatorNode(given_settings(arguments))
        for path in (Path(value) for option, value in pairwise(arguments.ros_args) if option == "--params-file"):
            warn_of_missed_sections(path, node.get_fully_qualified_name(), node.get_logger().warning)
        spin(node, stop)
    return 0


def _ros_args_from_file(name: str | None) -> list[str]:
    """Return the arguments that pass ROS 2's own parameters in --params-file, such as use_sim_time, on to rclpy."""
    if not name:
        return []
    from numdiff_ros.io.parameters import as_ros_arguments, read_ros_parameters

    return ["--ros-args", *as_ros_arguments(read_ros_parameters(name)), "--"]
