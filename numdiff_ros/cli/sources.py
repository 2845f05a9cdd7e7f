"""The INPUT of the commands that replay: a bag, a CSV file, a CarSim export or the name of a scenario."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.scenarios import SCENARIOS, Sensor, simulate
from numdiff_ros.evaluation.traffic.box_detector import BoxDetector, box_sensor
from numdiff_ros.evaluation.traffic.protocol import AEB_TESTS
from numdiff_ros.evaluation.traffic.recording import record_test
from numdiff_ros.io.bags import METADATA, is_bag
from numdiff_ros.io.recording import Recording, Wanted, Warn, absolute_topic
from numdiff_ros.io.tables.carsim import is_carsim, read_carsim, side_file
from numdiff_ros.io.tables.reader import open_sheet, read_table
from numdiff_ros.io.tables.roles import ORIENTATION_ROLES, parse_mapping
from numdiff_ros.io.tables.table import Table
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS
from numdiff_ros.settings import AXES, Settings

INPUT_HELP = (
    f"a bag, a table (CSV, TUM, KITTI, Motive, Vicon, CarSim and others), or a scenario: {', '.join(SCENARIOS)}, "
    "or one with boxes that 'numdiff scenario --help' lists"
)
SCENARIO_NAMES = (*SCENARIOS, *AEB_TESTS)
NOISE_OPTIONS = ("noise", "snr", "seed")
_CARSIM_OPTIONS = ("object", "relative_to")
_TABLE_OPTIONS = ("columns", "frame_rate", *_CARSIM_OPTIONS)
FRAME_RATES = (0.001, NANOSECONDS // SHORTEST_INTERVAL_NS)  # Hz


def add_source_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what to take from INPUT."""
    group = parser.add_argument_group("reading the input")
    group.add_argument("--topic", default="", help="the position topic (default: the bag's only one, or 'position')")
    group.add_argument(
        "--columns",
        action="append",
        metavar="ROLE=NAME,...",
        help="a table's own names, or numbers from 1, and units, as in 't=Zeit[ms],track_id=car,x=#7,y=#8'",
    )
    group.add_argument(
        "--frame-rate", type=float, metavar="HZ", help="a table's time column counts frames at this rate"
    )
    relative = group.add_mutually_exclusive_group()
    relative.add_argument("--object", metavar="N", help="CarSim: moving object N, or all, relative to the vehicle")
    relative.add_argument("--relative-to", metavar="FILE", type=Path, help="CarSim: the run of the host vehicle")
    add_noise_options(group, "on the positions of a CSV file, a CarSim export or a scenario")


def add_noise_options(group: argparse._ActionsContainer, where: str) -> None:
    """Add --noise, --snr and --seed."""
    size = group.add_mutually_exclusive_group()
    size.add_argument("--noise", type=float, metavar="M", help=f"standard deviation of white noise {where}")
    size.add_argument("--snr", type=float, metavar="DB", help="or that noise by each axis's signal-to-noise ratio")
    group.add_argument("--seed", type=int, metavar="N", help="of the random numbers (default: 0)")


