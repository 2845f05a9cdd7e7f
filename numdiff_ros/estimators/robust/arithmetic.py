"""Quick forms of common operations. For one target, a step's time is almost all NumPy's overhead for each call."""

from __future__ import annotations

import functools

import numpy as np

from numdiff_ros.estimators.base import Array


def constant(value: float) -> Array:
    """A number for use in every step. NumPy combines an array with this in a third of the time that a float takes."""
    return np.array(value, float)


ONE = constant(1)
_ones = functools.cache(np.ones)


def total(terms: Array) -> Array:
    """The sum of (k, n) over its first axis."""
    return _ones(len(terms)).dot(terms)


def totals(terms: Array) -> Array:
    """The sum of (f, k, n) over its middle axis."""
    return _ones(terms.shape[1]) @ terms


def product(matrix: Array, vectors: Array) -> Array:
    """(i, j, ·) times (..., j, n), where the matrix is one for all channels, or one for each."""
    if matrix.shape[-1] == 1:
        return matrix[..., 0] @ vectors
    return np.einsum("ijn,...jn->...in", matrix, vectors)


def limit(values: Array, lowest: Array, highest: Array) -> Array:
    """As `np.clip`."""
    return np.minimum(np.maximum(values, lowest), highest)
