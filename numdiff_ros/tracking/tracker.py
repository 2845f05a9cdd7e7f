"""Decides what each sample does to its track: start it, step it, restart it, or leave it coasting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import DIVERGED, JUMP, OUTLIER, TOO_FAST, Array
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.findings import Findings
from numdiff_ros.sensing.samples import NANOSECONDS, Scan
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.tracking.bank import Answer, Bank, Habits
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.heritage import Heritage
from numdiff_ros.tracking.intake import Intake
from numdiff_ros.tracking.reporter import Reporter
from numdiff_ros.tracking.timeline import Timeline
from numdiff_ros.tracking.track import Track

UNEVEN_RATIO = 1.75  # of an interval to the one before: above jitter, below one missed frame
LARGE_COORDINATE = 1e5  # m. From here on, a float32 upstream rounds to a centimetre or worse.
FASTEST_GUESS = 1e3  # m/s. A restart inherits no velocity beyond this from an estimator that ran away.
_FLAG_RULES = {OUTLIER: "wild_point", JUMP: "jump", DIVERGED: "diverged", TOO_FAST: "too_fast"}
_NO_FINDINGS = Findings()


class Tracker:
    """The tracks of one input. `columns` names the axes of its arrays."""

    def __init__(self, settings: Settings, faults: Faults, columns: str = AXES) -> None:
        self._settings, self._faults = settings, faults
        self._tracks: dict[Any, Track] = {}
        self._lost: list[Track] = []  # reported once, and freed at the next call
        self._bank = Bank(settings, columns)
        self._heritage, self._reporter = Heritage(self._bank), Reporter(settings, self._bank)
        self._timeline = Timeline()
        self._timeout_ns = 0
        self._whole: Estimates | None = None  # the rows of the newest scan, if they are every track in order
        self.estimated = self._bank.estimated  # (axes,): which columns are
        self.has_news = False  # whether the newest scan told anything new

    def __len__(self) -> int:
        return len(self._tracks) - len(self._lost)

    @property
    def consistency(self) -> Array:
        """(n, axes): residual² over its predicted variance lately, for the tracks that were stepped last."""
        return self._bank.consistency

    @property
    def ids(self) -> list[Any]:
        """Of every track."""
        return list(self._tracks)

    def update(self, scan: Scan, ahead_ns: int = 0, findings: Findings = _NO_FINDINGS) -> Estimates:
        """Take in a stamped scan. Returns a row for each of its targets, `ahead_ns` after the target's stamp."""
        self._pass_time(scan.received_ns)
        if findings.leaps_ns or findings.shift_ns:
            self._shift(findings)
        samples = Intake(scan, findings, self._tracks, self.estimated, self._faults)
        to_step, to_start = samples.sort(self._timeout_ns)
        if to_step:
            self._step(samples, to_step)
        started = self._start(samples, to_start) if to_start else 0
        common_ns = scan.stamp_ns if scan.target_stamps_ns is None else None
        self._close_scan(common_ns, bool(to_step or started or findings.withheld))
        rows = self._reporter.report(list(scan.ids), samples.frames, samples.tracks, samples.stamps_ns, ahead_ns)
        self._whole = rows if len(to_step) == len(scan.ids) else None
        return rows

    def with_absent(self, rows: Estimates, ahead_ns: int = 0) -> Estimates:
        """Every track, given the `rows` that `update` has just returned."""
        if rows is self._whole and not self._lost and rows.ids == self.ids:
            return rows
        return self.all_tracks(ahead_ns)

    def all_tracks(self, ahead_ns: int = 0) -> Estimates:
        """Every track, `ahead_ns` after the newest scan or silence."""
        tracks = list(self._tracks.values())
        stamps_ns = [own.stamp_ns + self._timeline.waited_ns(own, self._timeout_ns) for own in tracks]
        return self._reporter.report(self.ids, [own.frame for own in tracks], tracks, stamps_ns, ahead_ns)

    def expect(self, measured_ns: int) -> Estimates:
        """The forecasts for a time of measurement, of the tracks that are within `timeout` of it. Changes nothing."""
        reach_ns = self._settings["timeout"] * NANOSECONDS
        tracks = [
            own for own in self._tracks.values() if not own.is_lost and abs(measured_ns - own.measured_ns) <= reach_ns
        ]
        stamps_ns = [measured_ns + own.stamp_ns - own.measured_ns for own in tracks]
        ids, frames = [own.name for own in tracks], [own.frame for own in tracks]
        expected = self._reporter.report(ids, frames, tracks, stamps_ns, 0)
        expected.stamps_ns += measured_ns - np.array(stamps_ns, np.int64)  # leaves only a method's own delay
        return expected

    def coast(self, now_ns: int, ahead_ns: int = 0) -> Estimates:
        """Every track, after silence up to `now_ns` on the clock of receipt."""
        self._pass_time(now_ns)
        self._find_lost()
        return self.all_tracks(ahead_ns)

    def end(self, ids: Sequence[Any]) -> None:
        """Give up these tracks, after an `update`. `with_absent` reports them as LOST, and then they are freed."""
        for track in map(self._tracks.get, ids):
            if track is not None and not track.is_lost:
                track.is_lost = self.has_news = True
                self._lost.append(track)

    def _shift(self, findings: Findings) -> None:
        for name, track in self._tracks.items():
            track.shift(findings.shift_ns + findings.leaps_ns.get(name, 0))
        self._timeline.forget_scan()

    def _pass_time(self, now_ns: int) -> None:
        self._timeline.pass_time(now_ns)
        self._reporter.forget()  # its arrays are the caller's by now
        self._timeout_ns = round(self._settings["timeout"] * NANOSECONDS)
        if self._lost:
            self._heritage.hear(self._lost)
            self._bank.release([self._tracks.pop(own.name).slot for own in self._lost])
            self._lost = []

    def _step(self, samples: Intake, rows: list[int]) -> None:
        """Step the tracks of `rows`, and restart those whose estimator has jumped or broken down."""
        tracks, slots, intervals, uneven, now_ns = [], [], [], [], self._timeline.now_ns
        for row in rows:
            track: Any = samples.tracks[row]
            usual_ns = track.period_ns
            track.advance(samples.stamps_ns[row], samples.measured_ns[row], now_ns)
            if usual_ns and track.period_ns > UNEVEN_RATIO * usual_ns:
                uneven.append(row)
            tracks.append(track)
            slots.append(track.slot)
            intervals.append(track.period_ns / NANOSECONDS)
        samples.note("uneven_stamps", uneven)
        is_common = intervals.count(intervals[0]) == len(intervals)
        answer = self._bank.step(slots, intervals[0] if is_common else np.array(intervals), *samples.values(rows))
        self._reporter.remember(tracks, answer)
        # A dot product is the cheapest pass that NumPy has. It may overflow, which costs only a closer look.
        if not math.isfinite(np.vdot(answer.mean, answer.mean) + np.vdot(answer.covariance, answer.covariance)):
            broken = ~np.isfinite(answer.mean.sum(axis=(1, 2)) + answer.covariance.sum(axis=(1, 2, 3)))
            if broken.any():
                failed = [row for row, is_broken in zip(rows, broken, strict=True) if is_broken]
                answer.flags = np.where(broken, DIVERGED, 0 if answer.flags is None else answer.flags)
                self._start(samples, failed)
        if answer.flags is not None:
            self._heed(samples, rows, answer)

    def _heed(self, samples: Intake, rows: list[int], answer: Answer) -> None:
        """Count what the estimators flagged, and restart the tracks that jumped."""
        assert answer.flags is not None
        for index in answer.flags.nonzero()[0].tolist():
            row, flags = rows[index], int(answer.flags[index])
            track: Any = samples.tracks[row]
            track.heed(flags)
            for flag, rule in _FLAG_RULES.items():
                samples.note(rule, [row] * bool(flags & flag))
            if flags & JUMP:
                # Carrying the velocity over avoids a drop to zero. The new track's covariance does not trust it.
                velocity = answer.mean[index : index + 1, :, 1]
                guess = np.where(np.abs(velocity) < FASTEST_GUESS, velocity, 0.0)
                self._begin(samples, [row], guess, list(self._bank.habits([track.slot])), track.recent_jumps + 1)

    def _start(self, samples: Intake, rows: list[int]) -> int:
        """Restart the tracks of `rows`, and start as many new ones as there is room for. Returns how many in all."""
        new = [row for row in rows if samples.tracks[row] is None]
        room = max(self._settings["max_tracks"] - len(self._tracks), 0)
        samples.note("too_many_tracks", new[room:])
        rows, new = [row for row in rows if samples.tracks[row] is not None] + new[:room], new[:room]
        if not rows:
            return 0
        habits = self._heritage.bequeath(len(rows), self._tracks.values(), samples.stamps_ns[rows[0]])
        for row, slot in zip(new, self._bank.reserve(len(new)), strict=True):
            samples.tracks[row] = self._tracks[samples.ids[row]] = Track(samples.ids[row], slot)
        samples.note("new_track", new)
        far = [row for row in new if max(map(abs, samples.positions[row].tolist())) > LARGE_COORDINATE]
        samples.note("large_coordinates", far)
        self._begin(samples, sorted(rows), np.zeros((len(rows), self._bank.width)), habits)
        return len(rows)

    def _begin(self, samples: Intake, rows: list[int], velocities: Array, habits: Habits, jumps: int = 0) -> None:
        tracks: list[Any] = [samples.tracks[row] for row in rows]
        self._reporter.forget(tracks)
        self._bank.start([own.slot for own in tracks], *samples.values(rows), velocities, habits)
        for row, track in zip(rows, tracks, strict=True):
            is_new = not track.samples
            track.start(
                samples.frames[row], samples.stamps_ns[row], samples.measured_ns[row], self._timeline.now_ns, jumps
            )
            self._timeline.note_start(track, is_new)

    def _close_scan(self, stamp_ns: int | None, has_new_samples: bool) -> None:
        """Move the tracker's own time on to this scan, unless it was only a twin or a latecomer."""
        self.has_news = has_new_samples or self._timeline.is_newer(stamp_ns) or not self._tracks
        if self.has_news:
            self._timeline.close_scan(stamp_ns, self._tracks.values(), self._timeout_ns)
            self._find_lost()

    def _find_lost(self) -> None:
        self._lost = self._timeline.take_lost(self._tracks.values(), self._timeout_ns)
        for track in self._lost:
            track.is_lost = True
        if self._lost:
            self._faults.note("track_lost", f"track {self._lost[0].name!r}", len(self._lost))
