"""The recent samples of n channels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState

# An interval this many times the mean is a gap. Shorter pauses must count, or bursts would pass for the sample rate.
GAP_RATIO = 6.5


def pushed(recent: Array, newest: Array) -> Array:
    """Return `recent`, (n, length, ...), with `newest`, (n, ...), in front and without its oldest entry."""
    return np.concatenate([newest[:, None], recent[:, :-1]], axis=1)


@dataclass
class History(ChannelState):
    """The recent samples, newest first. Until it is full, its tail repeats the first sample."""

    count: Array  # (n,) samples since the start
    times: Array  # (n, length) s since the start
    positions: Array  # (n, length) m

    @classmethod
    def start(cls, position: Array, length: int) -> History:
        positions = np.repeat(np.asarray(position, float)[:, None], length, axis=1)
        return cls(np.ones(len(position), int), np.zeros_like(positions), positions)

    @property
    def now(self) -> Array:
        """The time of the newest sample in s, (n,)."""
        return self.times[:, 0]

    def push(self, interval: float | Array, position: Array) -> None:
        self.count = self.count + 1
        self.times = pushed(self.times, self.now + interval)
        self.positions = pushed(self.positions, position)

    def without_newest(self, dropped: Array) -> History:
        """Return the history as it was `dropped`, (n,), samples ago."""
        length = self.times.shape[1]
        index = np.minimum(np.arange(length) + dropped[:, None], length - 1)
        times, positions = (np.take_along_axis(values, index, 1) for values in (self.times, self.positions))
        return History(self.count - dropped, times, positions)

    def mean_interval(self, span: int) -> Array:
        """Return the mean in s, (n,), of the newest `span` intervals, or of all if there are fewer, without gaps."""
        intervals = self.times[:, :span] - self.times[:, 1 : span + 1]
        overall = (self.now - self.times[:, span]) / np.minimum(self.count - 1, span)
        is_usual = (intervals > 0) & (intervals < GAP_RATIO * overall[:, None])
        return (intervals * is_usual).sum(1) / is_usual.sum(1)
