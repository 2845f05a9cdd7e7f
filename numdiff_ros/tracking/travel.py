"""A track's direction of travel over the ground, which tells a stop from the start of a reverse."""

from __future__ import annotations

import math
from collections.abc import Iterable
from operator import mul

from numdiff_ros.sensing.samples import NANOSECONDS

MOVING_SIGMAS = 3.0  # of a speed, for its direction to count
LAST_MOMENT = 0.05  # s before a stop, from which sideways noise would hide the direction of the velocity
LINGERING_NS = NANOSECONDS  # that an estimated deceleration takes to fall to zero after an abrupt stop
LONGEST_SWING_NS = 3 * NANOSECONDS  # between the turning points of an oscillation; a car takes longer from stop to stop
FASTEST_OVERSHOOT = 3.0  # m/s that the estimate runs backwards after the hardest stop
REST_RADIUS, REST_SIGMAS = 0.05, 6.0  # m, plus so many times the noise: how far the estimate of a body at rest strays

Vector = list[float]
Motion = list[Vector]  # position, velocity and acceleration


class Travel:
    """At a stop the deceleration ends at once, but its estimate lingers, and reads as pulling away backwards.

    So a body that brakes to a stop is taken to stand, until its positions show that it has left the place. One that
    leaves backwards at once, as a pendulum does, is not taken to stand at a turning point soon after.
    """

    def __init__(self) -> None:
        self._motion: Motion = []  # at the newest sample
        self._direction: Vector = []  # a unit vector; empty while it is not known
        self._stop: tuple[int, Vector] | None = None  # the time and the place, while it lingers
        self._reversed_ns: float = -math.inf  # when it last left a stop backwards
        self._reverses = False  # whether it did so shortly before its newest sample or stop

    def update(self, time_ns: int, motion: Motion, velocity_variances: Vector, noise_variances: Vector) -> None:
        """Take in the estimate at a new sample."""
        self._motion = position, velocity, _ = motion
        speed = math.hypot(*velocity)
        if self._stop is None and self._has_stopped(motion):
            self._stop = time_ns, position
        if self._stop is not None:
            stop_ns, place = self._stop
            radius = REST_RADIUS + REST_SIGMAS * math.sqrt(max(noise_variances))
            has_left = speed > FASTEST_OVERSHOOT or math.dist(position, place) > radius
            if not has_left and time_ns - stop_ns <= LINGERING_NS:
                return
            self._reversed_ns = time_ns if has_left and _dot(velocity, self._direction) < 0 else -math.inf
            self._stop = None
            self._direction = []
        self._reverses = time_ns - self._reversed_ns <= LONGEST_SWING_NS
        # The variance along the velocity is Σ vᵢ² σᵢ² / v².
        if speed**4 > MOVING_SIGMAS**2 * _dot(velocity_variances, map(mul, velocity, velocity)):
            self._direction = [part / speed for part in velocity]

    @property
    def is_at_rest(self) -> bool:
        """Whether it had stopped by its newest sample."""
        return self._stop is not None

    def resting_place(self, forecast: Motion, horizon: float) -> Vector | None:
        """Return where it stands `horizon` seconds after the newest sample, if the `forecast` passes through a stop."""
        if self._reverses or not (self._stop or self._has_stopped(forecast)):
            return None
        position, velocity, acceleration = self._motion
        if self._stop:
            return position
        speed, deceleration = _dot(velocity, self._direction), -_dot(acceleration, self._direction)
        time = speed / deceleration if 0 < speed < deceleration * horizon else horizon
        return [p + time * (v + time * a / 2) for p, v, a in zip(position, velocity, acceleration, strict=True)]

    def _has_stopped(self, motion: Motion) -> bool:
        if not self._direction:
            return False
        _, velocity, acceleration = motion
        return _dot(velocity, self._direction) + LAST_MOMENT * min(_dot(acceleration, self._direction), 0) <= 0


def _dot(left: Vector, right: Iterable[float]) -> float:
    return sum(map(mul, left, right))
