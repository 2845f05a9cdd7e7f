"""What each preset expects of the target and of the sensor, as the motion modes and noise modes of an IMM filter.

`tuning/search.py` and `search_auto.py` find the values; docs/constants.md says on what data.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from numdiff_ros.estimators.robust.constants import Constants

MOTION_MODES = 8  # in every bank, since that is the width of the kernel's vectors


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
class Ladder:
    """Driven motion modes that differ only in bandwidth, and switch to their neighbours."""

    snap_density: float  # m²/s⁷, of the calmest
    density_ratio: float  # between neighbours; their bandwidths differ by its eighth root
    acceleration_sigma: float  # m/s², in a new track
    rise_rate: float  # 1/s
    fall_rate: float  # 1/s
    prior_ratio: float = 1.0  # of a mode's weight in a new track to that of its calmer neighbour

    def __iter__(self) -> Iterator[MotionMode]:
        for rung in range(MOTION_MODES):
            yield MotionMode(
                self.prior_ratio**rung,
                self.acceleration_sigma,
                snap_density=self.snap_density * self.density_ratio**rung,
                rise_rate=self.rise_rate,
                fall_rate=self.fall_rate,
                squared_bandwidth=self.density_ratio ** (rung / 4),
            )


@dataclass(frozen=True)
class NoiseMode:
    """One model of the sensor's error. The ratios are variances over the learned noise variance r.

    An impact is modelled here too, since it can strike in any motion mode, and since how often it does must be learned.
    """

    prior: float  # relative weight, until the sensor's mode probabilities have been learned
    switching_factor: float  # 1/√s. Mode i switches to j at the product of their factors times j's probability.
    white_ratio: float = 1.0  # white noise
    bias_ratio: float = 0.0  # correlated noise, as a first-order Gauss–Markov bias
    bias_time: float = 0.45  # s: the correlation time of that bias
    step_ratio: float = 0.0  # a random walk, for each sample
    slide_density: float = 0.0  # m²/s: a random walk at any r, as when a box's centre slides along its car
    impact_variance: float = 0.0  # m²/s²: of a step in velocity at any time since the last sample
    inflation: float = 1.0  # a factor on the published covariance, since no mode is quite right
    shrinkage: float = 0.13  # the share of its probability that stays at the prior, whatever is learned


@dataclass(frozen=True)
class Preset:
    """The modes of the IMM filter, and the settings of the input estimator that goes with them."""

    motion_modes: tuple[MotionMode, ...] | Ladder
    noise_modes: tuple[NoiseMode, ...]
    driven: Dynamics  # of the modes that the estimated input drives
    largest_acceleration: float  # m/s²: a filter that needs more loses weight
    noise_variance: float  # m²: the first guess of r
    coefficient_variances: tuple[float, float]  # 1/s⁴ and 1/s²: the prior of θ
    coefficient_limits: tuple[float, float]  # 1/s² and 1/s: the most stiffness and damping that θ may add
    coefficient_memory: float  # s in which the certainty about θ fades
    constants: Constants = Constants()  # noqa: RUF009
    alternative: Preset | None = None  # a second bank, which takes over where it predicts the samples better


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

AGILE = Preset(
    motion_modes=Ladder(snap_density=0.2, density_ratio=43.0, acceleration_sigma=1.6, rise_rate=0.12, fall_rate=0.35),
    noise_modes=(NoiseMode(1.0, 1.0, inflation=0.9),),
    driven=Dynamics(math.inf, 0.6, stiffness=0.2),
    largest_acceleration=math.inf,
    noise_variance=0.004,
    coefficient_variances=(8.0, 1.2),
    coefficient_limits=(1e6, 1e3),
    coefficient_memory=12.0,
)

# Unlike `agile`, this bank need not be good on calm motion, and so it can afford to learn an oscillation quickly.
_BEYOND_ROAD = Preset(
    motion_modes=Ladder(
        snap_density=0.0085, density_ratio=80.0, acceleration_sigma=9.0, rise_rate=0.8, fall_rate=0.5, prior_ratio=1.3
    ),
    noise_modes=(
        # White noise.
        NoiseMode(1.0, 20.0, inflation=1.1),
        # The sample after an impact.
        NoiseMode(0.0001, 20.0, impact_variance=100.0, inflation=3.0, shrinkage=0.3),
        # The sample after a jump in position, which would otherwise pass for two impacts.
        NoiseMode(0.0002, 20.0, slide_density=33.0, inflation=2.0, shrinkage=0.5),
    ),
    driven=Dynamics(math.inf, 1.2, stiffness=0.05),
    largest_acceleration=math.inf,
    noise_variance=0.0045,
    coefficient_variances=(150.0, 0.5),
    coefficient_limits=(1e6, 1e3),
    coefficient_memory=25.0,
    constants=Constants(
        noise_memory=4.3,
        trend_forgetting=0.2,
        outlier_probability=0.0005,
        burst_probability=0.067,
        correlation_inflation=2.4,
        residual_weight=1.8,
    ),
)

AUTO = replace(ROAD, alternative=_BEYOND_ROAD)

PRESETS = {"auto": AUTO, "road": ROAD, "agile": AGILE}
