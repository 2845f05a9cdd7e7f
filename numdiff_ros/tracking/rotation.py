"""Unwraps a target's orientation into an angle that can be differentiated.

The turns from one orientation to the next are summed as rotation vectors along the frame's axes:
θₖ = θₖ₋₁ + log(Rₖ Rₖ₋₁ᵀ). Then θ' is the angular velocity, and no angle wraps or has a pole.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.sensing.samples import NANOSECONDS, Quaternion, Vector

FLIP_TOLERANCE = math.pi / 4  # rad from an exact half turn, within which a box has only flipped
NEAR_UNSET = 0.1  # rad. From nearer, a turn to exactly (0, 0, 0, 1), which is a message's default, may be real.
NO_TURN = (0.0, 0.0, 0.0)
_HALF_TURNS = [Pose(orientation=quaternion) for quaternion in ((0, 0, 1, 0), (0, 1, 0, 0), (1, 0, 0, 0))]


class Rotation:
    """One target's newest orientation, as it was `given` and as an `attitude` in the continuous frame."""

    def __init__(self, given: Quaternion, attitude: Pose, time_ns: int) -> None:
        self.given = given
        self.angle: Vector = NO_TURN  # θ, in rad
        self.rate: Sequence[float] = NO_TURN  # its estimate in rad/s, or zero while there is none
        self._attitude = attitude  # with any flip undone
        self._time_ns = time_ns

    def update(self, given: Quaternion, attitude: Pose, time_ns: int, timeout: float) -> bool:
        """Add the turn to a new orientation to `angle`. Return False, and stay, if that was left unset."""
        elapsed = (time_ns - self._time_ns) / NANOSECONDS
        predicted = [rate * elapsed for rate in self.rate] if abs(elapsed) <= timeout else NO_TURN
        back, undo_predicted = self._attitude.inverse(), _turn_by([-part for part in predicted])

        def residual(candidate: Pose) -> float:
            return math.hypot(*_rotation_vector(undo_predicted @ candidate @ back))

        off = residual(attitude)
        has_become_default = given == IDENTITY.orientation and given != self.given
        if has_become_default and min(off, math.hypot(*_rotation_vector(attitude @ back))) > NEAR_UNSET:
            return False
        if off > math.pi - FLIP_TOLERANCE:
            unflipped = min((attitude @ half_turn for half_turn in _HALF_TURNS), key=residual)
            attitude = unflipped if residual(unflipped) < FLIP_TOLERANCE else attitude
        x, y, z = _rotation_vector(attitude @ back, predicted)
        self.angle = self.angle[0] + x, self.angle[1] + y, self.angle[2] + z
        self.given, self._attitude, self._time_ns = given, attitude, time_ns
        return True


def _rotation_vector(turn: Pose, near: Sequence[float] = NO_TURN) -> Vector:
    """Return the axis times the angle, with as many whole turns as bring it nearest to `near`."""
    x, y, z, w = turn.orientation
    if not (sine := math.hypot(x, y, z)):
        return NO_TURN
    angle = 2 * math.atan2(sine, w)
    wanted = (x * near[0] + y * near[1] + z * near[2]) / sine
    scale = (angle + math.tau * round((wanted - angle) / math.tau)) / sine
    return scale * x, scale * y, scale * z


def _turn_by(vector: Sequence[float]) -> Pose:
    if not (angle := math.hypot(*vector)):
        return IDENTITY
    x, y, z = (part * math.sin(angle / 2) / angle for part in vector)
    return Pose(orientation=(x, y, z, math.cos(angle / 2)))
