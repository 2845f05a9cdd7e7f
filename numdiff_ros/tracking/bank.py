"""The estimators of all tracks: turns rows of (tracks, axes) into the channels of each axis's method."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from numdiff_ros.estimators import create_estimator
from numdiff_ros.estimators.base import Array, Reading, extrapolate
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE

GROWTH = 0.25  # the least share by which the bank grows, so that a rising number of tracks is seldom copied
_UNKNOWN_COVARIANCE = UNKNOWN_VARIANCE * np.eye(3)[None]

Habits = list[Array | None]  # for each group of axes: (n, its axes · h), or None


@dataclass(slots=True)
class Answer:
    """A `Reading` by track."""

    mean: Array  # (n, axes, 3)
    covariance: Array  # (n, axes, 3, 3)
    noise_variance: Array  # (n, axes)
    flags: Array | None = None  # (n,): those of any axis
    delay: Array | None = None  # (n,) s

    @classmethod
    def unknown(cls, count: int, axes: int) -> Answer:
        """Zero, with a large variance."""
        covariance = _UNKNOWN_COVARIANCE.repeat(count * axes, 0).reshape(count, axes, 3, 3)
        return cls(np.zeros((count, axes, 3)), covariance, np.zeros((count, axes)))

    def put(self, rows: list[int], part: Answer, own_rows: list[int] | None = None) -> None:
        """Overwrite the estimates and delays of `rows` with those of `part`, or of its `own_rows`."""
        index, source = np.array(rows, int), slice(None) if own_rows is None else np.array(own_rows, int)
        self.mean[index], self.covariance[index] = part.mean[source], part.covariance[source]
        self.noise_variance[index] = part.noise_variance[source]
        if part.delay is not None:
            self.delay = np.zeros(len(self.mean)) if self.delay is None else self.delay
            self.delay[index] = part.delay[source]


class _Group:
    """The axes that share their settings, and so one estimator. Channels run axis by axis within each slot."""

    def __init__(self, settings: dict[str, Any], columns: list[int]) -> None:
        self.estimator = create_estimator(settings)
        # Any choice of three axes is evenly spaced, and a slice is several times quicker than an index.
        self.columns = slice(columns[0], columns[-1] + 1, columns[1] - columns[0] if columns[1:] else 1)
        self.state: Any = None
        self._width = len(columns)
        self._channels = np.zeros((0, self._width), np.int64)  # of each slot
        self._stepped: tuple[list[int], Array | None] = [], None  # the usual scan steps the same slots as the last

    def channels(self, slots: list[int]) -> Array:
        return self._channels.take(slots, 0).ravel()

    def pick(self, values: Array) -> Array:
        """(tracks, axes) to channels, as a copy that the estimator may keep."""
        return values[:, self.columns].flatten()

    def start(
        self, slots: list[int], positions: Array, variances: Array | None, velocities: Array, habits: Array | None
    ) -> None:
        variance = None if variances is None else self.pick(variances)
        by_channel = None if habits is None else habits.reshape(len(slots) * self._width, -1)
        newborn = self.estimator.start_with_prior(by_channel, self.pick(positions), variance, self.pick(velocities))
        if self.state is None:
            self.state = newborn
        else:
            self.state.put(self.channels(slots), newborn)

    def grow(self, slots: int) -> None:
        """The new channels hold copies of the first, until they are started."""
        if self.state is not None:
            self.state.extend(self.state.take(np.zeros(slots * self._width, int)))
        self._channels = np.arange(self._channels.size + slots * self._width, dtype=np.int64).reshape(-1, self._width)
        self._stepped = [], None

    def step(
        self, slots: list[int], capacity: int, interval: float | Array, positions: Array, variances: Array | None
    ) -> Reading:
        if slots != self._stepped[0]:
            self._stepped = slots, None if slots == list(range(capacity)) else self.channels(slots)
        if not isinstance(interval, float):
            interval = interval.repeat(self._width)
        variance = None if variances is None else self.pick(variances)
        return self.estimator.step_some(self.state, self._stepped[1], interval, self.pick(positions), variance)

    def forecast(self, slots: list[int], horizon: Array) -> Reading:
        return self.estimator.forecast_some(self.state, self.channels(slots), horizon.repeat(self._width))


class Bank:
    """One slot a track. `columns` names the axes of the arrays; those not in the setting `axes` stay unknown."""

    def __init__(self, settings: Settings, columns: str) -> None:
        self.width = len(columns)
        self.estimated = np.array([axis in settings["axes"] for axis in columns])
        by_column = {i: settings.for_axis(axis) for i, axis in enumerate(columns) if self.estimated[i]}
        distinct = {tuple(own.items()): own for own in by_column.values()}
        self._groups = [
            _Group(shared, [i for i, own in by_column.items() if own == shared]) for shared in distinct.values()
        ]
        self._is_uniform = len(self._groups) == 1 and bool(self.estimated.all())
        self._capacity = 0
        self._free: list[int] = []
        self._stepped: tuple[list[Reading], int] = [], 0  # the newest step's readings, and its number of tracks

    @property
    def consistency(self) -> Array:
        """(n, axes), as in `Reading`, of the tracks that were stepped last."""
        readings, count = self._stepped
        consistency = np.zeros((count, self.width))
        for group, reading in zip(self._groups, readings, strict=False):
            consistency[:, group.columns] = reading.consistency.reshape(count, -1)
        return consistency

    @property
    def group_count(self) -> int:
        return len(self._groups)

    def reserve(self, count: int) -> list[int]:
        """Slots for new tracks, which the caller must `start` at once."""
        if count > len(self._free):
            added = max(count - len(self._free), int(GROWTH * self._capacity))
            self._free += range(self._capacity, self._capacity + added)
            self._capacity += added
            for group in self._groups:
                group.grow(added)
        slots, self._free = self._free[:count], self._free[count:]
        return slots

    def release(self, slots: list[int]) -> None:
        self._free += slots

    def start(
        self, slots: list[int], positions: Array, variances: Array | None, velocities: Array, habits: Habits
    ) -> None:
        """Start `slots` afresh, with `velocities` as the first guess."""
        for group, own in zip(self._groups, habits, strict=True):
            group.start(slots, positions, variances, velocities, own)

    def habits(self, slots: list[int]) -> Iterator[Array | None]:
        """What `slots` have learned of their sensor, in the form that `start` takes."""
        for group in self._groups:
            learned = group.estimator.noise_parameters(group.state, group.channels(slots))
            yield None if learned is None else learned.reshape(len(slots), -1)

    def step(self, slots: list[int], interval: float | Array, positions: Array, variances: Array | None) -> Answer:
        """Give one sample to each of `slots`."""
        readings = [group.step(slots, self._capacity, interval, positions, variances) for group in self._groups]
        self._stepped = readings, len(slots)
        return self._assemble(readings, len(slots))

    def forecast(self, slots: list[int], horizon: Array) -> Answer:
        """The answer `horizon` ≥ 0 seconds after each slot's newest sample."""
        return self._assemble([group.forecast(slots, horizon) for group in self._groups], len(slots))

    def _assemble(self, readings: list[Reading], count: int) -> Answer:
        if self._is_uniform:
            reading, width = readings[0], self.width
            answer = Answer(
                reading.mean.copy().reshape(count, width, 3),
                reading.covariance.copy().reshape(count, width, 3, 3),
                reading.noise_variance.reshape(count, width),
            )
        else:
            answer = Answer.unknown(count, self.width)
        delays = None
        for group, reading in zip(self._groups, readings, strict=True):
            if not self._is_uniform:
                answer.mean[:, group.columns] = reading.mean.reshape(count, -1, 3)
                answer.covariance[:, group.columns] = reading.covariance.reshape(count, -1, 3, 3)
                answer.noise_variance[:, group.columns] = reading.noise_variance.reshape(count, -1)
            if reading.flags is not None:
                flags = np.bitwise_or.reduce(reading.flags.reshape(count, -1), axis=1)
                answer.flags = flags if answer.flags is None else answer.flags | flags
            if reading.delay is not None:
                delays = np.zeros((count, self.width)) if delays is None else delays
                delays[:, group.columns] = reading.delay.reshape(count, -1)
        if delays is not None:
            # A track has one stamp, so its more delayed axes catch up with the least delayed.
            answer.delay = delays[:, self.estimated].min(axis=1)
            answer = self.shifted(answer, delays - answer.delay[:, None])
        return answer

    def shifted(self, answer: Answer, seconds: Array) -> Answer:
        """`answer` with its estimated axes moved on at constant acceleration; `seconds` broadcasts to (n, axes)."""
        seconds = seconds * self.estimated
        if not seconds.any():
            return answer
        mean, covariance = extrapolate(answer.mean, answer.covariance, seconds)
        return replace(answer, mean=mean, covariance=covariance)
