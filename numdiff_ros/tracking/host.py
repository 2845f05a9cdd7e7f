"""The host's own motion, in the frame of the tracks. "Host" is the paper's word for the ego vehicle."""

from __future__ import annotations

import cmath
import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults
from numdiff_ros.geometry.jumps import TYPICAL_RANGE
from numdiff_ros.geometry.pose import IDENTITY, Pose, from_rpy
from numdiff_ros.sensing.measurements import Measurements, Timestamp
from numdiff_ros.sensing.samples import NANOSECONDS, ONLY_TARGET, Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.continuous_frame import ContinuousFrame, transform_snapshot
from numdiff_ros.tracking.predictor import Snapshot
from numdiff_ros.tracking.track import TRACKING
from numdiff_ros.tracking.tracker import Tracker

YAW_LEVER = 5.0  # m a radian, since the presets are in lengths. Steering into a junction is then like a firm brake
AVERAGING_TIME = 1.5  # s: of the yaw rate, and of the angle between the host's heading and its velocity
STRAIGHT_YAW_RATE = 0.05  # rad/s, under which a turn is over
STEERING_TIME = 1.0  # s in which a movement of the wheel is forgotten
LARGEST_SLIP = 0.2  # rad off that average. With more, and beyond the noise, the host is not steered as a car is
# A step of the localisation is a residual beyond both of these. The turn counts at the typical range of a target.
SMALLEST_STEP, STEP_RATIO = 0.1, 5.0  # m, and times the median of the recent residuals
REMEMBERED_RESIDUALS, FEWEST_RESIDUALS = 50, 5
MOST_STEPS = 2  # in a row. More are the host's own motion


class Host(NamedTuple):
    """Its newest pose and, unless it is fixed in the frame, its track and how it turns."""

    pose: Pose = IDENTITY
    track: Snapshot | None = None
    yaw_rate: float = 0.0  # rad/s
    steadiness: float = 0.0  # from 0 to 1: the share of that yaw rate which it has had for a while, as in a bend
    axis: complex | None = None  # the unit vector, x + iy, along which it is steered; None if it moves otherwise
    steering: float = 0.0  # rad/s by which that yaw rate has just risen above its average, as in a lane change
    turned: float = 0.0  # rad through which it has gone in its present turn

    def state(self) -> tuple[Array, Array]:
        """Return the mean, (1, 3, 3), and the covariance, (1, 3, 3, 3), at its newest pose."""
        if self.track is not None:
            return self.track.motion, self.track.motion_covariance
        mean = np.zeros((1, 3, 3))
        mean[..., 0] = self.pose.position
        return mean, np.zeros((1, 3, 3, 3))

    def seconds_until(self, times_ns: Array) -> Array:
        """Return the time from that state to each of n times of measurement."""
        return np.zeros(len(times_ns)) if self.track is None else (times_ns - self.track.measured_ns[0]) / NANOSECONDS


