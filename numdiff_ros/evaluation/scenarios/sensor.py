"""This module simulates the noise and the faults that a sensor adds to the true positions."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.scenarios import artefacts
from numdiff_ros.io.recording import ALIGNED_FRAME, HOST_FRAME

# The frame_id of each choice. Both have their origin on the host. "aligned" keeps the fixed frame's axes, as the paper
# does; "body" turns with the host, as a real sensor does.
FRAMES = {"aligned": ALIGNED_FRAME, "body": HOST_FRAME}
OUTLIER_DISTANCES = (2.0, 10.0)  # m: from a point on the wrong part of a vehicle to one on its neighbour


def number_field(default: float | None, low: float, high: float, unit: str = "", meaning: str = "") -> Any:
    """Declare a field with limits. One with a `meaning` becomes an option of `numdiff scenario`."""
    return field(default=default, metadata={"limits": (low, high), "unit": unit, "meaning": meaning})


def _events(meaning: str) -> Any:
    """Declare a field for how many times a minute a fault occurs."""
    return number_field(0.0, 0, 600, "N", f"times a minute that {meaning}")


def check_limits(sensor: Any) -> None:
    """Raise an error if any `number_field` of a dataclass is outside its limits."""
    for option in fields(sensor):
        value = getattr(sensor, option.name)
        if value is None or "limits" not in option.metadata:
            continue
        low, high = option.metadata["limits"]
        if not low <= value <= high:
            raise NumdiffError(f"the sensor's {option.name} is {value:g}, but must be from {low} to {high}")


@dataclass(frozen=True)
class Sensor:
    """A sensor is described by its rate, its noise and its faults. The defaults are the paper's."""

    rate: float = number_field(100.0, 1, 1000, "HZ", "scans a second")
    noise: float = number_field(0.07, 0, 100)  # m: standard deviation on each axis
    snr: float | None = number_field(None, -20, 200)  # dB; where given, it sets each axis's noise from its RMS position
    outliers: float = number_field(0.0, 0, 1, "SHARE", "of the samples, from 0 to 1, that are 2 to 10 m off")
    dropouts: float = number_field(0.0, 0, 0.99, "SHARE", "of the samples that are lost")
    jitter: float = number_field(0.0, 0, 1, "S", "standard deviation of the sampling times; the stamps stay true")
    latency: float = number_field(0.0, 0, 10, "S", "from a scan's stamp to its arrival")
    seed: int = number_field(0, 0, 2**32)
    frame: str = "aligned"
    wander: float = number_field(0.0, 0, 100, "M", "standard deviation of correlated noise")
    wander_time: float = number_field(0.5, 1e-3, 1e3, "S", "correlation time of that noise")
    multipath: float = _events("an error of 3 to 12 times the noise swells and fades, within 0.2 to 0.8 s")
    flips: float = _events("the position flips between two levels 0.2 to 0.8 m apart")
    slides: float = _events("the position slides 1 to 2 m within 0.3 to 0.5 s, and stays")
    smoothing: float = number_field(
        0.0, 0, 10, "S", "time constant of a tracker that has already smoothed the positions"
    )
    grid: float = number_field(0.0, 0, 100, "M", "quantisation step of the positions")
    stereo: float = number_field(0.0, 0, 5, "M", "the step of x at 10 m, which grows with the square of x")
    hold: int = number_field(1, 1, 1000, "N", "scans for which each measurement is sent")
    freezes: float = _events("the last position is repeated for 0.5 to 2 s")
    zeros: float = _events("zeros are sent for 0.5 to 2 s")
    stamp_jitter: float = number_field(0.0, 0, 1, "S", "mean delay of stamps that are receive timestamps")
    stalls: float = _events("such stamps stall for 0.1 to 0.3 s, and then come in a burst")

    def __post_init__(self) -> None:
        check_limits(self)
        if self.frame not in FRAMES:
            raise NumdiffError(f"the sensor's frame is {self.frame!r}, but must be one of {', '.join(FRAMES)}")

    def sample_times(self, duration: float) -> Array:
        """Return the increasing times of the scans, from 0 to `duration`, in seconds."""
        period = 1 / self.rate
        regular = np.arange(int(duration * self.rate + 1e-9) + 1) * period
        shifts = self.generator("jitter").normal(0, self.jitter, len(regular))
        return np.clip(regular + np.clip(shifts, -0.45 * period, 0.45 * period), 0, duration)

    def stamps(self, times: Array) -> Array:
        """Return the stamps, in seconds, of the scans that were measured at `times`."""
        if not (self.stamp_jitter or self.stalls):
            return times
        return artefacts.receive_times(times, self.stamp_jitter, self.stalls, self.generator("stamps"))

    def detects(self, shape: tuple[int, ...]) -> Array:
        """Return a mask of that shape, which is false for each sample that is lost."""
        return self.generator("dropouts").random(shape) >= self.dropouts

    def noise_sigma(self, positions: Array) -> Array:
        """Return the noise's standard deviation in m, (axes,), for (n, axes) true positions."""
        if self.snr is None:
            return np.full(positions.shape[1], self.noise)
        return np.sqrt(np.nanmean(positions**2, axis=0)) / 10 ** (self.snr / 20)

    def measure(self, positions: Array) -> Array:
        """Return the (n, axes) true positions with white noise and outliers added."""
        noise = self.generator("noise").normal(size=positions.shape) * self.noise_sigma(positions)
        random = self.generator("outliers")
        direction = random.normal(size=positions.shape)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        distance = random.uniform(*OUTLIER_DISTANCES, len(positions))
        is_outlier = random.random(len(positions)) < self.outliers
        return positions + noise + direction * np.where(is_outlier, distance, 0.0)[:, None]

    def report(self, times: Array, measured: Array, target: int = 0) -> Array:
        """Return one target's (n, axes) measurements with the faults that span several samples added.

        The faults are applied in the order in which they arise in a real sensor.
        """

        def random(purpose: str) -> np.random.Generator:
            return self.generator(f"{purpose} {target}")

        axes = measured.shape[1]
        sent = measured.copy()
        if self.wander:
            sent += self.wander * artefacts.gauss_markov(times, axes, self.wander_time, random("wander"))
        if self.multipath:
            sent += self.noise * artefacts.multipath(times, axes, self.multipath, random("multipath"))
        if self.flips:
            sent += artefacts.flips(times, axes, self.flips, random("flips"))
        if self.slides:
            sent += artefacts.slides(times, axes, self.slides, random("slides"))
        if self.smoothing:
            sent = artefacts.smoothed(times, sent, self.smoothing)
        if self.stereo:
            sent[:, 0] = artefacts.stereo_depth(sent[:, 0], self.stereo)
        if self.grid:
            sent = np.round(sent / self.grid) * self.grid
        source_rows = np.arange(len(times)) // self.hold * self.hold  # which measurement each scan sends
        if self.freezes:
            is_frozen = artefacts.outages(times, self.freezes, random("freezes"))
            source_rows = np.maximum.accumulate(np.where(is_frozen, 0, source_rows))
        sent = sent[source_rows]
        if self.zeros:
            sent[artefacts.outages(times, self.zeros, random("zeros"))] = 0
        return sent

    def generator(self, purpose: str) -> np.random.Generator:
        """Return a separate generator for each fault, so that switching one on leaves the others as they were."""
        return np.random.default_rng([self.seed, *purpose.encode()])
