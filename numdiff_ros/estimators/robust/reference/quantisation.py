"""Detects quantised positions, from a step out of an exact rest or an exactly straight line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.constants import Constants
from numdiff_ros.estimators.robust.reference.noise import NoiseParameters

INTERVAL_PARTS = 10  # intervals that differ by less than one such part are alike, so their changes can be compared
QUANTUM_PARTS = 20  # a change within one such part of a multiple of the step fits it; a tenth do so by chance


class QuantisationNoise(NamedTuple):
    """What quantisation means for one sample a channel. Every array is (n,)."""

    floor: Array  # m²: the least r. Without it r would collapse at rest, and the next step would look like a jump.
    variance: Array  # m², of this sample's rounding error
    is_exact: Array  # the sample shows no noise at all, and so says nothing of the noise mode
    is_newly_detected: Array  # this sample is the first to show quantisation


class Quantisation(ChannelState):
    """Remembers the previous sample, to recognise a quantisation step. Every array is (n,)."""

    def __init__(self, position: Array) -> None:
        self.position = position.copy()  # m
        self.change = np.zeros_like(position)  # m, from the sample before it
        self.interval = np.zeros_like(position)  # s, likewise
        self.was_straight = np.zeros(len(position), bool)
        self.was_repeat = np.zeros(len(position), bool)
        self.confidence = np.zeros_like(position)  # 1 while the changes are multiples of the step

    def update(
        self, constants: Constants, interval: Array, position: Array, sensor: NoiseParameters
    ) -> QuantisationNoise:
        """Take in a sample and update `sensor.quantum`, which may grow or shrink with range."""
        change = position - self.position
        second_difference = np.abs(change - self.change)
        is_repeat = np.abs(change) < constants.smallest_quantum
        is_straight = second_difference < constants.smallest_quantum
        is_evenly_spaced = np.abs(interval - self.interval) < interval / INTERVAL_PARTS
        leaves_rest = self.was_repeat & ~is_repeat
        leaves_line = self.was_straight & is_evenly_spaced & ~is_straight & ~is_repeat
        is_step = leaves_rest | leaves_line

        # A first step as large as a jump counts only once a second one confirms it.
        previous = sensor.quantum
        largest_first = np.maximum(constants.smallest_jump, constants.quantum_growth * sensor.unconfirmed_quantum)
        is_unconfirmed = is_step & (previous == 0) & (second_difference >= largest_first)
        first_quantum = np.where(is_unconfirmed, 0.0, second_difference)
        revised_quantum = np.minimum(second_difference, constants.quantum_growth * previous)
        after_step = np.where(previous > 0, revised_quantum, first_quantum)
        without_step = np.where(is_repeat, previous, np.minimum(previous, np.abs(change)))
        sensor.quantum = quantum = np.where(is_step, after_step, without_step)
        sensor.unconfirmed_quantum = np.where(is_unconfirmed, second_difference, sensor.unconfirmed_quantum)

        multiple = change / np.where(quantum > 0, quantum, np.nan)
        fits_quantum = is_repeat | leaves_rest | (np.abs(multiple - np.rint(multiple)) < 1 / QUANTUM_PARTS)
        self.confidence = np.where(fits_quantum, 1, self.confidence * constants.quantisation_decay)
        self.position = position.copy()
        self.change = change
        self.interval = interval.copy()
        self.was_straight = is_straight & is_evenly_spaced
        self.was_repeat = is_repeat
        variance_factor = np.where(is_repeat, constants.quantisation_repeat, constants.quantisation_white)
        return QuantisationNoise(
            floor=constants.quantisation_floor * self.confidence * quantum**2 + constants.smallest_variance,
            variance=variance_factor * self.confidence * quantum**2,
            is_exact=is_repeat | is_straight,
            is_newly_detected=(previous == 0) & (quantum > 0),
        )
