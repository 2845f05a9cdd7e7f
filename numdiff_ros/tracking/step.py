"""What a step gives to the outputs, and under which stamp they publish it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from numdiff_ros.collision.assessment import Bodies, Circumstances, CollisionAssessment
from numdiff_ros.collision.levels import Level, Threat
from numdiff_ros.sensing.measurements import Measurements
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.data_age import Age
from numdiff_ros.tracking.estimates import Estimates, Status
from numdiff_ros.tracking.frame_stage import Placed
from numdiff_ros.tracking.predictor import Snapshot
from numdiff_ros.tracking.track import COASTING, TRACKING


@dataclass(frozen=True)
class Step:
    """The outcome of one scan, or of a silence after it, in the fixed frame."""

    placed: Placed  # the scan
    rows: Estimates  # one for each of its targets; in a silence, the same as `tracks`
    started: Sequence[int]  # those of the rows that started or restarted a track
    snapshot: Snapshot  # of every track; of `rows` if the scan was no news, or only they were asked for
    angular: Estimates | None  # as `rows`, but of the orientations, in radians; None if there are none
    is_news: bool  # False for a scan that was only a duplicate or late
    is_blind: bool  # as in TrackCollisionArray.msg
    age: Age  # of the newest scan that was news
    delay: float  # as in `Circumstances`, like the next
    interval: float
    settings: Settings
    repeats: int = 0  # how many steps just before it were published for the same time

    @property
    def measurements(self) -> Measurements:
        return self.placed.fixed

    @property
    def tracks(self) -> Estimates | None:
        """What there is to publish."""
        return self.snapshot.estimates if self.is_news else None

    @property
    def stamp_ns(self) -> int:
        """The newest stamp of the tracks, or the scan's if there is no track; a nanosecond more for each repeat."""
        if stamps_ns := self.snapshot.estimates.stamps_ns.tolist():
            return max(stamps_ns) + self.repeats
        header = self.measurements.header
        return ((header and header.stamp_ns) or self.measurements.scan.received_ns) + self.repeats

    @property
    def frame_id(self) -> str:
        """The frame of the tracks; empty if they differ."""
        frames = set(self.snapshot.estimates.frames) or self.measurements.ground_frames
        return next(iter(frames), self.measurements.scan.frame_id) if len(frames) <= 1 else ""

    def after(self, seconds: float) -> Step:
        """Return the step as it stands so much later, when it may have become too old."""
        age = self.age.after(seconds)
        is_blind = self.is_blind or age.total > self.settings["max_age"]
        return replace(self, age=age, delay=self.delay + seconds, is_blind=is_blind)

    def blinded(self) -> Step:
        """Return the step as a blind one, which shares the measures that have been worked out."""
        step = replace(self, is_blind=True)
        vars(step)["assessment"] = self.assessment
        return step

    @cached_property
    def assessment(self) -> CollisionAssessment:
        """The collision measures of `snapshot`."""
        snapshot, tracks = self.snapshot, self.snapshot.estimates
        times_ns = np.array(snapshot.measured_ns, np.int64), np.array(snapshot.times_ns, np.int64)
        is_established = (tracks.status == TRACKING) | (tracks.status == COASTING)
        motion = snapshot.motion, snapshot.motion_covariance
        bodies = Bodies(tracks.frames, *motion, *times_ns, snapshot.shapes, snapshot.is_real, is_established)
        return CollisionAssessment(bodies, self.circumstances, self.settings)

    @property
    def circumstances(self) -> Circumstances:
        return Circumstances(self.placed.hosts, self.placed.continuous_pose, self.delay, self.interval)

    @cached_property
    def threat(self) -> Threat:
        """The verdict on the most critical track, as in Threat.msg."""
        threat = Threat(stopping_time=self.assessment.stopping_time)
        if threats := self.assessment.threats:
            row = min(threats, key=lambda row: threats[row].urgency)
            threat = threats[row]._replace(id=self.snapshot.estimates.ids[row])
        return threat._replace(level=Level.BLIND) if self.is_blind else threat


class UniqueStamps:
    """Sees to it that no stamp is published twice."""

    def __init__(self) -> None:
        self._first_ns, self._last_ns = 0, -1  # the run of stamps that the newest time has used
        self._track_stamps = b""

    def admit(self, step: Step) -> Step | None:
        """Return the step to publish, or None if it only repeats the last. News for a used stamp moves just past it."""
        if (tracks := step.tracks) is None:
            return None
        stamp_ns, track_stamps = step.stamp_ns, tracks.stamps_ns.tobytes()
        if not self._first_ns <= stamp_ns <= self._last_ns:
            self._first_ns = stamp_ns
        elif track_stamps == self._track_stamps and Status.LOST not in tracks.status:
            return None
        else:
            step = replace(step, repeats=self._last_ns + 1 - stamp_ns)
        self._last_ns = stamp_ns + step.repeats
        self._track_stamps = track_stamps
        return step
