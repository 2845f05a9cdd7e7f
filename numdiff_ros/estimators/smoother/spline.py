"""The smoother's model of one axis, as equations: position = cubic spline + a Gauss–Markov bias + white noise.

The unknowns alternate between the spline's coefficients and the bias, one of each a knot.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.estimators.smoother.banded import Rows, Solution

_PATH = (0, 2, 4, 6)  # the unknowns that give the path between two knots; the bias there is number 3
# The four B-splines of an interval, by powers of the way through it.
_BASIS = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_DERIVATIVE = np.diag([1.0, 2.0, 3.0], k=1)
SNAP_SCALE = 3.0  # 1/s: it gives the noise of a smooth motion the unit, and about the size, of an abrupt one's
START_SPEED_SIGMA = 100.0  # m/s about the line through the samples: it only keeps the equations regular
START_ACCELERATION_SIGMA = 3.0  # m/s², where the jerk itself allows no more
START_AMPLITUDE = 1.0  # m, of an oscillation: about the largest that is quick enough to pass for noise
# No tone is quite pure, nor its frequency quite known. So it may always drift, as a random walk, by so many σ of the
# noise within the stretch, or within so many cycles of a longer one.
LEAST_DRIFT = 0.7
DRIFT_CYCLES = 200
START_SLACK = 1e4  # σ of the first jerks over that of later ones, since a pure tone is large and yet hardly driven


class MotionModel(NamedTuple):
    """Says which quantity is white noise.

    It is a' + damping · a for an abrupt motion, or else (a'' + damping · a' + stiffness · a) / SNAP_SCALE.
    """

    is_abrupt: bool
    damping: float  # 1/s
    stiffness: float = 0.0  # 1/s²


class Resonance(NamedTuple):
    """A motion whose acceleration is white noise through an undamped resonator for each frequency, one after the other.

    Below the frequencies the acceleration's spectrum is flat, which leaves room for a slow motion as well.
    """

    frequencies: tuple[float, ...]  # rad/s


class Spline:
    """Knots every `spacing` seconds over the rising `times`, and three kinds of equation, each true up to its noise.

    samples   path + bias = the measured position
    jerks     what the motion model takes for white noise = 0, scaled to that noise's density
    biases    bias − what is left of the bias a knot earlier = 0, scaled to the variance of the bias
    """

    def __init__(self, times: Array, spacing: float, motion: MotionModel | Resonance) -> None:
        self.spacing = spacing
        self.motion = motion
        self._origin = times[0] - spacing / 2
        self.intervals = int((times[-1] - self._origin) / spacing) + 1
        self.middles = self._origin + spacing * (np.arange(self.intervals) + 0.5)
        path = self.path(times, 0)
        self.samples = Rows(path.first, (0, 2, 3, 4, 6), np.insert(path.factors, 2, 1.0, axis=1))
        self.jerks = self._resonators(motion) if isinstance(motion, Resonance) else self._jerks(motion)
        self.shape = (self.jerks.offsets[-1] + 1, 2 * (self.intervals + 3))
        self._start = [self.path(times[:1], order).factors[0] for order in (1, 2)]

    def path(self, times: Array, order: int) -> Rows:
        """Return the linear forms that give the position, or its derivative of `order`, at `times`."""
        knots = (times - self._origin) / self.spacing
        interval = np.clip(knots.astype(int), 0, self.intervals - 1)
        by_power = np.linalg.matrix_power(_DERIVATIVE / self.spacing, order) @ _BASIS
        return Rows(2 * interval, _PATH, np.vander(knots - interval, 4, increasing=True) @ by_power)

    def biases(self, correlation_time: float) -> Rows:
        """Return an equation for each unknown of the bias. They run from a knot before `middles` to two after."""
        decay = math.exp(-self.spacing / correlation_time)
        factors = np.tile(np.array([-decay, 1]) / math.sqrt(1 - decay**2), (self.intervals + 3, 1))
        factors[0] = 1, 0
        return Rows(np.maximum(2 * np.arange(self.intervals + 3) - 1, 1), (0, 2), factors)

    def start_variance(self, density: float) -> float:
        """Return the prior variance of the first acceleration in m²/s⁴, for a jerk `density` in m²/s⁵."""
        motion = self.motion
        if isinstance(motion, Resonance):
            return max(START_ACCELERATION_SIGMA, START_AMPLITUDE * max(motion.frequencies) ** 2) ** 2
        stationary_variance = density / (2 * motion.damping)
        if not motion.is_abrupt:
            stationary_variance *= SNAP_SCALE**2 / motion.stiffness
        return max(START_ACCELERATION_SIGMA**2, stationary_variance)

    def least_density(self, noise: float) -> float:
        """Return the jerk density in m²/s⁵ that lets an oscillation drift by LEAST_DRIFT, for a `noise` in m²."""
        if not isinstance(self.motion, Resonance):
            return 0.0
        frequency = self.motion.frequencies[0]
        cycles = min(self.intervals * self.spacing * frequency / math.tau, DRIFT_CYCLES)
        return LEAST_DRIFT**2 / cycles * noise * frequency**7 / (math.pi * SNAP_SCALE**2)

    def solve(self, band: Array, vector: Array, first_density: float, unit: float = 1.0) -> Solution:
        """Add the prior of the start to `band`, whose weights are relative to the variance `unit`, and solve."""
        variances = START_SPEED_SIGMA**2, self.start_variance(first_density)
        for factors, variance in zip(self._start, variances, strict=True):
            for k in range(len(_PATH)):
                band[2 * k, : 8 - 2 * k : 2] += unit / variance * factors[k:] * factors[: len(_PATH) - k]
        return Solution(band, vector)

    def states(self, solution: Solution, times: Array) -> tuple[Array, Array]:
        """Return position, velocity and acceleration at `times`, (n, 3), and their covariance, (n, 3, 3)."""
        rows = [self.path(times, order) for order in range(3)]
        columns = rows[0].first[:, None, None] + np.minimum.outer(_PATH, _PATH)
        block = solution.inverse[abs(np.subtract.outer(_PATH, _PATH)), columns]
        factors = np.stack([derivative.factors for derivative in rows], axis=1)
        covariance = factors @ block @ factors.swapaxes(1, 2)
        # A spline cannot show how the acceleration changes within a knot. That matters where there is no noise.
        change = self.path(times, 3).of(solution.unknowns) * self.spacing
        if isinstance(self.motion, Resonance):  # an oscillation hardly departs from a line within one
            change *= max(self.motion.frequencies) * self.spacing / 2
        covariance[:, [1, 2], [1, 2]] += np.outer(change**2, [self.spacing**2 / 100, 1 / 12])
        mean = np.column_stack([derivative.of(solution.unknowns) for derivative in rows])
        return mean, (covariance + covariance.swapaxes(1, 2)) / 2

    def _jerks(self, motion: MotionModel) -> Rows:
        """Return an equation for each interval. The first of a smooth motion is a prior on the initial jerk."""
        spacing = self.spacing
        firsts = 2 * np.arange(self.intervals)
        jerk, acceleration = (self.path(self.middles[:1], order).factors[0] for order in (3, 2))
        if motion.is_abrupt:
            return Rows(firsts, _PATH, np.tile(spacing**0.5 * (jerk + motion.damping * acceleration), (len(firsts), 1)))
        change = np.convolve(jerk, [-1, 1]) / spacing
        means = np.convolve(motion.damping * jerk + motion.stiffness * acceleration, [0.5, 0.5])
        factors = np.tile(spacing**0.5 * (change + means), (len(firsts), 1))
        factors[0] = np.append(jerk, 0) * math.sqrt(2 * motion.damping)
        return Rows(np.maximum(firsts - 2, 0), (*_PATH, 8), factors / SNAP_SCALE)

    def _resonators(self, motion: Resonance) -> Rows:
        """Return an equation for each interval. The first, which lack the knots before them, are weak priors."""
        spacing = self.spacing
        equation = np.array([1, -2, 1]) / spacing**2  # the acceleration at a knot
        for frequency in motion.frequencies:
            angle = frequency * spacing
            equation = np.convolve(equation, [1, -2 * math.cos(angle), 1]) / angle**2
        equation *= spacing**0.5 * motion.frequencies[0] ** 2 / SNAP_SCALE  # the unit of a smooth motion's
        priors = len(equation) - len(_PATH)
        factors = np.tile(equation, (self.intervals, 1))
        for row in range(priors):
            factors[row] = 0
            factors[row, row : row + len(_PATH)] = np.array([-1, 3, -3, 1]) * equation[-1] / START_SLACK
        firsts = 2 * np.maximum(np.arange(self.intervals) - priors, 0)
        return Rows(firsts, tuple(range(0, 2 * len(equation), 2)), factors)
