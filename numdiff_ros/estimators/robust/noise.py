"""Learns the sensor's noise by covariance matching, with help from quantisation steps and the tracker's own variance.

Each hypothesis has its own estimate, so that one which takes a manoeuvre for noise does not blind the others.
"""

from __future__ import annotations

import math

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.arithmetic import ONE, constant, limit
from numdiff_ros.estimators.robust.hypotheses import Correction
from numdiff_ros.estimators.robust.model import Step

# The rows of `Hypotheses.noise`.
LOG_VARIANCE = 0  # log r, of the white noise
EVIDENCE = 1  # how many samples r rests on
TREND = 2  # the recent mean of the mismatch; far from zero when the noise has changed
BURST = 3  # the share of the last few samples that were scattered outliers

SMALLEST_VARIANCE = constant(1e-8)  # m²: noise-free data is taken to be good to 0.1 mm
GUESS_EVIDENCE = constant(0.38)  # samples that the first guess is worth
TREND_RATE = constant(0.085)  # a sample: about eight of them show a change
TREND_FORGETTING = constant(0.3)  # how much evidence a trend of 1 discards with each sample
BURST_RATE = constant(0.64)  # a sample: two outliers in a row are a burst
OUTLIER_CHANCE = constant(0.022)  # of a sample, outside a burst
BURST_OUTLIER_CHANCE = constant(0.67)  # added to that, within one
OUTLIER_MISMATCH = constant(6.4)  # a lone outlier counts as this much excess of z² / S, however far off it is
BURST_MISMATCH = constant(34.0)  # added to that within a burst, which is how a jump in the noise looks

LARGEST_QUANTUM = constant(0.25)  # m: the coarsest grid of positions that is allowed for
SMALLEST_QUANTUM = constant(1e-7)  # m: anything finer is the rounding of large coordinates
STANDSTILL_RATIO = constant(300.0)  # a change this many times the last one is a step out of an exact repeat
QUANTUM_VARIANCE = constant(0.045)  # in quanta²: half of the 1/12 that rounding adds, since the bias explains the rest
LONG_STANDSTILL = 1.5  # s. A step after this is more likely a slip into the next cell than the start of a manoeuvre.
SLIP_VARIANCE = 0.018  # in quanta². More would hide the step better, but delay a brake that starts with it.

PLAUSIBLE_HINT = constant(math.log(20))  # a tracker's variance counts within this factor of the learned one
LARGEST_HINT_CHANGE = constant(math.log(100))  # from one sample to the next


class NoiseClues(ChannelState):
    """What the input says about the noise directly, whichever hypothesis is right. Every array is (n,)."""

    channel_axis = -1

    def __init__(self, position: Array, variance: Array | None) -> None:
        self.position = position.copy()
        self.difference = np.zeros(len(position))
        self.bend = np.zeros(len(position))  # the size of the second difference
        self.still_time = np.zeros(len(position))  # s for which that has been zero
        # A target that has never moved may be parked on a coarse grid.
        self.quantum = np.full(len(position), LARGEST_QUANTUM)
        self.log_hint = np.full(len(position), np.nan) if variance is None else np.log(variance)

    def first_variance(self, guess: float) -> Array:
        """Halfway, on a log scale, between the preset's guess and the tracker's: a wrong hint then costs little."""
        disagreement = np.nan_to_num(self.log_hint - math.log(guess))
        return guess * np.exp(disagreement.clip(-LARGEST_HINT_CHANGE, LARGEST_HINT_CHANGE) / 2)

    def watch_grid(self, interval: float | Array, position: Array) -> Array | None:
        """Find the grid that the positions lie on. Their second differences lie on it too, at any speed.

        Returns the variance to add to the position where a step ends a long standstill; None if there is no step.
        """
        difference = position - self.position
        bend = np.abs(difference - self.difference)
        moved, leaps = bend > SMALLEST_QUANTUM, bend > STANDSTILL_RATIO * self.bend
        slip = None
        if np.count_nonzero(moved & leaps):
            self.quantum[moved & leaps] = LARGEST_QUANTUM
            slip = SLIP_VARIANCE * np.minimum(bend, LARGEST_QUANTUM) ** 2 * (self.still_time > LONG_STANDSTILL)
        np.minimum(self.quantum, bend, out=self.quantum, where=moved)
        self.still_time += interval
        self.still_time[moved] = 0
        self.position, self.difference, self.bend = position.copy(), difference, bend
        return slip

    def follow_hint(self, noise: Array, variance: Array) -> None:
        """Change r as the tracker's variance changes. Its level is not copied, since trackers are often wrong in it."""
        log_hint = np.log(variance)
        plausible = np.abs(self.log_hint - noise[LOG_VARIANCE]) < PLAUSIBLE_HINT
        known = np.isfinite(log_hint)
        change = limit(log_hint - self.log_hint, -LARGEST_HINT_CHANGE, LARGEST_HINT_CHANGE)
        np.add(noise[LOG_VARIANCE], change, out=noise[LOG_VARIANCE], where=plausible & known)
        np.copyto(self.log_hint, log_hint, where=known)

    def variance(self, noise: Array) -> Array:
        """r, (H, n). Without the floor it would collapse on a grid, and the next step would look like motion."""
        floor = QUANTUM_VARIANCE * self.quantum * self.quantum + SMALLEST_VARIANCE
        return np.maximum(np.exp(noise[LOG_VARIANCE]), floor)


def outlier_chance(noise: Array) -> Array:
    """(H, n): the probability that the next sample is an outlier."""
    return OUTLIER_CHANCE + BURST_OUTLIER_CHANCE * noise[BURST]


def learn_noise(noise: Array, variance: Array, step: Step, correction: Correction, scattered: Array) -> Array:
    """Scale r by the mismatch z² / S − 1, as a running mean that forgets faster while the mismatch keeps its sign.

    `scattered`, (n,), is false where the sample repeats an earlier miss: that is motion or a jump, not noise.
    Returns the factor by which r has grown, (H, n).
    """
    log_variance, evidence, trend, burst = noise[LOG_VARIANCE], noise[EVIDENCE], noise[TREND], noise[BURST]
    outlier = (ONE - correction.trust) * scattered
    mismatch = correction.trust * (correction.surprise - ONE) + outlier * (OUTLIER_MISMATCH + BURST_MISMATCH * burst)
    trend += TREND_RATE * (mismatch - trend)
    burst += BURST_RATE * (outlier - burst)
    evidence *= step.noise_keeping / (ONE + TREND_FORGETTING * trend * trend)
    evidence += ONE
    growth = ONE + mismatch / (evidence + GUESS_EVIDENCE)
    np.log(variance * growth, out=log_variance)
    return growth
