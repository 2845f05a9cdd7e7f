"""Watches the blended residual for motion that the hypotheses do not follow.

The noise estimate swallows such motion, so the size of the residual looks right. Its shape does not: a filter whose
model is right leaves white residuals, even if the sensor's errors are correlated, and missed motion leaves smooth ones.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.arithmetic import constant, limit
from numdiff_ros.estimators.robust.model import VELOCITY

SCORE_RANGE = constant(-4), constant(4)  # z / √S is cut off here, so that one wild point does not fill the averages
REPEATED_MISS = constant(6.0)  # the product of two scores in a row that are both far out, on the same side
QUIET_CONSISTENCY = constant(0.1)  # residuals well below this mean z² / S are too small for their shape to matter
CORRELATION_RANGE = constant(0), constant(0.97)  # uneven intervals weigh the averages unevenly, which can give over 1
STRAINED_CORRELATION = constant(0.3)  # too much lag, if the motion is also more violent than the preset expects
STRAINED_WIDENING = 2.0  # the variance that is then added, over the stated one
TOO_FAST_CORRELATION = 0.7  # above what a manoeuvre's lag or a tracker's own smoothing leaves
MISSED_SHARE = 0.5  # of residual / interval: the velocity that goes unfollowed (0.4 to 0.6 on tones)
SLOWEST_MISSED_SPEED = 0.5  # m/s: less is not worth a warning


class Fit(ChannelState):
    """Recent statistics of the residual."""

    channel_axis = -1

    def __init__(self, count: int) -> None:
        self.score = np.zeros(count)  # the last z / √S
        # Of the score's square, its product with the one before, the interval, and the acceleration's square.
        self.averages = np.zeros((4, count))
        self.averages[0] = 1

    @property
    def consistency(self) -> Array:
        """(n,): the recent mean of z² / S."""
        return self.averages[0]

    def record(
        self, rate: Array, interval: float | Array, score: Array, acceleration: Array, in_run: Array | None
    ) -> Array:
        """Take in z / √S. Returns where it is scattered like noise, and no repeat of the last miss.

        Channels `in_run` count as a perfect fit: their misses have an explanation, and their own warning.
        """
        score = limit(score, *SCORE_RANGE)
        if in_run is not None:
            score[in_run] = 0
        newest = np.empty_like(self.averages)
        newest[0] = score * score
        newest[1] = product = score * self.score
        newest[2] = interval
        newest[3] = acceleration * acceleration
        self.averages += rate * (newest - self.averages)
        self.score = score
        scattered = product < REPEATED_MISS
        return scattered if in_run is None else scattered & ~in_run

    def correlation(self) -> Array:
        """(n,): ρ of successive residuals."""
        return limit(self.averages[1] / (self.averages[0] + QUIET_CONSISTENCY), *CORRELATION_RANGE)

    def missed_motion(
        self, correlation: Array, covariance: Array, residual_variance: Array, largest_acceleration: float
    ) -> Array | None:
        """(3, n): the variance of the position, velocity and acceleration that go unfollowed; None if none do."""
        lagging = correlation > STRAINED_CORRELATION
        if not np.count_nonzero(lagging):
            return None
        _, product, interval, squared_acceleration = self.averages
        strained = lagging & (squared_acceleration > largest_acceleration**2)
        smooth = correlation > TOO_FAST_CORRELATION
        if not (strained.any() or smooth.any()):
            return None
        stated = covariance.diagonal(0, 1, 2).T
        velocity = product * residual_variance * (MISSED_SHARE / np.where(smooth, interval, 1)) ** 2
        missed = smooth & (velocity > np.maximum(stated[VELOCITY], SLOWEST_MISSED_SPEED**2))
        # In an oscillation each derivative is larger than the one before by the same factor.
        oscillation = np.array([residual_variance, velocity, velocity**2 / residual_variance])
        return missed * oscillation + strained * STRAINED_WIDENING * stated
