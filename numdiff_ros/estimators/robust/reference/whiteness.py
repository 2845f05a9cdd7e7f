"""A whiteness test on the combined residual, which detects motion that no mode follows.

The noise estimate absorbs such motion, so the size of the residuals looks right. Their correlation does not: a filter
whose model is right leaves white residuals, even under correlated noise, and unmodelled motion leaves smooth ones.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.constants import Constants


class Whiteness(ChannelState):
    """Running statistics of the normalised residual z / √S. Every array is (n,)."""

    def __init__(self, interval: Array) -> None:
        self.previous = np.zeros_like(interval)  # the last normalised residual
        self.consistency = np.ones_like(interval)  # its mean square, which is the mean NIS
        self.autocovariance = np.zeros_like(interval)  # the mean of its product with the one before
        self.interval = interval.copy()  # s: the mean interval
        self.correlated_span = np.zeros_like(interval)  # averaging windows for which the correlation has been high

    def record(self, constants: Constants, interval: Array, normalised: Array) -> None:
        """Add the `normalised` residual of a sample that came after `interval` seconds."""
        rate = _averaging_rate(constants, interval)
        normalised = normalised.clip(-constants.largest_normalised_residual, constants.largest_normalised_residual)
        self.consistency += rate * (normalised**2 - self.consistency)
        self.autocovariance += rate * (normalised * self.previous - self.autocovariance)
        self.interval += rate * (interval - self.interval)
        self.previous = normalised

    def correlation(self, constants: Constants) -> Array:
        """Return the correlation ρ of successive residuals, limited to 0 ≤ ρ < 1."""
        correlation = self.autocovariance / (self.consistency + constants.quiet_consistency)
        return correlation.clip(0, constants.largest_correlation)

    def test_for_unmodelled_motion(self, constants: Constants, interval: Array, residual_variance: Array) -> Array:
        """Advance the test, and return the variance of the missed position, velocity and acceleration, (n, 3).

        It is zero until the residuals have been correlated for long.
        """
        correlation = self.correlation(constants)
        is_correlated = correlation > constants.too_fast_correlation
        self.correlated_span = np.where(is_correlated, self.correlated_span + _averaging_rate(constants, interval), 0.0)
        has_lasted = self.correlated_span > constants.too_fast_span
        period = np.where(has_lasted, self.interval, 1)
        velocity_variance = self.autocovariance * residual_variance * (constants.unmodelled_speed_factor / period) ** 2
        # An oscillation at ω has ρ = cos ωT, and each of its derivatives is ω times the one before.
        acceleration_variance = velocity_variance * 2 * (1 - correlation) / period**2
        is_too_fast = has_lasted & (velocity_variance > constants.slowest_unmodelled_speed**2)
        variances = np.column_stack([residual_variance, velocity_variance, acceleration_variance])
        return np.where(is_too_fast[:, None], variances, 0.0)


def _averaging_rate(constants: Constants, interval: Array) -> Array:
    """Return the weight of one sample in the running means."""
    return np.minimum(interval / constants.averaging_time, 1 / constants.averaged_samples)
