"""One instance of Algorithm 1 in normalised units: time in steps, and distance from a baseline in noise σ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.aie.adaptation import Tuning
from numdiff_ros.estimators.aie.algorithm import Algorithm, AlgorithmState
from numdiff_ros.estimators.base import Array, ChannelState

ORDER = 3  # n_e and n_f; longer ones learned more slowly on the road, and gained little on tones
ETA_STEPS = 10_000  # as with the paper's settings
ALPHA = 0.5  # likewise
MEMORY = 10.0  # s, of RLS; without a limit it could not follow a change of noise late in a drive
LEAST_NOISE = 1e-3  # m; cleaner positions are taken to have this much, since the noise is the unit
# Each weight is a power law: its value at the usual rate and noise, times a factor for each decade of either.
USUAL_RATE = 25.0  # Hz; a typical vehicle sensor
USUAL_NOISE = 0.07  # m; likewise
LAWS = (
    "r_theta",
    "r_d",
    "eta_max",
    "pull",  # the baseline takes over pull / (1 + pull) of d̂ in a step
    "first_gain",  # −Q_0 of θ_0, which levels off at the constant most_first_gain
)
LAW_TERMS = ("", "_by_rate", "_by_noise")
RATE_LIMITS = (2.0, 1000.0)  # Hz; the laws are not extrapolated further from the rates that they were fitted on
MOST_NOISE = 1.0  # m; likewise


class Units(NamedTuple):
    """The measured sample period and noise of n channels, which serve as their units of time and distance."""

    period: Array  # (n,) s
    noise: Array  # (n,) m
    terms: Array  # (n, 3): 1, and the decades from the usual rate and noise

    @classmethod
    def measured(cls, period: Array, noise_variance: Array) -> Units:
        noise = np.sqrt(np.maximum(noise_variance, LEAST_NOISE**2))
        terms = np.ones((len(period), 3))
        terms[:, 1] = np.log10(np.minimum(np.maximum(1 / period, RATE_LIMITS[0]), RATE_LIMITS[1]) / USUAL_RATE)
        terms[:, 2] = np.log10(np.minimum(noise, MOST_NOISE) / USUAL_NOISE)
        return cls(period, noise, terms)

    def take(self, index: Array | slice) -> Units:
        return Units(*(values[index] for values in self))


@dataclass
class ScaledState(ChannelState):
    algorithm: AlgorithmState
    baseline: Array  # (n, 3): position, velocity and acceleration, in metres and seconds
    noise: Array  # (n,) m: the unit of `algorithm`
    offset: Array  # (n,) the newest d̂, in metres and seconds


class ScaledAlgorithm:
    """The derivative of `order` is the baseline's plus d̂.

    The cost pulls d̂ towards zero, so the baseline takes over a share of it at every step. It follows nothing else.
    """

    def __init__(self, variant: str, order: int, constants: Mapping[str, float], forgets: bool = False) -> None:
        self.order = order
        self._laws = np.log([[constants[name + term] for name in LAWS] for term in LAW_TERMS])
        self._most_first_gain = constants["most_first_gain"]
        # AIE/ASE's V2 grows with its residuals and holds the gain down. The other two need a smaller η instead.
        self._eta_share = 1.0 if variant == "aie_ase" else constants["fixed_v2_eta_share"]
        ones = np.ones(1)
        self._algorithm = Algorithm(variant, order, self._tuning(ones, ones, ones, ones), forgets)

    def start(self, position: Array, velocity: Array, units: Units) -> ScaledState:
        """Start channels on the line through `position` with `velocity`, each (n,).

        θ_0 has one entry, on the newest residual. From the paper's θ_0 = 0, the first brake is spent on learning.
        """
        algorithm = self._algorithm.blank(len(position))
        *_, first_gain = self._weights(units)
        algorithm.coefficients[:, ORDER] = -1 / (1 / first_gain + 1 / self._most_first_gain)
        baseline = np.stack([position, velocity, np.zeros_like(position)], axis=1)
        return ScaledState(algorithm, baseline, units.noise.copy(), np.zeros_like(position))

    def step(self, state: ScaledState, interval: Array, position: Array, units: Units) -> None:
        """Take in `position`, (n,), which came `interval` seconds, (n,), after the last one."""
        r_theta, r_d, eta_max, pull, _ = self._weights(units)
        self._move_baseline(state, interval, share=pull / (1 + pull))
        state.algorithm.rescale(state.noise / units.noise)
        state.noise = units.noise.copy()
        deviation = (position - state.baseline[:, 0]) / units.noise
        tuning = self._tuning(r_theta, r_d, eta_max, interval)
        estimate = self._algorithm.step(state.algorithm, interval / units.period, deviation, tuning)
        state.offset = estimate * units.noise / units.period**self.order
        # Moving the filter's state into the baseline changes no residual, and frees it of the units.
        state.baseline[:, : self.order] += (
            state.algorithm.mean * units.noise[:, None] / units.period[:, None] ** np.arange(self.order)
        )
        state.algorithm.mean.fill(0)

    def derivative(self, state: ScaledState) -> Array:
        """Return the estimated derivative, (n,), in m/s or m/s²."""
        return state.baseline[:, self.order] + state.offset

    def _weights(self, units: Units) -> Array:
        """Evaluate the power laws, (len(LAWS), n)."""
        return np.exp(units.terms @ self._laws).T

    def _tuning(self, r_theta: Array, r_d: Array, eta_max: Array, interval: Array) -> Tuning:
        """Return one step's weights. They are divided by R_θ, which RLS reads only once, so that it too can vary."""
        eta = self._eta_share * eta_max
        forgetting_factor = np.exp(interval / -MEMORY)
        return Tuning(
            n_e=ORDER,
            n_f=ORDER,
            r_z=1 / r_theta,
            r_d=r_d / r_theta,
            r_theta=1,
            eta_min=0,
            eta_max=eta,
            eta_steps=ETA_STEPS,
            alpha=ALPHA,
            v1=eta,
            v2=1,
            forgetting_factor=forgetting_factor,
        )

    def _move_baseline(self, state: ScaledState, interval: Array, share: Array) -> None:
        position, velocity, acceleration = state.baseline.T
        velocity_change = interval * acceleration
        position += interval * (velocity + velocity_change / 2)
        velocity += velocity_change
        state.baseline[:, self.order] += share * state.offset
