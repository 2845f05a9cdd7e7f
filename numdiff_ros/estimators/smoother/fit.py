"""Smooths a stretch of one axis, with a jerk density and noise variances that are estimated locally."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import LinAlgError
from scipy.ndimage import gaussian_filter1d

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother.banded import Rows, Solution
from numdiff_ros.estimators.smoother.constants import Constants
from numdiff_ros.estimators.smoother.model_error import model_error
from numdiff_ros.estimators.smoother.oscillations import find_oscillations, unfollowed_variance
from numdiff_ros.estimators.smoother.prescreen import prescreen
from numdiff_ros.estimators.smoother.selection import LEAST_FLEXIBILITY, Candidate, density_unit, select_models

LOCAL_DENSITY_RATIO = 30.0  # a part of a stretch may always reach this many times its density, as a manoeuvre does
FEW_SAMPLES = 6.0  # as in Student's t: with so many to spare, the uncertainty of the noise doubles a variance
LEAST_SHARE = 1e-4  # of an equation's redundancy, and of one noise variance in the other: rounding decides below it
SOLVING_ATTEMPTS = 10  # each raises the least density a hundredfold, so these span all the digits of a double


def fit(times: Array, positions: Array, at: Array, spacing: float, constants: Constants) -> tuple[Array, Array, Array]:
    """Return the mean (n, 3), the covariance (n, 3, 3) and the noise variance (n,) `at` times among the samples."""
    screening = prescreen(times, positions)
    # The equations lose digits in proportion to the positions' size, so a line is taken out first.
    line = np.polyfit(times - times[0], positions, 1, w=1 / (1 + screening.outlier_distance) ** 2)
    detrended = positions - np.polyval(line, times - times[0])
    frequencies = find_oscillations(times, positions, screening)
    selected = select_models(times, detrended, screening, frequencies, spacing, constants)
    weights, candidates = zip(*selected, strict=True)
    models = [_Model(times, detrended, candidate, screening.least_sigma**2, constants) for candidate in candidates]
    means, covariances, noises = map(np.array, zip(*(model.states(at, frequencies) for model in models), strict=True))
    mean = np.tensordot(weights, means, 1)
    spreads = (means - mean)[..., None] * (means - mean)[..., None, :]
    mean[:, 0] += np.polyval(line, at - times[0])
    mean[:, 1] += line[0]
    covariance = np.tensordot(weights, covariances + _inflation(times, constants) * spreads, 1)
    return mean, covariance, np.tensordot(weights, noises, 1)


def _inflation(times: Array, constants: Constants) -> float:
    """Return the factor on a covariance that allows for the variances behind it being estimates."""
    return constants.inflation * (1 + FEW_SAMPLES / (len(times) - 4))


class _Model:
    """One selected candidate, whose variances are re-estimated in rounds so that they vary with time."""

    def __init__(
        self, times: Array, positions: Array, candidate: Candidate, least: float, constants: Constants
    ) -> None:
        self._times = times
        self._positions = positions
        self._least_variance = least
        self._constants = constants
        self._spline = candidate.spline
        self._biases = candidate.spline.biases(candidate.noise_model.correlation_time)
        self._noise = candidate.noise
        self._variances = candidate.variances
        self._bias = np.full(len(self._biases.first), candidate.bias)
        self._density = np.full(candidate.spline.intervals, max(candidate.density, constants.smallest_density))
        self._largest_density = max(constants.largest_density, LOCAL_DENSITY_RATIO * candidate.density)
        self._solve()
        for _ in range(constants.rounds):
            self._learn()
            self._solve()

    def states(self, at: Array, frequencies: list[float]) -> tuple[Array, Array, Array]:
        """Return what `fit` does. The covariance covers what the path has missed of oscillations at `frequencies`."""
        times, spline = self._times, self._spline
        residuals = self._positions - spline.path(times, 0).of(self._solution.unknowns)
        noise = self._noise + np.interp(times, spline.middles, self._bias[1:-2])
        factor, unseen = model_error(times, residuals, self._noise, noise, self._constants)
        missed = np.zeros((len(at), 3))
        for frequency in frequencies:
            variance = np.interp(at, times, unfollowed_variance(times, residuals, noise, frequency))
            missed = np.maximum(missed, np.outer(variance, frequency ** np.array([0, 2, 4])))
        missed[:, 1] += np.interp(at, times, unseen)
        mean, covariance = spline.states(self._solution, at)
        covariance = factor * _inflation(times, self._constants) * covariance + missed[..., None] * np.eye(3)
        return mean, covariance, np.interp(at, times, noise)

    def _solve(self) -> None:
        spline = self._spline
        band = spline.samples.normal_matrix(1 / self._variances, spline.shape)
        band += self._biases.normal_matrix(1 / self._bias, spline.shape)
        vector = spline.samples.normal_vector(self._positions / self._variances, spline.shape[1])
        noise = float(np.median(self._noise))
        least = max(density_unit(spline) * LEAST_FLEXIBILITY * noise, spline.least_density(noise))
        for _ in range(SOLVING_ATTEMPTS):
            self._density = np.maximum(self._density, least)
            whole = band + spline.jerks.normal_matrix(1 / self._density, spline.shape)
            try:
                self._solution = spline.solve(whole, vector, self._density[0])
                return
            except LinAlgError:
                least = 100 * self._density.min()
        raise LinAlgError("the smoother's equations have no solution")

    def _learn(self) -> None:
        """Set each variance to the sum of its equations' squared residuals nearby, over their redundancy."""
        spline, constants, solution = self._spline, self._constants, self._solution
        residuals, redundancy = _residuals(spline.samples, solution, self._variances, self._positions)
        jerks, jerk_redundancy = _residuals(spline.jerks, solution, self._density)
        biases, bias_redundancy = _residuals(self._biases, solution, self._bias)

        inlier_weight = self._noise / self._variances
        noise = _local_variance(
            inlier_weight**2 * residuals**2,
            inlier_weight * redundancy,
            constants.noise_window,
            constants.noise_prior_dof,
        )
        bias = _local_variance(
            biases**2, bias_redundancy, constants.bias_window / spline.spacing, constants.bias_prior_dof
        )
        self._bias = np.maximum(bias, max(LEAST_SHARE * np.median(noise), self._least_variance / 2))
        self._noise = np.maximum(noise, max(LEAST_SHARE * np.median(bias), self._least_variance / 10))

        # The residual is a leave-one-out one, so that an outlier cannot hide by pulling the path.
        left_out_variance = self._noise + self._variances * (1 - redundancy) / redundancy
        normalised_squares = (residuals / redundancy) ** 2 / left_out_variance
        self._variances = self._noise * np.maximum(normalised_squares / constants.outlier_sigmas**2, 1) ** 3

        response = 1 / (3 * jerk_redundancy.mean())  # in knots
        density = _local_variance(jerks**2, jerk_redundancy, constants.jerk_window * response, constants.jerk_prior_dof)
        self._density = np.clip(density, constants.smallest_density, self._largest_density)


def _residuals(rows: Rows, solution: Solution, variances: Array, values: Array | float = 0.0) -> tuple[Array, Array]:
    """Return each equation's residual, and its redundancy: the share of its variance that shows in the residual."""
    redundancy = 1 - rows.variance(solution.inverse) / variances
    return rows.of(solution.unknowns) - values, np.clip(redundancy, LEAST_SHARE, 1)


def _local_variance(squares: Array, redundancy: Array, window: float, prior_dof: float) -> Array:
    """Return Σ squares / Σ redundancy under a Gaussian window of σ `window`, shrunk towards its typical value."""
    window = min(window, len(squares) / 2)
    area = math.sqrt(2 * math.pi) * max(window, 0.4)
    near_squares, near_redundancy = area * gaussian_filter1d(np.array([squares, redundancy]), window, truncate=3.0)
    unshrunk = near_squares / near_redundancy
    typical = math.exp(np.log(np.maximum(unshrunk, 1e-30)).mean())
    return (near_squares + prior_dof * typical) / (near_redundancy + prior_dof)
