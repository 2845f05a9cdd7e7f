"""Selects the motion model, the noise model and their variances for a whole stretch, by marginal likelihood."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother.constants import WHITE, Constants, NoiseModel
from numdiff_ros.estimators.smoother.prescreen import Screening
from numdiff_ros.estimators.smoother.spline import Spline

# The flexibility is the inverse of a smoothing parameter, with no unit: the variance of the jerk equations over that
# of the sample equations, each for unknowns of the same size.
LEAST_FLEXIBILITY = 1e-12  # below it, the equations lose more digits than a double has to spare
FLEXIBILITIES = np.geomspace(1e-11, 10, 7)  # the coarse search, from nearly a line to nearly an interpolation
REFINING_FLEXIBILITY = 0.02  # beyond it the path bends within a knot, so the knots are too far apart
REFINEMENT = 3  # the factor by which they then move closer, so that few repeats reach the sample interval
LEAST_WEIGHT = 0.05  # a model with less is not worth fitting
OUTLIER_SPREAD = 10.0  # an outlier's σ over its distance, which leaves it next to no pull on the path
SHORTEST_DURATION = 2.0  # s: a shorter stretch pays the density penalty for this long, or it would be nearly free


class Candidate(NamedTuple):
    """A motion model and a noise model, with their likeliest variances."""

    score: float  # the log likelihood, less the penalties
    spline: Spline
    noise_model: NoiseModel
    flexibility: float
    noise: Array  # (n,) m²: of the white noise
    variances: Array  # (n,) m²: the same, but far larger for outliers
    bias: float  # m²: of the bias
    density: float  # m²/s⁵: of the jerk


def select_models(
    times: Array, positions: Array, screening: Screening, spacing: float, constants: Constants
) -> list[tuple[float, Candidate]]:
    """Return the likeliest abrupt and smooth model, each with its weight, or one of them if it dominates.

    The knots are `spacing` seconds apart, or closer if the motion is too quick for that.
    """
    search = _Search(Spline(times, spacing, constants.abrupt), positions, screening, constants)
    abrupt = _best([search.best(noise_model) for noise_model in (WHITE, *constants.coloured)])
    if abrupt.flexibility > REFINING_FLEXIBILITY and spacing > 2 * np.median(np.diff(times)):
        return select_models(times, positions, screening, spacing / REFINEMENT, constants)
    smooth_candidates = []
    for motion in constants.smooth:
        search = _Search(Spline(times, spacing, motion), positions, screening, constants)
        smooth_candidates += [search.best(noise_model) for noise_model in dict.fromkeys((WHITE, abrupt.noise_model))]
    smooth = _best(smooth_candidates)
    lead = smooth.score - abrupt.score - constants.smooth_penalty
    smooth_weight = (1 + math.tanh(lead / constants.temperature / 2)) / 2
    if LEAST_WEIGHT < smooth_weight < 1 - LEAST_WEIGHT:
        return [(1 - smooth_weight, abrupt), (smooth_weight, smooth)]
    return [(1.0, smooth if smooth_weight > 0.5 else abrupt)]


def density_unit(spline: Spline) -> float:
    """Return the jerk density over the noise variance at a flexibility of 1, in 1/s⁵."""
    return float(abs(spline.jerks.factors[-1]).sum()) ** 2 * spline.intervals / len(spline.samples.first)


def _best(candidates: list[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)


class _Search:
    """Scores candidates on one spline. Variances are relative to the white noise's, which then has a closed form."""

    def __init__(self, spline: Spline, positions: Array, screening: Screening, constants: Constants) -> None:
        self._spline = spline
        self._positions = positions
        self._constants = constants
        self._least_variance = screening.least_sigma**2
        self._rough_variance = float(np.median(screening.noise_sigma)) ** 2
        self._noise_profile = np.maximum(screening.noise_sigma**2 / (2 * self._rough_variance), 1)
        self._weights = 1 / (
            self._noise_profile + (OUTLIER_SPREAD * screening.outlier_distance) ** 2 / self._rough_variance
        )
        self._sample_band = spline.samples.normal_matrix(self._weights, spline.shape)
        self._jerk_band = spline.jerks.normal_matrix(np.ones(spline.intervals), spline.shape)
        self._vector = spline.samples.normal_vector(self._weights * positions, spline.shape[1])
        self._unit = density_unit(spline)

    def best(self, noise_model: NoiseModel) -> Candidate:
        """Return the likeliest flexibility's candidate, from a coarse search and a step to either side of its best."""
        self._noise_model = noise_model
        self._biases = self._spline.biases(noise_model.correlation_time)
        weights = np.full(len(self._biases.first), 1 / noise_model.ratio)
        self._sensor_band = self._sample_band + self._biases.normal_matrix(weights, self._spline.shape)
        coarse = _best(list(map(self._candidate, FLEXIBILITIES)))
        step = (FLEXIBILITIES[1] / FLEXIBILITIES[0]) ** (1 / 3)
        return _best([coarse, self._candidate(coarse.flexibility / step), self._candidate(coarse.flexibility * step)])

    def _candidate(self, flexibility: float) -> Candidate:
        ratio = self._unit * flexibility
        try:
            score, noise = self._likelihood(ratio)
        except LinAlgError:
            score = -math.inf
            noise = self._rough_variance
        constants = self._constants
        duration = self._spline.intervals * self._spline.spacing
        excess = min(max(math.log(ratio * noise / constants.usual_density), 0), constants.largest_density_excess)
        score -= constants.density_penalty * max(duration, SHORTEST_DURATION) * excess
        if self._noise_model is not WHITE:
            score -= constants.colour_penalty
        return Candidate(
            score,
            self._spline,
            self._noise_model,
            flexibility,
            noise=noise * self._noise_profile,
            variances=noise / self._weights,
            bias=noise * self._noise_model.ratio,
            density=noise * ratio,
        )

    def _likelihood(self, ratio: float) -> tuple[float, float]:
        """Return the log likelihood and the white noise's variance in m². `ratio` is the jerk density over that."""
        spline, biases, noise_model = self._spline, self._biases, self._noise_model
        solution = spline.solve(
            self._sensor_band + self._jerk_band / ratio,
            self._vector,
            ratio * self._rough_variance,
            self._rough_variance,
        )
        fitted, jerks, bias = (rows.of(solution.unknowns) for rows in (spline.samples, spline.jerks, biases))
        squares = (
            self._weights @ (fitted - self._positions) ** 2 + jerks @ jerks / ratio + bias @ bias / noise_model.ratio
        )
        degrees_of_freedom = len(fitted) - 2
        noise = max(squares / degrees_of_freedom, self._least_variance / (1 + noise_model.ratio))
        motion_term = len(jerks) * math.log(ratio) - spline.jerks.log_determinant
        sensor_term = len(bias) * math.log(noise_model.ratio) - biases.log_determinant
        start_term = math.log(spline.start_variance(ratio * self._rough_variance))
        deviance = degrees_of_freedom * math.log(noise) + squares / noise + solution.log_determinant
        return -(deviance + motion_term + sensor_term + start_term) / 2, noise
