"""`numdiff scenario`: simulate traffic, and write what a sensor saw with the truth and the host's odometry."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from numdiff_ros.cli.formats import OUTPUT_HELP, add_format_option, output_format
from numdiff_ros.cli.sources import SCENARIO_NAMES, add_noise_options, given_options, refuse_options
from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.scenarios import FRAMES, SCENARIOS, Sensor, simulate
from numdiff_ros.evaluation.scenarios.detector import as_detections
from numdiff_ros.evaluation.traffic.box_detector import DEFAULT_RATE, BoxDetector, box_sensor
from numdiff_ros.evaluation.traffic.protocol import AEB_TESTS
from numdiff_ros.evaluation.traffic.recording import record_test
from numdiff_ros.io.files import whole_output
from numdiff_ros.io.recording import Recording
from numdiff_ros.io.tables import writer as tables

_SENSOR_OPTIONS = tuple(field.name for field in fields(Sensor))
_BOX_OPTIONS = tuple(field.name for field in fields(BoxDetector) if field.name != "clutter")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = f"{listing('scenarios', SCENARIOS)}\n\n{listing('scenarios with boxes and TF', AEB_TESTS)}"
    parser.add_argument("name", metavar="NAME", help="one of the scenarios below")
    parser.add_argument("-o", "--output", required=True, type=Path, help=OUTPUT_HELP)
    add_format_option(parser)
    parser.add_argument(
        "--speed",
        type=float,
        metavar="KM/H",
        help="of the host, in a scenario with boxes (default: the middle one of its protocol speeds)",
    )
    add_sensor_options(parser)


def listing(title: str, scenarios: Mapping[str, Any]) -> str:
    """Return the names and summaries of scenarios, for a command's help."""
    width = max(map(len, scenarios)) + 2
    return "\n".join([f"{title}:", *(f"  {name:{width}}{scenario.summary}" for name, scenario in scenarios.items())])


def add_sensor_options(parser: argparse.ArgumentParser, boxes_only: bool = False) -> None:
    """Add the options that describe the sensor. `boxes_only` leaves out those that a box detector has no use for."""
    sensor = parser.add_argument_group("the sensor")
    add_noise_options(sensor, f"on x and y (default: {Sensor.noise})")
    rate = f"{DEFAULT_RATE:g}" if boxes_only else f"{Sensor.rate:g}, or {DEFAULT_RATE:g} with boxes"
    _add_field_options(sensor, Sensor, {"rate": rate})
    if boxes_only:
        parser.set_defaults(frame=None)
    else:
        sensor.add_argument(
            "--frame",
            type=str.lower,
            choices=FRAMES,
            help="its axes: aligned with the road, as in the paper (default), or the host's body's, as boxes have",
        )
        sensor.add_argument("--drop-ids", action="store_true", help="give detections, with no ids and in no order")
    implied = "" if boxes_only else "; implies --drop-ids"
    sensor.add_argument("--clutter", type=float, metavar="N", help=f"false detections in a scan, on average{implied}")
    _add_field_options(parser.add_argument_group("the sensor's boxes"), BoxDetector, {})


def given_box_sensor(arguments: argparse.Namespace) -> tuple[Sensor, BoxDetector]:
    """Return the box detector that the options describe."""
    sensor = box_sensor(**given_options(arguments, _SENSOR_OPTIONS))
    return sensor, BoxDetector(**given_options(arguments, (*_BOX_OPTIONS, "clutter")))


def run(arguments: argparse.Namespace) -> int:
    kind = output_format(arguments.output, arguments.format)
    if arguments.name not in SCENARIO_NAMES:
        raise NumdiffError(f"there is no scenario {arguments.name!r}; choose one of {', '.join(SCENARIO_NAMES)}")
    if arguments.name in AEB_TESTS and kind == "csv":
        raise NumdiffError(f"{arguments.name} has boxes and TF, which a CSV file cannot hold; write a bag, FILE.mcap")
    with whole_output(arguments.output) as temporary:
        recording = _record(arguments)
        if kind == "csv":
            count = tables.write_recording(temporary, recording)
        else:
            from numdiff_ros.io.bags import writer as bags  # slow to import, and of no use for CSV

            with bags.create_bag(temporary, kind) as bag:
                count = bags.write_recording(bag, recording)
    print(f"{arguments.name}: wrote {count} samples to {arguments.output}", file=sys.stderr)
    return 0


def _record(arguments: argparse.Namespace) -> Recording:
    if arguments.name in AEB_TESTS:
        return record_test(arguments.name, arguments.speed, *given_box_sensor(arguments))
    refuse_options(arguments, ("speed", *_BOX_OPTIONS), f"{arguments.name} is not a scenario with boxes")
    sensor = Sensor(**given_options(arguments, _SENSOR_OPTIONS))
    recording = simulate(arguments.name, sensor).recording()
    if arguments.drop_ids or arguments.clutter is not None:
        return as_detections(recording, arguments.clutter or 0.0, sensor.seed)
    return recording


def _add_field_options(group: argparse._ActionsContainer, description: type, defaults: Mapping[str, str]) -> None:
    """Add an option for each field of a dataclass that has a meaning. `defaults` overrides what the help shows."""
    for field in fields(description):
        if meaning := field.metadata.get("meaning"):
            group.add_argument(
                f"--{field.name.replace('_', '-')}",
                type=type(field.default),
                metavar=field.metadata["unit"],
                help=f"{meaning} (default: {defaults.get(field.name, format(field.default, 'g'))})",
            )
