"""The filter states of all tracks: turns rows of (tracks, axes) into the channels of each axis's method."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators import create_estimator
from numdiff_ros.estimators.base import Array, Reading, extrapolate
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE

GROWTH = 0.25  # the least share by which the bank grows, so that a rising number of tracks is seldom copied
_UNKNOWN_COVARIANCE = UNKNOWN_VARIANCE * np.eye(3)[None]


class States(NamedTuple):
    """The readings of n tracks."""

    mean: Array  # (n, axes, 3)
    covariance: Array  # (n, axes, 3, 3)
    noise_variance: Array  # (n, axes)
    flags: Array | None = None  # (n,): those of any axis
    delay: Array | None = None  # (n,) s

    @classmethod
    def unknown(cls, count: int, axes: int) -> States:
        """Return zeros with a large variance."""
        covariance = _UNKNOWN_COVARIANCE.repeat(count * axes, 0).reshape(count, axes, 3, 3)
        return cls(np.zeros((count, axes, 3)), covariance, np.zeros((count, axes)))

    def put(self, rows: list[int], part: States, part_rows: list[int] | slice = slice(None)) -> States:
        """Overwrite `rows` with the states of `part`, and return the whole."""
        whole = self if part.delay is None or self.delay is not None else self._replace(delay=np.zeros(len(self.mean)))
        for column, source in zip(whole, part, strict=True):
            if column is not None and source is not None:
                column[rows] = source[part_rows]
        return whole


class _Group:
    """The axes that share their settings, and so one estimator. Channels run axis by axis within each slot."""

    def __init__(self, settings: dict[str, Any], columns: list[int]) -> None:
        self.estimator = create_estimator(settings)
        # Any choice of three axes is evenly spaced, and a slice is several times quicker than an index.
        self.columns = slice(columns[0], columns[-1] + 1, columns[1] - columns[0] if columns[1:] else 1)
        self.width = len(columns)
        self.state: Any = None
        self.prior_width = 0  # the number of noise parameters of one slot
        self._channels = np.zeros((0, self.width), np.int64)  # of each slot
        self._stepped: tuple[list[int], Array | None] = [], None  # the usual scan steps the same slots as the last

    def channels(self, slots: list[int]) -> Array:
        return self._channels.take(slots, 0).ravel()

    def pick(self, values: Array | None) -> Any:
        """Return (tracks, axes) by channel, as a copy that the estimator may keep."""
        return None if values is None else values[:, self.columns].flatten()

    def grow(self, slots: int) -> None:
        """Add slots, which hold copies of the first channel until they are started."""
        if self.state is not None:
            self.state.extend(self.state.take(np.zeros(slots * self.width, int)))
        self._channels = np.arange(self._channels.size + slots * self.width, dtype=np.int64).reshape(-1, self.width)
        self._stepped = [], None

    def step(self, slots: list[int], interval: float | Array, positions: Array, variances: Array | None) -> Reading:
        if slots != self._stepped[0]:
            self._stepped = slots, None if slots == list(range(len(self._channels))) else self.channels(slots)
        if not isinstance(interval, float):
            interval = interval.repeat(self.width)
        channels = self._stepped[1]
        return self.estimator.step_some(self.state, channels, interval, self.pick(positions), self.pick(variances))


class Bank:
    """One slot a track. `columns` names the axes of the arrays; those not in the setting `axes` stay unknown."""

    def __init__(self, settings: Settings, columns: str) -> None:
        self.width = len(columns)
        self.estimated = np.array([axis in settings["axes"] for axis in columns])
        by_settings: dict[tuple[Any, ...], list[int]] = {}
        for column in np.flatnonzero(self.estimated).tolist():
            by_settings.setdefault(tuple(settings.for_axis(columns[column]).items()), []).append(column)
        self._groups = [_Group(dict(shared), members) for shared, members in by_settings.items()]
        self._is_uniform = len(self._groups) == 1 and bool(self.estimated.all())
        self._capacity = 0
        self._free: list[int] = []
        self._readings: list[Reading] = []  # of the newest step

    @property
    def consistency(self) -> Array:
        """(n, estimated axes), as in `Reading`, for the tracks that were stepped last."""
        parts = zip(self._groups, self._readings, strict=False)
        return np.hstack(
            [reading.consistency.reshape(-1, group.width) for group, reading in parts] or [np.zeros((0, 0))]
        )

    def reserve(self, count: int) -> list[int]:
        """Return slots for new tracks, which the caller must `start` at once."""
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
        self, slots: list[int], positions: Array, variances: Array | None, velocities: Array, prior: Array | None
    ) -> None:
        """Start `slots` afresh, with `velocities` as the first guess. `prior` is one row of `noise_parameters`."""
        first = 0
        for group in self._groups:
            channel_priors = None
            if prior is not None and group.prior_width:
                part = prior[first : first + group.prior_width].reshape(group.width, -1)
                channel_priors = np.tile(part, (len(slots), 1))
                first += group.prior_width
            started = group.estimator.start_with_prior(
                channel_priors, *map(group.pick, (positions, variances, velocities))
            )
            if group.state is None:
                group.state = started
            else:
                group.state.put(group.channels(slots), started)

    def noise_parameters(self, slots: list[int]) -> Array:
        """Return a row for each of `slots`, with what it has learned of the sensor. Some methods have no columns."""
        parts = [np.zeros((len(slots), 0))]
        for group in self._groups:
            if (learned := group.estimator.noise_parameters(group.state, group.channels(slots))) is not None:
                parts.append(learned.reshape(len(slots), -1))
                group.prior_width = parts[-1].shape[1]
        return np.hstack(parts)

    def step(self, slots: list[int], interval: float | Array, positions: Array, variances: Array | None) -> States:
        """Give one sample to each of `slots`."""
        self._readings = [group.step(slots, interval, positions, variances) for group in self._groups]
        return self._assemble(self._readings, len(slots))

    def forecast(self, slots: list[int], horizons: Array) -> States:
        """Return the states `horizons` ≥ 0 seconds after each slot's newest sample."""
        readings = [
            group.estimator.forecast_some(group.state, group.channels(slots), horizons.repeat(group.width))
            for group in self._groups
        ]
        return self._assemble(readings, len(slots))

    def extrapolate(self, states: States, seconds: Array) -> States:
        """Move the estimated axes on at constant acceleration; `seconds` broadcasts to (n, axes)."""
        seconds = np.where(self.estimated, seconds, 0.0)
        if not seconds.any():
            return states
        mean, covariance = extrapolate(states.mean, states.covariance, seconds)
        return states._replace(mean=mean, covariance=covariance)

    def _assemble(self, readings: list[Reading], count: int) -> States:
        if self._is_uniform:
            reading, width = readings[0], self.width
            mean = reading.mean.copy().reshape(count, width, 3)
            covariance = reading.covariance.copy().reshape(count, width, 3, 3)
            noise_variance = reading.noise_variance.reshape(count, width)
            if reading.flags is None and reading.delay is None:
                return States(mean, covariance, noise_variance)
        else:
            mean, covariance, noise_variance, *_ = States.unknown(count, self.width)
        flags = delays = None
        for group, reading in zip(self._groups, readings, strict=True):
            if not self._is_uniform:
                mean[:, group.columns] = reading.mean.reshape(count, -1, 3)
                covariance[:, group.columns] = reading.covariance.reshape(count, -1, 3, 3)
                noise_variance[:, group.columns] = reading.noise_variance.reshape(count, -1)
            if reading.flags is not None:
                flags = np.bitwise_or.reduce(reading.flags.reshape(count, -1), axis=1) | (0 if flags is None else flags)
            if reading.delay is not None:
                delays = np.zeros((count, self.width)) if delays is None else delays
                delays[:, group.columns] = reading.delay.reshape(count, -1)
        if delays is None:
            return States(mean, covariance, noise_variance, flags)
        # A track has one stamp, so its more delayed axes catch up with the least delayed.
        delay = delays[:, self.estimated].min(axis=1)
        return self.extrapolate(States(mean, covariance, noise_variance, flags, delay), delays - delay[:, None])
