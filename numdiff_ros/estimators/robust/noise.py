"""Learns the sensor's noise by covariance matching, with help from quantisation steps and the tracker's own variance.

Each hypothesis has its own estimate, so that one which takes a manoeuvre for noise does not blind the others.
"""

from __future__ import annotations

import math

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.hypotheses import Correction
from numdiff_ros.estimators.robust.model import Step

# The rows of `Hypotheses.noise`.
LOG_VARIANCE = 0  # log r, of the white noise
EVIDENCE = 1  # how many samples r rests on
TREND = 2  # the recent mean of the mismatch; far from zero when the noise has changed
BURST = 3  # the share of the last few samples that were scattered outliers

SMALLEST_VARIANCE = 1e-8  # m²: noise-free data is taken to be good to 0.1 mm
GUESS_EVIDENCE = 0.22  # samples that the first guess is worth
TREND_RATE = 0.12  # a sample: about eight of them show a change
TREND_FORGETTING = 0.22  # how much evidence a trend of 1 discards with each sample
BURST_RATE = 0.64  # a sample: two outliers in a row are a burst
OUTLIER_CHANCE = 0.02  # of a sample, outside a burst
BURST_OUTLIER_CHANCE = 0.88  # added to that, within one
OUTLIER_MISMATCH = 5.5  # a lone outlier counts as this much excess of z² / S, however far off it is
BURST_MISMATCH = 34.0  # added to that within a burst, which is how a jump in the noise looks

LARGEST_QUANTUM = 0.25  # m: the coarsest grid of positions that is allowed for
SMALLEST_QUANTUM = 1e-7  # m: anything finer is the rounding of large coordinates
STANDSTILL_RATIO = 300.0  # a change this many times the last one is a step out of an exact repeat
QUANTUM_VARIANCE = 0.042  # in quanta²: half of the 1/12 that rounding adds, since the bias explains the rest

PLAUSIBLE_HINT = math.log(20.0)  # a tracker's variance is followed while it is within this factor of the learned one
LARGEST_HINT_CHANGE = math.log(100.0)  # from one sample to the next


class NoiseClues(ChannelState):
    """What the input says about the noise directly, whichever hypothesis is right. Every array is (n,)."""

    channel_axis = -1

    def __init__(self, position: Array, variance: Array | None) -> None:
        self.position = position.astype(float)
        self.difference = np.zeros(len(position))
        self.bend = np.zeros(len(position))
        # A target that has never moved may be parked on a coarse grid.
        self.quantum = np.full(len(position), LARGEST_QUANTUM)
        self.log_hint = np.full(len(position), np.nan) if variance is None else np.log(variance)

    def first_variance(self, guess: float) -> Array:
        """Halfway, on a log scale, between the preset's guess and the tracker's: a wrong hint then costs little."""
        return guess * np.exp(
            np.nan_to_num(self.log_hint - math.log(guess)).clip(-LARGEST_HINT_CHANGE, LARGEST_HINT_CHANGE) / 2
        )

    def watch_grid(self, position: Array) -> None:
        """Find the grid that the positions lie on. Their second differences lie on it too, at any speed."""
        difference = position - self.position
        bend = np.abs(difference - self.difference)
        ceiling = np.where(bend > STANDSTILL_RATIO * self.bend, LARGEST_QUANTUM, self.quantum)
        np.minimum(ceiling, bend, out=self.quantum, where=bend > SMALLEST_QUANTUM)
        self.position, self.difference, self.bend = position.astype(float), difference, bend

    def follow_hint(self, noise: Array, variance: Array) -> None:
        """Change r as the tracker's variance changes. Its level is not copied, since trackers are often wrong in it."""
        log_hint = np.log(variance)
        plausible = np.abs(self.log_hint - noise[LOG_VARIANCE]) < PLAUSIBLE_HINT
        # fmax drops a NaN, and the mask then drops the result.
        change = np.minimum(np.fmax(log_hint - self.log_hint, -LARGEST_HINT_CHANGE), LARGEST_HINT_CHANGE)
        known = np.isfinite(log_hint)
        noise[LOG_VARIANCE] += change * (plausible & known)
        np.copyto(self.log_hint, log_hint, where=known)

    def variance(self, noise: Array) -> Array:
        """r, (H, n). Without the floor it would collapse on a grid, and the next step would look like motion."""
        floor = QUANTUM_VARIANCE * self.quantum * self.quantum + SMALLEST_VARIANCE
        return np.maximum(np.exp(noise[LOG_VARIANCE]), floor)


def outlier_chance(noise: Array) -> Array:
    """(H, n): the probability that the next sample is an outlier."""
    return OUTLIER_CHANCE + BURST_OUTLIER_CHANCE * noise[BURST]


def learn_noise(noise: Array, variance: Array, step: Step, correction: Correction, scatter: Array) -> None:
    """Scale r by the mismatch z² / S − 1, as a running mean that forgets faster while the mismatch keeps its sign.

    `scatter`, (n,), is near 1 for a residual unlike the last, and near 0 for one like it: that is motion, not noise.
    """
    log_variance, evidence, trend, burst = noise
    scattered = (1 - correction.trust) * scatter
    mismatch = correction.trust * (correction.surprise - 1) + scattered * (OUTLIER_MISMATCH + BURST_MISMATCH * burst)
    trend += TREND_RATE * (mismatch - trend)
    burst += BURST_RATE * (scattered - burst)
    evidence *= step.noise_keeping / (1 + TREND_FORGETTING * trend * trend)
    evidence += 1
    np.log(variance * (1 + mismatch / (evidence + GUESS_EVIDENCE)), out=log_variance)
