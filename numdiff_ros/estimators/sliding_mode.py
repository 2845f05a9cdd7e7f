"""A second-order sliding-mode differentiator whose gain adapts.

The paper names that of Alwi and Edwards, whose text was not at hand. This is the standard form: Levant's
differentiator, with the gain adapted by the equivalent control.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import SETTLING, Array, ChannelState, flag_where
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.line import suffices_for_line
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.reference import Fit

LEVANT_COEFFICIENTS = np.array([2.0, 2.12, 1.1])  # λ₁, λ₂, λ₃: the customary ones for this order
SIGN_MEMORY = 10  # samples in the mean sign, the equivalent control; few, so that the gain rises in time
SLIDING_LEVEL = 0.25  # of that mean's size; above the 0.18 that noise alone gives, so the gain falls when it may
MOST_GAIN = 1e12  # m/s³; far beyond any use, but finite on a signal that the observer always lags
LEAST_ERROR = 1e-12  # m; a smaller one counts as none, so that rounding errors do not steer the gain

_ORDERS = np.arange(1.0, 4)


@dataclass
class Observer(ChannelState):
    mean: Array  # (n, 3): position, velocity, acceleration
    gain: Array  # (n,) L in m/s³, which should just exceed the jerk
    mean_sign: Array  # (n,) of the error
    has_started: Array  # (n,)


class AdaptiveSlidingMode(Monitored[Observer]):
    """With the error e = y − p and ⌊e⌉ᵏ = |e|ᵏ sign e:

        p' = v + λ₁ L^⅓ ⌊e⌉^⅔        v' = a + λ₂ L^⅔ ⌊e⌉^⅓        a' = λ₃ L sign e

    L grows while e keeps its sign, since the observer then no longer slides, and shrinks otherwise.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.least_gain = settings["adaptive_sliding_mode.least_gain"]
        self.adaptation = settings["adaptive_sliding_mode.adaptation"]

    def begin(self, fit: Fit) -> tuple[Observer, Array]:
        count = len(fit.mean)
        gain = np.full(count, self.least_gain)
        return Observer(fit.mean.copy(), gain, np.zeros(count), np.zeros(count, bool)), fit.mean

    def differentiate(self, memory: Observer, history: History, fit: Fit, interval: Array) -> Output:
        position, velocity, acceleration = memory.mean.T
        velocity_change = interval * acceleration
        forecast = np.stack(
            [position + interval * (velocity + velocity_change / 2), velocity + velocity_change, acceleration], axis=1
        )
        error = np.where(memory.has_started, history.positions[:, 0] - forecast[:, 0], 0.0)
        self._adapt(memory, error)
        memory.mean = forecast + _correction(error, memory.gain, interval)
        is_waiting = ~memory.has_started
        if is_waiting.any():
            # From rest it would take many seconds to reach a road speed, so it starts from the parabola.
            memory.mean[is_waiting] = fit.regularised()[is_waiting]
            memory.has_started = suffices_for_line(history)
        return Output(memory.mean.copy(), flag_where(is_waiting, SETTLING))

    def _adapt(self, memory: Observer, error: Array) -> None:
        sign = np.where(np.abs(error) > LEAST_ERROR, np.sign(error), 0.0)
        memory.mean_sign += (sign - memory.mean_sign) / SIGN_MEMORY
        growth = np.exp(self.adaptation * (np.abs(memory.mean_sign) - SLIDING_LEVEL))
        memory.gain = np.clip(memory.gain * growth, self.least_gain, MOST_GAIN)


def _correction(error: Array, gain: Array, interval: Array) -> Array:
    """Return the correction of the state, (n, 3). Each injection is λ_i rⁱ e / Tⁱ, with r = (L T³ / |e|)^⅓.

    The step takes r from before it and e from after it. Unlike an explicit step, it cannot overshoot and chatter.
    """
    ratio = interval * np.cbrt(gain / np.maximum(np.abs(error), LEAST_ERROR))
    terms = LEVANT_COEFFICIENTS * ratio[:, None] ** _ORDERS
    first, second, third = (terms * (error / (1 + terms.sum(1)))[:, None]).T
    return np.stack([first + second + third, (second + 1.5 * third) / interval, third / interval**2], axis=1)
