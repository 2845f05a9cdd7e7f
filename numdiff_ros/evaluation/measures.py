"""These error measures all reduce the first axis of their arrays, along which time runs."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array

SIGMAS_95 = 1.96  # to either side, for 95 % of a normal error


def rmse(estimate: Array, truth: Array) -> Array:
    """Return the root-mean-square error, in the unit of the arguments."""
    return np.sqrt(np.mean(np.subtract(estimate, truth) ** 2, axis=0))


def relative_rmse(estimate: Array, truth: Array, delay: int = 1) -> Array:
    """Return the paper's ρ = sqrt(Σ (y[i] − ŷ[i − δ])² / Σ y[i − δ]²), from i = δ, or NaN if the truth is all zero.

    `estimate[i]` is the estimate *of* step i, and `delay` (δ) is the number of steps until it can be used: 1 for a
    causal method, to allow for its computation, and `half_window` + 1 for Savitzky–Golay.
    """
    usable = len(truth) - delay
    if delay < 0 or usable < 1:
        raise NumdiffError(f"the delay is {delay} steps, but must be at least 0 and below the {len(truth)} samples")
    truth_rms = rmse(truth[:usable], np.zeros(()))
    return rmse(estimate[:usable], truth[delay:]) / np.where(truth_rms > 0, truth_rms, np.nan)


def delay_floor(truth: Array, delay: int = 1) -> Array:
    """Return the ρ of an exact estimate that arrives `delay` steps late."""
    return relative_rmse(truth, truth, delay)


def coverage(estimate: Array, truth: Array, variance: Array, probability: float = 0.95) -> Array:
    """Return the share of errors inside the normal interval that should hold `probability` of them."""
    sigmas = NormalDist().inv_cdf((1 + probability) / 2)
    return np.mean(np.subtract(estimate, truth) ** 2 <= sigmas**2 * np.asarray(variance), axis=0)
