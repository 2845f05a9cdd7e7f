"""`numdiff report`: one HTML page about a recording."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path

from numdiff_ros.cli.options import add_settings_options, given_settings
from numdiff_ros.cli.sources import INPUT_HELP, add_source_options, no_samples, open_for_estimation, source_files
from numdiff_ros.cli.terminal import Notes, with_progress
from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.report.page import render
from numdiff_ros.evaluation.report.study import Study, replay
from numdiff_ros.faults import Faults
from numdiff_ros.io.files import whole_output
from numdiff_ros.settings import METHODS, Settings
from numdiff_ros.tracking.step import Step
from numdiff_ros.tracking.stream import run_stream

COMPARED_METHODS = ("kalman", "aie_ase")
# They are far slower than the default, so unless they are asked for, they run on only the start of a long recording.
LONG_RECORDING, COMPARED_SCANS = 4000, 500  # scans
DEFAULTS = Settings()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="FILE.html", help="the page to write")
    parser.add_argument(
        "--compare",
        nargs="*",
        type=str.lower,
        choices=METHODS,
        metavar="METHOD",
        help="other methods to show beside the chosen one, or none "
        f"(default: {' '.join(COMPARED_METHODS)}, on only the start of a long recording)",
    )
    add_settings_options(parser)
    add_source_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.output.suffix.lower() not in (".html", ".htm"):
        raise NumdiffError(f"the report is a web page, but the output is {arguments.output}; end its name with .html")
    given, notes = given_settings(arguments), Notes(arguments.input)
    with whole_output(arguments.output, source_files([arguments.input], arguments)) as temporary:
        recording, settings = open_for_estimation(arguments.input, arguments, given, notes, truth=True)

        def run_steps(settings: Settings, faults: Faults) -> Iterable[Step]:
            steps = run_stream(recording.items(), settings, faults, rows_only=True, angular=False)
            return with_progress(steps, recording.scan_count, settings["method"], "scans")

        live = replay(run_steps, settings)
        if not len(live.rows.t):
            raise no_samples(arguments.input, settings)
        if not live.rows.tracks:
            raise NumdiffError(f"no sample of {arguments.input} has an id or got a track; try -p associate:=true")
        study = Study(live, recording.truth_source)
        study.try_settings(run_steps)
        is_cut_short = arguments.compare is None and recording.scan_count > LONG_RECORDING
        for method in dict.fromkeys(COMPARED_METHODS if arguments.compare is None else arguments.compare):
            if method != settings["method"]:
                study.add_method(run_steps, method, COMPARED_SCANS if is_cut_short else None)
        title = Path(arguments.input).resolve().name + (f": {recording.topic}" if recording.type_name else "")
        changed = {name: value for name, value in Settings(given).items() if value != DEFAULTS.get(name)}
        temporary.write_text(render(study, title, changed, notes.said), "utf-8", errors="replace", newline="\n")
    notes(f"wrote the report to {arguments.output}")
    return 0
