"""`numdiff play`: publish a recording to the live node, and record its answer on request."""

from __future__ import annotations

import argparse
import sys
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from numdiff_ros.cli.formats import output_format
from numdiff_ros.cli.sources import INPUT_HELP, add_source_options, open_source, source_files
from numdiff_ros.cli.terminal import Notes
from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.files import whole_output
from numdiff_ros.io.recording import Wanted

if TYPE_CHECKING:
    from numdiff_ros.ros.player import Player
    from numdiff_ros.ros.recorder import Recorder

SPEEDS = (0.01, 1000)
LOOP_PAUSE = 0.1  # s between rounds, so that even a recording of one instant does not flood its subscribers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("--speed", type=float, default=1.0, help="2 plays twice as fast as recorded (default: 1)")
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument(
        "--odometry-topic",
        default="",
        metavar="TOPIC",
        help="the host's Odometry (default: 'odom', if the input has it)",
    )
    parser.add_argument(
        "--record", type=Path, metavar="BAG", help="save the node's outputs: a rosbag2 folder, FILE.mcap or FILE.db3"
    )
    add_source_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if not SPEEDS[0] <= arguments.speed <= SPEEDS[1]:
        raise NumdiffError("--speed is {:g}, but must be from {} to {}".format(arguments.speed, *SPEEDS))
    storage = output_format(arguments.record, None) if arguments.record else ""
    if storage == "csv":
        raise NumdiffError("--record writes a bag; for a CSV file, use 'numdiff estimate'")
    from numdiff_ros.ros.player import Player, spin_during  # only now, so that --help works with no ROS
    from numdiff_ros.ros.runtime import Node, ros_context

    wanted = Wanted(arguments.topic, host=True, host_topic=arguments.odometry_topic, tf=True)
    recording = open_source(arguments.input, arguments, wanted, Notes(arguments.input))
    with ExitStack() as stack:
        stop = stack.enter_context(ros_context(arguments.ros_args))
        node = Node("numdiff_player")
        player = Player(node, recording, stop, arguments.topic or "position", arguments.odometry_topic or "odom")
        recorder = None
        if storage:
            from numdiff_ros.io.bags.writer import create_bag
            from numdiff_ros.ros.recorder import Recorder

            temporary = stack.enter_context(whole_output(arguments.record, source_files([arguments.input], arguments)))
            recorder = Recorder(node, player, stack.enter_context(create_bag(temporary, storage)), recording.many)
        spin_during(node, stop, lambda: _play(player, recorder, stop, arguments))
        if recorder and not recorder.count:
            raise NumdiffError(f"nothing was published under {player.topic}, so no bag is written; start the node")
    if recorder:
        print(f"{arguments.input}: recorded {recorder.count} messages in {arguments.record}", file=sys.stderr)
    return 0


def _play(player: Player, recorder: Recorder | None, stop: threading.Event, arguments: argparse.Namespace) -> None:
    player.wait_for_subscriber(lambda: recorder is None or recorder.is_ready())
    count = player.play(arguments.speed)
    while arguments.loop and not stop.wait(LOOP_PAUSE):
        count += player.play(arguments.speed)
    player.finish()
    if recorder:
        recorder.wait_for_answers(count, stop)
    print(f"{arguments.input}: played {count} scans on {player.topic}", file=sys.stderr)
