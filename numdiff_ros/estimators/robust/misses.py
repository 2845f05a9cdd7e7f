"""Tells apart the reasons for samples far from the forecast.

A lone one is a wild point. A run that keeps its distance is a jump. A run that draws away smoothly means that the
velocity is wrong. A run that scatters is noise, and is left to noise.py.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState

FAR = 5.0**2  # z² / S of a miss: Gaussian noise gets there once in two million samples
SAME_OFFSET = 0.3  # a displaced residual changes by less than this share of the step that began its run
LASTING_OFFSET = 0.5  # and keeps more than this share of that step
SAME_SLOPE = 0.25  # a diverging residual is within this share of where its slope pointed
LASTING_SAMPLES = 4  # noise is unlikely to agree with itself this many times in a row
LASTING_TIME = 0.275  # s: outlasts a short run of false detections, and leaves most of a second to settle
YOUNG_SAMPLES = 4  # in a track this short the miss may be right, and an earlier sample wild
SMALLEST_JUMP = 1.5  # m. Less is the detector picking another part of the same target, whose motion still holds.


class Verdict(NamedTuple):
    """What the misses of one step mean; (n,) each."""

    lone: Array  # far off, and no part of a run so far
    displaced: Array  # as far off as before: coast until it lasts or ends
    shifted: Array  # displaced for good
    jumped: Array  # and by so much that it may be another target
    lost: Array  # diverging for good
    slope: Array  # m/s: what the velocity is short of, if diverging
    doubt: Array  # (2, n): variance to add to position and velocity until the run is decided


class Misses(ChannelState):
    """The current run of misses in each channel. Every array is (n,)."""

    channel_axis = -1

    def __init__(self, count: int) -> None:
        self.samples = np.ones(count)  # in the track
        self.length = np.zeros(count)  # samples in the run; 0 when there is none
        self.duration = np.zeros(count)  # s
        self.first_step = np.zeros(count)  # m: the change of the residual that began it
        self.slope = np.zeros(count)  # m/s, of the residual

    def judge(self, interval: float | Array, residual: Array, change: Array, surprise: Array) -> Verdict | None:
        """Take in the blended residual, its change and z² / S. None, nearly always, when no channel is in a run."""
        self.samples += 1
        far = surprise > FAR
        if not (np.count_nonzero(far) or np.count_nonzero(self.length)):
            return None
        running, distance, first_step = self.length > 0, np.abs(residual), np.abs(self.first_step)
        displaced = running & (np.abs(change) < SAME_OFFSET * first_step) & (distance > LASTING_OFFSET * first_step)
        diverging = running & far & ~displaced & (np.abs(change - self.slope * interval) < SAME_SLOPE * distance)
        goes_on = displaced | diverging
        self.length = np.where(goes_on, self.length + 1, far)
        self.duration = (self.duration + interval) * goes_on
        self.first_step = np.where(goes_on, self.first_step, change)
        self.slope = change / interval

        outvotes_track = 2 * self.length > self.samples
        lasts = self.length >= LASTING_SAMPLES
        shifted = displaced & (outvotes_track | lasts & (self.duration > LASTING_TIME))
        lost = diverging & (outvotes_track | lasts)
        self.length[shifted] = 0
        unsure_velocity = diverging | far & ~displaced & (self.samples <= YOUNG_SAMPLES)
        doubt = np.array([residual * (goes_on | unsure_velocity) * ~shifted, self.slope * unsure_velocity]) ** 2
        jumped = shifted & (distance > SMALLEST_JUMP)
        return Verdict(far & ~goes_on, displaced, shifted, jumped, lost, self.slope, doubt)
