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
    restlessness: float = 1.0  # multiplies the others' entry rates while this one holds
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
    largest_acceleration: float  # m/s², as an RMS over about a second: beyond it, a lag means the wrong preset
    noise_variance: float  # m²: the first guess
    covariance_margin: float  # no hypothesis is quite right; with this, 95 % intervals hold about 95 % of the errors
    coefficient_variances: tuple[float, float]  # 1/s⁴ and 1/s²: the prior of θ
    coefficient_limits: tuple[float, float]  # 1/s² and 1/s: the most stiffness and damping that θ may add
    coefficient_memory: float  # s in which the certainty about θ fades


ROAD = Preset(
    motions=(
        # Cruising at a constant velocity.
        Motion(1.2, 0.3, Dynamics(0.07, 0.1), jerk_density=0.0012, entry_rate=0.039),
        # A steady acceleration.
        Motion(1.0, 1.9, Dynamics(8.0, 0.5), jerk_density=0.04, entry_rate=0.033, restlessness=0.6),
        # A motion that the input estimator predicts closely, and one that it predicts roughly.
        Motion(0.06, 0.8, snap_density=0.04, entry_rate=0.0032, restlessness=0.2),
        Motion(0.03, 1.0, snap_density=1.1, entry_rate=0.015, rise_rate=0.01, restlessness=0.4),
        # Busy traffic.
        Motion(0.5, 1.1, Dynamics(1.7, 0.3), jerk_density=1.9, entry_rate=0.0054, restlessness=0.8),
        # A hard manoeuvre.
        Motion(0.15, 3.5, Dynamics(4.4, 0.2), snap_density=175.0, entry_rate=0.016, rise_rate=0.03, restlessness=3.5),
        # The instant in which a brake bites or lets go.
        Motion(0.02, 3.0, Dynamics(2.3, 0.1), jerk_density=1200.0, entry_rate=0.007, fall_rate=13.0),
    ),
    sensors=(Sensor(1.0, 0.0, entry_rate=0.033), Sensor(0.35, 3.7, entry_rate=0.001)),
    driven=Dynamics(math.inf, 8.0, stiffness=2.7),
    largest_acceleration=12.0,
    noise_variance=0.036,
    covariance_margin=1.15,
    coefficient_variances=(16.0, 1.1),
    coefficient_limits=(150.0, 2.0),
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
    largest_acceleration=math.inf,
    noise_variance=0.004,
    covariance_margin=0.9,
    coefficient_variances=(8.0, 1.2),
    coefficient_limits=(1e6, 1e3),
    coefficient_memory=12.0,
)

PRESETS = {"road": ROAD, "agile": AGILE}
