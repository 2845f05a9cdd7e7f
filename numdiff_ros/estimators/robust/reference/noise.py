"""Learns the sensor: the level of its noise by covariance matching, and its habits from the hypotheses' weights.

Each hypothesis has its own noise level, so that one which takes a manoeuvre for noise does not blind the others.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState
from numdiff_ros.estimators.robust.constants import Constants
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.reference.hypotheses import Correction, Hypotheses, by_channel, outer


@dataclass
class Habits(ChannelState):
    """What a track passes on to later ones; (n,) unless stated."""

    noise: Array  # r, m²
    outlier_chance: Array  # the share of the samples that were outliers
    quantum: Array  # m: the grid's step; 0 where none has shown
    lone_step: Array  # m: a step so large that it takes a second one to make it a grid
    shares: Array  # (n, K): of the time that each kind of error has held

    @classmethod
    def start_with_prior(cls, model: Model, rows: Array) -> Habits:
        """From rows as `as_rows` gives them, or from the preset where they are NaN."""
        guess = [model.preset.noise_variance, model.constants.outlier_chance, 0, 0, *model.kind_prior]
        rows = np.where(np.isnan(rows[:, :1]), guess, rows)
        noise, outlier_chance, quantum, lone_step = rows[:, :4].T.copy()
        return cls(noise, outlier_chance, quantum, lone_step, rows[:, 4:] / rows[:, 4:].sum(axis=1, keepdims=True))

    def as_rows(self) -> Array:
        return np.column_stack([self.noise, self.outlier_chance, self.quantum, self.lone_step, self.shares])

    def expected_shares(self, model: Model) -> Array:
        """Part of the prior stays, so that a sensor may still do what it has never done."""
        return self.shares + model.firmness * (model.kind_prior - self.shares)

    def expected_outliers(self, constants: Constants) -> Array:
        """Likewise."""
        return self.outlier_chance + constants.outlier_firmness * (constants.outlier_chance - self.outlier_chance)

    def clarity(self, constants: Constants) -> Array:
        """From 1 to 0, as noise hides what no road user can do. Allowing for it then would only delay real brakes."""
        return 1 / (1 + ((self.noise + self.quantum**2 / 4) / constants.clear_noise) ** 2)

    def switching(self, model: Model, interval: Array) -> Array:
        """(n, from, to): the probability that each kind of error has turned into each other."""
        entering = model.volatility * self.expected_shares(model)
        rate = entering.sum(axis=1, keepdims=True)
        turns = model.volatility * rate * interval[:, None]
        leaving = turns / (1 + turns)
        return outer(leaving, entering / rate) + np.eye(len(model.volatility)) * (1 - leaving[..., None])

    def learn(self, constants: Constants, interval: Array, age: Array, weight: Array, trust: Array) -> None:
        """Running means over the track's life, or over `habit_memory` once it is older."""
        rate = interval / (interval + np.minimum(age + constants.habit_evidence, constants.habit_memory))
        self.shares += rate[:, None] * (weight.sum(axis=2) - self.shares)
        self.outlier_chance += rate * (1 - trust - self.outlier_chance)


def learn_noise(constants: Constants, hypotheses: Hypotheses, interval: Array, correction: Correction) -> None:
    """Scale r by the mismatch z² / S − 1, as a running mean that forgets faster while the mismatch keeps its sign."""
    outlier, counted = 1 - correction.trust, np.minimum(correction.surprise, constants.outlier_mismatch)
    mismatch = correction.trust * (correction.surprise - 1) + outlier * (counted - 1)
    hypotheses.trend += constants.trend_rate * (mismatch - hypotheses.trend)
    hypotheses.burst += constants.burst_rate * (outlier - hypotheses.burst)
    keeping = np.exp(-by_channel(interval) / constants.noise_memory)
    hypotheses.evidence = hypotheses.evidence * keeping / (1 + constants.trend_forgetting * hypotheses.trend**2) + 1
    hypotheses.noise *= 1 + mismatch / (hypotheses.evidence + constants.guess_evidence)


def hinted_change(constants: Constants, noise: Array, before: Array, hint: Array) -> Array:
    """The factor on r as the tracker's variance changes. Its level is not copied, since trackers often err in it."""
    is_plausible = (before < constants.plausible_hint * noise) & (noise < constants.plausible_hint * before)
    change = np.clip(hint / before, 1 / constants.largest_hint_change, constants.largest_hint_change)
    return np.where(is_plausible & ~np.isnan(hint), change, 1.0)
