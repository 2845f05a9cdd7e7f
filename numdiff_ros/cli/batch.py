"""Several inputs in one command, each with an output of its own."""

from __future__ import annotations

import argparse
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numdiff_ros.cli.formats import SUFFIXES
from numdiff_ros.cli.stopping import leave_stopping_to_parent
from numdiff_ros.cli.terminal import Notes, with_progress
from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.files import remove_unfinished


@dataclass
class Job:
    source: str
    output: Path
    format: str
    given: dict[str, Any]
    arguments: argparse.Namespace


Work = Callable[[Job, bool], None]  # does one job, with or without a progress bar


def batch_jobs(folder: Path, given: dict[str, Any], arguments: argparse.Namespace) -> list[Job]:
    if folder.suffix.lower() in SUFFIXES.values() or folder.is_file():
        raise NumdiffError(f"with several inputs the output is a folder, but {folder} is named like a file; rename it")
    sources = {Path(source).resolve(): source for source in arguments.inputs}
    kind = arguments.format or "csv"
    suffix = ".csv" if kind == "csv" else ""
    outputs = [folder / (name + suffix) for name in _distinct_names(list(sources))]
    folder.mkdir(exist_ok=True)
    return [Job(*pair, kind, given, arguments) for pair in zip(sources.values(), outputs, strict=True)]


def _distinct_names(paths: list[Path]) -> list[str]:
    """Name an output for each input. Where names clash, the folders are added, and then the suffixes too."""
    common_folder = os.path.commonpath([path.parent for path in paths])
    with_suffixes = [path.relative_to(common_folder) for path in paths]
    with_folders = [
        relative.with_suffix("") if path.is_file() else relative
        for relative, path in zip(with_suffixes, paths, strict=True)
    ]
    bare = [Path(path.name) for path in with_folders]
    for choice in (bare, with_folders, with_suffixes):
        names = ["_".join(path.parts).replace(".", "_") for path in choice]
        if len(set(names)) == len(names):
            return names
    raise NumdiffError("two inputs would get the same output name; run them apart")


def run_batch(work: Work, jobs: list[Job], workers: int) -> int:
    results = _in_parallel(work, jobs, workers) if workers > 1 else [_attempt(work, job, progress=True) for job in jobs]
    if failures := results.count(False):
        others = "; the others are written" if failures < len(jobs) else ""
        raise NumdiffError(f"{failures} of {len(jobs)} inputs failed, for the reasons above{others}")
    return 0


def _in_parallel(work: Work, jobs: list[Job], workers: int) -> list[bool]:
    """Run the jobs in worker processes. An early end kills the workers, and removes their temporary files."""
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed

    others = set(multiprocessing.active_children())
    with (
        tempfile.TemporaryDirectory(prefix="numdiff-") as scratch,
        ProcessPoolExecutor(min(workers, len(jobs)), initializer=_start_worker, initargs=(scratch,)) as pool,
    ):
        try:
            futures = [pool.submit(_attempt, work, job, progress=False) for job in jobs]
            return [future.result() for future in with_progress(as_completed(futures), len(jobs), "", "inputs")]
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            pool.shutdown()
            for job in jobs:
                remove_unfinished(job.output)
            if isinstance(error, BrokenExecutor):
                raise NumdiffError("a worker was killed, perhaps for want of memory; try fewer --jobs") from None
            raise


def _start_worker(scratch: str) -> None:
    leave_stopping_to_parent()
    tempfile.tempdir = scratch


def _attempt(work: Work, job: Job, progress: bool) -> bool:
    try:
        work(job, progress)
    except ModuleNotFoundError:
        raise
    except Exception as error:  # whatever is wrong with one input, the others go on
        Notes(job.source)(f"failed: {error}" if isinstance(error, NumdiffError | OSError) else f"failed: {error!r}")
        return False
    return True
