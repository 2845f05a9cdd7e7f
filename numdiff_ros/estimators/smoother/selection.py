"""Selects the motion model, the noise model and their variances for a whole stretch, by marginal likelihood."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother.constants import WHITE, Constants, NoiseModel
from numdiff_ros.estimators.smoother.prescreen import Screening
from numdiff_ros.estimators.smoother.spline import Resonance, Spline

# The flexibility is the inverse of a smoothing parameter, with no unit: the variance of the jerk equations over that
# of the sample equations, each for unknowns of the same size.
LEAST_FLEXIBILITY = 1e-12  # below it, the equations lose more digits than a double has to spare
FLEXIBILITIES = np.geomspace(1e-11, 10, 7)  # the coarse search, from nearly a line to nearly an interpolation
REFINING_FLEXIBILITY = 0.02  # beyond it the path bends within a knot, so the knots are too far apart
REFINEMENT = 3  # the factor by which they then move closer, so that few repeats reach the sample interval
KNOTS_PER_CYCLE = 10  # of an oscillation: the spline's velocity is then good to 0.2 % and its acceleration to 2 %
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
    times: Array, positions: Array, screening: Screening, frequencies: list[float], spacing: float, constants: Constants
) -> list[tuple[float, Candidate]]:
    """Return the likeliest abrupt, smooth and oscillating model with their weights, but none that hardly counts.

    An oscillation has one of the `frequencies`, in rad/s.
    The knots are `spacing` seconds apart, or closer if the motion is too quick for that.
    """

    def likeliest(splines: Iterable[Spline], noise_models: Iterable[NoiseModel]) -> Candidate:
        searches = (_Search(spline, positions, screening, constants) for spline in splines)
        return _best([search.best(noise_model) for search in searches for noise_model in dict.fromkeys(noise_models)])

    abrupt = likeliest([Spline(times, spacing, constants.abrupt)], (WHITE, *constants.coloured))
    if abrupt.flexibility > REFINING_FLEXIBILITY and spacing > 2 * np.median(np.diff(times)):
        return select_models(times, positions, screening, frequencies, spacing / REFINEMENT, constants)
    noise_models = [WHITE, abrupt.noise_model]
    smooth = likeliest((Spline(times, spacing, motion) for motion in constants.smooth), noise_models)
    candidates = [abrupt, smooth]
    scores = [abrupt.score, smooth.score - constants.smooth_penalty]
    if frequencies:
        if len(frequencies) > 1:  # a bias would take in whatever the resonators are not tuned to
            noise_models = [WHITE]
        # A second peak may be a second tone, or chance, or the same tone after a drift.
        tunings = [*((frequency,) for frequency in frequencies), tuple(frequencies[:2])]
        motions = map(Resonance, dict.fromkeys(tunings))
        candidates.append(likeliest((_resonant(times, spacing, motion) for motion in motions), noise_models))
        scores.append(candidates[-1].score)  # the wide prior of its start is penalty enough
    weights = np.exp((np.array(scores) - max(scores)) / constants.temperature)
    weights[weights < LEAST_WEIGHT * weights.sum()] = 0
    return [pair for pair in zip(weights / weights.sum(), candidates, strict=True) if pair[0]]


def _resonant(times: Array, spacing: float, motion: Resonance) -> Spline:
    """Return the spline of an oscillating motion, whose knots are close enough to follow it."""
    return Spline(times, min(spacing, math.tau / max(motion.frequencies) / KNOTS_PER_CYCLE), motion)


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
        ratio = max(self._unit * flexibility, self._spline.least_density(1.0))
        try:
            score, noise = self._likelihood(ratio)
        except LinAlgError:
            score = -math.inf
            noise = self._rough_variance
        constants = self._constants
        duration = self._spline.intervals * self._spline.spacing
        excess = min(max(math.log(ratio * noise / constants.usual_density), 0), constants.largest_density_excess)
        if not isinstance(self._spline.motion, Resonance):  # a peak is evidence of motion, however much jerk it has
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
