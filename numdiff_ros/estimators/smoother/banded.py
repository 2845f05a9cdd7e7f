"""Weighted least squares in which each equation touches only a few neighbouring unknowns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dtbtrs

from numdiff_ros.estimators.base import Array


@dataclass
class Rows:
    """n linear forms of the unknowns x: form i is Σₖ factors[i, k] · x[first[i] + offsets[k]]."""

    first: Array  # (n,)
    offsets: tuple[int, ...]  # rising
    factors: Array  # (n, offsets)

    @cached_property
    def _columns(self) -> Array:
        return self.first[:, None] + self.offsets

    def of(self, unknowns: Array) -> Array:
        """Return the values of the forms, (n,)."""
        return np.einsum("nk,nk->n", self.factors, unknowns.take(self._columns))

    def variance(self, inverse: Array) -> Array:
        """Return the variances of the forms, (n,), from `Solution.inverse`."""
        total = np.zeros(len(self.first))
        for i, offset in enumerate(self.offsets):
            near = inverse[np.subtract(self.offsets[i:], offset)].take(self.first + offset, axis=1)
            near[0] /= 2
            total += 2 * self.factors[:, i] * np.einsum("kn,nk->n", near, self.factors[:, i:])
        return total

    @cached_property
    def log_determinant(self) -> float:
        """The log determinant of AᵀA, where each form brings in one new unknown by its last nonzero factor."""
        newest = self.factors[np.arange(len(self.first)), -1 - (self.factors[:, ::-1] != 0).argmax(axis=1)]
        return float(np.log(newest**2).sum())

    def normal_matrix(self, weights: Array, shape: tuple[int, int]) -> Array:
        """Return AᵀWA as LAPACK keeps a lower band: entry [d, i] is that of row i + d and column i."""
        band = np.zeros(shape)
        for i, offset in enumerate(self.offsets):
            weighted = weights * self.factors[:, i]
            columns = self.first + offset
            for j, other_offset in enumerate(self.offsets[i:], i):
                band[other_offset - offset] += np.bincount(columns, weighted * self.factors[:, j], shape[1])
        return band

    def normal_vector(self, weighted_values: Array, size: int) -> Array:
        """Return AᵀWy, (size,), from the values Wy."""
        return np.bincount(self._columns.ravel(), (self.factors * weighted_values[:, None]).ravel(), size)


class Solution:
    """Solves banded normal equations. It raises LinAlgError where rounding has left them indefinite."""

    def __init__(self, band: Array, vector: Array) -> None:
        self._cholesky = cholesky_banded(band, lower=True, check_finite=False)
        self.unknowns = cho_solve_banded((self._cholesky, True), vector, check_finite=False)

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._cholesky[0]).sum())

    @cached_property
    def inverse(self) -> Array:
        """The unknowns' covariance Σ within the band, kept as the matrix is.

        With the matrix as L D Lᵀ, Takahashi's equations are Σ[i, j] = δᵢⱼ / D[i] − Σₖ L[k, i] Σ[k, j], for j ≥ i and
        k > i. They are triangular and banded in the entries of Σ, so LAPACK solves them with no loop of ours.
        """
        width, size = self._cholesky.shape
        bandwidth = width - 1
        unit_lower = self._cholesky / self._cholesky[0]
        equations = np.zeros((size, width, bandwidth**2 + 1))
        for j in range(width):
            for k in range(1, width):
                equations[: size - max(j, k), j, min(j, k) * width + abs(k - j) - j] = unit_lower[k, : size - max(j, k)]
        known = np.zeros((size, width))
        known[:, 0] = self._cholesky[0] ** -2
        entries, _ = dtbtrs(equations.reshape(size * width, -1).T, known.reshape(-1, 1), "L", "T", "U")
        return entries.reshape(size, width).T.copy()
