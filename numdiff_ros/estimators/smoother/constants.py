"""What the smoother expects of motions and sensors. `tuning/smoother.py` scores these on simulated ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from numdiff_ros.estimators.smoother.spline import MotionModel


class NoiseModel(NamedTuple):
    """A sensor's error: white noise plus a first-order Gauss–Markov bias."""

    ratio: float  # of the bias's variance to the white noise's
    correlation_time: float  # s, of the bias


WHITE = NoiseModel(0.01, 0.3)  # a trace of bias stays, so that every model has the same unknowns


@dataclass(frozen=True)
class Constants:
    """The smoother's tuning constants. Values marked "tuned" scored best on the simulated cases."""

    # The candidates of the model selection. Penalties are in log likelihood.
    abrupt: MotionModel = MotionModel(True, 0.05)  # noqa: RUF009
    smooth: tuple[MotionModel, ...] = (MotionModel(False, 0.5, 1.5), MotionModel(False, 0.4, 6.0))
    coloured: tuple[NoiseModel, ...] = (NoiseModel(3.0, 0.12), NoiseModel(4.0, 0.6), NoiseModel(100.0, 0.4))
    colour_penalty: float = 3.0  # coloured noise can explain real motion away, so it must beat white noise clearly
    smooth_penalty: float = 3.0  # a smooth motion rounds a brake off, so it must beat the abrupt one clearly
    temperature: float = 4.0  # the lead that gives a motion e times the weight; over 1, since neither is quite right
    usual_density: float = 30.0  # m²/s⁵ of jerk: that of a brisk drive
    density_penalty: float = 1.0  # per s and factor of e beyond that, so that noise is not taken for motion
    largest_density_excess: float = 3.0  # such factors, after which the motion is no vehicle's and costs no more

    # Each variance is then estimated locally, under a Gaussian window, and shrunk towards its typical value by a prior
    # with some degrees of freedom.
    rounds: int = 4  # tuned: each round costs one more solution
    jerk_window: float = 0.7  # in the smoother's response times, tuned: short, since a brake bites at once
    jerk_prior_dof: float = 0.8  # tuned: weak, for the same reason
    noise_window: float = 8.0  # samples, tuned: a variance needs some twenty of them
    noise_prior_dof: float = 5.0  # tuned: strong, since the noise is steadier than the motion
    bias_window: float = 0.3  # s, tuned: about as long as a bias lasts
    bias_prior_dof: float = 1.0  # tuned: weak, since a bias comes in bursts
    largest_density: float = 1000.0  # m²/s⁵: the bite of a brake, unless the whole stretch has more jerk
    smallest_density: float = 1e-3  # m²/s⁵: no road user is taken to be steadier
    outlier_sigmas: float = 4.0  # of a leave-one-out residual, beyond which a weight falls: noise rarely gets there
    inflation: float = 1.25  # a factor on the covariance, since the variances that it rests on are estimates too

    # What the samples cannot show. These were chosen on recordings, so that the interval holds on each of them.
    vibration_gain: float = 10.0  # 1/s², times the noise and the interval: a coarser, slower sensor hides more of it
    largest_vibration: float = 0.06  # m/s: about what a car's body does on a road
    drift_gain: float = 21.0  # m/s for each m √s of the noise's density, where it is not steady and white
    largest_drift: float = 0.2  # m/s: about how fast a radar's point of reflection slides along a car
    bias_drift_time: float = 0.2  # s in which an unsteady sensor's bias may change by its own size, unnoticed
    largest_bias_drift: float = 0.06  # m/s: less, since the fit has allowed for most of what a bias does
    unsteady_inflation: float = 3.0  # a further factor on the covariance, since errors come in bursts on such a sensor


CONSTANTS = Constants()
