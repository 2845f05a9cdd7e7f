"""The format of an OUTPUT: CSV, or a rosbag2 in either storage, and the topics of such a bag."""

from __future__ import annotations

import argparse
from pathlib import Path

from numdiff_ros.errors import NumdiffError

SUFFIXES = {"csv": ".csv", "mcap": ".mcap", "sqlite3": ".db3"}
OUTPUT_HELP = "FILE.csv; FILE.mcap or FILE.db3 for a bare bag; a name with no suffix for a rosbag2 folder"


def add_format_option(parser: argparse.ArgumentParser) -> None:
    """Add --format."""
    parser.add_argument(
        "--format", type=str.lower, choices=SUFFIXES, help="where the name of OUTPUT does not tell (default: mcap)"
    )


def output_format(output: Path, given: str | None) -> str:
    """Return the key of SUFFIXES that the output's name and --format call for."""
    by_name = next((name for name, suffix in SUFFIXES.items() if output.suffix.lower() == suffix), None)
    if given and by_name not in (None, given):
        raise NumdiffError(f"the output {output} is named like {by_name}, but --format is {given}; change one of them")
    if output.suffix[1:].isalpha() and not (given or by_name):
        raise NumdiffError(f"{output.suffix} is not an output format; the output can be {OUTPUT_HELP}")
    return given or by_name or "mcap"


def bag_topics(given: str | None, offered: tuple[str, ...]) -> tuple[str, ...]:
    """Return the `offered` outputs that --bag-topics names, with or without the input's topic before them."""
    if given is None:
        return offered
    names = [name.strip().rpartition("/")[2] for name in given.split(",")]
    if unknown := [name for name in names if name not in offered]:
        raise NumdiffError(f"--bag-topics names {unknown[0]!r}, but this input's outputs are {','.join(offered)}")
    return tuple(name for name in offered if name in names)
