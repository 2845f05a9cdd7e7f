"""The tracker stage: updates, initiates and deletes the tracks of one input."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import DIVERGED, IGNORING, JUMP, OUTLIER, TOO_FAST, Array
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.measurements import Measurements, Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.tracking.bank import Bank, States
from numdiff_ros.tracking.deleter import Deleter
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.noise_prior import NoisePrior
from numdiff_ros.tracking.predictor import Predictor
from numdiff_ros.tracking.shape import updated_shapes
from numdiff_ros.tracking.track import TRACKING, Targets, Track

UNEVEN_RATIO = 1.75  # of an interval to the one before: above jitter, below one missed frame
LARGE_COORDINATE = 1e5  # m. From here on, a float32 upstream rounds to a centimetre or worse.
FASTEST_GUESS = 1e3  # m/s. A restart takes over no velocity beyond this from an estimator that ran away.
CONFIRMING_SCORE = 12.0  # three or four clean hits in a sparse scene reach it
LONGEST_FIRST_STEP = 0.3  # m, of a target that has been at rest at the origin
MOST_MISSES = 2  # in a row, of an unconfirmed track. So five hits in thirteen scans can confirm it
_FLAG_CHECKS = {OUTLIER: "wild_point", JUMP: "jump", DIVERGED: "diverged", TOO_FAST: "too_fast"}
_RESTARTING_CHECKS = ("frame_change", "track_lost", "time_reversal")


class Update(NamedTuple):
    """What a scan did to the tracks."""

    targets: Targets  # one for each of its rows
    is_news: bool = True  # False for a scan that was only a duplicate or late
    started: Sequence[int] = ()  # the rows that started or restarted a track
    is_interrupted: bool = False  # whether a gap, a new frame or time going back has restarted one


class Tracker:
    """The tracks of one input. `columns` names the axes of its arrays."""

    def __init__(self, settings: Settings, faults: Faults, columns: str = AXES) -> None:
        self._settings = settings
        self._faults = faults
        self.tracks: dict[Any, Track] = {}
        self.bank = Bank(settings, columns)
        self.predictor = Predictor(settings, self.bank)
        self.deleter = Deleter()
        self._lost: list[Track] = []  # reported once, and freed at the next call
        self._timeout_ns = 0
        self._needs_heights = settings["collision.height"] < math.inf
        self._noise_prior = NoisePrior(self.bank)

    @property
    def track_count(self) -> int:
        """The number of tracks that are not lost."""
        return len(self.tracks) - len(self._lost)

    def update(
        self, measurements: Measurements, scores: Mapping[Any, float] | None = None, deleted: Sequence[Any] = ()
    ) -> Update:
        """Take in a scan that has the ids of its tracks, with any new track `scores` and the ids to delete."""
        self._pass_time(measurements.scan.received_ns)
        tracks: list[Any] = list(map(self.tracks.get, measurements.ids))
        to_filter, to_restart, to_initiate = self._sort_rows(measurements, tracks)
        jumped = self._filter(measurements, tracks, to_filter) if to_filter else []
        to_start = to_restart
        if to_initiate:
            to_start = sorted(to_restart + self._initiate(measurements, tracks, to_initiate, scores))
        if to_start:
            prior = self._noise_prior.at(measurements.timestamps[to_start[0]].time_ns, self.tracks.values())
            self._start(measurements, tracks, to_start, prior)
        if self._needs_heights or measurements.boxes is not None or measurements.scan.entries is not None:
            earlier = {row: tracks[row].shape for row in to_filter + to_start}
            for row, shape in zip(earlier, updated_shapes(earlier, measurements), strict=True):
                tracks[row].shape = shape
        header, is_used = measurements.header, bool(to_filter or to_start)
        is_news = header is None or self.deleter.take_scan(header, is_used, self.tracks.values(), self._timeout_ns)
        if is_news:
            self._delete_timed_out()
        if deleted:
            self._delete(map(self.tracks.get, deleted))
        if scores:
            self._apply_scores(scores, set(tracks))
        targets = Targets(measurements.ids, measurements.frames, tracks, measurements.timestamps)
        return Update(targets, is_news or bool(self._lost), to_start + jumped, bool(to_restart))

    def coast(self, now_ns: int) -> None:
        """Let a silence pass until `now_ns` on the clock of receipt."""
        self._pass_time(now_ns)
        self._delete_timed_out()

    def all_targets(self, with_lost: bool = True) -> Targets:
        """Return every track, at the time of the newest scan or silence."""
        tracks: list[Any] = [track for track in self.tracks.values() if with_lost or not track.is_lost]
        timestamps = [self.deleter.timestamp_of(track, self._timeout_ns) for track in tracks]
        return Targets([track.name for track in tracks], [track.frame for track in tracks], tracks, timestamps)

    def predict(self, time_ns: int) -> Estimates:
        """Return the tracks that are within `timeout` of a time of measurement, predicted to it and stamped by it."""
        reach_ns = self._settings["timeout"] * NANOSECONDS
        alive = (track for track in self.tracks.values() if not track.is_lost)
        tracks: list[Any] = [track for track in alive if abs(time_ns - track.timestamp.time_ns) <= reach_ns]
        ids, frames = [track.name for track in tracks], [track.frame for track in tracks]
        return self.predictor.predict(Targets(ids, frames, tracks, [Timestamp(time_ns, time_ns)] * len(ids)))

    def _pass_time(self, received_ns: int) -> None:
        self.deleter.pass_time(received_ns)
        self.predictor.updated = None  # its arrays are the caller's by now
        self._timeout_ns = round(self._settings["timeout"] * NANOSECONDS)
        if self._lost:
            self._noise_prior.learn(self._lost)
            self.bank.release([self.tracks.pop(track.name).slot for track in self._lost])
            self._lost = []

    def _sort_rows(self, measurements: Measurements, tracks: list[Any]) -> tuple[list[int], list[int], list[int]]:
        """Return the rows that update a track, those that restart one, and those that have none."""
        to_filter, to_restart, to_initiate = [], [], []
        frames, timestamps, rejected = measurements.frames, measurements.timestamps, measurements.rejected
        for row, track in enumerate(tracks):
            if row in rejected:
                tracks[row] = None if rejected[row] == "bad_id" else track
            elif track is None:
                to_initiate.append(row)
            elif (check := track.check_sample(frames[row], timestamps[row].time_ns, self._timeout_ns)) is None:
                to_filter.append(row)
            else:
                self._note(check, measurements.ids, [row])
                if check in _RESTARTING_CHECKS:
                    to_restart.append(row)
        return to_filter, to_restart, to_initiate

    def _filter(self, measurements: Measurements, tracks: list[Any], rows: list[int]) -> list[int]:
        """Predict the tracks of `rows` to their samples, and update them. Return those that had to restart."""
        updated, slots, intervals, uneven, leaving = [], [], [], [], []
        timestamps, has_header = measurements.timestamps, measurements.header is not None
        for row in rows:
            track = tracks[row]
            usual_ns = track.interval_ns
            track.advance(timestamps[row])
            track.seen_ns = track.timestamp.time_ns if has_header else self.deleter.now_ns
            if usual_ns and track.interval_ns > UNEVEN_RATIO * usual_ns:
                uneven.append(row)
            if track.is_placeholder and self._distance(measurements, row):
                leaving.append(row)
            updated.append(track)
            slots.append(track.slot)
            intervals.append(track.interval_ns / NANOSECONDS)
        if uneven:
            self._note("uneven_stamps", measurements.ids, uneven)
        is_common = intervals.count(intervals[0]) == len(intervals)
        states = self.bank.step(slots, intervals[0] if is_common else np.array(intervals), *_values(measurements, rows))
        self.predictor.updated = updated, states
        if measurements.ground_frames:
            _follow_travel(updated, states)
        flags = states.flags
        # A dot product is the cheapest pass that NumPy has. It may overflow, which costs only a closer look.
        if not math.isfinite(np.vdot(states.mean, states.mean) + np.vdot(states.covariance, states.covariance)):
            is_broken = ~np.isfinite(states.mean.sum(axis=(1, 2)) + states.covariance.sum(axis=(1, 2, 3)))
            flags = np.where(is_broken, DIVERGED, 0 if flags is None else flags)
            for row in np.compress(is_broken, rows).tolist():
                self._start(measurements, tracks, [row], self._noise_prior.at(timestamps[row].time_ns, ()))
        if flags is None:
            if not leaving:
                return []
            flags = np.zeros(len(rows), int)
        for row in leaving:
            self._leave_zero(measurements, tracks, row, int(flags[rows.index(row)]))
        for index in flags.nonzero()[0].tolist():
            self._apply_flags(measurements, tracks, rows[index], int(flags[index]), states.mean[index, :, 1])
        return [row for row in rows if tracks[row].samples == 1]

    def _leave_zero(self, measurements: Measurements, tracks: list[Any], row: int, flags: int) -> None:
        """Take in a placeholder's first other position. If the filter has rejected it, the track is still at zero."""
        track = tracks[row]
        track.is_placeholder = bool(flags & (OUTLIER | IGNORING))
        has_appeared = track.samples > 2 and self._distance(measurements, row) > LONGEST_FIRST_STEP
        if has_appeared and not flags & (OUTLIER | IGNORING | JUMP):  # the filter has taken the step for motion
            self._apply_flags(measurements, tracks, row, JUMP, np.zeros(self.bank.width))

    def _apply_flags(
        self, measurements: Measurements, tracks: list[Any], row: int, flags: int, velocity: Array
    ) -> None:
        """Count what the estimator has flagged, and restart the track if it has jumped."""
        track = tracks[row]
        track.apply_flags(flags)
        for check in (check for flag, check in _FLAG_CHECKS.items() if flags & flag):
            self._note(check, measurements.ids, [row])
        if flags & JUMP:
            # Carrying the velocity over avoids a drop to zero. The new track's covariance does not trust it.
            guess = np.where(np.abs(velocity) < FASTEST_GUESS, velocity, 0.0)
            prior = self.bank.noise_parameters([track.slot])[0]
            self._start(measurements, tracks, [row], prior, guess, track.recent_jumps + 1)

    def _initiate(
        self, measurements: Measurements, tracks: list[Any], rows: list[int], scores: Mapping[Any, float] | None
    ) -> list[int]:
        """Put a new track into `tracks` for as many of `rows` as there is room for, and return those rows."""
        ids, room = measurements.ids, min(max(self._settings["max_tracks"] - len(self.tracks), 0), len(rows))
        self._note("too_many_tracks", ids, rows[room:])
        rows = rows[:room]
        for row, slot in zip(rows, self.bank.reserve(room), strict=True):
            tracks[row] = self.tracks[ids[row]] = Track(ids[row], slot, None if scores is None else scores[ids[row]])
        self._note("new_track", ids, rows)
        far = [row for row in rows if max(map(abs, measurements.positions[row].tolist())) > LARGE_COORDINATE]
        self._note("large_coordinates", ids, far)
        return rows

    def _start(
        self,
        measurements: Measurements,
        tracks: list[Any],
        rows: list[int],
        prior: Array | None,
        velocity: Array | float = 0.0,
        jumps: int = 0,
    ) -> None:
        """Start the tracks of `rows` from their samples, with `velocity` as the first guess."""
        velocities = np.full((len(rows), self.bank.width), velocity)
        self.bank.start([tracks[row].slot for row in rows], *_values(measurements, rows), velocities, prior)
        for row in rows:
            track, frame, timestamp = tracks[row], measurements.frames[row], measurements.timestamps[row]
            track.start(frame, timestamp, frame in measurements.ground_frames, jumps)
            track.seen_ns = timestamp.time_ns if measurements.header else self.deleter.now_ns
            track.is_placeholder = not self._distance(measurements, row)
            self.deleter.watch(track)

    def _distance(self, measurements: Measurements, row: int) -> float:
        """Return how far a sample is from the origin of its own frame, on the estimated axes."""
        return math.hypot(*compress(measurements.scan.positions[row].tolist(), self.bank.estimated))

    def _apply_scores(self, scores: Mapping[Any, float], seen: set[Track]) -> None:
        """Confirm the tracks whose score is high enough, and delete those with none left or too many misses."""
        for name, score in scores.items():
            if (track := self.tracks.get(name)) is not None:
                track.misses = track.misses + 1 if track not in seen else 0
                track.score = score
                track.is_confirmed |= score >= CONFIRMING_SCORE and track.filter_status == TRACKING
                if score < 0 or track.misses > MOST_MISSES:
                    self._delete([track])

    def _delete_timed_out(self) -> None:
        if tracks := self.deleter.timed_out(self.tracks.values(), self._timeout_ns):
            self._faults.note("track_lost", f"track {tracks[0].name!r}", len(tracks))
            self._delete(tracks)

    def _delete(self, tracks: Iterable[Track | None]) -> None:
        for track in tracks:
            if track is not None and not track.is_lost:
                track.is_lost = True
                self._lost.append(track)

    def _note(self, check: str, ids: list[Any], rows: list[int]) -> None:
        if rows:
            self._faults.note(check, f"track {ids[rows[0]]!r}", len(rows))


def _values(measurements: Measurements, rows: list[int]) -> tuple[Array, Array | None]:
    """Return the positions and variances of `rows`, which are in order."""
    positions, variances = measurements.positions, measurements.variances
    if len(rows) == len(positions):
        return positions, variances
    return positions.take(rows, 0), None if variances is None else variances.take(rows, 0)


def _follow_travel(tracks: list[Track], states: States) -> None:
    columns = states.mean.swapaxes(1, 2), states.covariance[..., 1, 1], states.noise_variance
    for track, *estimate in zip(tracks, *(column.tolist() for column in columns), strict=True):
        if track.travel is not None:
            track.travel.update(track.timestamp.time_ns, *estimate)
