"""Notices gross faults in the positions: a lone wild point, and a jump that lasts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import COASTING_JERK_DENSITY, JUMP, OUTLIER, Array, ChannelState
from numdiff_ros.estimators.monitor.reference import Fit

# A sample is wild when it misses the forecast by this many σ plus this many metres. Gaussian noise never gets so far,
# and the margin lets through quantised positions and the onset of a manoeuvre in noise-free data.
WILD_SIGMAS = 8.0
WILD_MARGIN = 0.5
JUMP_SAMPLES = 3  # two wild points in a row are still common on a real detector
CONSISTENCY_MEMORY = 20  # samples

_ORDERS = np.array([0.0, 1.0, 2.0])
_FACTORIALS = np.array([1.0, 1.0, 2.0])


class Verdict(NamedTuple):
    """What to make of one sample a channel."""

    position: Array  # (n,) the sample, or the forecast in place of a wild one
    flags: Array | int = 0  # (n,) OUTLIER and JUMP
    doubt: Array | None = None  # (n, 3) variance to add, in case the wild sample was right after all


@dataclass
class Gate(ChannelState):
    """Holds each sample against the forecast of the reference parabola."""

    consistency: Array  # (n,) recent mean of residual² over its predicted variance
    wild_run: Array  # (n,) wild samples in a row
    last_residual: Array  # (n,) m

    @classmethod
    def start(cls, count: int) -> Gate:
        return cls(np.ones(count), np.zeros(count, int), np.zeros(count))

    def screen(self, fit: Fit, noise_variance: Array, interval: Array, position: Array, is_on: bool) -> Verdict:
        """Judge `position`, which came `interval` seconds after `fit`. A gate that is not on only keeps count."""
        forecast, variance = _forecast(fit, interval)
        variance += noise_variance
        residual = position - forecast
        limit = WILD_SIGMAS * np.sqrt(variance * np.maximum(self.consistency, 1)) + WILD_MARGIN
        is_far = (np.abs(residual) > limit) & (fit.size > 1)  # any speed is possible, so the second sample passes
        consistency = self.consistency + (residual**2 / variance - self.consistency) / CONSISTENCY_MEMORY
        if not (is_on and is_far.any()):
            self.consistency, self.wild_run = consistency, np.zeros_like(self.wild_run)
            return Verdict(position)

        # Far samples that disagree with each other mean that the noise has grown, so the second is let in.
        change = (residual - self.last_residual) * (self.wild_run > 0)
        is_wild = is_far & (np.abs(change) < 0.6 * np.abs(residual))
        self.consistency = np.where(is_wild, self.consistency, consistency)
        self.wild_run, self.last_residual = is_wild * (self.wild_run + 1), residual
        doubt = np.stack([residual, change / interval, np.zeros_like(change)], axis=1) ** 2 * is_wild[:, None]
        flags = np.where(self.wild_run >= JUMP_SAMPLES, JUMP, OUTLIER * is_wild)
        return Verdict(np.where(is_wild, forecast, position), flags, doubt)


def _forecast(fit: Fit, interval: Array) -> tuple[Array, Array]:
    """The position `interval` seconds after `fit`, and its variance."""
    taylor = (interval[:, None] ** _ORDERS / _FACTORIALS)[:, None]
    variance = (taylor @ fit.covariance @ taylor.swapaxes(1, 2))[:, 0, 0] + COASTING_JERK_DENSITY / 20 * interval**5
    return (taylor @ fit.mean[:, :, None])[:, 0, 0], variance
