"""What each preset expects of the target and of the sensor. A hypothesis is one motion paired with one sensor.

The values come from a search over simulated and recorded tracks; docs/accuracy.md says which.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Dynamics:
    """How acceleration a and jerk j evolve by themselves: a' = j − a / acceleration_time, j' = −k a − j / jerk_time."""

    acceleration_time: float  # s
    jerk_time: float  # s
    stiffness: float = 0.0  # k, 1/s²


@dataclass(frozen=True)
class Motion:
    """One way to move. A preset lists them from calm to violent."""

    prior: float  # relative weight in a new track
    acceleration_sigma: float  # m/s², in a new track
    dynamics: Dynamics | None = None  # None: the preset's `driven` dynamics, plus the estimated input
    jerk_density: float = 0.0  # m²/s⁵ of white noise on a'
    snap_density: float = 0.0  # m²/s⁷ of white noise on j'
    entry_rate: float = 0.0  # 1/s: how often any other motion turns into this one
    rise_rate: float = 0.0  # 1/s: how often, besides, the one before it does
    fall_rate: float = 0.0  # 1/s: how often, besides, it turns into the one before it
    pace: float = 1.0  # its bandwidth, squared, relative to the calmest; scales the prior of the input's coefficients


@dataclass(frozen=True)
class Sensor:
    """One kind of measurement error: white noise of the learned variance, plus a wandering bias."""

    prior: float  # relative weight in a new track
    bias_ratio: float  # the bias's variance over that of the white noise
    entry_rate: float = 0.0  # 1/s: how often the other kinds turn into this one


@dataclass(frozen=True)
class Preset:
    """A bank of hypotheses, and the input estimator that goes with it."""

    motions: tuple[Motion, ...]
    sensors: tuple[Sensor, ...]
    driven: Dynamics
    noise_variance: float  # m²: the first guess
    coefficient_variances: tuple[float, float]  # 1/s⁴ and 1/s²: the prior of θ
    coefficient_limits: tuple[float, float]  # 1/s² and 1/s: the most stiffness and damping that θ may add
    coefficient_memory: float  # s in which the certainty about θ fades


ROAD = Preset(
    motions=(
        # Cruising: constant velocity.
        Motion(1.0, 0.3, Dynamics(0.07, 0.1), jerk_density=0.0012, entry_rate=0.019),
        # A steady acceleration.
        Motion(1.0, 2.5, Dynamics(9.0, 0.7), jerk_density=0.08, entry_rate=0.027),
        # A motion that the input estimator predicts closely, and one that it predicts roughly.
        Motion(0.025, 0.8, snap_density=0.02, entry_rate=0.01),
        Motion(0.02, 1.0, snap_density=1.3, entry_rate=0.019),
        # A hard manoeuvre.
        Motion(0.15, 4.0, Dynamics(3.5, 0.24), snap_density=165.0, entry_rate=0.015, fall_rate=0.33),
        # The instant in which the brake bites or lets go.
        Motion(0.03, 3.0, Dynamics(2.3, 0.1), jerk_density=1100.0, entry_rate=0.0055, fall_rate=13.0),
    ),
    sensors=(Sensor(1.0, 0.0, entry_rate=0.023), Sensor(0.21, 4.0, entry_rate=0.0012)),
    driven=Dynamics(math.inf, 1.7, stiffness=2.9),
    noise_variance=0.034,
    coefficient_variances=(11.0, 1.4),
    coefficient_limits=(25.0, 2.0),
    coefficient_memory=600.0,
)

_AGILE_STEP = 43.0  # between the densities of neighbours, whose bandwidths then differ by a factor of 1.6

AGILE = Preset(
    motions=tuple(
        Motion(1.0, 1.6, snap_density=0.2 * _AGILE_STEP**i, rise_rate=0.12, fall_rate=0.35, pace=_AGILE_STEP ** (i / 4))
        for i in range(8)
    ),
    sensors=(Sensor(1.0, 0.0),),
    driven=Dynamics(math.inf, 0.6, stiffness=0.2),
    noise_variance=0.004,
    coefficient_variances=(8.0, 1.2),
    coefficient_limits=(1e6, 1e3),
    coefficient_memory=12.0,
)

PRESETS = {"road": ROAD, "agile": AGILE}
