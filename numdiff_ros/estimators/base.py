"""What every method provides. A channel is one axis of one target; every call works on n channels at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Bits of `Reading.flags`.
OUTLIER = 1  # this sample was far off and was discounted
JUMP = 2  # the position has moved for good; the caller restarts the track at this sample
DIVERGED = 4  # the method ran away at this sample and restarted itself
TOO_FAST = 8  # the motion is beyond the preset, and the covariance has been widened
SETTLING = 16  # the method has not settled since its start or restart
IGNORING = 32  # this sample and the one before it were both left out

# m²/s⁵. Covers a car that starts to brake hard while nobody is looking: σ_a reaches 3 m/s² in one second.
COASTING_JERK_DENSITY = 10.0


@dataclass
class Reading:
    """A method's answer for n channels. The caller does not write to these arrays."""

    mean: Array  # (n, 3): position, velocity, acceleration
    covariance: Array  # (n, 3, 3), symmetric and positive semi-definite
    noise_variance: Array  # (n,) m²: the sensor noise, as learned or assumed
    consistency: Array  # (n,): recent mean of residual² over its predicted variance; near 1 when all is well
    flags: Array | None = None  # (n,) integers of the bits above; None when no bit is set
    delay: Array | None = None  # (n,) s: how long before the newest sample the answer holds; None for 0


class ChannelState:
    """Base of a method's memory. Each attribute is an array with one row a channel, or a nested ChannelState."""

    def take(self: State, index: Array) -> State:
        """A copy of the channels at `index`."""
        part = object.__new__(type(self))
        for name, own in vars(self).items():
            setattr(part, name, own.take(index) if isinstance(own, ChannelState) else own.take(index, axis=0))
        return part

    def put(self: State, index: Array, part: State) -> None:
        """Overwrite the channels at `index`. This writes in place, so no two attributes may share memory."""
        for name, own in vars(self).items():
            if isinstance(own, ChannelState):
                own.put(index, getattr(part, name))
            else:
                own[index] = getattr(part, name)

    def extend(self: State, part: State) -> None:
        """Add the channels of `part` after these."""
        for name, own in vars(self).items():
            if isinstance(own, ChannelState):
                own.extend(getattr(part, name))
            else:
                setattr(self, name, np.concatenate([own, getattr(part, name)]))


State = TypeVar("State", bound=ChannelState)


class Estimator(ABC, Generic[State]):
    """A causal differentiator, built from one axis's settings. All that it remembers is in the state it is handed.

    Channels never affect each other. Positions are finite, and time steps are positive. `variance` is the
    tracker's own position variance in m²: None, or (n,) with NaN where it gave no usable one.
    """

    @abstractmethod
    def start(self, position: Array, variance: Array | None, velocity: Array) -> State:
        """New channels from their first samples, (n,). `velocity` is a guess that deserves no trust; usually zero."""

    @abstractmethod
    def step(self, state: State, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        """Advance `state` by `interval` seconds, one for all or (n,), and take in one sample a channel."""

    @abstractmethod
    def forecast(self, state: State, horizon: Array) -> Reading:
        """The answer `horizon` ≥ 0 seconds, (n,), after the newest sample, leaving `state` as it is.

        At a horizon of zero it repeats the newest `step`, or gives the answer for the first sample. A method
        with a delay keeps it: the answer holds `horizon` − `delay` after the newest sample.
        """

    def noise_parameters(self, state: State, channels: Array) -> Array | None:
        """(n, h): what these channels have learned of their sensor. None for a method that passes nothing on."""
        return None

    def start_with_prior(self, habits: Array | None, position: Array, variance: Array | None, velocity: Array) -> State:
        """As `start`, with the `habits` that earlier channels have learned."""
        return self.start(position, variance, velocity)

    def step_some(
        self, state: State, channels: Array | None, interval: float | Array, position: Array, variance: Array | None
    ) -> Reading:
        """As `step`, for the given `channels` alone. None stands for all of them."""
        if channels is None:
            return self.step(state, interval, position, variance)
        part = state.take(channels)
        reading = self.step(part, interval, position, variance)
        state.put(channels, part)
        return reading

    def forecast_some(self, state: State, channels: Array, horizon: Array) -> Reading:
        """As `forecast`, for the given `channels` alone."""
        return self.forecast(state.take(channels), horizon)


def extrapolate(
    mean: Array, covariance: Array, horizon: Array, jerk_density: float | Array = COASTING_JERK_DENSITY
) -> tuple[Array, Array]:
    """Move (..., 3) and (..., 3, 3) by `horizon` seconds, (...), forwards or back, at constant acceleration.

    The covariance grows by white jerk of density q: q |h| ∫₀¹ g gᵀ ds, with g = ((hs)²/2, hs, 1).
    """
    h = np.asarray(horizon, float)[..., None, None]
    transition = np.eye(3) + h * np.eye(3, k=1) + h**2 / 2 * np.eye(3, k=2)
    order = np.array([2, 1, 0])
    power = order[:, None] + order
    shape = h**power / ((power + 1) * np.outer([2, 1, 1], [2, 1, 1]))
    noise = np.asarray(jerk_density)[..., None, None] * np.abs(h) * shape
    moved = transition @ covariance @ transition.swapaxes(-1, -2) + noise
    return (transition @ mean[..., None])[..., 0], (moved + moved.swapaxes(-1, -2)) / 2
