"""Start the differentiator with the example planner on all of its inputs. The planner publishes `brake`."""

from __future__ import annotations

from typing import Any

from launch import Action, LaunchDescription

from numdiff_ros.ros.launching import (
    NodeSetup,
    describe,
    input_arguments,
    node_arguments,
    planner_arguments,
    respawn_argument,
    respawn_options,
)


def start(given: dict[str, Any]) -> list[Action]:
    setup = NodeSetup.of(given)
    return [setup.differentiator(**respawn_options(given)), setup.planner(given, **respawn_options(given))]


def generate_launch_description() -> LaunchDescription:
    return describe([*input_arguments(), *planner_arguments(), *node_arguments(), respawn_argument()], start)
