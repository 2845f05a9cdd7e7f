"""This module runs the recording again with other settings, so that only those that help are recommended."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import SIGMAS_95
from numdiff_ros.evaluation.report.figures import LOWEST_CONSISTENT_COVERAGE, Reference, judged_rows
from numdiff_ros.evaluation.report.runs import Rows
from numdiff_ros.faults import Faults
from numdiff_ros.settings import SETTINGS, Settings
from numdiff_ros.tracking.step import Step

if TYPE_CHECKING:
    from numdiff_ros.evaluation.report.study import RunSteps, Study

PRESETS = ("auto", "road", "agile")  # the safest first
TRIED_ROWS = 20_000  # of a longer recording, which bounds the time that a trial takes
FEWEST_ROWS = 100  # with fewer, a lower error may well be chance
CLEARLY_BETTER = 0.95  # of the velocity's RMS error: a smaller gain is not worth a setting
LARGEST_LOSS = 1.25  # of the acceleration's RMS error, which a quicker filter pays for its velocity with
# The error must be lower in so many of so many parts of the recording, so that neither one event nor chance decides.
FEWEST_BETTER_PARTS, PARTS = 6, 8
LEAST_SHARE = 0.9  # of the rows that have an estimate, which must keep one


class Improvement(NamedTuple):
    """A setting that did better than the given ones."""

    name: str
    value: Any
    ratios: tuple[float, float]  # of its RMS errors to theirs, in velocity and in acceleration


def find_improvement(study: Study, run_steps: RunSteps) -> Improvement | None:
    """Try the default method in place of another, or else the other presets. Return the best, if any helps."""
    settings = study.settings
    default_method = SETTINGS["method"].default
    changes = [("preset", preset) for preset in PRESETS if preset != settings["preset"]]
    if settings["method"] != default_method:
        changes = [("method", default_method)]
    best = None
    for name, value in changes:
        trial = Rows(_first_rows(run_steps(Settings({**settings, name: value}), Faults())))
        ratios = _error_ratios(study, trial)
        if ratios and ratios[0] < CLEARLY_BETTER * (best.ratios[0] if best else 1):
            best = Improvement(name, value, ratios)
    return best


def _first_rows(steps: Iterable[Step]) -> Iterator[Step]:
    count = 0
    for step in steps:
        yield step
        count += len(step.rows.ids)
        if count >= TRIED_ROWS:
            return


def _error_ratios(study: Study, trial: Rows) -> tuple[float, float] | None:
    """Return the ratios of an `Improvement`, or None if the trial is not better throughout, or is worse in some way."""
    given = judged_rows(study.rows, study.axes)
    given = given[given < len(trial.t)]
    rows = np.intersect1d(given, judged_rows(trial, study.axes))
    if len(rows) < max(FEWEST_ROWS, LEAST_SHARE * len(given)):
        return None
    ratios = []
    for order in (1, 2):
        reference = study.true_reference if study.has_whole_truth(order) else study.smoothed_reference
        before, coverage_before = _squared_errors(study.rows, rows, reference, study.axes, order)
        after, coverage = _squared_errors(trial, rows, reference, study.axes, order)
        known = np.isfinite(before + after)
        if known.sum() < FEWEST_ROWS or not before[known].any():
            return None
        if coverage < min(coverage_before, LOWEST_CONSISTENT_COVERAGE):
            return None
        better_parts = sum(part.sum() > 0 for part in np.array_split((before - after)[known], PARTS))
        if order == 1 and better_parts < FEWEST_BETTER_PARTS:
            return None
        ratios.append(float(np.sqrt(after[known].sum() / before[known].sum())))
    return (ratios[0], ratios[1]) if ratios[1] <= LARGEST_LOSS else None


def _squared_errors(run: Rows, rows: Array, reference: Reference, axes: list[int], order: int) -> tuple[Array, float]:
    """Return the squared error of each of `rows`, or NaN, and the share of errors inside the 95 % interval."""
    errors = run.mean[rows][:, axes, order] - reference.reader(rows, axes, order)((run.estimate_t - run.t)[rows])
    is_known = np.isfinite(errors)
    inside = abs(errors) <= SIGMAS_95 * np.sqrt(run.variance[rows][:, axes, order])
    squares = np.where(is_known.any(axis=1), np.nansum(errors**2, axis=1), np.nan)
    return squares, inside.sum() / max(is_known.sum(), 1)
