"""`numdiff scenario`: simulate traffic, and write what a sensor saw with the truth and the host's odometry."""

from __future__ import annotations

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from numdiff_ros.cli.formats import OUTPUT_HELP, add_format_option, output_format
from numdiff_ros.cli.sources import add_noise_options, given_options
from numdiff_ros.evaluation.scenarios import FRAMES, SCENARIOS, Sensor, simulate
from numdiff_ros.evaluation.scenarios.detector import as_detections
from numdiff_ros.io.files import whole_output
from numdiff_ros.io.tables import writer as tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "scenarios:\n" + "\n".join(f"  {name:17}{scenario.summary}" for name, scenario in SCENARIOS.items())
    parser.add_argument("name", metavar="NAME", help="one of the scenarios below")
    parser.add_argument("-o", "--output", required=True, type=Path, help=OUTPUT_HELP)
    add_format_option(parser)
    sensor = parser.add_argument_group("the sensor")
    add_noise_options(sensor, f"on x and y (default: {Sensor.noise})")
    for field in fields(Sensor):
        if meaning := field.metadata.get("meaning"):
            sensor.add_argument(
                f"--{field.name.replace('_', '-')}",
                type=type(field.default),
                metavar=field.metadata["unit"],
                help=f"{meaning} (default: {field.default:g})",
            )
    sensor.add_argument(
        "--frame",
        type=str.lower,
        choices=FRAMES,
        help="its axes: aligned with the road, as in the paper (default), or the host's body's",
    )
    sensor.add_argument("--drop-ids", action="store_true", help="give detections, with no ids and in no order")
    sensor.add_argument(
        "--clutter", type=float, metavar="N", help="false detections in a scan, on average; implies --drop-ids"
    )


def run(arguments: argparse.Namespace) -> int:
    kind = output_format(arguments.output, arguments.format)
    sensor = Sensor(**given_options(arguments, tuple(field.name for field in fields(Sensor))))
    with whole_output(arguments.output) as temporary:
        recording = simulate(arguments.name, sensor).recording()
        if arguments.drop_ids or arguments.clutter is not None:
            recording = as_detections(recording, arguments.clutter or 0.0, sensor.seed)
        if kind == "csv":
            count = tables.write_recording(temporary, recording)
        else:
            from numdiff_ros.io.bags import writer as bags  # slow to import, and of no use for CSV

            with bags.create_bag(temporary, kind) as bag:
                count = bags.write_recording(bag, recording)
    print(f"{arguments.name}: wrote {count} samples to {arguments.output}", file=sys.stderr)
    return 0
