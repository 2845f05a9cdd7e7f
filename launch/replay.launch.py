"""Play a recording through the differentiator on simulated time, and record the result on request."""

from __future__ import annotations

import re
import shlex
from typing import Any

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess

from numdiff_ros.io.messages.outputs import OUTPUT_TYPES
from numdiff_ros.ros.launching import TRUE_OR_FALSE, NodeSetup, argument, describe, end_launch, node_arguments, player

ROS2_PLAYER_DELAY = 3  # s. `ros2 bag play` waits for no subscriber, and the node must first learn the topic's type.


def numdiff_player(given: dict[str, Any], setup: NodeSetup) -> list[Action]:
    options = [f"--{name}={given[name]}" for name in ("topic", "speed", "record") if given[name]]
    return [player(setup, given["bag"], *options, *shared_options(given))]


def ros2_player(given: dict[str, Any], setup: NodeSetup) -> list[Action]:
    if not given["topic"].startswith("/"):
        raise RuntimeError("player:=ros2 keeps the bag's topic names, so give the full one, as in topic:=/position")
    options = ["--rate", given["speed"], "--delay", str(ROS2_PLAYER_DELAY), *shared_options(given), "--clock"]
    commands = [["ros2", "bag", "play", given["bag"], *options]]
    if given["record"]:
        # Humble lists topics only as positional arguments, and later releases under --topics. All have --regex.
        suffixes = "|".join(suffix for suffix in OUTPUT_TYPES if suffix != "markers")
        topics = f"^{re.escape(given['topic'])}/({suffixes})$"
        commands.append(["ros2", "bag", "record", "--use-sim-time", "--output", given["record"], "--regex", topics])
    return [ExecuteProcess(cmd=command, output="screen", on_exit=end_launch) for command in commands]


def shared_options(given: dict[str, Any]) -> list[str]:
    """Return the options that both players take alike."""
    loop = ["--loop"] if given["loop"].lower() == "true" else []
    return loop + shlex.split(given["player_args"])


def start(given: dict[str, Any]) -> list[Action]:
    forced = {"input_topics": [given["topic"] or "position"], "use_sim_time": True}
    if given["player"] == "numdiff":
        # This player is reliable, so the node can be too. Then it loses nothing, and gives the offline numbers.
        forced["input_reliability"] = "reliable"
    setup = NodeSetup.of(given, **forced)
    players = ros2_player(given, setup) if given["player"] == "ros2" else numdiff_player(given, setup)
    return [*players, setup.differentiator(on_exit=end_launch)]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        argument("bag", None, "A bag, a CSV file, a CarSim export or a scenario's name"),
        argument("topic", "", "The position topic; empty: the bag's only one, published as 'position'"),
        argument("speed", "1.0", "2 plays twice as fast as recorded"),
        argument("record", "", "A new rosbag2 folder for the node's outputs; empty: none"),
        argument("player_args", "", "Further options for the player, such as '--object 1 --snr 40'"),
        argument("loop", "false", "Play until Ctrl-C", TRUE_OR_FALSE),
        argument("player", "numdiff", "ros2 uses `ros2 bag`", ("numdiff", "ros2")),
    ]
    return describe([*arguments, *node_arguments()], start)
