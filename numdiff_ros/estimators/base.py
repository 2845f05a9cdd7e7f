"""The interface of every method. A channel is one axis of one target; every call works on n channels at once."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Bits of `Reading.flags`.
OUTLIER = 1  # this sample was an outlier, and was rejected
JUMP = 2  # the position has moved for good; the caller restarts the track at this sample
DIVERGED = 4  # the method ran away at this sample and restarted itself
TOO_FAST = 8  # the motion is beyond the preset, and the covariance has been inflated
SETTLING = 16  # the method has not settled since its start or restart
IGNORING = 32  # this sample and the one before it were both rejected

# m²/s⁵. Covers a car that starts to brake hard between samples: σ_a reaches 3 m/s² in one second.
COASTING_JERK_DENSITY = 10.0


@dataclass
class Reading:
    """A method's estimate for n channels. The caller does not write to these arrays."""

    mean: Array  # (n, 3): position, velocity, acceleration
    covariance: Array  # (n, 3, 3), symmetric and positive semi-definite
    noise_variance: Array  # (n,) m²: the sensor noise, as learned or assumed
    consistency: Array  # (n,): the recent mean of the normalised innovation squared; near 1 when all is well
    flags: Array | None = None  # (n,) integers of the bits above; None when no bit is set
    delay: Array | None = None  # (n,) s: how long before the newest sample the estimate holds; None for 0


class ChannelState:
    """Base of a method's state. Each attribute is an array with one row a channel, or a nested ChannelState."""

    def take(self: State, index: Array) -> State:
        """Return a copy of the channels at `index`."""
        part = object.__new__(type(self))
        for name, field in vars(self).items():
            if isinstance(field, ChannelState):
                setattr(part, name, field.take(index))
            else:
                setattr(part, name, field.take(index, axis=0))
        return part

    def put(self: State, index: Array, part: State) -> None:
        """Overwrite the channels at `index`. This writes in place, so no two attributes may share memory."""
        for name, field in vars(self).items():
            if isinstance(field, ChannelState):
                field.put(index, getattr(part, name))
            else:
                field[index] = getattr(part, name)

    def extend(self: State, part: State) -> None:
        """Add the channels of `part` after these."""
        for name, field in vars(self).items():
            if isinstance(field, ChannelState):
                field.extend(getattr(part, name))
            else:
                setattr(self, name, np.concatenate([field, getattr(part, name)]))


State = TypeVar("State", bound=ChannelState)


class Estimator(ABC, Generic[State]):
    """A causal differentiator, built from one axis's settings. All that it remembers is in the state it is handed.

    Channels never affect each other. Positions are finite and in m, and intervals are positive. `variance` is the
    position variance in m² that the tracker reports: None, or (n,) with NaN where it gave no usable one. An estimator
    and its state can be pickled and deep-copied.
    """

    @abstractmethod
    def start(self, position: Array, variance: Array | None, velocity: Array) -> State:
        """Start channels at their first samples, (n,). `velocity`, (n,) in m/s, is a rough guess; usually zero."""

    @abstractmethod
    def step(self, state: State, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        """Advance `state` by `interval` seconds, one for all or (n,), and take in one sample a channel."""

    @abstractmethod
    def forecast(self, state: State, horizon: Array) -> Reading:
        """Return the estimate `horizon` ≥ 0 seconds, (n,), after the newest sample, leaving `state` as it is.

        At a horizon of zero it repeats the newest `step`, or gives the estimate for the first sample. A method with a
        delay keeps it: the estimate holds `horizon` − `delay` after the newest sample.
        """

    def noise_parameters(self, state: State, channels: Array) -> Array | None:
        """Return what these channels have learned of their sensor, a row each, or None if the method takes no prior."""
        return None

    def start_with_prior(self, prior: Array | None, position: Array, variance: Array | None, velocity: Array) -> State:
        """Start as `start` does, from a `prior` in the layout of `noise_parameters`, or None if there is none."""
        return self.start(position, variance, velocity)

    def step_some(
        self, state: State, channels: Array | None, interval: float | Array, position: Array, variance: Array | None
    ) -> Reading:
        """Step as `step` does, for the given `channels` alone. None stands for all of them."""
        if channels is None:
            return self.step(state, interval, position, variance)
        part = state.take(channels)
        reading = self.step(part, interval, position, variance)
        state.put(channels, part)
        return reading

    def forecast_some(self, state: State, channels: Array, horizon: Array) -> Reading:
        """Forecast as `forecast` does, for the given `channels` alone."""
        return self.forecast(state.take(channels), horizon)


def flag_where(condition: Array, bit: int) -> Array:
    """Return integers, (n,), that are `bit` where the mask `condition` holds and 0 elsewhere."""
    return condition * bit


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
