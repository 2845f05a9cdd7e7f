"""High-gain observers of any order, made discrete by the bilinear transform."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import SETTLING, Array, ChannelState, flag_where
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.reference import Fit

SETTLING_TIME_CONSTANTS = 4.0  # of the slowest pole; that leaves 2 % of its part in the start-up transient
RECENT_INTERVALS = 100  # that the sample time is the mean of; so many that jitter hardly moves it
LEAST_DAMPING = 1e-9  # poles on the imaginary axis come out of `numpy.roots` a rounding error to either side


class Observer:
    """The observer dx/dt = A_co x + H y, with H_i = α_i / εⁱ. State i follows the i-th derivative of y."""

    def __init__(self, settings: Mapping[str, Any], output: str, derivative: int) -> None:
        name = f"high_gain_observer.{output}"
        alphas = settings[f"{name}.alphas"]
        self.epsilon = settings[f"{name}.epsilon"]
        self.order = len(alphas)
        if self.order <= derivative:
            raise NumdiffError(
                f"{name}.alphas is {list(alphas)}, too few for the {output}; give {derivative + 1} or more"
            )
        poles = np.roots([1, *alphas])
        if (poles.real >= -LEAST_DAMPING * np.abs(poles)).any():
            raise NumdiffError(
                f"{name}.alphas is {list(alphas)}, which is not Hurwitz, so the observer would be unstable; "
                "binomial coefficients such as [3, 3, 1] or [4, 6, 4, 1] always work"
            )
        self.settling_time = SETTLING_TIME_CONSTANTS * self.epsilon / -poles.real.max()
        # The state is kept as εⁱ x_i, which frees A_co of the powers of ε that would ruin its conditioning.
        self._dynamics = (np.eye(self.order, k=1) - np.outer(alphas, np.eye(self.order)[0])) / self.epsilon
        self._derivative = derivative

    def start(self, first: Array) -> Array:
        """Return the state, (n, order), at the position and velocity of `first`, (n, 3)."""
        state = np.zeros((len(first), self.order))
        state[:, :2] = first[:, :2] * (1, self.epsilon)
        return state

    def advance(self, state: Array, interval: Array, sample: Array) -> Array:
        """Return the state `interval` seconds later, (n, order).

        It is A_do x + B_do y, written as x + (I − T A_co / 2)⁻¹ T A_co (x − [y, 0, …]) so that large positions cancel.
        """
        relative = state.copy()
        relative[:, 0] -= sample
        step = interval[:, None, None] * self._dynamics
        return state + np.linalg.solve(np.eye(self.order) - step / 2, step @ relative[:, :, None])[:, :, 0]

    def output(self, state: Array) -> Array:
        return state[:, self._derivative] / self.epsilon**self._derivative


@dataclass
class ObserverStates(ChannelState):
    velocity: Array  # (n, order)
    acceleration: Array  # (n, order)


class HighGainObserver(Monitored[ObserverStates]):
    """One observer for the velocity and one for the acceleration. Both start at the first sample."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.velocity = Observer(settings, "velocity", derivative=1)
        self.acceleration = Observer(settings, "acceleration", derivative=2)
        self.settling_time = max(self.velocity.settling_time, self.acceleration.settling_time)

    def begin(self, fit: Fit) -> tuple[ObserverStates, Array]:
        return ObserverStates(self.velocity.start(fit.mean), self.acceleration.start(fit.mean)), fit.mean

    def differentiate(self, memory: ObserverStates, history: History, fit: Fit, interval: Array) -> Output:
        newest, previous = history.positions[:, 0], history.positions[:, 1]
        # The paper feeds in the previous sample, which lies half a sample time before the middle of the interval.
        # Keeping that lag the same in longer and shorter intervals stops them from looking like a change of speed.
        sample_time = history.mean_interval(RECENT_INTERVALS)
        sample = previous + (interval - sample_time) / 2 * (newest - previous) / interval
        memory.velocity = self.velocity.advance(memory.velocity, interval, sample)
        memory.acceleration = self.acceleration.advance(memory.acceleration, interval, sample)
        columns = newest, self.velocity.output(memory.velocity), self.acceleration.output(memory.acceleration)
        return Output(np.stack(columns, axis=1), flag_where(history.now < self.settling_time, SETTLING))
