"""The input stage: corrects the time of each scan, and validates its samples in the sensor's own frame."""

from __future__ import annotations

import fnmatch
import re
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import RULES, Faults
from numdiff_ros.sensing.clock import Clock
from numdiff_ros.sensing.ids import IdMonitor
from numdiff_ros.sensing.measurements import LOW_SCORE, NOTHING_THERE, Measurements, Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS, Scan
from numdiff_ros.sensing.screening import missing_rows, usable_variances
from numdiff_ros.sensing.stamps import Stamper
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.sensing.timing import References
from numdiff_ros.sensing.tracklets import Tracklets
from numdiff_ros.sensing.validation import Group, Source, Validator
from numdiff_ros.settings import Settings

REFERENCE_TARGETS = 5  # that take part in a timing test, so that two bad ones are outvoted
PUBLISHERS_APART_NS = NANOSECONDS // 20  # by which the times of two publishers differ through latency alone
SPARE_SOURCES = 2  # times max_tracks: so many are kept, and the least recently seen give way


class InputStage:
    """Turns the scans of one input into measurements. `estimated` marks the columns of the positions that count."""

    def __init__(self, settings: Settings, faults: Faults, estimated: Array) -> None:
        self._settings = InputSettings.of(settings)
        self._settings.forget_period()  # the node keeps its settings across a reset
        self._faults = faults
        self._estimated = estimated
        self._columns = None if estimated.all() else np.flatnonzero(estimated)
        patterns = settings["id_filter"]
        self._id_pattern = re.compile("|".join(map(fnmatch.translate, patterns))) if patterns else None
        self._stamper = Stamper(faults)
        self._id_monitor = IdMonitor(faults)
        self._tracklets = Tracklets()
        self._validator = Validator(self._settings, faults)
        self._sources: dict[Any, Source] = {}
        self._newest_clock: Clock | None = None
        self._newest = Timestamp(0, 0)  # the last that it gave
        self._looked_ns: int | None = None  # the time of the last scan that had a measurement, or no target at all

    def read(self, scan: Scan) -> Measurements | None:
        """Return the measurements of a scan, or None if it concerns only other targets, as most of /tf does."""
        is_empty = not (scan.ids or scan.deleted or scan.cleared)
        if self._id_pattern is not None and scan.has_ids:
            scan = scan.take([row for row, name in enumerate(scan.ids) if self._id_pattern.match(name)])
            if scan.target_stamps_ns is not None and not (scan.ids or scan.deleted or scan.cleared):
                return None
        rows_by_stamp = self._stamper.group(scan)
        if false_start_ns := self._stamper.false_start_ns:
            self._newest_clock = self._newest_clock or Clock(false_start_ns, scan.received_ns)
            self._newest_clock.offset_ns -= false_start_ns
            self._newest = Timestamp(0, false_start_ns)

        points = scan.positions if self._columns is None else scan.positions.take(self._columns, axis=1)
        rejected: dict[int, str] = {}
        if missing := missing_rows(points):
            rejected = dict.fromkeys(missing, "missing_position")
        if scan.has_ids and (scan.is_lone or not self._settings["associate"]):
            ids, streaks = scan.ids, None
            for row in self._id_monitor.check(scan):
                rejected[row] = "bad_id"
            unchecked = set(rejected)
            self._reject_low_scores(scan, rejected)
        else:
            rejected |= dict.fromkeys(np.flatnonzero(~points.any(axis=1)).tolist(), "zero_position")
            self._reject_low_scores(scan, rejected)
            ids, streaks, unchecked = self._link_detections(points, set(rejected))

        timestamps: list[Any] = [None] * len(ids)
        intervals_ns = []
        sources, point_lists = self._sources, points.tolist()
        for stamp_ns, rows in rows_by_stamp.items():
            group = {}
            for row in rows:
                if row not in unchecked:
                    source = sources.get(ids[row]) or sources.setdefault(ids[row], Source(ids[row]))
                    group[row] = source, point_lists[row]
            timestamp, invalid = self._check(group, stamp_ns, scan.received_ns, streaks is None)
            if streaks is not None and invalid and len(invalid) == len(group):  # so the unchecked ones are invalid too
                invalid = {row: rejected.get(row) or next(iter(invalid.values())) for row in rows}
            rejected |= invalid
            if streaks is None:
                intervals_ns += _intervals_ns(group, invalid, timestamp.time_ns)
            for row in rows:
                timestamps[row] = timestamp
        for row, reason in rejected.items():
            if reason in RULES:
                self._faults.note(reason, f"track {ids[row]!r}" if streaks is None else "")
        if len(sources) > SPARE_SOURCES * self._settings["max_tracks"]:
            newest = sorted(sources.items(), key=lambda item: -item[1].seen)
            self._sources = dict(newest[: self._settings["max_tracks"]])

        header = timestamp if scan.target_stamps_ns is None else None
        if ids and len(rejected) == len(ids):
            is_empty = NOTHING_THERE.issuperset(rejected.values())
        if rows_by_stamp and (is_empty or len(rejected) < len(ids)):
            self._follow_period(timestamp.time_ns, intervals_ns, is_empty, streaks is not None)
        frames = scan.target_frames or [scan.frame_id] * len(ids)
        variances = None if scan.variances is None else usable_variances(scan.variances, self._estimated, self._faults)
        columns = scan.positions, rejected, variances, scan.boxes, streaks
        return Measurements(scan, ids, frames, timestamps, header, *columns)

    def _follow_period(self, time_ns: int, intervals_ns: list[int], is_empty: bool, are_detections: bool) -> None:
        """Learn the sensor's period from its targets, which may take turns. Without ids it is that of the scans."""
        since_ns = 0 if self._looked_ns is None else time_ns - self._looked_ns
        self._looked_ns = time_ns
        if intervals_ns:
            self._settings.add_interval(min(intervals_ns))
        elif is_empty:  # it shows that a sensor is quick, however seldom it sees a target
            self._settings.add_interval(since_ns, may_lengthen=False)
        elif are_detections:
            self._settings.add_interval(since_ns)

    def _reject_low_scores(self, scan: Scan, rejected: dict[int, str]) -> None:
        if scan.scores is not None:
            rejected |= dict.fromkeys(np.flatnonzero(scan.scores < self._settings["min_score"]).tolist(), LOW_SCORE)

    def _link_detections(self, points: Array, unusable: set[int]) -> tuple[list[int], list[int], set[int]]:
        """Return each detection's tracklet and streak, and the rows that are unusable or too many to check."""
        usable = [row for row in range(len(points)) if row not in unusable]
        numbers, streaks = self._tracklets.link(points, np.array(usable, int))
        surplus = sorted(usable, key=lambda row: -streaks[row])[self._settings["max_tracks"] :]
        return numbers, streaks, unusable.union(surplus)

    def _check(self, group: Group, stamp_ns: int, received_ns: int, has_ids: bool) -> tuple[Timestamp, dict[int, str]]:
        """Return the timestamp of targets that share a stamp, and the reject reasons of those that are invalid."""
        if not group:
            return Timestamp(stamp_ns, stamp_ns - self._newest.offset_ns), {}
        last_clock = self._newest_clock
        clock, is_in_order = self._read_clock(group, stamp_ns, received_ns)
        times = clock.times
        if not is_in_order:
            is_duplicate = abs(stamp_ns - clock.offset_ns - times.stamp_ns) < SHORTEST_INTERVAL_NS
            rows = [row for row, (source, _) in group.items() if is_duplicate and source.times is times]
            return Timestamp(stamp_ns, stamp_ns - clock.offset_ns + clock.shift_ns), dict.fromkeys(rows, "twin_stamp")
        for source, _ in group.values():
            source.clock = clock
            source.times = times
            source.seen = self._stamper.scans
        if late_ns := times.stamp_ns - times.time_ns:
            self._faults.note("arrival_stamps")
        if clock is not last_clock:
            self._join(clock, stamp_ns - late_ns)
        self._newest = Timestamp(stamp_ns, times.time_ns + clock.shift_ns, late_ns)
        check = self._validator.check_targets if has_ids else self._validator.check_detections
        return self._newest, check(group, times)

    def _join(self, clock: Clock, measured_stamp_ns: int) -> None:
        """Keep the input on one time, where a publisher has missed a clock step or has seen one that was none."""
        time_ns, shared_ns = clock.times.time_ns + clock.shift_ns, measured_stamp_ns - self._newest.offset_ns
        apart_ns = abs(shared_ns - self._newest.time_ns)
        is_out_of_line = abs(time_ns - self._newest.time_ns) > 2 * apart_ns + PUBLISHERS_APART_NS
        if is_out_of_line and apart_ns <= self._settings["timeout"] * NANOSECONDS:
            clock.shift_ns += shared_ns - time_ns

    def _read_clock(self, group: Group, stamp_ns: int, received_ns: int) -> tuple[Clock, bool]:
        """Move the group's clock on. It is that of a target in its last scan, so each publisher keeps its own."""
        earlier = self._newest_clock
        for source, _ in group.values():
            clock = source.clock
            if clock is not None and source.times is clock.times:
                break
            earlier = clock or earlier
        else:
            self._newest_clock = Clock(stamp_ns, received_ns, earlier)
            return self._newest_clock, True
        self._newest_clock = clock
        offset_ns = clock.offset_ns
        timeout_ns = round(self._settings["timeout"] * NANOSECONDS)
        is_in_order = clock.read(stamp_ns, received_ns, timeout_ns, partial(_references, group))
        if clock.offset_ns != offset_ns:
            self._faults.note("clock_step", f"{(clock.offset_ns - offset_ns) / NANOSECONDS:+.3g} s")
        return clock, is_in_order


def _intervals_ns(group: Group, invalid: dict[int, str], time_ns: int) -> list[int]:
    """Return the time since the last measurement of each target that has had one, and is measured again now."""
    intervals_ns = []
    for row, (source, _) in group.items():
        if row not in invalid:
            if source.measured_ns is not None:
                intervals_ns.append(time_ns - source.measured_ns)
            source.measured_ns = time_ns
    return intervals_ns


def _references(group: Group) -> References:
    moved = ((source.history, point) for source, point in group.values() if source.history.has_moved_to(point))
    return list(islice(moved, REFERENCE_TARGETS))
