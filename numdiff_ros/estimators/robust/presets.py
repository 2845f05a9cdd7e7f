"""What each preset expects of the target and of the sensor, as the motion modes and noise modes of an IMM filter.

`tuning/search.py` finds the values; docs/constants.md says on what data.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from numdiff_ros.estimators.robust.constants import Constants


@dataclass(frozen=True)
class Dynamics:
    """How acceleration a and jerk j evolve by themselves: a' = j − a / acceleration_time, j' = −k a − j / jerk_time."""

    acceleration_time: float  # s
    jerk_time: float  # s
    stiffness: float = 0.0  # k, 1/s²


@dataclass(frozen=True)
class MotionMode:
    """One model of the target's motion. A preset lists them from calm to violent."""

    prior: float  # relative weight in a new track
    acceleration_sigma: float  # m/s², in a new track
    dynamics: Dynamics | None = None  # None: the preset's `driven` dynamics, plus the estimated input
    jerk_density: float = 0.0  # m²/s⁵ of white noise on a'
    snap_density: float = 0.0  # m²/s⁷ of white noise on j'
    entry_rate: float = 0.0  # 1/s: how often any other mode switches to this one
    exit_factor: float = 1.0  # multiplies the other modes' entry rates while this one holds
    rise_rate: float = 0.0  # 1/s: a further rate from the previous mode in the list to this one
    fall_rate: float = 0.0  # 1/s: a further rate from this mode to the previous one
    least_rate: float = 0.0  # 1/s: the lowest rate from any other mode, however small its exit factor
    squared_bandwidth: float = 1.0  # relative to the calmest mode; it scales the prior of the input's coefficients


@dataclass(frozen=True)
class NoiseMode:
    """One model of the sensor's error. The ratios are variances over the learned noise variance r."""

    prior: float  # relative weight, until the sensor's mode probabilities have been learned
    switching_factor: float  # 1/√s. Mode i switches to j at the product of their factors times j's probability.
    white_ratio: float = 1.0  # white noise
    bias_ratio: float = 0.0  # correlated noise, as a first-order Gauss–Markov bias
    bias_time: float = 0.45  # s: the correlation time of that bias
    step_ratio: float = 0.0  # a random walk, for each sample
    slide_density: float = 0.0  # m²/s: a random walk at any r, as when a box's centre slides along its car
    inflation: float = 1.0  # a factor on the published covariance, since no mode is quite right
    shrinkage: float = 0.13  # the share of its probability that stays at the prior, whatever is learned


@dataclass(frozen=True)
class Preset:
    """The modes of the IMM filter, and the settings of the input estimator that goes with them."""

    motion_modes: tuple[MotionMode, ...]  # eight, which is the width of the kernel's vectors
    noise_modes: tuple[NoiseMode, ...]
    driven: Dynamics  # of the modes that the estimated input drives
    largest_acceleration: float  # m/s²: a filter that needs more loses weight
    noise_variance: float  # m²: the first guess of r
    coefficient_variances: tuple[float, float]  # 1/s⁴ and 1/s²: the prior of θ
    coefficient_limits: tuple[float, float]  # 1/s² and 1/s: the most stiffness and damping that θ may add
    coefficient_memory: float  # s in which the certainty about θ fades
    constants: Constants = Constants()  # noqa: RUF009


ROAD = Preset(
    motion_modes=(
        # Cruising at a constant velocity.
        MotionMode(1.2, 0.047, Dynamics(0.014, 0.1), jerk_density=0.013, entry_rate=0.099, exit_factor=0.6),
        # A steady acceleration.
        MotionMode(1.5, 1.6, Dynamics(7.2, 0.5), jerk_density=0.016, entry_rate=0.061, exit_factor=0.041),
        # A motion that the input estimator predicts closely.
        MotionMode(0.18, 0.45, snap_density=0.13, entry_rate=0.019, exit_factor=0.048),
        # One that it predicts roughly.
        MotionMode(0.013, 1.3, snap_density=2.5, entry_rate=0.044, exit_factor=0.18, rise_rate=0.0051),
        # Swerving.
        MotionMode(
            0.078,
            1.7,
            Dynamics(7.7, 1.1, stiffness=5.7),
            snap_density=22.0,
            entry_rate=0.011,
            exit_factor=0.39,
            rise_rate=0.023,
        ),
        # Busy traffic.
        MotionMode(
            0.089, 0.17, Dynamics(3.4, 0.3), jerk_density=1.7, entry_rate=0.01, exit_factor=0.52, rise_rate=0.0074
        ),
        # A hard manoeuvre.
        MotionMode(
            0.25,
            1.3,
            Dynamics(51.0, 0.23),
            snap_density=410.0,
            entry_rate=0.0018,
            exit_factor=4.6,
            rise_rate=0.0021,
            least_rate=0.0015,
        ),
        # The instant in which a brake bites or lets go.
        MotionMode(
            0.02,
            3.7,
            Dynamics(5.0, 0.1),
            jerk_density=810.0,
            entry_rate=0.0087,
            exit_factor=0.39,
            fall_rate=4.9,
            least_rate=0.004,
        ),
    ),
    noise_modes=(
        # White noise.
        NoiseMode(1.0, 0.083, inflation=1.8, shrinkage=0.039),
        # Noise that is correlated over a few samples.
        NoiseMode(0.73, 0.31, white_ratio=0.11, bias_ratio=2.0, bias_time=0.088, inflation=0.5, shrinkage=0.077),
        # Noise that is correlated over about half a second.
        NoiseMode(0.051, 0.17, white_ratio=0.7, bias_ratio=3.7, inflation=0.42, shrinkage=0.16),
        # Positions that a tracker has smoothed.
        NoiseMode(
            0.05,
            0.53,
            white_ratio=0.0077,
            bias_ratio=11.0,
            bias_time=0.94,
            step_ratio=0.39,
            inflation=11.0,
            shrinkage=0.03,
        ),
        # A passing disturbance: multipath, or a box whose centre flips or slides.
        NoiseMode(0.015, 18.0, white_ratio=0.14, slide_density=2.7, inflation=0.9, shrinkage=0.97),
    ),
    driven=Dynamics(math.inf, 2.4, stiffness=3.4),
    largest_acceleration=10.5,
    noise_variance=0.04,
    coefficient_variances=(13.0, 2.0),
    coefficient_limits=(150.0, 2.0),
    coefficient_memory=600.0,
)

_AGILE_STEP = 43.0  # between the densities of neighbours, whose bandwidths then differ by a factor of 1.6

AGILE = Preset(
    motion_modes=tuple(
        MotionMode(
            1.0,
            1.6,
            snap_density=0.2 * _AGILE_STEP**i,
            rise_rate=0.12,
            fall_rate=0.35,
            squared_bandwidth=_AGILE_STEP ** (i / 4),
        )
        for i in range(8)
    ),
    noise_modes=(NoiseMode(1.0, 1.0, inflation=0.9),),
    driven=Dynamics(math.inf, 0.6, stiffness=0.2),
    largest_acceleration=math.inf,
    noise_variance=0.004,
    coefficient_variances=(8.0, 1.2),
    coefficient_limits=(1e6, 1e3),
    coefficient_memory=12.0,
)

PRESETS = {"road": ROAD, "agile": AGILE}
