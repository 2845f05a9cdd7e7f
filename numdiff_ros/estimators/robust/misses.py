"""Tells apart the reasons for samples far from the forecast.

A lone one is a wild point. A run that starts abruptly and keeps its distance is a jump. A run that draws away smoothly
means that the velocity is wrong. A run that scatters is noise, and is left to noise.py.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.arithmetic import ONE, constant

FAR = constant(5.0)  # |z| / √S of a miss: Gaussian noise gets there once in two million samples
ABRUPT = 0.3  # before a jump, the residual is within this share of it; a manoeuvre builds up to its misses
SAME_OFFSET_AT_FIRST, SAME_OFFSET = 0.3, 0.42  # a displaced residual is within this share of the run's first
SAME_CHANGE = 0.25  # a diverging residual changes as it did last time, to within this share
DISTURBANCE = 4.5  # in √S: how much the sensor's usual noise may change the residual within a run
DISPLACED_SAMPLES, DIVERGING_SAMPLES = 4, 6  # noise is unlikely to agree with itself this many times in a row
DISPLACED_TIME = 0.275  # s: outlasts a short run of false detections, and leaves most of a second to settle
FEW_SAMPLES = 4  # in a track this short the miss may be right, and an earlier sample wild
SMALLEST_JUMP = 1.5  # m. Less is the detector picking another part of the same target, whose motion still holds.


class Verdict(NamedTuple):
    """What the misses of one step mean; (n,) each."""

    lone: Array  # far off, and no part of a run so far
    agreeing: Array  # continues a run, displaced or diverging
    displaced: Array  # as far off as before: coast until it lasts or ends
    shifted: Array  # displaced for good
    lost: Array  # diverging for good
    jumped: Array  # shifted or lost, after so large a step that it may be another target
    slope: Array  # m/s: what the velocity is short of, if diverging
    doubt: Array  # (2, n): variance to add to position and velocity until the run is decided


class Misses(ChannelState):
    """The current run of misses in each channel. Every array is (n,)."""

    channel_axis = -1

    def __init__(self, count: int) -> None:
        self.samples = np.ones(count)  # in the track
        self.residual = np.zeros(count)  # m: the last one
        self.length = np.zeros(count)  # samples in the run; 0 when there is none
        self.duration = np.zeros(count)  # s
        self.first_residual = np.zeros(count)  # m
        self.abrupt = np.zeros(count, bool)  # whether the run began so
        self.last_slope = np.zeros(count)  # m/s, of the residual over the last interval

    def judge(self, interval: float | Array, residual: Array, sigma: Array) -> Verdict | None:
        """Take in the blended residual z and its √S. None, nearly always, when no channel is in a run."""
        self.samples += ONE
        previous, self.residual = self.residual, residual
        far = np.abs(residual) > FAR * sigma
        if not (np.count_nonzero(far) or np.count_nonzero(self.length)):
            return None
        change = residual - previous
        displaced, diverging = self._classify(self.last_slope * interval, change, DISTURBANCE * sigma, far)
        agreeing = displaced | diverging
        self.length = np.where(agreeing, self.length + 1, far)
        self.duration = (self.duration + interval) * agreeing
        self.first_residual = np.where(agreeing, self.first_residual, residual)
        self.abrupt = np.where(agreeing, self.abrupt, np.abs(previous) < ABRUPT * np.abs(residual))
        self.last_slope = change / interval
        return self._decide(interval, far, displaced, diverging)

    def _classify(self, expected_change: Array, change: Array, disturbance: Array, far: Array) -> tuple[Array, Array]:
        """Where the sample continues a run as displaced, and where as diverging."""
        running, second = self.length > 0, self.length == 1
        tolerance = np.where(second, SAME_OFFSET_AT_FIRST, SAME_OFFSET) * np.abs(self.first_residual)
        near_first = running & self.abrupt & (np.abs(self.residual - self.first_residual) < tolerance)
        displaced = near_first & (np.abs(change) < disturbance)

        tolerance = np.minimum(SAME_CHANGE * np.abs(self.residual), SAME_CHANGE * np.abs(expected_change) + disturbance)
        # After a jump to another target the slope is new at the second sample, and can first be checked at the third.
        smooth = (np.abs(change - expected_change) < tolerance) | second & near_first
        return displaced, running & far & smooth & ~displaced

    def _decide(self, interval: float | Array, far: Array, displaced: Array, diverging: Array) -> Verdict:
        residual, agreeing = self.residual, displaced | diverging
        outvotes_track = 2 * self.length > self.samples
        shifted = displaced & (outvotes_track | (self.length >= DISPLACED_SAMPLES) & (self.duration > DISPLACED_TIME))
        lost = diverging & (outvotes_track | (self.length >= DIVERGING_SAMPLES))
        mean_slope = (residual - self.first_residual) / np.maximum(self.duration, interval)
        slope = np.where(agreeing, mean_slope, self.last_slope)
        step = np.abs(self.first_residual - slope * interval * lost)
        jumped = (shifted | lost) & self.abrupt & (step > SMALLEST_JUMP)

        undecided = (agreeing | far & (self.samples <= FEW_SAMPLES)) & ~shifted
        doubt = undecided * np.array([residual, slope]) ** 2
        self.length[shifted] = 0
        self.residual = residual * ~shifted
        return Verdict(far & ~agreeing, agreeing, displaced, shifted, lost, jumped, slope, doubt)
