"""`numdiff estimate`: recordings in, estimates out."""

from __future__ import annotations

import argparse
import gc
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from numdiff_ros.cli.batch import Job, batch_jobs, run_batch
from numdiff_ros.cli.formats import OUTPUT_HELP, add_format_option, bag_topics, output_format
from numdiff_ros.cli.options import add_settings_options, given_settings
from numdiff_ros.cli.sources import (
    INPUT_HELP,
    add_source_options,
    no_samples,
    open_for_estimation,
    source_files,
    wants_angular,
)
from numdiff_ros.cli.terminal import Notes, with_progress
from numdiff_ros.errors import NumdiffError
from numdiff_ros.faults import RULES, Faults, worth_telling
from numdiff_ros.faults.frames import FRAME_RULES
from numdiff_ros.geometry.frames import needs_tf
from numdiff_ros.io.files import whole_output
from numdiff_ros.io.messages.outputs import OUTPUT_TYPES, output_types
from numdiff_ros.io.tables import writer as tables
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.frame_checks import COLLISION_CLAUSE
from numdiff_ros.tracking.step import Step
from numdiff_ros.tracking.stream import run_stream

# Allocations between two searches for cycles. At Python's 700, those take a third of the time of large scans.
COLLECTION_THRESHOLD = 100_000
_COLLISION_TOPICS = {"threat", "collisions"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help=INPUT_HELP)
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        help=f"{OUTPUT_HELP}. With several inputs, or a / at its end, the folder to put them in, as CSV by default",
    )
    add_format_option(parser)
    parser.add_argument("-j", "--jobs", type=int, default=1, metavar="N", help="inputs to process at once (default: 1)")
    parser.add_argument(
        "--collisions", action="store_true", help="add the collision measures and the threat to a CSV file's columns"
    )
    parser.add_argument(
        "--smooth", action="store_true", help="use later samples too, for far smaller errors than the node's"
    )
    parser.add_argument("--angular", action="store_true", help="add angular rates, from the input's orientations")
    parser.add_argument(
        "--bag-topics",
        metavar="NAME,...",
        help=f"the topics to write to a bag, of {', '.join(OUTPUT_TYPES)}; tracks alone is far quicker (default: all)",
    )
    add_settings_options(parser)
    add_source_options(parser)


def run(arguments: argparse.Namespace) -> int:
    given = given_settings(arguments)
    Settings(given)  # a bad setting is one error, not one for each input
    if arguments.jobs < 1:
        raise NumdiffError(f"--jobs is {arguments.jobs}, but must be at least 1")
    output = Path(arguments.output)
    if len(arguments.inputs) > 1 or arguments.output.endswith(os.sep):
        return run_batch(_estimate, batch_jobs(output, given, arguments), arguments.jobs)
    _estimate(Job(arguments.inputs[0], output, output_format(output, arguments.format), given, arguments))
    return 0


def _keep_first(details: dict[str, str], warning: str) -> None:
    """A count says little of a rule on frames without their names, which stand in its warning's brackets."""
    name, found, rest = warning.partition(" (")
    if found and name in FRAME_RULES:
        details.setdefault(name, f" First: {rest.rpartition('): ')[0]}.")


def _estimate(job: Job, progress: bool = True) -> None:
    gc.set_threshold(COLLECTION_THRESHOLD)
    if job.format == "csv" and job.arguments.bag_topics is not None:
        raise NumdiffError(
            "--bag-topics needs a bag as the output, but that is CSV; leave it out, or add --format mcap"
        )
    warnings: dict[str, str] = {}
    faults, notes = Faults(partial(_keep_first, warnings)), Notes(job.source)
    with whole_output(job.output, source_files(job.arguments.inputs, job.arguments)) as temporary:
        recording, settings = open_for_estimation(job.source, job.arguments, job.given, notes)
        is_csv = job.format == "csv"
        angular_axes = recording.angular_axes if wants_angular(job.arguments) else ""
        suffixes = bag_topics(job.arguments.bag_topics, tuple(output_types(recording.many, recording.type_name)))
        wants_collisions = job.arguments.collisions if is_csv else not _COLLISION_TOPICS.isdisjoint(suffixes)

        def tell_frames(line: str) -> None:
            notes(line if wants_collisions else line.partition(COLLISION_CLAUSE)[0])

        def run_steps(settings: Settings, faults: Faults) -> Iterable[Step]:
            inform = tell_frames if needs_tf(settings) else None
            angular = bool(angular_axes) or not is_csv
            steps = run_stream(recording.items(), settings, faults, rows_only=is_csv, inform=inform, angular=angular)
            return with_progress(steps, recording.scan_count, job.source, "scans") if progress else steps

        if job.arguments.smooth:
            from numdiff_ros.tracking import smoothed  # SciPy is slow to import

            # Running the stream twice takes far less memory than keeping its steps.
            settings = smoothed.smoothing_settings(settings, notes)
            shown: Iterable[Step] = smoothed.smooth_steps(
                run_steps(settings, Faults()), run_steps(settings, faults), settings
            )
        else:
            shown = run_steps(settings, faults)
        if is_csv:
            count = tables.write_estimates(temporary, shown, settings["axes"], job.arguments.collisions, angular_axes)
        else:
            from numdiff_ros.io.bags import writer as bags  # slow to import, and of no use for CSV

            with bags.create_bag(temporary, job.format) as bag:
                count = bags.write_estimates(bag, shown, recording, suffixes)
        if not count:
            raise no_samples(job.source, settings)
    for name in worth_telling(faults.counts, wants_collisions):
        notes(f"{name} × {faults.counts[name]}: {RULES[name].advice}{warnings.get(name, '')}")
    notes(f"wrote the estimates of {count} samples to {job.output}")
