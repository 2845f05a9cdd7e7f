"""Picks the subcommand, and turns a user's mistake into one line and exit status 2."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from numdiff_ros.cli.stopping import Stopped, stopping_on_signals
from numdiff_ros.errors import NumdiffError
from numdiff_ros.version import VERSION

COMMANDS = {
    "estimate": "estimate velocity and acceleration from a CSV file or a bag",
    "node": "run the live ROS 2 node",
    "play": "publish a bag, a CSV file or a named scenario",
    "scenario": "simulate a scenario, with its truth",
    "aeb": "run emergency braking tests, with the brake in the loop",
    "report": "judge the estimates on a recording, in one HTML page",
    "paper": "redraw the experiments of the AIE/ASE paper",
}
_BLAS_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_PIP_NAMES = {"yaml": "PyYAML", "matplotlib": "matplotlib", "scipy": "scipy", "tqdm": "tqdm"}
_BAG_MODULES = ("rosbags", "mcap", "lz4", "backports")  # rosbags brings the last two
_BAG_PACKAGES = '"rosbags>=0.11.9,<0.12" mcap'


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise NumdiffError(f"{message}; see '{self.prog} --help'")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from numdiff_ros.estimators.robust import kernel_name  # loads NumPy, which the help does not need

        print(f"numdiff {VERSION} (kernel: {kernel_name()})")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run `numdiff`, and return its exit status."""
    # The matrices are tiny, so BLAS worker threads would only spin on cores that others need.
    for name in _BLAS_THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    try:
        with stopping_on_signals():
            return _run(list(sys.argv[1:] if argv is None else argv))
    except Stopped as stop:
        return stop.status
    except ModuleNotFoundError as error:
        message = _missing_module(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except NumdiffError as error:
        message = str(error)
    print("numdiff:", *message.splitlines(), file=sys.stderr)
    return 2


def _run(words: list[str]) -> int:
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    parser = _Parser(prog="numdiff", description="Velocity and acceleration, with covariance, from noisy positions.")
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version, and which kernel runs")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if words[:1] == [name]:  # only the chosen command pays for its imports
            module = import_module(f"numdiff_ros.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, ros_args=words[split:])
    arguments = parser.parse_args(words[:split])
    if arguments.ros_args and arguments.command not in ("node", "play"):
        raise NumdiffError(f"'numdiff {arguments.command}' takes no --ros-args; give settings as -p name:=value")
    return arguments.run(arguments)


def _missing_module(error: ModuleNotFoundError) -> str:
    package = (error.name or "").partition(".")[0]
    if package == "rclpy":
        return "this command needs ROS 2: source its setup file, or run 'pip install \".[ros]\"' in the checkout"
    if package in _PIP_NAMES:
        return f"this command needs {package}: run {_pip_install(_PIP_NAMES[package])}"
    if package in _BAG_MODULES:
        return f"bags need the libraries rosbags and mcap: run {_pip_install(_BAG_PACKAGES)}"
    raise error


def _pip_install(packages: str) -> str:
    """Return the command for this Python. Ubuntu 24.04's own needs the variable, and 22.04's pip has no such option."""
    if sys.prefix != sys.base_prefix:
        return f"'{sys.executable} -m pip install {packages}'"
    return f"'PIP_BREAK_SYSTEM_PACKAGES=1 {sys.executable} -m pip install --user {packages}'"
