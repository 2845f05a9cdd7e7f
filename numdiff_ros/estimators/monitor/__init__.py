"""What the paper's methods and the Kalman filter share: an outlier gate, and a variance measured while they run."""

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
    flag_where,
)
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor.error_meter import ErrorIndicators, ErrorMeter
from numdiff_ros.estimators.monitor.gate import Gate
from numdiff_ros.estimators.monitor.reference import LONGEST_WINDOW, Fit, NoiseLevel, first_fit, fit_parabola

# Samples. A parabola fits any three, and any four with two like outliers, so no fault can show in so few.
UNCHECKED_SAMPLES = 4

Memory = TypeVar("Memory", bound=ChannelState)

_IDENTITY = np.eye(3)


class Output(NamedTuple):
    """A method's output for one sample a channel, before the monitor adds a covariance."""

    mean: Array  # (n, 3): position, velocity, acceleration
    flags: Array | int = 0  # (n,) SETTLING and DIVERGED
    delay: Array | None = None  # (n,) s, as in Reading


@dataclass
class MonitoredState(ChannelState, Generic[Memory]):
    """The state of a method and of its monitor, for n channels."""

    memory: Memory  # the state of the method itself
    history: History
    fit: Fit  # at the newest sample
    noise: NoiseLevel
    gate: Gate
    meter: ErrorMeter
    mean: Array  # (n, 3) of the newest output
    covariance: Array  # (n, 3, 3)
    delay: Array  # (n,) s
    settling: Array  # (n,) SETTLING or 0


class Monitored(Estimator[MonitoredState[Memory]]):
    """Base of a method that only computes derivatives. None of them uses the variance that the tracker reports."""

    is_gated = True  # false: every sample reaches the method, and no OUTLIER or JUMP is raised
    has_delay = False
    history_length = LONGEST_WINDOW
    jerk_density = COASTING_JERK_DENSITY  # m²/s⁵, for forecasts

    @abstractmethod
    def begin(self, fit: Fit) -> tuple[Memory, Array]:
        """Return the method's memory after the first sample, which `fit` describes, and its output, (n, 3)."""

    @abstractmethod
    def differentiate(self, memory: Memory, history: History, fit: Fit, interval: Array) -> Output:
        """Advance `memory` by the newest sample of `history`, which came `interval` seconds after the last."""

    def covariance(self, memory: Memory, indicators: ErrorIndicators) -> Array:
        """Return the covariance to publish, (n, 3, 3)."""
        return indicators.largest()[:, :, None] * _IDENTITY

    def statistics(self, state: MonitoredState[Memory]) -> tuple[Array, Array]:
        """Return the `noise_variance` and `consistency` of a Reading, each (n,)."""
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
        gated = state.gate.screen(state.fit, state.noise.variance, intervals, position, self.is_gated)
        history.push(intervals, gated.position)
        state.fit = fit_parabola(history, history.now, state.noise.variance)
        state.noise.update(state.fit, history.count)

        output = self.differentiate(state.memory, history, state.fit, intervals)
        covariance = self.covariance(state.memory, self._measure(state, output))
        flags = np.zeros(len(position), int) | output.flags | gated.flags
        if gated.extra_variance is not None:
            covariance += gated.extra_variance[:, :, None] * _IDENTITY
        is_unchecked = history.count - state.gate.outlier_run <= UNCHECKED_SAMPLES
        if is_unchecked.any():
            # Nothing vouches for these derivatives yet, so each σ is at least the estimate.
            covariance[is_unchecked, 1:, 1:] += output.mean[is_unchecked, 1:, None] ** 2 * np.eye(2)
            flags |= flag_where(is_unchecked, SETTLING)
        # The state keeps copies, because `put` writes to it in place while the caller may still hold the Reading.
        state.mean = output.mean.copy()
        state.covariance = covariance.copy()
        state.settling = flags & SETTLING
        return self._reading(state, output.mean, covariance, flags)

    def forecast(self, state: MonitoredState[Memory], horizon: Array) -> Reading:
        mean, covariance = extrapolate(state.mean, state.covariance, horizon, self.jerk_density)
        return self._reading(state, mean, covariance, state.settling.copy())

    @staticmethod
    def _measure(state: MonitoredState[Memory], output: Output) -> ErrorIndicators:
        history = state.history
        if output.delay is None:
            return state.meter.measure(output.mean, history.now, state.fit)
        # A delayed output is compared with a parabola that ends just after its time, however long the delay.
        state.delay = output.delay
        time = history.now - output.delay
        surplus = np.maximum((history.times > time[:, None]).sum(1) - 2, 0)
        fit = fit_parabola(history.without_newest(surplus), time, state.noise.variance)
        return state.meter.measure(output.mean, time, fit)

    def _reading(self, state: MonitoredState[Memory], mean: Array, covariance: Array, flags: Array) -> Reading:
        noise_variance, consistency = self.statistics(state)
        delay = state.delay.copy() if self.has_delay else None
        return Reading(
            mean, covariance, noise_variance.copy(), consistency.copy(), flags if flags.any() else None, delay
        )
