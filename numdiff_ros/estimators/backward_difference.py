"""Backward differences: (1 − q⁻¹) / T for the velocity and (1 − q⁻¹)² / T² for the acceleration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.reference import Fit

# A difference reaches back at least this share of the mean interval, since a shorter one would magnify the noise.
SHORTEST_REACH = 0.6
RECENT_INTERVALS = 20  # in the mean interval; enough that one short or long interval hardly moves it


class BackwardDifference(Monitored[ChannelState]):
    """Divided differences over the real intervals, which for even sampling are the paper's formulas."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        """The method has no settings."""

    def begin(self, fit: Fit) -> tuple[ChannelState, Array]:
        return ChannelState(), fit.mean

    def differentiate(self, memory: ChannelState, history: History, fit: Fit, interval: Array) -> Output:
        reach = SHORTEST_REACH * history.mean_interval(RECENT_INTERVALS)
        channels = np.arange(len(reach))
        second = (history.times <= (history.now - reach)[:, None]).argmax(1)
        # Where no sample is old enough to be the third, this picks the newest, and the acceleration is zero.
        third = (history.times <= (history.times[channels, second] - reach)[:, None]).argmax(1)
        t0, t1, t2 = (history.times[channels, index] for index in (0, second, third))
        y0, y1, y2 = (history.positions[channels, index] for index in (0, second, third))
        velocity = (y0 - y1) / (t0 - t1)
        acceleration = 2 * (velocity - (y1 - y2) / (t1 - t2)) / np.where(third > 0, t0 - t2, np.inf)
        return Output(np.stack([y0, velocity, acceleration], axis=1))
