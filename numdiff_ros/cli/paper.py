"""`numdiff paper`: redraw the result figures of the AIE/ASE paper, and write their numbers."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from numdiff_ros.cli.terminal import with_progress
from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.paper.figures import paper_figures
from numdiff_ros.evaluation.paper.output import write_picture, write_table
from numdiff_ros.io.files import whole_output

SEEDS = 15
MOST_SEEDS = 100  # the widest sweep then stays within the default of max_tracks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FOLDER",
        help="a new or empty folder for the PNG and CSV files",
    )
    parser.add_argument(
        "--seeds", type=int, default=SEEDS, metavar="N", help=f"runs behind each median (default: {SEEDS})"
    )


def run(arguments: argparse.Namespace) -> int:
    if not 1 <= arguments.seeds <= MOST_SEEDS:
        raise NumdiffError(f"--seeds is {arguments.seeds}, but must be from 1 to {MOST_SEEDS}")
    if arguments.output.is_file():
        raise NumdiffError(f"the output {arguments.output} is a file, but a folder is needed; choose another name")
    with whole_output(arguments.output) as folder:
        folder.mkdir()
        makers = paper_figures(arguments.seeds)
        for make in with_progress(makers, len(makers), "paper", "figures"):
            figure = make()
            write_table(figure, folder / f"{figure.name}.csv")
            write_picture(figure, folder / f"{figure.name}.png")
    print(f"wrote {len(makers)} figures, each as PNG and CSV, to {arguments.output}", file=sys.stderr)
    return 0
