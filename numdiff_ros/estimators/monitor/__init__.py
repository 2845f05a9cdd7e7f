"""What the paper's methods and the Kalman filter share: a gate for gross faults, and a measured variance."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from numdiff_ros.estimators.base import (
    COASTING_JERK_DENSITY,
    SETTLING,
    Array,
    ChannelState,
    Estimator,
    Reading,
    extrapolate,
)
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor.error_meter import ErrorMeter, Evidence
from numdiff_ros.estimators.monitor.gate import Gate
from numdiff_ros.estimators.monitor.reference import LONGEST_WINDOW, Fit, NoiseLevel, first_fit, fit_parabola

# A parabola passes through any three samples, and through four if two are wild alike, so nothing shows a fault in them.
UNCHECKED_SAMPLES = 4

Memory = TypeVar("Memory", bound=ChannelState)

_IDENTITY = np.eye(3)


class Answer(NamedTuple):
    """A method's own output for one sample a channel."""

    mean: Array  # (n, 3): position, velocity, acceleration
    flags: Array | int = 0  # (n,) SETTLING and DIVERGED
    delay: Array | None = None  # (n,) s, as in Reading


@dataclass
class MonitoredState(ChannelState, Generic[Memory]):
    memory: Memory  # the method's own
    history: History
    fit: Fit  # at the newest sample
    noise: NoiseLevel
    gate: Gate
    meter: ErrorMeter
    mean: Array  # (n, 3) of the newest answer
    covariance: Array  # (n, 3, 3)
    delay: Array  # (n,) s
    settling: Array  # (n,) SETTLING or 0


class Monitored(Estimator[MonitoredState[Memory]]):
    """Base of a method that only computes derivatives. None of them uses the tracker's own position variance."""

    is_gated = True  # false: every sample reaches the method, and no OUTLIER or JUMP is raised
    has_delay = False
    history_length = LONGEST_WINDOW
    jerk_density = COASTING_JERK_DENSITY  # m²/s⁵, for forecasts

    @abstractmethod
    def begin(self, fit: Fit) -> tuple[Memory, Array]:
        """The method's memory after the first sample, which `fit` describes, and its answer, (n, 3)."""

    @abstractmethod
    def differentiate(self, memory: Memory, history: History, fit: Fit, interval: Array) -> Answer:
        """Advance `memory` by the newest sample of `history`, which came `interval` seconds after the last."""

    def covariance(self, memory: Memory, evidence: Evidence) -> Array:
        """The covariance to publish, (n, 3, 3)."""
        return evidence.largest()[:, :, None] * _IDENTITY

    def statistics(self, state: MonitoredState[Memory]) -> tuple[Array, Array]:
        """The `noise_variance` and `consistency` of a Reading."""
        return state.noise.variance, state.gate.consistency

    def start(self, position: Array, variance: Array | None, velocity: Array) -> MonitoredState[Memory]:
        count = len(position)
        fit = first_fit(position, velocity)
        memory, mean = self.begin(fit)
        return MonitoredState(
            memory=memory,
            history=History.start(position, self.history_length),
            fit=fit,
            noise=NoiseLevel.start(count),
            gate=Gate.start(count),
            meter=ErrorMeter.start(count),
            mean=mean.copy(),
            covariance=fit.covariance.copy(),
            delay=np.zeros(count),
            settling=np.full(count, SETTLING),
        )

    def step(
        self, state: MonitoredState[Memory], interval: float | Array, position: Array, variance: Array | None
    ) -> Reading:
        intervals = np.full(position.shape, interval)
        history = state.history
        verdict = state.gate.screen(state.fit, state.noise.variance, intervals, position, self.is_gated)
        history.push(intervals, verdict.position)
        state.fit = fit_parabola(history, history.now, state.noise.variance)
        state.noise.update(state.fit, history.count)

        answer = self.differentiate(state.memory, history, state.fit, intervals)
        covariance = self.covariance(state.memory, self._measure(state, answer))
        flags = np.zeros(len(position), int) | answer.flags | verdict.flags
        if verdict.doubt is not None:
            covariance += verdict.doubt[:, :, None] * _IDENTITY
        is_unchecked = history.count - state.gate.wild_run <= UNCHECKED_SAMPLES
        if is_unchecked.any():
            covariance[:, 1:, 1:] += (answer.mean[:, 1:] ** 2 * is_unchecked[:, None])[:, :, None] * np.eye(2)
            flags |= SETTLING * is_unchecked
        # The state keeps copies, because `put` writes to it in place while the caller may still hold the Reading.
        state.mean, state.covariance, state.settling = answer.mean.copy(), covariance.copy(), flags & SETTLING
        return self._reading(state, answer.mean, covariance, flags)

    def forecast(self, state: MonitoredState[Memory], horizon: Array) -> Reading:
        mean, covariance = extrapolate(state.mean, state.covariance, horizon, self.jerk_density)
        return self._reading(state, mean, covariance, state.settling.copy())

    @staticmethod
    def _measure(state: MonitoredState[Memory], answer: Answer) -> Evidence:
        history = state.history
        if answer.delay is None:
            return state.meter.measure(answer.mean, history.now, state.fit)
        # A delayed answer is held against a parabola that ends just after its time, however long the delay.
        state.delay, time = answer.delay, history.now - answer.delay
        surplus = np.maximum((history.times > time[:, None]).sum(1) - 2, 0)
        fit = fit_parabola(history.without_newest(surplus), time, state.noise.variance)
        return state.meter.measure(answer.mean, time, fit)

    def _reading(self, state: MonitoredState[Memory], mean: Array, covariance: Array, flags: Array) -> Reading:
        noise_variance, consistency = self.statistics(state)
        delay = state.delay.copy() if self.has_delay else None
        return Reading(
            mean, covariance, noise_variance.copy(), consistency.copy(), flags if flags.any() else None, delay
        )
