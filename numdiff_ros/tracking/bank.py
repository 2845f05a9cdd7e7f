"""The estimators of all tracks: turns rows of (tracks, axes) into the channels of each axis's method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators import create_estimator
from numdiff_ros.estimators.base import Array, Reading, extrapolate
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE


@dataclass
class Answer:
    """A `Reading` by track."""

    mean: Array  # (n, axes, 3)
    covariance: Array  # (n, axes, 3, 3)
    noise_variance: Array  # (n, axes)
    consistency: Array  # (n, axes)
    flags: Array | None = None  # (n,): those of any axis
    delay: Array | None = None  # (n,) s

    @classmethod
    def unknown(cls, count: int, axes: int) -> Answer:
        """Zero, with a large variance."""
        covariance = np.tile(UNKNOWN_VARIANCE * np.eye(3), (count, axes, 1, 1))
        return cls(np.zeros((count, axes, 3)), covariance, np.zeros((count, axes)), np.zeros((count, axes)))


class _Group:
    """The axes that share their settings, and so one estimator. Channels run axis by axis within each track."""

    def __init__(self, settings: dict[str, Any], columns: list[int]) -> None:
        self.estimator = create_estimator(settings)
        self.columns = np.array(columns)
        self.state: Any = None

    def channels(self, rows: Array) -> Array:
        return (rows[:, None] * len(self.columns) + np.arange(len(self.columns))).ravel()

    def pick(self, values: Array) -> Array:
        """(tracks, axes) to channels, as a copy that the estimator may keep."""
        return values.take(self.columns, axis=1).ravel()

    def start(self, positions: Array, variances: Array | None, velocities: Array) -> Any:
        variance = None if variances is None else self.pick(variances)
        return self.estimator.start(self.pick(positions), variance, self.pick(velocities))

    def step(self, rows: Array | None, interval: float | Array, positions: Array, variances: Array | None) -> Reading:
        if not isinstance(interval, float):
            interval = interval.repeat(len(self.columns))
        variance = None if variances is None else self.pick(variances)
        if rows is None:
            return self.estimator.step(self.state, interval, self.pick(positions), variance)
        channels = self.channels(rows)
        part = self.state.take(channels)
        reading = self.estimator.step(part, interval, self.pick(positions), variance)
        self.state.put(channels, part)
        return reading

    def forecast(self, rows: Array, horizon: Array) -> Reading:
        return self.estimator.forecast(self.state.take(self.channels(rows)), horizon.repeat(len(self.columns)))


class Bank:
    """One row a track. `columns` names the axes of the arrays; those not in the setting `axes` stay unknown."""

    def __init__(self, settings: Settings, columns: str) -> None:
        self._width = len(columns)
        self.estimated = np.array([axis in settings["axes"] for axis in columns])
        by_column = {i: settings.for_axis(axis) for i, axis in enumerate(columns) if self.estimated[i]}
        distinct = {tuple(own.items()): own for own in by_column.values()}
        self._groups = [
            _Group(shared, [i for i, own in by_column.items() if own == shared]) for shared in distinct.values()
        ]
        self._is_uniform = len(self._groups) == 1 and bool(self.estimated.all())

    def append(self, positions: Array, variances: Array | None) -> None:
        """Start new tracks after the last row."""
        for group in self._groups:
            newborn = group.start(positions, variances, np.zeros_like(positions))
            if group.state is None:
                group.state = newborn
            else:
                group.state.extend(newborn)

    def restart(self, rows: Array, positions: Array, variances: Array | None, velocities: Array) -> None:
        """Start `rows` afresh, with `velocities` as the first guess."""
        for group in self._groups:
            group.state.put(group.channels(rows), group.start(positions, variances, velocities))

    def keep(self, rows: Array) -> None:
        """Free every row but these."""
        for group in self._groups:
            group.state = group.state.take(group.channels(rows)) if len(rows) else None

    def step(self, rows: Array | None, interval: float | Array, positions: Array, variances: Array | None) -> Answer:
        """Give one sample to each of `rows`; None stands for all of them in order, and saves two copies."""
        readings = [group.step(rows, interval, positions, variances) for group in self._groups]
        return self._assemble(readings, len(positions))

    def forecast(self, rows: Array, horizon: Array) -> Answer:
        """The answer `horizon` ≥ 0 seconds after each row's newest sample."""
        if not len(rows):
            return Answer.unknown(0, self._width)
        return self._assemble([group.forecast(rows, horizon) for group in self._groups], len(rows))

    def _assemble(self, readings: list[Reading], count: int) -> Answer:
        if self._is_uniform and readings[0].flags is None and readings[0].delay is None:
            reading, shape = readings[0], (count, self._width)
            return Answer(
                reading.mean.reshape(*shape, 3).copy(),
                reading.covariance.reshape(*shape, 3, 3).copy(),
                reading.noise_variance.reshape(shape),
                reading.consistency.reshape(shape),
            )
        answer = Answer.unknown(count, self._width)
        flags, delays = np.zeros((count, self._width), int), np.zeros((count, self._width))
        for group, reading in zip(self._groups, readings, strict=True):
            for target, source in (
                (answer.mean, reading.mean),
                (answer.covariance, reading.covariance),
                (answer.noise_variance, reading.noise_variance),
                (answer.consistency, reading.consistency),
                (flags, reading.flags),
                (delays, reading.delay),
            ):
                if source is not None:
                    target[:, group.columns] = source.reshape(count, len(group.columns), *source.shape[1:])
        if flags.any():
            answer.flags = np.bitwise_or.reduce(flags, axis=1)
        if delays.any():
            # A track has one stamp, so its more delayed axes catch up with the least delayed.
            answer.delay = delays[:, self.estimated].min(axis=1)
            self.shift(answer, delays - answer.delay[:, None])
        return answer

    def shift(self, answer: Answer, seconds: Array) -> None:
        """Move the estimated axes of `answer` in time at constant acceleration; `seconds` broadcasts to (n, axes)."""
        seconds = seconds * self.estimated
        if seconds.any():
            answer.mean, answer.covariance = extrapolate(answer.mean, answer.covariance, seconds)
