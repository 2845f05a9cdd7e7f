"""The frames stage: moves each scan into the fixed frame, where there is one, and finds the host there."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults
from numdiff_ros.geometry.frames import has_fixed_frame, is_fixed
from numdiff_ros.geometry.freezes import FreezeDetector
from numdiff_ros.geometry.jumps import JumpDetector, levelled
from numdiff_ros.geometry.locator import Locator, NoOdometry
from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.geometry.pose_history import NoPose
from numdiff_ros.geometry.resolver import FrameResolver, FrameTransform
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.sensing.alignment import ClockAlignment
from numdiff_ros.sensing.measurements import UNPLACED, Measurements, Timestamp
from numdiff_ros.sensing.samples import EgoPose
from numdiff_ros.sensing.screening import missing_rows
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.continuous_frame import ContinuousFrame, transform_measurements
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.frame_checks import FrameChecks, Inform
from numdiff_ros.tracking.host import Host, HostTracker


class Placed(NamedTuple):
    """A scan in the frame of the tracks."""

    fixed: Measurements  # as positions are published
    continuous: Measurements  # as the filters take them
    continuous_pose: Pose = IDENTITY  # of the second frame in the first
    hosts: Mapping[str, Host] | None = None  # by the tracks' frame; None: at the origin of each
    is_complete: bool = True  # whether every target and its host have a place
    age_ns: int | None = None  # how far its oldest measurement is behind the newest odometry or TF, if there is any
    has_moved_sensor: bool = False  # whether it is the first scan whose mount TF knew, so that every position jumps
    is_host_frozen: bool = False  # whether odometry or TF only repeats an old pose


class _Lookup(NamedTuple):
    """What odometry and TF say of the `rows` that share a timestamp and a frame."""

    timestamp: Timestamp
    frame: str
    rows: list[int]
    stamp_ns: int  # the time of measurement, on the poses' clock
    newest_ns: int | None  # the stamp of the newest pose
    found: FrameTransform | NoPose


class FrameStage:
    """The frames of one input. `estimated` marks the columns of the positions that count."""

    def __init__(
        self, settings: Settings, faults: Faults, estimated: Array, tree: TransformTree, inform: Inform | None
    ) -> None:
        self._settings = settings
        self._faults = faults
        self._estimated = estimated
        self._has_fixed_frame = has_fixed_frame(settings)
        self._locator = Locator(settings, tree)
        self._resolver = FrameResolver(settings, self._locator)
        self._checks = FrameChecks(settings, faults, self._locator, inform)
        self._pose_clock = ClockAlignment()
        self._jumps = JumpDetector()
        self._freeze = FreezeDetector()
        self._continuous_frame = ContinuousFrame(estimated)
        self._host_trackers: dict[str, HostTracker] = {}
        self._hosts: dict[str, Host] | None = {} if self._locator.base or self._has_fixed_frame else None
        self._is_complete = True
        self._ready: tuple[Measurements, list[_Lookup]] | None = None  # which spares `place` a second look

    def add_odometry(self, pose: EgoPose) -> None:
        """Take in the host's pose. Without `ego_odometry_topic` it is of no use."""
        if self._locator.uses_odometry and not self._locator.add_odometry(pose):
            self._faults.note("ego_invalid")

    def is_ready(self, measurements: Measurements) -> bool:
        """Return whether waiting for more odometry or TF would gain a scan nothing."""
        if self._hosts is None:
            return True
        lookups = self._look_up(measurements)
        is_ready = not any(isinstance(lookup.found, NoPose) and lookup.found.may_come for lookup in lookups)
        self._ready = (measurements, lookups) if is_ready else None
        return is_ready

    def place(self, measurements: Measurements, predict: Callable[[int], Estimates]) -> Placed:
        """Reject the targets that cannot be placed, or whose host cannot. `predict` gives the tracks at a time."""
        if self._hosts is None:
            frames = {measurements.scan.frame_id} if measurements.header else set(measurements.frames)
            if ground_frames := [frame for frame in frames if self._checks.check_in_place(frame)]:
                measurements = measurements._replace(ground_frames=ground_frames)
            return Placed(measurements, measurements)

        lookups = self._ready[1] if self._ready and self._ready[0] is measurements else self._look_up(measurements)
        newest: dict[str, tuple[_Lookup, FrameTransform]] = {}  # by the frame of the tracks
        unplaced: list[int] = []
        has_new_mount = False
        ages_ns = []
        for lookup in lookups:
            timestamp, frame, rows, stamp_ns, newest_ns, found = lookup
            if newest_ns is not None and not (rows and measurements.rejected.keys() >= set(rows)):
                ages_ns.append(self._pose_clock.measure_age(timestamp, newest_ns))
            if isinstance(found, NoPose):
                self._faults.note("ego_missing" if isinstance(found, NoOdometry) else "tf_missing", str(found))
                unplaced += rows
                continue
            self._checks.check(frame, found)
            has_new_mount |= self._checks.check_mounts((frame, found.host_frame), stamp_ns)
            if found.pose != IDENTITY:
                measurements = transform_measurements(measurements, found.pose, rows)
            newest[found.within] = lookup, found

        if has_new_mount:
            self._host_trackers.clear()
        fixed = self._finish(measurements, unplaced)
        for lookup, transform in newest.values():
            # Without a fixed frame or a common header, the tracks have no one frame that could jump.
            if (self._has_fixed_frame or fixed.header) and not self._detect_jump(lookup, transform):
                self._detect_step(lookup, transform, fixed, predict)
            self._track_host(transform, lookup.timestamp, measurements.scan.received_ns)
        if len(newest) == 1:
            self._detect_freeze(*next(iter(newest.values())))
        if lookups:
            self._is_complete = all(not isinstance(each.found, NoPose) and each.found.host for each in lookups)
        continuous = self._continuous_frame.convert(fixed, predict)
        has_moved_sensor = has_new_mount and self._has_fixed_frame
        pose = self._continuous_frame.pose
        age_ns = max(ages_ns, default=None)
        is_frozen = self._freeze.is_frozen
        return Placed(fixed, continuous, pose, self._hosts, self._is_complete, age_ns, has_moved_sensor, is_frozen)

    def _look_up(self, measurements: Measurements) -> list[_Lookup]:
        """Look up the poses for each timestamp and frame of a scan, oldest first."""
        groups: dict[tuple[Timestamp, str], list[int]] = {}
        if measurements.header is not None:
            groups[measurements.header, measurements.scan.frame_id] = list(range(len(measurements.ids)))
        else:
            for row, key in enumerate(zip(measurements.timestamps, measurements.frames, strict=True)):
                groups.setdefault(key, []).append(row)
        self._resolver.choose_sensor(frame for _, frame in groups)
        lookups = []
        for (timestamp, frame), rows in sorted(groups.items()):
            newest_ns = self._locator.newest_stamp(frame, timestamp.stamp_ns)
            stamp_ns = self._pose_clock.convert(timestamp, newest_ns)
            try:
                found: FrameTransform | NoPose = self._resolver.resolve(frame, stamp_ns)
            except NoPose as error:
                found = error
            lookups.append(_Lookup(timestamp, frame, rows, stamp_ns, newest_ns, found))
        return lookups

    def _finish(self, measurements: Measurements, unplaced: list[int]) -> Measurements:
        """Name the frames of the tracks, and reject the rows that have no position there."""
        frames, ground_frames = measurements.frames, set(filter(is_fixed, measurements.frames))
        if self._has_fixed_frame:
            frames, ground_frames = [self._locator.fixed_frame] * len(frames), {self._locator.fixed_frame}
        positions = measurements.positions
        if unplaced:
            positions = positions.copy()
            positions[unplaced] = np.nan
        rejected = dict.fromkeys(unplaced, UNPLACED) | dict(measurements.rejected)
        # A tilted frame mixes an axis that is not estimated, and may hold anything, into those that are.
        for row in missing_rows(positions, self._estimated).difference(rejected):
            rejected[row] = "missing_position"
            self._faults.note("missing_position", f"track {measurements.scan.ids[row]!r}")
        return measurements._replace(frames=frames, positions=positions, rejected=rejected, ground_frames=ground_frames)

    def _detect_freeze(self, lookup: _Lookup, transform: FrameTransform) -> None:
        if transform.host is not None and not transform.is_rigid:
            self._freeze.add(lookup.timestamp.time_ns, transform.host.position)
        if self._freeze.is_frozen:
            self._faults.note("ego_frozen")

    def _detect_step(
        self, lookup: _Lookup, transform: FrameTransform, fixed: Measurements, predict: Callable[[int], Estimates]
    ) -> None:
        """Look for a step in the host's own pose. It is one of the localisation if the targets have stepped with it."""
        tracker, time_ns = self._host_trackers.get(transform.within), lookup.timestamp.time_ns
        if tracker is None or transform.host is None or not {"x", "y"} <= set(self._settings["axes"]):
            return
        motion = tracker.suspect_step(transform.host, time_ns)
        if motion is not None and self._continuous_frame.absorb_step(motion, fixed, predict(time_ns)):
            self._faults.note("frame_jump")
            tracker.continuous_frame.add_jump(motion, IDENTITY, time_ns, is_followed=True)

    def _detect_jump(self, lookup: _Lookup, transform: FrameTransform) -> bool:
        """Return whether the link to the other fixed frame, which the host or the input is in, has jumped."""
        tree, within = self._locator.tree, transform.within
        frame, time_ns, stamp_ns = lookup.frame, lookup.timestamp.time_ns, lookup.stamp_ns
        above_host = filter(is_fixed, tree.ancestry(transform.host_frame or self._locator.carrier, stamp_ns))
        grounds = [ground for ground in (self._locator.odometry_frame, next(above_host, "")) if ground]
        other = next((ground for ground in (*grounds, *filter(is_fixed, [frame])) if ground != within), None)
        if other is None or not (self._has_fixed_frame or is_fixed(within)):
            return False
        host = (transform.host or IDENTITY).position
        try:
            pose = tree.locate(other, within, stamp_ns)
            if (motion := self._jumps.detect(other, time_ns, pose, host)) is None:
                return False
            ends_ns = [link.next_stamp(stamp_ns) for link in tree.moving_links(other, within, stamp_ns)]
            rest = tree.locate(other, within, min(ends_ns, default=stamp_ns)) @ pose.inverse()
        except NoPose:
            return False
        self._faults.note("frame_jump")
        may_turn = {"x", "y"} <= set(self._settings["axes"])
        jump = levelled(motion, host, may_turn), levelled(rest, host, may_turn), time_ns
        if other not in grounds:
            host_follows: bool | None = False
        elif other == grounds[0]:
            host_follows = True
        else:
            host_follows = None  # only its poses can tell: odometry that is itself in `map` may not have jumped with TF
        moves_with_host = frame in grounds[:1] or not (is_fixed(frame) or frame == within)
        self._continuous_frame.add_jump(*jump, host_follows if moves_with_host else None)
        if within in self._host_trackers:
            self._host_trackers[within].continuous_frame.add_jump(*jump, host_follows)
        return True

    def _track_host(self, transform: FrameTransform, timestamp: Timestamp, received_ns: int) -> None:
        within = transform.within
        hosts = {frame: host for frame, host in (self._hosts or {}).items() if frame != within}  # steps keep the old
        if transform.host is not None and transform.is_rigid:
            hosts[within] = Host(transform.host)
        elif transform.host is not None:
            tracker = self._host_trackers[within] = self._host_trackers.get(within) or HostTracker(self._settings)
            hosts[within] = tracker.update(transform.host_frame, transform.host, timestamp, received_ns)
        if len(hosts) > self._settings["max_tracks"]:  # then the stalest frame has no track
            stalest = next(iter(hosts))
            del hosts[stalest]
            self._host_trackers.pop(stalest, None)
        self._hosts = hosts
