"""The host's own motion, in the frame of the tracks. "Host" is the paper's word for the ego vehicle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults
from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.geometry.trajectories import predict_states
from numdiff_ros.sensing.measurements import Measurements, Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS, ONLY_TARGET, Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.continuous_frame import ContinuousFrame, transform_snapshot
from numdiff_ros.tracking.predictor import Snapshot
from numdiff_ros.tracking.tracker import Tracker


class Host(NamedTuple):
    """Its newest pose and, unless it is fixed in the frame, its track."""

    pose: Pose = IDENTITY
    track: Snapshot | None = None

    def state_at(self, times_ns: Array) -> tuple[Array, Array]:
        """Return the mean, (n, 3, 3), and the covariance, (n, 3, 3, 3), at each of n times of measurement."""
        count = len(times_ns)
        if self.track is None:
            mean = np.zeros((count, 3, 3))
            mean[..., 0] = self.pose.position
            return mean, np.zeros((count, 3, 3, 3))
        horizon = (times_ns - self.track.times_ns[0]) / NANOSECONDS
        covariance = self.track.estimates.axis_covariance.repeat(count, axis=0)
        return predict_states(self.track.motion.repeat(count, axis=0), covariance, horizon, over_ground=True)


class HostTracker:
    """Tracks the host's position as a target's is, since many odometries leave the twist empty and TF has none."""

    def __init__(self, settings: Settings) -> None:
        self._tracker = Tracker(Settings({name: settings[name] for name in ("preset", "timeout")}), Faults())
        self.continuous_frame = ContinuousFrame(self._tracker.bank.estimated)

    def update(self, frame: str, pose: Pose, timestamp: Timestamp, received_ns: int) -> Host:
        """Take in the pose of the host's `frame` at a scan. Another frame than before starts afresh."""
        scan = Scan(timestamp.stamp_ns, received_ns, [ONLY_TARGET], np.array([pose.position]))
        fixed = Measurements(scan, scan.ids, [frame], [timestamp], timestamp, scan.positions, {}, ground_frames={frame})
        update = self._tracker.update(self.continuous_frame.convert(fixed, self._tracker.predict))
        return Host(
            pose, transform_snapshot(self._tracker.predictor.predict(update.targets), self.continuous_frame.pose)
        )
