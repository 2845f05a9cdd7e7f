"""The tuning constants of the default method that are not part of a motion mode or a noise mode.

r is the learned noise variance, z a residual and S its predicted variance. NIS is the normalised innovation squared,
z² / S. A constant with no unit is a pure number.
"""

from __future__ import annotations

from dataclasses import dataclass

from numdiff_ros.estimators.base import COASTING_JERK_DENSITY


@dataclass(frozen=True)
class Constants:
    """Values marked "tuned" come from a search in `tuning/`. The others follow from the reason beside them."""

    # A new track.
    start_velocity_sigma: float = 32.0  # m/s: oncoming traffic at 60 m/s lies within two of these
    start_braking_sigma: float = 3.5  # m/s²: a hard brake lies within two of these, until the samples rule it out
    default_noise_samples: float = 2.9  # samples, tuned: the first r is a guess, so a few residuals outweigh it
    prior_noise_samples: float = 8.4  # samples, tuned: added where r comes from earlier tracks, and so is better known
    roughness_tolerance: float = 28.0  # tuned: a variance from a few second differences may be off by this factor

    # The noise variance.
    smallest_variance: float = 1e-8  # m²: noise-free data is taken to be good to 0.1 mm
    noise_memory: float = 5.3  # s, tuned: noise changes with range and aspect about this fast
    trend_rate: float = 0.08  # per sample, tuned: a dozen samples of NIS − 1 tell a change of the noise from chance
    trend_forgetting: float = 0.53  # per sample, tuned: a trend of 1 drops a third of the samples behind a stale r
    largest_reported_ratio: float = 30.0  # a tracker's variance that is further from r does not describe the noise
    largest_reported_change: float = 100.0  # per sample: one bad variance from the tracker must not wreck r

    # Outliers.
    outlier_probability: float = 0.0067  # tuned: it holds until the sensor's outlier rate has been learned
    outlier_shrinkage: float = 0.36  # tuned: this share of it always stays, since a clean sensor may yet fail
    outlier_spread: float = 14.0  # in r, tuned: the squared scale of the Cauchy distribution, well beyond the noise
    outlier_density: float = 0.8  # the peak of that distribution over that of the Student-t, at equal scales
    largest_outlier_nis: float = 65.0  # tuned: outliers raise r, but no single one may swamp it
    burst_rate: float = 0.46  # per sample, tuned: the recent share of outliers spans two samples, as bursts are short
    burst_probability: float = 0.58  # tuned: outliers cluster, so another is this likely where that share is 1

    # The noise mode probabilities and the outlier rate.
    parameter_prior_time: float = 2.5  # s, tuned: the prior counts as this much data, so one fault cannot overturn it
    parameter_memory: float = 120.0  # s: many disturbances fit in, and a change of surroundings is soon learned

    # Quantisation, with the step q. Rounding alone adds a variance of q² / 12.
    smallest_quantum: float = 1e-7  # m: anything finer is the rounding of large coordinates
    quantum_growth: float = 1.7  # from one step to the next: more than stereo depth grows, less than two steps
    quantisation_decay: float = 0.5  # per sample that is no multiple of q: a few such samples disprove quantisation
    quantisation_floor: float = 0.0093  # in q², tuned: the least r, which would otherwise collapse at rest
    quantisation_white: float = 0.058  # in q², tuned: the rounding variance of a sample that has moved
    quantisation_repeat: float = 0.039  # in q², tuned: the same for a repeated sample, whose error is not new
    quantisation_onset: float = 0.72  # in a mode's first σ_a, tuned: an acceleration may hide until the first step

    # Motion that no road user can make.
    implausible_rate: float = 370.0  # 1/s, tuned: a mode at √2 times the largest acceleration dies within a sample
    low_noise_variance: float = 0.021  # m², tuned: the r beyond which a slide cannot be told from a brake
    gate_sigmas: float = 5.0  # in √S: Gaussian noise gets there once in two million samples
    run_gate_sigmas: float = 3.0  # in √S: lower within a run of gated samples, so that noise does not break it off
    run_tolerance_sigmas: float = 4.5  # in √S: about 3 σ of the difference of two noisy residuals
    jump_time: float = 0.275  # s: outlasts a short run of false detections, and leaves most of a second to settle
    diverging_time: float = 0.45  # s: outlasts the slide of a box's centre
    smallest_jump: float = 1.5  # m: less is another part of the same target, whose motion still holds

    # The whiteness test, on the correlation ρ of successive residuals.
    averaging_time: float = 0.7  # s: longer than a manoeuvre's lag
    averaged_samples: float = 25.0  # samples at least: with fewer, white residuals would often look correlated
    largest_normalised_residual: float = 4.0  # in √S: one outlier must not fill the averages
    quiet_consistency: float = 0.1  # residuals well below this mean NIS are too small for their correlation to matter
    largest_correlation: float = 0.97  # uneven intervals weigh the averages unevenly, which can give over 1
    correlation_inflation: float = 4.5  # times ρ / (1 − ρ), tuned: correlated residuals show an error that P omits
    too_fast_correlation: float = 0.35  # white residuals do not stay above this, but those of unmodelled motion do
    too_fast_span: float = 1.4  # averaging windows above it: longer than any brake or slide
    unmodelled_speed_factor: float = 1.1  # times residual / interval: the missed velocity is about that quotient
    slowest_unmodelled_speed: float = 0.5  # m/s: less is not worth a warning

    # The choice between two banks. The evidence is a sum of log-likelihood ratios, in nats.
    doubting_evidence: float = 3.0  # odds of 20 to 1: from here on, the covariance allows for the alternative
    following_evidence: float = 12.0  # from here on, the mean follows it; faulty sensors in traffic seldom earn as much
    evidence_ramp: float = 2.0  # each of the two fades in over this much more
    most_evidence: float = 40.0  # tuned: enough to last from one bounce to the next, and soon spent in traffic
    evidence_drift: float = 0.03  # per sample, tuned: where the banks predict alike, the first is preferred
    largest_evidence_gain: float = 7.0  # per sample, tuned: so that no single sample can decide
    largest_evidence_loss: float = 3.0  # per sample, tuned: likewise
    unproven_input_time: float = 3.1  # s, tuned: without evidence θ fades, since from too high it finds no way down
    misled_consistency: float = 0.7  # a mean NIS below this shows that more noise is expected than there is
    box_noise_variance: float = 1.4e-4  # m²: a sensor with well under 12 mm of noise sees no boxes, and so no slides
    slide_evidence: float = 4.0  # 1/m: a slide of 2 m must earn too little to be followed

    # The input estimator, and arithmetic.
    residual_weight: float = 1.4  # R_z times S, tuned: near 1, where RLS weighs each residual by its variance
    largest_phase_squared: float = 1.5  # rad²: A is linear in θ only while stiffness · interval² is below this
    rounding_margin: float = 1 + 1e-10  # a factor on S, so that rounding cannot turn P negative after a long gap
    coasting_jerk_density: float = COASTING_JERK_DENSITY  # m²/s⁵: forecasts allow for a brake as all methods do
