"""The options that choose settings, shared by the commands that estimate."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from numdiff_ros.errors import NumdiffError
from numdiff_ros.settings import SETTINGS, find_setting


def add_settings_options(parser: argparse.ArgumentParser) -> None:
    """Add --method, --preset, --params-file and -p."""
    for name in ("method", "preset"):
        setting = SETTINGS[name]
        parser.add_argument(f"--{name}", help=f"{setting.allowed} (default: {setting.default})")
    parser.add_argument(
        "--params-file",
        metavar="FILE",
        help="a ROS 2 parameter file, or a shipped one: auto, road, agile or paper_carsim",
    )
    parser.add_argument(
        "-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help="any setting; may be repeated"
    )


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return what the user set, by dotted name. The command line overrides the file."""
    given: dict[str, Any] = {}
    if arguments.params_file:
        from numdiff_ros.io.parameters import read_parameter_file

        given.update(
            read_parameter_file(arguments.params_file, lambda text: print(f"warning: {text}", file=sys.stderr))
        )
    given.update(map(_parse_assignment, arguments.param))
    given.update({name: vars(arguments)[name] for name in ("method", "preset") if vars(arguments)[name]})
    return given


def _parse_assignment(assignment: str) -> tuple[str, Any]:
    name, separator, text = (part.strip() for part in assignment.partition(":="))
    if not separator:
        raise NumdiffError(f"-p {assignment} has no ':='; write it as -p name:=value")
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":  # quoted as for --ros-args, which reads YAML
        text = text[1:-1]
    if find_setting(name).is_list:
        return name, [item.strip().strip("'\"") for item in text.removeprefix("[").removesuffix("]").split(",")]
    return name, text
