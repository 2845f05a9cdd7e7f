"""Start the differentiator node."""

from __future__ import annotations

from typing import Any

from launch import Action, LaunchDescription

from numdiff_ros.ros.launching import (
    NodeSetup,
    describe,
    input_arguments,
    node_arguments,
    respawn_argument,
    respawn_options,
)


def start(given: dict[str, Any]) -> list[Action]:
    return [NodeSetup.of(given).differentiator(**respawn_options(given))]


def generate_launch_description() -> LaunchDescription:
    return describe([*input_arguments(), *node_arguments(), respawn_argument()], start)