def given_options(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Return those of the options `names` that the user gave."""
    return {name: vars(arguments)[name] for name in names if vars(arguments)[name] is not None}


def source_files(names: list[str], arguments: argparse.Namespace) -> list[Path]:
    """Return every file that reading `names` may touch, none of which an output may replace."""
    paths = [Path(name) for name in (*names, arguments.relative_to, vars(arguments).get("params_file")) if name]
    bag_folders = [path.parent for path in paths if path.name == METADATA]
    return [*paths, *bag_folders, *(side_file(path) for path in paths if path.is_file())]


def open_for_estimation(
    name: str, arguments: argparse.Namespace, given: Mapping[str, Any], warn: Warn, truth: bool = False
) -> tuple[Recording, Settings]:
    """Open an input, and return it with the `given` settings narrowed to the axes that it has."""
    settings = Settings(given)
    wanted = replace(Wanted.by(settings, arguments.topic, truth), orientations=wants_angular(arguments))
    recording = open_source(name, arguments, wanted, warn)
    if wanted.orientations and not recording.angular_axes:
        raise NumdiffError(f"{name} has no orientation of a kind that gives angular rates; leave out --angular")
    axes = "".join(axis for axis in recording.axes if axis in settings["axes"])
    if not axes:
        raise NumdiffError(f"axes is {settings['axes']}, but {name} has only {recording.axes}; leave the setting out")
    if lacking := [axis for axis in given.get("axes", "") if axis in AXES and axis not in axes]:
        warn(f"axes is {settings['axes']}, but the input has no {' or '.join(lacking)}")
    if unread := [axis for axis in recording.axes if axis not in axes]:
        verb = "are" if len(unread) > 1 else "is"
        warn(f"{' and '.join(unread)} {verb} left out, since axes is {settings['axes']}")
    return recording, Settings({**given, "axes": axes})


def wants_angular(arguments: argparse.Namespace) -> bool:
    """Return whether a command that has --angular was given that, or the columns of an orientation."""
    mapping = parse_mapping(arguments.columns or [])
    return "angular" in arguments and (arguments.angular or any(map(mapping.get, ORIENTATION_ROLES)))


def no_samples(name: str, settings: Settings) -> NumdiffError:
    """Return the error for an input that gave nothing to estimate from."""
    advice = "check id_filter" if settings["id_filter"] else "choose another --topic"
    return NumdiffError(f"{name} has no samples to estimate from; {advice}")


def open_source(name: str, arguments: argparse.Namespace, wanted: Wanted, warn: Warn) -> Recording:
    """Open the file or folder of this name, or else the scenario."""
    path = Path(name)
    if not path.exists():
        recording = _open_scenario(name, arguments, wanted)
    elif not (path.is_file() or path.is_dir()):
        raise NumdiffError(f"{path} is a pipe or a device, which can be read only once; save it to a file first")
    elif is_bag(path):
        from numdiff_ros.io.bags.reader import read_bag  # rosbags takes longer to import than a CSV file to process

        refuse_options(arguments, (*_TABLE_OPTIONS, *NOISE_OPTIONS), f"{path} is a bag")
        return read_bag(path, wanted, warn)
    else:
        recording = _with_noise(_open_table(path, arguments, wanted, warn), arguments).recording()
    return replace(recording, topic=absolute_topic(wanted.topic)) if wanted.topic else recording


def _open_scenario(name: str, arguments: argparse.Namespace, wanted: Wanted) -> Recording:
    if name not in SCENARIO_NAMES:
        known = ", ".join(SCENARIO_NAMES)
        raise NumdiffError(f"there is no file, folder or scenario {name}; the scenarios are {known}")
    refuse_options(arguments, _TABLE_OPTIONS, f"{name} is a scenario")
    noise = given_options(arguments, NOISE_OPTIONS)
    if name in AEB_TESTS:
        return record_test(name, None, box_sensor(**noise), BoxDetector(), wanted)
    return simulate(name, Sensor(**noise)).recording()


def _open_table(path: Path, arguments: argparse.Namespace, wanted: Wanted, warn: Warn) -> Table:
    if path.suffix in (".vs", ".vsb"):
        raise NumdiffError(f"{path} is not a table; have CarSim write its output as CSV, and give that file")
    if arguments.frame_rate is not None and not FRAME_RATES[0] <= arguments.frame_rate <= FRAME_RATES[1]:
        raise NumdiffError(
            "--frame-rate is {:g}, but must be from {} to {} Hz".format(arguments.frame_rate, *FRAME_RATES)
        )
    mapping = parse_mapping(arguments.columns or [])
    sheet = open_sheet(path, mapping, warn)
    if mapping or not is_carsim(sheet):
        refuse_options(arguments, _CARSIM_OPTIONS, f"{path} is not read as a CarSim export")
        return read_table(sheet, mapping, wanted, arguments.frame_rate)
    refuse_options(arguments, ("frame_rate",), f"{path} is a CarSim export, which has its own times")
    host_sheet = open_sheet(arguments.relative_to, {}, warn) if arguments.relative_to else None
    table = read_carsim(sheet, arguments.object or "", host_sheet)
    if wanted.host_topic and table.host is None:
        raise sheet.error("is in the fixed frame already; leave ego_odometry_topic empty")
    return table


def _with_noise(table: Table, arguments: argparse.Namespace) -> Table:
    """Return the table with the noise that was asked for. The positions that it had become its true ones."""
    if arguments.noise is None and arguments.snr is None:
        refuse_options(arguments, ("seed",), "no --noise or --snr is given")
        return table
    axes = [AXES.index(axis) for axis in table.axes]
    positions = table.positions.copy()
    positions[:, axes] = Sensor(**given_options(arguments, NOISE_OPTIONS)).measure(positions[:, axes])
    truth = np.full((len(positions), 3, 3), np.nan) if table.truth is None else table.truth.copy()
    truth[..., 0] = np.where(np.isnan(truth[..., 0]), table.positions, truth[..., 0])
    source = table.truth_source or "the positions before the noise"
    return replace(table, positions=positions, truth=truth, truth_source=source)


def refuse_options(arguments: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    """Raise an error if the user gave any of the options `names`."""
    if given := list(given_options(arguments, names)):
        raise NumdiffError(f"--{given[0].replace('_', '-')} does not apply, since {reason}; leave it out")
