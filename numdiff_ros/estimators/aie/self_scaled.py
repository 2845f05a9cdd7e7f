"""AIE/NSE, AIE/SSE and AIE/ASE with nothing to tune: they take their units and weights from the rate and the noise."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from numdiff_ros.estimators.aie.fitted import FITTED
from numdiff_ros.estimators.aie.guard import LIMIT_MARGINS, LIMIT_SIGMAS, MOST_FILLED_FRAMES
from numdiff_ros.estimators.aie.scaling import ScaledAlgorithm, ScaledState, Units
from numdiff_ros.estimators.base import DIVERGED, SETTLING, Array, ChannelState, flag_where
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.line import MOST_LINE_SAMPLES, fit_line, suffices_for_line
from numdiff_ros.estimators.monitor import Monitored, Output
from numdiff_ros.estimators.monitor.error_meter import ErrorIndicators
from numdiff_ros.estimators.monitor.reference import Fit, NoiseLevel

# After a start, the parabola is the output until both have passed, since d̂ needs that long to leave the line.
SETTLING_STEPS = 5
SETTLING_TIME = 0.4  # s
# m/s and m/s². On quick tones the parabola itself is off by the size of the signal, so only a gross excess counts.
RUNAWAY_MARGINS = {"road": LIMIT_MARGINS, "agile": np.array([100.0, 1e4])}


@dataclass
class Instances(ChannelState):
    velocity: ScaledState
    acceleration: ScaledState


@dataclass
class SelfScaledState(ChannelState):
    instances: Instances
    noise: NoiseLevel
    has_started: Array  # (n,)
    is_settled: Array  # (n,) whether the newest output comes from the instances, and not from the parabola


class SelfScaledAie(Monitored[SelfScaledState]):
    """Its guard has one rule: an estimate that is far off the reference parabola starts afresh on a new line."""

    def __init__(self, settings: Mapping[str, Any], fitted: Mapping[str, Mapping[str, float]] | None = None) -> None:
        """Use the preset's constants, or `fitted` in their place, as the search for them does."""
        fitted = fitted or FITTED[settings["preset"]]
        variant = settings["method"]
        forgets = settings["aie.forgetting"]
        self.velocity = ScaledAlgorithm(variant, 1, fitted["velocity"], forgets)
        self.acceleration = ScaledAlgorithm(variant, 2, fitted["acceleration"], forgets)
        self._margins = RUNAWAY_MARGINS[settings["preset"]]
        outputs = fitted["velocity"], fitted["acceleration"]
        self._indicator_weights = np.array(
            [[constants[name] for constants in outputs] for name in ErrorIndicators._fields]
        )

    def begin(self, fit: Fit) -> tuple[SelfScaledState, Array]:
        count = len(fit.mean)
        unused = self._start(fit.mean[:, 0], fit.mean[:, 1], Units.measured(np.ones(count), np.ones(count)))
        return SelfScaledState(unused, NoiseLevel.start(count), np.zeros(count, bool), np.zeros(count, bool)), fit.mean

    def differentiate(self, memory: SelfScaledState, history: History, fit: Fit, interval: Array) -> Output:
        memory.noise.update(fit, history.count)
        units = Units.measured(history.mean_interval(MOST_LINE_SAMPLES), memory.noise.measured)
        frames = np.maximum(np.rint(interval / units.period), 1)
        is_running = memory.has_started & (frames <= MOST_FILLED_FRAMES)
        with np.errstate(all="ignore"):  # a runaway may overflow, and is noticed below
            self._follow(memory.instances, history, interval, np.where(is_running, frames, 0), units)
            mean = self._output(memory.instances, history)
        limit = LIMIT_SIGMAS * np.sqrt(fit.variance[:, 1:]) + self._margins
        has_diverged = is_running & ~(np.abs(mean - fit.mean)[:, 1:] <= limit).all(1)
        is_valid = is_running & ~has_diverged
        steps = memory.instances.velocity.algorithm.steps
        has_waited = (steps >= SETTLING_STEPS) & (steps * units.period >= SETTLING_TIME)
        memory.is_settled = is_valid & (memory.is_settled | has_waited)
        if memory.is_settled.all():
            return Output(mean)
        self._restart(memory, history, units, ~is_valid & suffices_for_line(history))
        flags = flag_where(~memory.is_settled, SETTLING) | flag_where(has_diverged, DIVERGED)
        return Output(np.where(memory.is_settled[:, None], mean, fit.regularised()), flags)

    def covariance(self, memory: SelfScaledState, indicators: ErrorIndicators) -> Array:
        """Sum the indicators, with the weights that best explained these methods' true errors in simulation."""
        variance = indicators.largest()
        weighted = (self._indicator_weights[:, None] * np.array(indicators)[..., 1:]).sum(0)
        variance[:, 1:] = np.where(memory.is_settled[:, None], weighted, variance[:, 1:])
        return variance[:, :, None] * np.eye(3)

    def _follow(self, instances: Instances, history: History, interval: Array, frames: Array, units: Units) -> None:
        """Cross `interval` in `frames` steps, along the straight line to the newest sample."""
        newest, previous = history.positions[:, 0], history.positions[:, 1]
        if (frames == 1).all():
            self._step(instances, interval, newest, units)
            return
        for frame in range(1, int(frames.max()) + 1):
            index = np.flatnonzero(frames >= frame)
            position = newest[index] + (1 - frame / frames[index]) * (previous - newest)[index]
            part = instances.take(index)
            self._step(part, interval[index] / frames[index], position, units.take(index))
            instances.put(index, part)

    def _step(self, instances: Instances, interval: Array, position: Array, units: Units) -> None:
        self.velocity.step(instances.velocity, interval, position, units)
        self.acceleration.step(instances.acceleration, interval, position, units)

    def _output(self, instances: Instances, history: History) -> Array:
        derivatives = self.velocity.derivative(instances.velocity), self.acceleration.derivative(instances.acceleration)
        return np.stack([history.positions[:, 0], *derivatives], axis=1)

    def _restart(self, memory: SelfScaledState, history: History, units: Units, which: Array) -> None:
        index = np.flatnonzero(which)
        if index.size:
            memory.instances.put(index, self._start(*fit_line(history.take(index)), units.take(index)))
            memory.has_started[index] = True

    def _start(self, position: Array, velocity: Array, units: Units) -> Instances:
        return Instances(
            self.velocity.start(position, velocity, units), self.acceleration.start(position, velocity, units)
        )
