"""Watches the blended residual for motion that the hypotheses do not follow.

The noise estimate swallows such motion, so the size of the residual looks right. Its shape does not: successive changes
of white noise are correlated by −1/2, those of a wandering bias by 0 at most, and those of a motion by nearly 1.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState

AVERAGING_RATE = 0.03  # a sample: chance then moves a correlation by about 0.12
LARGEST_SURPRISE = 16.0  # z² / S is cut off here, so that one wild point does not fill the averages
SMOOTH_CORRELATION = 0.4  # above what a tracker's own smoothing gives its errors
SLOWEST_MISSED_SPEED = 0.2  # m/s: less is not worth a warning
MISSED_VARIANCE_RATIO = 4.0  # of the unfollowed velocity's variance to the excess that is measured, noise allowed for


class Fit(ChannelState):
    """Recent statistics of the residual."""

    channel_axis = -1

    def __init__(self, count: int) -> None:
        self.residual = np.zeros(count)
        self.limited = np.zeros(count)  # the residual, cut off
        self.limited_change = np.zeros(count)
        self.averages = np.zeros((3, count))  # z² / S; the smooth excess of the change, m²; the interval, s
        self.averages[0] = 1

    @property
    def consistency(self) -> Array:
        """(n,): the recent mean of z² / S."""
        return self.averages[0]

    def record(self, interval: float | Array, residual: Array, surprise: Array) -> tuple[Array, Array]:
        """Take in a residual. Returns its change, and its scatter: 0 if it repeats the last, up to 1 if unrelated."""
        change = residual - self.residual
        scatter = np.minimum(change / (np.hypot(residual, self.residual) + 1e-12), 1)
        scatter = np.minimum(scatter * scatter, 1)
        kept = LARGEST_SURPRISE / np.maximum(surprise, LARGEST_SURPRISE)
        limited = residual * np.sqrt(kept)
        limited_change = limited - self.limited
        newest = np.empty_like(self.averages)
        newest[0] = surprise * kept
        newest[1] = limited_change * (self.limited_change - SMOOTH_CORRELATION * limited_change)
        newest[2] = interval
        self.averages = self.averages + AVERAGING_RATE * (newest - self.averages)
        self.residual, self.limited, self.limited_change = residual, limited, limited_change
        return change, scatter

    def missed_motion(self, velocity_variance: Array, residual_variance: Array) -> Array | None:
        """(3, n): the variance of the position, velocity and acceleration that go unfollowed; None if none do."""
        _, excess, interval = self.averages
        if not np.count_nonzero(excess > 0):
            return None
        velocity = MISSED_VARIANCE_RATIO * excess / interval**2
        velocity *= velocity > np.maximum(velocity_variance, SLOWEST_MISSED_SPEED**2)
        if not velocity.any():
            return None
        # In an oscillation each derivative is larger than the one before by the same factor.
        return np.array([residual_variance * (velocity > 0), velocity, velocity**2 / residual_variance])
