"""Widens the covariance by what the samples cannot show.

A body vibrates by less than the noise, and a real sensor's error drifts as slowly as the motion. Neither leaves a
residual, so no fit can measure them. Their sizes are empirical, from the recordings that docs/smoother.md names.
"""

from __future__ import annotations

import math

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother.constants import Constants

LAGS = (1, 2, 3, 4)  # samples: a tracker's internal cycle can hide the correlation at the first two
RESIDUAL_LIMIT = 3.0  # σ at which residuals are clipped, so that outliers do not dominate their correlation
LEAST_POWER = 0.1  # of the normalised residuals. Far smaller ones are rounding, whose correlation means nothing
# The first of each pair is what steady white noise stays below, and the second what most real sensors exceed.
CORRELATIONS = (0.1, 0.3)
NOISE_SPREADS = (0.15, 0.3)  # the standard deviation of log σ over time


def model_error(
    times: Array, residuals: Array, white: Array, noise: Array, constants: Constants
) -> tuple[float, Array]:
    """Return a factor on the covariance, and a variance in m²/s² to add to the velocity's at each of n `times`.

    `residuals` are in m. `noise` is the variance of the sensor's whole error in m², and `white` that of its white part.
    """
    unsteadiness = float(np.interp(np.log(noise).std() / 2, NOISE_SPREADS, (0, 1)))
    colour = float(np.interp(_correlation(residuals / np.sqrt(noise)), CORRELATIONS, (0, 1)))
    interval = (times[-1] - times[0]) / (len(times) - 1)
    vibration = np.minimum(white * (constants.vibration_gain * interval) ** 2, constants.largest_vibration**2)
    # What the fit has taken for white noise drifts too, on a sensor whose noise is not steady and white.
    drift = np.minimum(
        max(colour, unsteadiness) * white * interval * constants.drift_gain**2, constants.largest_drift**2
    )
    drift += unsteadiness * np.minimum(noise / constants.bias_drift_time**2, constants.largest_bias_drift**2)
    return 1 + unsteadiness * (constants.unsteady_inflation - 1), vibration + drift


def _correlation(normalised: Array) -> float:
    """Return the highest autocorrelation plus its standard error, since few samples cannot show noise to be white."""
    clipped = normalised.clip(-RESIDUAL_LIMIT, RESIDUAL_LIMIT)
    power = max(clipped @ clipped, LEAST_POWER * len(clipped))
    return max(clipped[lag:] @ clipped[:-lag] for lag in LAGS) / power + 1 / math.sqrt(len(clipped))
