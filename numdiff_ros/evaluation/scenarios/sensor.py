"""What a simulated sensor does to the true positions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.io.recording import ALIGNED_FRAME, HOST_FRAME

# The frame_id of each choice. Both have their origin on the host. "aligned" keeps the fixed frame's axes, as the paper
# does; "body" turns with the host, as a real sensor does.
FRAMES = {"aligned": ALIGNED_FRAME, "body": HOST_FRAME}
OUTLIER_DISTANCES = (2.0, 10.0)  # m: from a point on the wrong part of a vehicle to one on its neighbour

_LIMITS = {
    "rate": (1, 1000),
    "noise": (0, 100),
    "snr": (-20, 200),
    "outliers": (0, 1),
    "dropouts": (0, 0.99),
    "jitter": (0, 1),
    "latency": (0, 10),
    "seed": (0, 2**32),
}


@dataclass(frozen=True)
class Sensor:
    """The defaults are the paper's."""

    rate: float = 100.0  # Hz
    noise: float = 0.07  # m: standard deviation on each axis
    snr: float | None = None  # dB; where given, it sets each axis's noise from that axis's RMS position
    outliers: float = 0.0  # share of the samples that are far off
    dropouts: float = 0.0  # share of the samples that are lost
    jitter: float = 0.0  # s: standard deviation of the sampling times; the stamps stay true
    latency: float = 0.0  # s from a scan's stamp to its arrival
    seed: int = 0
    frame: str = "aligned"

    def __post_init__(self) -> None:
        for name, (low, high) in _LIMITS.items():
            value = getattr(self, name)
            if value is not None and not low <= value <= high:
                raise NumdiffError(f"the sensor's {name} is {value:g}, but must be from {low} to {high}")
        if self.frame not in FRAMES:
            raise NumdiffError(f"the sensor's frame is {self.frame!r}, but must be one of {', '.join(FRAMES)}")

    def sample_times(self, duration: float) -> Array:
        """Increasing times from 0 to `duration`, in seconds."""
        period = 1 / self.rate
        regular = np.arange(int(duration * self.rate + 1e-9) + 1) * period
        shifts = self._random("jitter").normal(0, self.jitter, len(regular))
        return np.clip(regular + np.clip(shifts, -0.45 * period, 0.45 * period), 0, duration)

    def detects(self, shape: tuple[int, ...]) -> Array:
        """False for each sample that is lost."""
        return self._random("dropouts").random(shape) >= self.dropouts

    def noise_sigma(self, positions: Array) -> Array:
        """The noise's standard deviation on each axis of (n, axes) true positions."""
        if self.snr is None:
            return np.full(positions.shape[1], self.noise)
        return np.sqrt(np.nanmean(positions**2, axis=0)) / 10 ** (self.snr / 20)

    def measure(self, positions: Array) -> Array:
        """(n, axes) true positions with noise and outliers."""
        noise = self._random("noise").normal(size=positions.shape) * self.noise_sigma(positions)
        random = self._random("outliers")
        direction = random.normal(size=positions.shape)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        distance = random.uniform(*OUTLIER_DISTANCES, len(positions)) * (random.random(len(positions)) < self.outliers)
        return positions + noise + direction * distance[:, None]

    def _random(self, purpose: str) -> np.random.Generator:
        """Each fault has random numbers of its own, so that switching one on leaves the others as they were."""
        return np.random.default_rng([self.seed, *purpose.encode()])
