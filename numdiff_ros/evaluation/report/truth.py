"""This module puts a source's truth into the estimates' frame, and notes where the positions contradict it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother import smooth_track
from numdiff_ros.evaluation.report.runs import QUANTITIES, Rows
from numdiff_ros.geometry.pose import IDENTITY
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS
from numdiff_ros.tracking.smoothed import SmoothedEstimates

# A truth agrees if most of it is within a tolerance of the smoothed estimate. The tolerance is the sum of the
# terms below. It is wide, since a poor sensor must not discredit a good truth; a wrong frame, unit or sign is further
# off still. Each triple is for position, velocity and acceleration.
AGREEING_PERCENTILE = 80
SIGMAS = 3.0  # of the smoothed estimate
FLOORS = (0.5, 0.2, 0.5)  # m, m/s and m/s²
SHARES = (0.0, 0.15, 0.3)  # of the value on that axis; a tenth of it for the whole vector's length
DELAY = 0.3  # s by which the one may trail the other
CLEARLY_BETTER = 0.8  # a transformed truth is chosen only if its distance is below this share of the first one's


@dataclass
class Truth:
    """This is a source's truth, in the frame of the estimates."""

    values: Array  # (n, 3, 3); NaN where unknown
    remarks: list[str]  # on how it was read
    disagreements: dict[int, float]  # by derivative, where the positions contradict it: the RMS distance


def reconcile(rows: Rows, smoothed: SmoothedEstimates, axes: list[int]) -> Truth:
    """For each quantity, choose the frame in which the truth is nearest to the smoothed estimate."""
    truth = Truth(np.full_like(rows.truth, np.nan), [], {})
    if np.isnan(rows.truth[:, axes]).all():
        return truth
    candidates = list(_candidates(rows, smoothed))
    quantities_by_transform: dict[str, list[str]] = {}
    for order, (quantity, _) in enumerate(QUANTITIES):
        mismatches = [_mismatch(values[:, axes, order], smoothed, axes, order) for _, values in candidates]
        costs = [distance / (CLEARLY_BETTER if index else 1) for index, (distance, _) in enumerate(mismatches)]
        best = costs.index(min(costs))
        transform, values = candidates[best]
        distance, tolerance_ratio = mismatches[best]
        if tolerance_ratio > 1:
            truth.disagreements[order] = distance
        truth.values[..., order] = values[..., order]
        if transform and np.isfinite(values[:, axes, order]).any():
            quantities_by_transform.setdefault(transform, []).append(quantity)
    truth.remarks = [f"It is {transform} ({', '.join(names)})." for transform, names in quantities_by_transform.items()]
    return truth


def _mismatch(values: Array, smoothed: SmoothedEstimates, axes: list[int], order: int) -> tuple[float, float]:
    """Return the RMS distance of (n, axes) values from the smoothed estimate, and their ratio to the tolerance.

    The ratio is that of the AGREEING_PERCENTILE. With nothing to judge by, the two are ∞ and 0.
    """
    mean = smoothed.mean[:, axes]
    distances = np.where(smoothed.piece[:, None] >= 0, abs(values - mean[..., order]), np.nan)
    judged = np.isfinite(distances).any(axis=1)
    if not judged.any():
        return np.inf, 0.0
    sigma = np.sqrt(smoothed.covariance[:, axes, order, order])
    if order == 0:
        sigma += smoothed.noise_sigma[:, axes]
    size = abs(mean[..., order]) + np.linalg.norm(mean[..., order], axis=1, keepdims=True) / 10
    tolerance = SIGMAS * sigma + FLOORS[order] + SHARES[order] * size
    if order < 2:
        tolerance += DELAY * abs(mean[..., order + 1])
    ratio = np.percentile(np.nanmax((distances / tolerance)[judged], axis=1), AGREEING_PERCENTILE)
    return float(np.sqrt(np.nansum(distances**2) / judged.sum())), float(ratio)


def _candidates(rows: Rows, smoothed: SmoothedEstimates) -> Iterator[tuple[str, Array]]:
    """Yield each transform that the truth may need, in words and as (n, 3, 3) values, with the likeliest first."""
    if (rows.sensor_pose != IDENTITY.position + IDENTITY.orientation).any():
        yield "moved into the fixed frame by the sensor's poses", _in_fixed_frame(rows, smoothed)
    yield "", rows.truth
    if np.isfinite(rows.yaw).any():
        yield "in the body frame, and is turned by yaw", _rotated_by_yaw(rows.truth, rows.yaw)
        yield "in the body frame, and is turned by yaw, in degrees", _rotated_by_yaw(rows.truth, np.radians(rows.yaw))


def _rotated_by_yaw(truth: Array, yaw: Array) -> Array:
    """Rotate the velocities and accelerations of an (n, 3, 3) truth about z by `yaw`, (n,) in rad."""
    planar = (truth[:, 0, 1:] + 1j * truth[:, 1, 1:]) * np.exp(1j * yaw)[:, None]
    turned = truth.copy()
    turned[:, 0, 1:], turned[:, 1, 1:] = planar.real, planar.imag
    return turned


def _in_fixed_frame(rows: Rows, smoothed: SmoothedEstimates) -> Array:
    """Transform the truth p from the sensor's frame to h + R p and its derivatives, (n, 3, 3).

    The sensor's position h and rotation R are differentiated by the smoother.
    """
    posed = np.flatnonzero(np.isfinite(rows.measured).any(axis=1))
    posed = posed[np.argsort(rows.t[posed], kind="stable")]
    posed = posed[np.diff(rows.t[posed], prepend=-np.inf) >= SHORTEST_INTERVAL_NS / NANOSECONDS]
    if not len(posed):
        return np.full_like(rows.truth, np.nan)
    poses = rows.sensor_pose[posed]
    entries = np.hstack([poses[:, :3], Rotation.from_quat(poses[:, 3:]).as_matrix().reshape(-1, 9)])
    times, time_of_row = np.unique(rows.t, return_inverse=True)
    states = smooth_track(rows.t[posed], entries.round(12), times).mean
    origin = states[time_of_row, :3]
    rotation = states[time_of_row, 3:].reshape(-1, 3, 3, 3)

    def rotate(derivative: int, vector: Array) -> Array:
        """Multiply (n, 3) vectors by that time derivative of R."""
        return np.einsum("nab,nb->na", rotation[..., derivative], vector)

    # The derivatives depend on the position, so the smoothed one stands in where the truth has none.
    smoothed_position = np.einsum("nba,nb->na", rotation[..., 0], smoothed.mean[..., 0] - origin[..., 0])
    truth = rows.truth.copy()
    truth[..., 0] = np.where(np.isnan(truth[..., 0]), smoothed_position, truth[..., 0])
    truth[:, 2] = np.nan_to_num(truth[:, 2])  # a planar truth has no z
    position, velocity, acceleration = np.moveaxis(truth, 2, 0)
    rotated = [
        rotate(0, position),
        rotate(0, velocity) + rotate(1, position),
        rotate(0, acceleration) + 2 * rotate(1, velocity) + rotate(2, position),
    ]
    return np.where(np.isnan(rows.truth), np.nan, origin + np.stack(rotated, axis=-1))