class HostTracker:
    """Tracks the host's position and yaw, since many odometries leave the twist empty and TF has none."""

    def __init__(self, settings: Settings) -> None:
        self._given = settings
        # A localisation may spread a correction over several poses, which `auto` would take for an impact.
        self._settings = Settings({"preset": "road" if settings["preset"] == "auto" else settings["preset"]})
        self._tracker = Tracker(self._settings, Faults())
        self._yaw_tracker = Tracker(self._settings, Faults(), "x")
        self.continuous_frame = ContinuousFrame(self._tracker.bank.estimated)
        self._yaw = 0.0  # rad in the continuous frame, with its whole turns
        self._slip = 1 + 0j  # the average direction of travel on the host's own axes, squared so that it has no sign
        self._mean_yaw_rate = self._steering = self._turned = 0.0
        self._time_ns = 0
        self._settled: tuple[Array, Array] | None = None  # the newest states of the position and the yaw, if TRACKING
        self._residuals: deque[float] = deque(maxlen=REMEMBERED_RESIDUALS)
        self._steps = 0

    def suspect_step(self, pose: Pose, time_ns: int) -> Pose | None:
        """Return the step of the localisation that would explain `pose`, if that is far from its prediction."""
        elapsed = (time_ns - self._time_ns) / NANOSECONDS
        if self._settled is None or elapsed <= 0:
            return None
        place, (yaw,) = (state @ [1, elapsed, elapsed**2 / 2] for state in self._settled)
        due = self.continuous_frame.pose @ Pose(tuple(place.tolist()), from_rpy(0, 0, yaw / YAW_LEVER))
        turn = math.remainder(pose.yaw - due.yaw, math.tau)
        residual = math.dist(pose.position, due.position) + abs(turn) * TYPICAL_RANGE
        is_step = residual > SMALLEST_STEP and len(self._residuals) >= FEWEST_RESIDUALS
        is_step = is_step and residual > STEP_RATIO * median(self._residuals)
        self._residuals.append(residual)
        self._steps = self._steps + 1 if is_step else 0
        if not 0 < self._steps <= MOST_STEPS:
            return None
        return Pose(pose.position, from_rpy(0, 0, turn)) @ Pose(due.position).inverse()

    def update(self, frame: str, pose: Pose, timestamp: Timestamp, received_ns: int) -> Host:
        """Take in the pose of the host's `frame` at a scan. Another frame than before starts afresh."""
        self._settings["timeout"] = self._given["timeout"]  # which follows the input
        scan = Scan(timestamp.stamp_ns, received_ns, [ONLY_TARGET], np.array([pose.position]))
        fixed = Measurements(scan, scan.ids, [frame], [timestamp], timestamp, scan.positions, {}, ground_frames={frame})
        update = self._tracker.update(self.continuous_frame.convert(fixed, self._tracker.predict))
        track = self._tracker.predictor.snapshot(update.targets)

        self._yaw += math.remainder(pose.yaw - self.continuous_frame.pose.yaw - self._yaw, math.tau)
        arc = np.array([[YAW_LEVER * self._yaw]])
        yaws = fixed._replace(scan=Scan(None, received_ns, scan.ids, arc), positions=arc, ground_frames=())
        yaw = self._yaw_tracker.predictor.predict(self._yaw_tracker.update(yaws).targets)
        is_settled = track.estimates.status[0] == yaw.status[0] == TRACKING
        self._settled = (track.estimates.axis_mean[0], yaw.axis_mean[0]) if is_settled else None

        elapsed = abs(timestamp.time_ns - self._time_ns) / NANOSECONDS
        self._time_ns = timestamp.time_ns
        track = transform_snapshot(track, self.continuous_frame.pose)
        # The averages are plain means at first, so that they do not remember the start.
        samples = self._yaw_tracker.tracks[ONLY_TARGET].samples
        weight = max(-math.expm1(-elapsed / AVERAGING_TIME), 1 / max(samples - 1, 1))
        yaw_rate = float(yaw.velocity[0, 0]) / YAW_LEVER
        self._mean_yaw_rate += weight * (yaw_rate - self._mean_yaw_rate)
        rates = sorted([self._mean_yaw_rate, yaw_rate], key=abs)
        steadiness = max(rates[0] / rates[1], 0.0) if rates[1] else 0.0
        change = max(abs(yaw_rate) - self._mean_yaw_rate * math.copysign(1, yaw_rate), 0) * is_settled
        change = min(change, abs(yaw_rate))  # to come out of a turn is no sign of another
        self._steering = max(change, self._steering * math.exp(-elapsed / STEERING_TIME))
        self._turned = self._turned + yaw_rate * elapsed if is_settled and abs(yaw_rate) > STRAIGHT_YAW_RATE else 0.0
        axis = self._steered_axis(pose, track, weight)
        return Host(pose, track, yaw_rate, steadiness, axis, self._steering, abs(self._turned))

    def _steered_axis(self, pose: Pose, track: Snapshot, weight: float) -> complex | None:
        """The heading shows where a car goes far better than its noisy velocity does, but a sensor may sit askew."""
        heading = cmath.rect(1, pose.yaw)
        velocity = complex(*track.motion[0, :2, 1]) / heading
        noise = 3 * math.sqrt(track.motion_covariance[0, :2, 1, 1].max())
        if abs(velocity) > noise:
            self._slip += weight * (velocity**2 / abs(velocity) ** 2 - self._slip)
        axis = cmath.rect(1, cmath.phase(self._slip) / 2)
        return heading * axis if abs((velocity / axis).imag) <= max(LARGEST_SLIP * abs(velocity), noise) else None
