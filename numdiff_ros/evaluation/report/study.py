"""Runs a recording, smooths it, and keeps all that the page tells."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from numdiff_ros.evaluation.report import braking, figures
from numdiff_ros.evaluation.report.evidence import examine
from numdiff_ros.evaluation.report.runs import Rows
from numdiff_ros.evaluation.report.trials import Improvement, find_improvement
from numdiff_ros.evaluation.report.truth import reconcile
from numdiff_ros.faults import Faults
from numdiff_ros.settings import AXES, SETTINGS, Settings
from numdiff_ros.tracking.estimates import Estimates, Status
from numdiff_ros.tracking.smoothed import Smoother
from numdiff_ros.tracking.step import Step

RunSteps = Callable[[Settings, Faults], Iterable[Step]]  # runs the recording, for its rows only
LEAST_COMPARED_SHARE = 0.5  # of the samples: a comparison on fewer is not one of the recording
_HOST_SETTINGS = ("base_frame", "ego_odometry_topic", "max_age")


class Mark(NamedTuple):
    """A rule that applied."""

    rule: str
    row: int  # the first of its scan
    detail: str  # where it applied, if to one thing only


class _MarkingFaults(Faults):
    def __init__(self) -> None:
        super().__init__()
        self.marks: list[Mark] = []
        self.row = 0

    def note(self, name: str, detail: str = "", count: int = 1) -> None:
        super().note(name, detail, count)
        self.marks.append(Mark(name, self.row, detail if count == 1 else ""))


@dataclass
class Replay:
    """The chosen method's run."""

    settings: Settings
    rows: Rows
    smoother: Smoother
    counts: dict[str, int]
    marks: list[Mark]


def replay(run_steps: RunSteps, settings: Settings) -> Replay:
    faults, smoother = _MarkingFaults(), Smoother(settings)

    def watched() -> Iterator[Step]:
        for step in run_steps(settings, faults):
            smoother.add(step)
            faults.row += len(step.rows.ids)
            yield step

    return Replay(settings, Rows(watched()), smoother, faults.counts, faults.marks)


class Study:
    """Of a replay that has at least one track."""

    def __init__(self, run: Replay, truth_source: str) -> None:
        self.settings, self.rows, self.counts, self.marks = run.settings, run.rows, run.counts, run.marks
        rows, settings = run.rows, run.settings
        self.axes = axes = rows.moving_axes([AXES.index(axis) for axis in settings["axes"]])
        self.smoothed = smoothed = run.smoother.smooth()
        self.truth_source, self.truth = truth_source, reconcile(rows, smoothed, axes)
        self.sensor = figures.describe_sensor(rows, smoothed, axes)
        self.evidence = examine(rows, smoothed, axes)

        tracks = np.full(len(rows.t), -1)
        for number, track in enumerate(rows.tracks.values()):
            tracks[track] = number
        variances = smoothed.covariance.diagonal(axis1=2, axis2=3)
        self.smoothed_reference = figures.Reference(smoothed.mean, smoothed.piece, smoothed.time, variances)
        no_variances = np.broadcast_to(0.0, variances.shape)
        self.true_reference = figures.Reference(self.truth.values, tracks, rows.t, no_variances)
        # Of velocity and of acceleration.
        self.against_smoothed = [figures.compare(rows, self.smoothed_reference, axes, order) for order in (1, 2)]
        self.against_truth = [figures.compare(rows, self.true_reference, axes, order) for order in (1, 2)]

        self.has_host = not run.counts["host_at_origin"]  # else the collision measures are to the map's origin
        self.measures = self._assess() if self.has_host else []  # live, and smoothed
        self.brake_events = braking.brake_events(rows, *self.measures) if self.has_host else []
        self.others: dict[str, Rows] = {}  # by method; they may end early
        self.improvement: Improvement | None = None

    @property
    def wants_collisions(self) -> bool:
        """Whether a setting shows that the collision measures are of interest."""
        names = [name for name in SETTINGS if name.startswith("collision.") or name in _HOST_SETTINGS]
        return any(self.settings[name] != SETTINGS[name].default for name in names)

    def has_whole_truth(self, order: int) -> bool:
        """Return whether an undisputed truth of that derivative covers every moving axis and most of the samples."""
        true, smoothed = self.against_truth[order - 1], self.against_smoothed[order - 1]
        if true is None or order in self.truth.disagreements or true.axes != self.axes:
            return False
        return smoothed is None or true.count >= LEAST_COMPARED_SHARE * smoothed.count

    def try_settings(self, run_steps: RunSteps) -> None:
        """Look for a method or a preset that does better on this recording."""
        self.improvement = find_improvement(self, run_steps)

    def add_method(self, run_steps: RunSteps, method: str, scans: int | None) -> None:
        """Run another method on the same samples, or on so many of the first `scans`."""
        shared = {name: value for name, value in self.settings.items() if not name.endswith(".method")}
        steps = (step for step in run_steps(Settings({**shared, "method": method}), Faults()) if step.rows.ids)
        self.others[method] = Rows(islice(steps, scans))

    def _assess(self) -> list[braking.RowMeasures]:
        rows, smoothed = self.rows, self.smoothed
        states = rows.mean, rows.covariance, rows.noise_sigma
        live = Estimates([None] * len(rows.t), [], rows.stamps_ns, rows.status, rows.age, *states)
        later = smoothed.revise(live, 0)
        revised = rows.bodies._replace(
            motion=later.axis_mean,
            covariance=later.axis_covariance,
            measured_ns=np.where(smoothed.piece >= 0, rows.sample_times_ns, rows.bodies.times_ns),
            is_established=(later.status == Status.TRACKING) | (later.status == Status.COASTING),
        )
        return [braking.assess(rows, bodies, self.settings) for bodies in (rows.bodies, revised)]
