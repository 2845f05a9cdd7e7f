"""A frame's place in another, in plain floats: a chain of these costs less than one call to NumPy or SciPy."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import Quaternion, Vector


class Pose(NamedTuple):
    """It takes a point p of the inner frame to R p + `position`. The orientation R is a unit quaternion."""

    position: Vector = (0.0, 0.0, 0.0)
    orientation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    def __matmul__(self, inner: Pose) -> Pose:
        return Pose(self.apply(inner.position), _product(self.orientation, inner.orientation))

    def apply(self, point: Vector) -> Vector:
        """Return `point` in the outer frame."""
        (a, b, c, w), (x, y, z) = self.orientation, point
        i, j, k = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)  # R p = p + w t + q × t, t = 2 q × p
        x, y, z = x + w * i + b * k - c * j, y + w * j + c * i - a * k, z + w * k + a * j - b * i
        return self.position[0] + x, self.position[1] + y, self.position[2] + z

    def inverse(self) -> Pose:
        """Return the outer frame's place in the inner."""
        back = Pose(orientation=_conjugate(self.orientation))
        x, y, z = back.apply(self.position)
        return Pose((-x, -y, -z), back.orientation)

    def towards(self, other: Pose, share: float) -> Pose:
        """Return the pose `share` of the way to `other`: along a line, and turning steadily by the shorter way."""
        x, y, z, w = _product(_conjugate(self.orientation), other.orientation)
        sine = math.hypot(x, y, z)
        half_angle = share * math.atan2(sine, abs(w))
        scale = math.copysign(math.sin(half_angle) / sine, w) if sine else 0.0
        turned = _product(self.orientation, (scale * x, scale * y, scale * z, math.cos(half_angle)))
        x, y, z = (near + share * (far - near) for near, far in zip(self.position, other.position, strict=True))
        return Pose((x, y, z), turned)

    @property
    def rotation(self) -> Array:
        """R, (3, 3). Under a pure yaw, its entries between z and the plane are exactly zero."""
        x, y, z, w = self.orientation
        return np.array(
            [
                [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
                [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
                [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
            ]
        )

    @property
    def yaw(self) -> float:
        """The heading of the inner x axis, in rad."""
        x, y, z, w = self.orientation
        return math.atan2(2 * (x * y + z * w), 1 - 2 * (y * y + z * z))


IDENTITY = Pose()


def normalised(quaternion: Quaternion) -> Quaternion:
    """Return the same rotation, at unit length."""
    length = math.hypot(*quaternion)
    x, y, z, w = quaternion
    return x / length, y / length, z / length, w / length


def from_rpy(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Return the rotation by turns about the fixed x, y and z axes in that order, as in URDF."""
    about_x = math.sin(roll / 2), 0.0, 0.0, math.cos(roll / 2)
    about_y = 0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2)
    about_z = 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
    return _product(about_z, _product(about_y, about_x))


def times_rows(matrix: Array, vectors: Array) -> Array:
    """Multiply each of (..., 3) by `matrix`. Under a pure yaw an unknown z does not spoil x and y, as 0 × NaN would."""
    if np.vdot(vectors, vectors) < math.inf:
        return vectors @ matrix.T
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where(matrix == 0, 0.0, matrix * vectors[..., None, :]).sum(axis=-1)


def _conjugate(quaternion: Quaternion) -> Quaternion:
    x, y, z, w = quaternion
    return -x, -y, -z, w


def _product(left: Quaternion, right: Quaternion) -> Quaternion:
    (a, b, c, d), (x, y, z, w) = left, right
    return (
        d * x + a * w + b * z - c * y,
        d * y - a * z + b * w + c * x,
        d * z + a * y - b * x + c * w,
        d * w - a * x - b * y - c * z,
    )
