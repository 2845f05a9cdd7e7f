"""Withholds the bursts of Algorithm 1 with given weights, and restarts it when it runs away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.aie.grid import TimeGrid
from numdiff_ros.estimators.aie.pair import Pair, PairState
from numdiff_ros.estimators.base import DIVERGED, SETTLING, Array, ChannelState, flag_where
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.monitor import Output
from numdiff_ros.estimators.monitor.reference import Fit

MOST_FILLED_FRAMES = 200  # a longer gap would be more invention than data, and would stall the other tracks
# An estimate may be off the reference parabola by LIMIT_SIGMAS of its σ plus a margin.
LIMIT_SIGMAS = 10.0  # far beyond the parabola's noise
LIMIT_MARGINS = np.array([5.0, 20.0])  # m/s and m/s²; more than a sound estimate lags in a hard brake
# Even a run that ends well begins with a burst, for which the paper allows 200 steps. That burst is only withheld,
# unless it reaches a multiple of the limit that good runs stay well below.
LEARNING_STEPS = 200
RUNAWAY_EXCESS = 1e3
# The burst is over once it stays within this share of the limit for more steps than it takes to cross zero.
SETTLED_EXCESS = 0.25
SETTLED_STEPS = 25
# The same settings would only burst again, so a restart multiplies the R_θ of the instance that burst.
REGULARISATION_GROWTH = 1e3
MOST_REGULARISATION_FACTOR = 1e9  # takes the smallest R_θ of the paper to beyond its largest


@dataclass
class GuardState(ChannelState):
    pair: PairState
    grid: TimeGrid
    settled_from: Array  # (n,) the step after which the estimates are published
    regularisation_factor: Array  # (n, 2) factors on the two R_θ


class Guard:
    """Runs the pair on a uniform time grid. Where it has no valid estimate, the reference parabola is the output."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair

    def begin(self, fit: Fit) -> tuple[GuardState, Array]:
        count = len(fit.mean)
        return self._fresh(TimeGrid.unfitted(count), np.ones((count, 2))), fit.mean

    def differentiate(self, state: GuardState, history: History, fit: Fit, interval: Array) -> Output:
        self._follow(state, history, fit)
        mean = state.pair.output(history.positions[:, 0])
        mean[:, 1] += state.grid.line_velocity
        limit = LIMIT_SIGMAS * np.sqrt(fit.variance[:, 1:]) + LIMIT_MARGINS
        limit[:, 1] += np.abs(fit.mean[:, 2])  # a new line mends a velocity that lags, but not an acceleration
        excess = np.abs(mean - fit.mean)[:, 1:] / limit
        is_valid = (excess <= 1).all(1) & (state.pair.steps > state.settled_from)
        if is_valid.all():
            return Output(mean)
        has_diverged = self._detect_divergence(state, excess, limit)
        self._restart(state, history, has_diverged)
        flags = flag_where(~is_valid, SETTLING) | flag_where(has_diverged, DIVERGED)
        return Output(np.where(is_valid[:, None], mean, fit.regularised()), flags)

    def _detect_divergence(self, state: GuardState, excess: Array, limit: Array) -> Array:
        """Return where the pair has diverged, (n,), and extend the settling time and raise R_θ after a burst.

        `excess`, (n, 2), is each error over its limit, or NaN on overflow.
        """
        steps = state.pair.steps
        is_learning = steps <= np.minimum(state.settled_from, self.pair.idle_steps + LEARNING_STEPS)
        is_off = ~(excess <= np.where(is_learning, RUNAWAY_EXCESS, 1)[:, None])
        # A large error with a small d̂ is no burst: that instance only lags, and must not be made to learn slower.
        burst = np.minimum(excess, np.abs(state.pair.estimates) / limit)
        is_unsettled = (excess > 1).any(1) | is_learning & (burst > SETTLED_EXCESS).any(1)
        state.settled_from = np.maximum(state.settled_from, np.where(is_unsettled, steps + SETTLED_STEPS, 0))
        has_burst = is_off & ~(burst <= 1)
        raised = np.minimum(state.regularisation_factor * REGULARISATION_GROWTH, MOST_REGULARISATION_FACTOR)
        state.regularisation_factor = np.where(has_burst, raised, state.regularisation_factor)
        return is_off[:, 0] | is_off[:, 1]

    def _follow(self, state: GuardState, history: History, fit: Fit) -> None:
        """Step the pair up to the grid point nearest the newest sample."""
        grid = state.grid
        before = grid.deviation
        frames = grid.advance(history, fit.mean[:, 1])
        if (frames == 1).all():
            self.pair.step(state.pair, grid.period, grid.deviation)
            return
        is_fresh = grid.awaits_fit(history) | (frames > MOST_FILLED_FRAMES)
        self._fill(state, np.where(is_fresh, 0, frames), before)
        self._restart(state, history, is_fresh)

    def _fill(self, state: GuardState, frames: Array, before: Array) -> None:
        """Step each channel `frames` times, along the straight line from the deviation `before` to the newest."""
        grid = state.grid
        for frame in range(1, int(frames.max()) + 1):
            index = np.flatnonzero(frames >= frame)
            sample = grid.deviation[index] + (1 - frame / frames[index]) * (before - grid.deviation)[index]
            part = state.pair.take(index)
            self.pair.step(part, grid.period[index], sample)
            state.pair.put(index, part)

    def _restart(self, state: GuardState, history: History, which: Array) -> None:
        index = np.flatnonzero(which)
        if index.size:
            state.put(index, self._fresh(TimeGrid.fitted(history.take(index)), state.regularisation_factor[index]))

    def _fresh(self, grid: TimeGrid, regularisation_factor: Array) -> GuardState:
        return GuardState(
            self.pair.blank(regularisation_factor),
            grid,
            np.full(len(regularisation_factor), self.pair.idle_steps + SETTLED_STEPS),
            regularisation_factor,
        )
