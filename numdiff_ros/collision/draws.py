"""Draws states from their covariance, on a fixed lattice.

So the same estimate always gives the same result, with a third of the error of random draws.
"""

from __future__ import annotations

from functools import cache
from statistics import NormalDist

import numpy as np

from numdiff_ros.estimators.base import Array

DRAWS, FEW_DRAWS = 251, 61  # for a probability that is published, and for one that is only held against a threshold
# Each step in turn is the one that spreads the points most evenly beside those before it.
LATTICE_STEPS = {
    DRAWS: (1, 70, 119, 32, 43, 18, 77, 92, 47, 81, 115, 15, 56, 58, 10, 24, 103, 65),
    FEW_DRAWS: (1, 18, 28, 13, 8, 22, 3, 24, 16, 6, 10, 19, 2, 25, 29, 15, 27, 4),
}
TYPICAL_WEIGHTS = np.array([1.0, 2.0, 2.0])  # of position, velocity and acceleration in the position two seconds on


def draw_states(mean: Array, covariance: Array, count: int, of_host: bool = False) -> Array:
    """Return (n · count, 3, 3) from (n, 3, 3) and (n, 3, 3, 3), with the draws of each body side by side.

    Each axis's main direction of error gets the lattice's best spread coordinates, and the host has its own. A count
    of 1 gives the means.
    """
    if count == 1:
        return mean
    variances, directions = np.linalg.eigh(covariance * np.outer(TYPICAL_WEIGHTS, TYPICAL_WEIGHTS))
    root = directions * np.sqrt(np.maximum(variances, 0))[..., None, :] / TYPICAL_WEIGHTS[:, None]
    states = mean[..., None] + root @ _standard_draws(count)[int(of_host)]
    return np.moveaxis(states, -1, 1).reshape(-1, 3, 3)


@cache
def _standard_draws(count: int) -> Array:
    """Return (target or host, axes, 3, draws) of a unit normal, with the main direction last, where `eigh` puts it."""
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    draws = quantiles[(np.outer(LATTICE_STEPS[count], np.arange(count)) + count // 2) % count]
    return draws.reshape(3, 2, 3, count)[::-1].transpose(1, 2, 0, 3)
