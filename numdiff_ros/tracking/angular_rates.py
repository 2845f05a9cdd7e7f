"""Angular velocity and acceleration, by the estimator that differentiates positions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from numdiff_ros.faults import Faults
from numdiff_ros.geometry.pose import IDENTITY, Pose, normalised
from numdiff_ros.sensing.measurements import UNPLACED, Measurements
from numdiff_ros.sensing.samples import is_rotation
from numdiff_ros.settings import ESTIMATOR_SETTINGS, Settings
from numdiff_ros.tracking.continuous_frame import transform_estimates
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates
from numdiff_ros.tracking.rotation import NO_TURN, Rotation
from numdiff_ros.tracking.track import COASTING, TRACKING, Targets, Track
from numdiff_ros.tracking.tracker import Tracker

LEVER = 0.5  # m a radian, since the presets are in lengths. `road` then allows 20 rad/s², which small robots reach.
_LIVE_SETTINGS = ("timeout", "predict_to_now")


class AngularRateFilter:
    """Differentiates each track's `Rotation`. Its estimates are in radians, about the fixed frame's axes."""

    def __init__(self, settings: Settings) -> None:
        self._given = settings
        self._settings = Settings({setting.name: settings[setting.name] for setting in ESTIMATOR_SETTINGS})
        self._settings["max_tracks"] = math.inf  # the tracks of the positions are limited already
        self._tracker: Tracker | None = None  # from the first orientation on; the rotations are its ids

    def update(self, measurements: Measurements, targets: Targets) -> None:
        """Take in the orientations of a scan, whose rows have these `targets`."""
        orientations = measurements.scan.orientations
        if orientations is None and self._tracker is None:
            return
        self._settings.update({name: self._given[name] for name in _LIVE_SETTINGS})
        arcs = np.zeros((len(targets.ids), 3))
        rejected = {}
        for row, track in enumerate(targets.tracks):
            if track is None or (rotation := self._turn(track, measurements, row)) is None:
                rejected[row] = "missing_position"
            else:
                arcs[row] = [LEVER * part for part in rotation.angle]
                self._tracker = self._tracker or Tracker(self._settings, Faults())
        if self._tracker is None:
            return
        timing = measurements.timestamps, measurements.header
        turns = Measurements(measurements.scan, _rotations(targets), measurements.frames, *timing, arcs, rejected)
        found = self._tracker.predictor.predict(self._tracker.update(turns).targets)
        for rotation, status, rate in zip(found.ids, found.status.tolist(), found.velocity.tolist(), strict=True):
            if rotation is not None:
                rotation.rate = [part / LEVER for part in rate] if status in (TRACKING, COASTING) else NO_TURN

    def predict(self, targets: Targets, ahead_ns: int, continuous_pose: Pose) -> Estimates | None:
        """Return a row for each of `targets`, or None if the input has had no orientation."""
        if self._tracker is None:
            return None
        turning = targets._replace(tracks=list(map(self._tracker.tracks.get, _rotations(targets))))
        arcs = self._tracker.predictor.predict(turning, ahead_ns)
        covariance = np.minimum(arcs.axis_covariance / LEVER**2, UNKNOWN_VARIANCE)
        angles = replace(arcs, axis_mean=arcs.axis_mean / LEVER, axis_covariance=covariance)
        return transform_estimates(angles, continuous_pose)

    def _turn(self, track: Track, measurements: Measurements, row: int) -> Rotation | None:
        """Return the track's rotation, moved on to that row's orientation; None if that is no measurement."""
        orientations, reason = measurements.scan.orientations, measurements.rejected.get(row)
        if orientations is None or reason == UNPLACED or not is_rotation(given := tuple(orientations[row].tolist())):
            return None
        attitude = Pose(orientation=measurements.sensor_pose.orientation) @ Pose(orientation=normalised(given))
        time_ns = measurements.timestamps[row].time_ns
        if track.rotation is None:
            if given == IDENTITY.orientation:  # what a ROS 2 message holds when nobody fills it in
                return None
            track.rotation = Rotation(given, attitude, time_ns)
        elif reason is not None and given == track.rotation.given:  # sent again, with its position
            return None
        return track.rotation if track.rotation.update(given, attitude, time_ns, self._settings["timeout"]) else None


def _rotations(targets: Targets) -> list[Rotation | None]:
    return [track.rotation if track else None for track in targets.tracks]
