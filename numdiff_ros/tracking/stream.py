"""One input from end to end. The node, the commands and the library all call `Stream.step`, and so agree."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from numdiff_ros.faults import Faults
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.sensing.input import InputStage
from numdiff_ros.sensing.measurements import UNPLACED, Measurements
from numdiff_ros.sensing.samples import NANOSECONDS, EgoPose, Scan, Transforms, take_rows
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.tracking.angular_rates import AngularRateFilter
from numdiff_ros.tracking.association import Associator, IdCounter
from numdiff_ros.tracking.blindness import BlindnessMonitor
from numdiff_ros.tracking.continuous_frame import transform_estimates, transform_snapshot
from numdiff_ros.tracking.data_age import DataAge
from numdiff_ros.tracking.frame_checks import Inform
from numdiff_ros.tracking.frame_stage import FrameStage, Placed
from numdiff_ros.tracking.step import Step
from numdiff_ros.tracking.track import Targets
from numdiff_ros.tracking.tracker import Tracker, Update

# Many publishers clear their markers in one message and draw them again in the next, which deletes no target.
REDRAW_NS = NANOSECONDS // 20


class Stream:
    """Scans pass the input stage as they arrive, and wait in a bounded queue for the timer and for odometry or TF.

    With `rows_only`, a step leaves out the tracks that its scan did not name, which saves their prediction. `tree` is
    the caller's to fill, and may serve several streams. `inform` is told which frames are in use. Without `angular`,
    no angular rates are estimated, and without `collisions` a step has nothing but its estimates. `columns`
    names the axes of the positions.
    """

    def __init__(
        self,
        settings: Settings,
        faults: Faults,
        *,
        rows_only: bool = False,
        tree: TransformTree | None = None,
        inform: Inform | None = None,
        id_counter: IdCounter | None = None,
        angular: bool = True,
        collisions: bool = True,
        columns: str = AXES,
    ) -> None:
        self._settings = settings = InputSettings.of(settings)
        self._faults = faults
        self._rows_only = rows_only
        self._has_collisions = collisions
        self._columns = columns
        self.tracker = Tracker(settings, faults, columns)
        self._input = InputStage(settings, faults, self.tracker.bank.estimated)
        self._frames = FrameStage(settings, faults, self.tracker.bank.estimated, tree or TransformTree(), inform)
        self._associator = Associator(settings, faults, id_counter or IdCounter())
        self._angular = AngularRateFilter(settings) if angular else None
        self._blindness = BlindnessMonitor(settings, faults)
        self._age = DataAge(settings)
        self._queue: deque[Measurements] = deque()
        self._newest: Placed | None = None  # the newest scan that was news

    def step(self, now_ns: int) -> Step:
        """Take the oldest scan through every stage, once `is_ready`."""
        placed = self._frames.place(self._queue.popleft(), self.tracker.predict)
        if placed.has_moved_sensor:
            self.tracker = Tracker(self._settings, self._faults, self._columns)
        measurements, scores = self._associator.associate(placed.continuous, self.tracker)
        update = self.tracker.update(measurements, scores, self._deleted_by(measurements))
        if self._angular is not None:
            self._angular.update(measurements, update.targets)
        if self._has_collisions:
            self._age.update(placed, update, now_ns)
        if self._has_collisions and update.is_news:
            is_interrupted = update.is_interrupted or placed.has_moved_sensor
            self._blindness.update(placed, self.tracker, is_interrupted, self._age.at(now_ns))
            self._newest = placed
        targets = self._all_targets(update.targets, placed) if update.is_news and not self._rows_only else None
        return self._predict(placed, update, now_ns, targets)

    def coast(self, now_ns: int) -> Step | None:
        """Return the tracks after a silence until `now_ns`; None if there are none, or a scan is still waiting."""
        if self._newest is None or self._queue or not self.tracker.track_count:
            return None
        self.tracker.coast(now_ns)
        self._age.coast(now_ns)
        step = self._predict(self._newest, Update(self.tracker.all_targets()), now_ns)
        return step if self.tracker.track_count else replace(step, is_blind=True)

    def forecast(self, now_ns: int) -> Step | None:
        """Return the tracks between two scans, with their status as it was; None if there are none."""
        if self._newest is None or not self.tracker.track_count:
            return None
        return self._predict(self._newest, Update(self.tracker.all_targets(with_lost=False)), now_ns)

    def add(self, scan: Scan) -> bool:
        """Queue a scan. Return False if it concerns only other targets than ours, as most of /tf does."""
        if (measurements := self._input.read(scan)) is None:
            return False
        if len(self._queue) >= self._settings["queue_size"]:
            self._queue.popleft()
            self._faults.note("queue_overflow")
        self._queue.append(measurements)
        return True

    @property
    def queued(self) -> int:
        """The number of scans that wait for their step."""
        return len(self._queue)

    def add_odometry(self, pose: EgoPose) -> None:
        """Take in the host's pose."""
        self._frames.add_odometry(pose)

    def is_ready(self, now_ns: int, flush: bool = False) -> bool:
        """Return whether a scan is queued and need not wait for odometry, TF or a redrawing. `flush` ends that wait."""
        if not self._queue or flush or len(self._queue) >= self._settings["queue_size"]:
            return bool(self._queue)
        oldest = self._queue[0]
        waited_ns = abs(now_ns - oldest.scan.received_ns)
        if not oldest.ids and waited_ns <= REDRAW_NS and self._deleted_by(oldest):
            return False
        return waited_ns > self._settings["ego_timeout"] * NANOSECONDS or self._frames.is_ready(oldest)

    def _predict(self, placed: Placed, update: Update, now_ns: int, targets: Targets | None = None) -> Step:
        """Predict the targets of `update`, and all `targets` if those are others, as the settings ask."""
        ahead_ns = round(self._settings["lead_time"] * NANOSECONDS)
        to_now_ns, delay_ns = self._age.split(now_ns)
        predictor, pose, rows = self.tracker.predictor, placed.continuous_pose, update.targets
        snapshot = predictor.snapshot(targets or rows, ahead_ns + to_now_ns, self._has_collisions)
        snapshot = transform_snapshot(snapshot, pose)
        row_estimates = snapshot.estimates
        if targets is not None and targets != rows:
            row_estimates = transform_estimates(predictor.predict(rows, ahead_ns + to_now_ns), pose)
        angular = self._angular.predict(rows, ahead_ns + to_now_ns, pose) if self._angular else None
        age = self._age.at(now_ns)
        is_blind = not self._has_collisions or self._blindness.is_blind(self.tracker.deleter.now_ns, age)
        timing = age, (delay_ns - ahead_ns) / NANOSECONDS, self._age.interval
        return Step(
            placed, row_estimates, update.started, snapshot, angular, update.is_news, is_blind, *timing, self._settings
        )

    def _all_targets(self, rows: Targets, placed: Placed) -> Targets:
        """Return every track, and the `rows` that have none for want of a place, lest the road read as clear."""
        targets = self.tracker.all_targets()
        unplaced = [row for row, why in placed.fixed.rejected.items() if why == UNPLACED and rows.tracks[row] is None]
        unplaced = unplaced[: max(self._settings["max_tracks"] - len(targets.ids), 0)]
        return Targets(*(known + take_rows(column, unplaced) for known, column in zip(targets, rows, strict=True)))

    def _deleted_by(self, measurements: Measurements) -> list[Any]:
        """Return the tracks that a scan of markers deletes, and that neither it nor its redrawing names."""
        scan = measurements.scan
        if not (scan.deleted or scan.cleared) or measurements.are_detections:
            return []
        redrawing = (later for later in self._queue if later.scan.received_ns - scan.received_ns <= REDRAW_NS)
        named = set(scan.ids or (name for later in redrawing for name in later.ids))
        deleted, cleared = set(scan.deleted), set(scan.cleared)
        absent = (name for name in self.tracker.tracks if name not in named)
        return [name for name in absent if name in deleted or cleared & {"", name.rpartition("/")[0]}]


def add_transforms(tree: TransformTree, message: Transforms, inputs: Iterable[Faults]) -> None:
    """Put a TF message into `tree`, and count what it refuses for each input."""
    if refused := tree.add(message):
        for faults in inputs:
            faults.note("tf_invalid", f"from {refused[0].parent!r} to {refused[0].child!r}", len(refused))


def run_stream(
    items: Iterable[Scan | EgoPose | Transforms], settings: Settings, faults: Faults, **options: Any
) -> Iterator[Step]:
    """Yield a step for each scan of a recording, whose times of receipt are the clock. `options` go to the `Stream`."""
    tree = TransformTree()
    stream = Stream(settings, faults, tree=tree, **options)
    now_ns = 0

    def ready_steps(flush: bool = False) -> Iterator[Step]:
        while stream.is_ready(now_ns, flush):
            step = stream.step(now_ns)
            if step.is_news:
                step.age.check(settings["max_age"], faults)
            yield step

    for item in items:
        now_ns = item.received_ns
        if isinstance(item, Transforms):
            add_transforms(tree, item, [faults])
        elif isinstance(item, EgoPose):
            stream.add_odometry(item)
        else:
            stream.add(item)
        yield from ready_steps()
    yield from ready_steps(flush=True)
