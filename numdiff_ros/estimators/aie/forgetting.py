"""Variable-rate forgetting with exponential resetting, for the RLS of Algorithm 1.

Verma, Lai and Bernstein propose the pair in arXiv:2309.16159, of which only the opening was at hand. These are the
standard forms: an F-test on the errors of RLS sets the rate, and what is forgotten is replaced by the regularisation.
"""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array

SHORT_WINDOW, LONG_WINDOW = 20, 80  # steps; enough for a variance to about 30 % and 15 %
CRITICAL_RATIO = 2.115  # the 99 % point of the F distribution with those degrees of freedom
# The long window holds the short one, so the ratio is at most 4, and λ at least 0.79.
FORGETTING_GAIN = 0.5


def variable_forgetting_factor(squared_errors: Array, count: Array) -> Array:
    """Return λ = 1 / (1 + gain · max(√F − √F_critical, 0)), (n,), with F the short window's mean over the long one's.

    `squared_errors` is (n, LONG_WINDOW), newest first. Nothing is forgotten until `count`, (n,), errors fill it.
    """
    ratio = squared_errors[:, :SHORT_WINDOW].mean(1) / np.maximum(squared_errors.mean(1), np.finfo(float).tiny)
    excess = np.maximum(np.sqrt(ratio) - np.sqrt(CRITICAL_RATIO), 0)
    return np.where(count >= LONG_WINDOW, 1 / (1 + FORGETTING_GAIN * excess), 1.0)


def reset_towards(covariance: Array, regularisation: Array, forgetting_factor: Array) -> None:
    """Set P⁻¹ ← λ P⁻¹ + (1 − λ) R_θ in place, for P of (n, l, l). Unlike P / λ, this keeps P below R_θ⁻¹."""
    index = np.flatnonzero(forgetting_factor < 1)
    if index.size:
        old = covariance[index]
        kept = forgetting_factor[index, None, None]
        new = np.linalg.solve(kept * np.eye(old.shape[1]) + (1 - kept) * regularisation[index, None, None] * old, old)
        covariance[index] = (new + new.swapaxes(1, 2)) / 2  # forgetting would magnify any rounding off the symmetry
