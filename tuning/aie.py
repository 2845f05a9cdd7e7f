"""Fits the constants of the self-scaled AIE variants, and writes them to numdiff_ros/estimators/aie/fitted.py.

    python tuning/aie.py

For each preset and derivative it fits the laws of AIE/ASE, then the one constant that the other variants add, and
last the weights of the variance. The signals are the random ones of aie_signals.py, and no others.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from aie_signals import Signal, agile_signals, best_kalman_error, road_signals
from optimiser import Constants, minimise

from numdiff_ros.estimators.aie.scaling import LAW_TERMS, LAWS, ScaledAlgorithm, Units
from numdiff_ros.estimators.aie.self_scaled import SelfScaledAie, SelfScaledState
from numdiff_ros.estimators.history import History
from numdiff_ros.estimators.line import MOST_LINE_SAMPLES, fit_line, suffices_for_line
from numdiff_ros.estimators.monitor.error_meter import ErrorIndicators
from numdiff_ros.settings import Settings

TARGET = Path(__file__).parents[1] / "numdiff_ros/estimators/aie/fitted.py"
SEED = 0  # of the signals; the checks use others
SIGNALS = {"road": road_signals, "agile": agile_signals}
OUTPUTS = {1: "velocity", 2: "acceleration"}
# Evaluations of the loss. The searches start near the best, so these few suffice.
LAW_EVALUATIONS = 72
SHARE_EVALUATIONS = 24
VARIANCE_EVALUATIONS = 140
BAD_RATIO = 2.0  # to the best Kalman filter; a worse track costs extra
# Of an error's fourth power in σ. With none, the intervals hold their 95 %, but the onset of a brake lies 12 σ out.
OVERCONFIDENCE_COST = 0.1


def _start(*laws: tuple[float, float, float], most_first_gain: float) -> Constants:
    names = [name + term for name in LAWS for term in LAW_TERMS]
    return dict(zip(names, np.ravel(laws).tolist(), strict=True), most_first_gain=most_first_gain)


# Rounded from longer searches on the same kinds of signal, so that this short one begins in the right valley.
STARTS = {
    ("road", 1): _start(
        (330, 0.1, 0.084), (15, 21, 3), (0.033, 0.0083, 0.27), (0.44, 0.38, 1), (0.063, 0.036, 0.31), most_first_gain=3
    ),
    ("road", 2): _start(
        (3100, 0.36, 0.22),
        (330, 59, 4.5),
        (6.1e-4, 6.8e-5, 0.087),
        (0.014, 0.045, 1),
        (0.0035, 0.0056, 0.088),
        most_first_gain=0.86,
    ),
    ("agile", 1): _start(
        (370, 0.086, 0.47), (2.3, 1.7, 1.6), (1, 0.031, 0.18), (0.46, 0.53, 1), (0.42, 0.14, 0.087), most_first_gain=0.5
    ),
    ("agile", 2): _start(
        (6300, 7.3, 0.17), (16, 1, 1.3), (0.31, 0.27, 0.22), (0.0017, 1.8, 1), (0.033, 0.017, 0.33), most_first_gain=1
    ),
}
FIRST_SHARE = {"fixed_v2_eta_share": 0.05}
FIRST_VARIANCE = dict.fromkeys(ErrorIndicators._fields, 0.5)
UNFITTED = FIRST_SHARE | FIRST_VARIANCE


class Recorder(SelfScaledAie):
    """Keeps the error indicators behind its newest variance."""

    def covariance(self, memory: SelfScaledState, indicators: ErrorIndicators) -> np.ndarray:
        self.indicators = np.array(indicators)[..., 1:]
        return super().covariance(memory, indicators)


@dataclass
class Record:
    """What the whole estimator did. Each array begins with (steps, signals), and is zero past a signal's end."""

    noise_variance: np.ndarray
    errors: np.ndarray  # (..., 2)
    sigmas: np.ndarray  # (..., 2) as published
    indicators: np.ndarray  # (..., 3, 2)
    is_settled: np.ndarray


class Batch:
    """Signals as channels, the longest first, so that those which still run are always the first few."""

    def __init__(self, signals: list[Signal]) -> None:
        self.signals = sorted(signals, key=lambda signal: -len(signal.positions))
        self.lengths = np.array([len(signal.positions) for signal in self.signals])
        self.periods = np.array([1 / signal.rate for signal in self.signals])
        self.positions = np.zeros((self.lengths[0], len(signals)))
        self.truth = np.zeros((*self.positions.shape, 2))
        self.is_scored = np.zeros(self.positions.shape, bool)
        for channel, signal in enumerate(self.signals):
            steps = slice(len(signal.positions))
            self.positions[steps, channel] = signal.positions
            self.truth[steps, channel] = signal.truth
            self.is_scored[signal.scored, channel] = True
        self.best_errors = np.array([best_kalman_error(signal) for signal in self.signals])

    def record(self, settings: dict[str, Any], fitted: dict[str, Constants] | None = None) -> Record:
        estimator = Recorder(Settings({"preset": "road"} | settings), fitted)
        shape = self.positions.shape
        record = Record(np.zeros(shape), *np.zeros((2, *shape, 2)), np.zeros((*shape, 3, 2)), np.zeros(shape, bool))
        state = estimator.start(self.positions[0], None, np.zeros(shape[1]))
        for step in range(1, shape[0]):
            count = np.count_nonzero(self.lengths > step)
            if count < len(state.mean):
                state = state.take(np.arange(count))
            now = step, slice(count)
            reading = estimator.step(state, self.periods[:count], self.positions[now], None)
            record.errors[now] = reading.mean[:, 1:] - self.truth[now]
            record.sigmas[now] = np.sqrt(reading.covariance.diagonal(0, 1, 2)[:, 1:])
            record.indicators[now] = estimator.indicators.swapaxes(0, 1)
            record.noise_variance[now] = state.noise.measured
            record.is_settled[now] = state.memory.is_settled
        return record


class Trial:
    """Runs one instance with no guard, so that the search cannot lean on it. The measured noise is replayed."""

    def __init__(self, batch: Batch, noise_variance: np.ndarray) -> None:
        firsts, *self.line = (np.array(column) for column in zip(*map(_first_line, batch.signals), strict=True))
        rows = np.minimum(firsts + np.arange(len(batch.positions))[:, None], len(batch.positions) - 1)
        aligned = rows, np.arange(len(firsts))  # row 0 is where each line ends
        self.lengths = np.maximum.accumulate((batch.lengths - firsts)[::-1])[::-1]
        self.is_scored = batch.is_scored[aligned] & (rows - firsts == np.arange(len(rows))[:, None])
        self.positions = batch.positions[aligned]
        self.truth = batch.truth[aligned]
        self.best_errors = batch.best_errors
        counts = [np.count_nonzero(self.lengths > step) for step in range(self.lengths[0])]
        variances = noise_variance[aligned]
        self.units = [Units.measured(batch.periods[:n], variances[step, :n]) for step, n in enumerate(counts)]

    def loss(self, variant: str, order: int, constants: Constants) -> float:
        """Return the mean logarithm of the RMSE over the best Kalman filter's, plus a penalty for bad tracks."""
        algorithm = ScaledAlgorithm(variant, order, constants)
        state = algorithm.start(self.line[0], self.line[1], self.units[0])
        estimates = self.truth[..., order - 1].copy()
        with np.errstate(all="ignore"):
            for step, units in enumerate(self.units[1:], 1):
                count = len(units.period)
                if count < len(state.noise):
                    state = state.take(np.arange(count))
                algorithm.step(state, units.period, self.positions[step, :count], units)
                estimates[step, :count] = algorithm.derivative(state)
            errors = np.sqrt(np.mean((estimates - self.truth[..., order - 1]) ** 2, axis=0, where=self.is_scored))
        ratios = np.log(np.fmin(errors / self.best_errors[:, order - 1], 1e3))
        return float(np.mean(ratios + np.maximum(ratios - np.log(BAD_RATIO), 0) ** 1.5))


def _first_line(signal: Signal) -> tuple[int, float, float]:
    """Return the step at which the estimator starts, and its line's position and velocity."""
    history = History.start(signal.positions[:1], MOST_LINE_SAMPLES)
    while not suffices_for_line(history):
        history.push(1 / signal.rate, signal.positions[history.count])
    position, velocity = fit_line(history)
    return history.count[0] - 1, position[0], velocity[0]


def _rounded(constants: Constants) -> Constants:
    """Round to three digits, so that each stage builds on what will be written."""
    return {name: float(f"{value:.3g}") for name, value in constants.items()}


def fit_laws(trial: Trial, order: int, start: Constants) -> Constants:
    def report(evaluations: int, loss: float, _: Constants) -> None:
        print(f"{OUTPUTS[order]}: {loss:.4f} after {evaluations} trials", flush=True)

    def loss(constants: Constants) -> float:
        return trial.loss("aie_ase", order, constants)

    laws = _rounded(minimise(loss, start, LAW_EVALUATIONS, spread=0.15, report=report))
    share = minimise(
        lambda constants: trial.loss("aie_sse", order, laws | constants), FIRST_SHARE, SHARE_EVALUATIONS, spread=0.8
    )
    return laws | _rounded(share)


def fit_variance(record: Record, order: int) -> Constants:
    """Return the weights of the indicators under which the true errors are most likely. Each track counts alike."""
    shares = (record.is_settled / np.maximum(record.is_settled.sum(0), 1))[record.is_settled]
    indicators = record.indicators[record.is_settled, :, order - 1]
    squared = record.errors[record.is_settled] ** 2

    def loss(weights: Constants) -> float:
        variance = indicators @ list(weights.values())
        nees = squared[:, order - 1] / variance
        return float(np.average(np.log(variance) + nees + OVERCONFIDENCE_COST * nees**2, weights=shares))

    return _rounded(minimise(loss, FIRST_VARIANCE, VARIANCE_EVALUATIONS, spread=0.5))


def fit(preset: str) -> dict[str, Constants]:
    batch = Batch(SIGNALS[preset](SEED))
    settings = {"method": "aie_ase", "preset": preset}
    first = {output: STARTS[preset, order] | UNFITTED for order, output in OUTPUTS.items()}
    trial = Trial(batch, batch.record(settings, first).noise_variance)
    fitted = {output: UNFITTED | fit_laws(trial, order, STARTS[preset, order]) for order, output in OUTPUTS.items()}
    record = batch.record(settings, fitted)
    return {output: fitted[output] | fit_variance(record, order) for order, output in OUTPUTS.items()}


def write(fitted: dict[str, dict[str, Constants]]) -> None:
    lines = ['"""Written by tuning/aie.py. scaling.py and self_scaled.py say what the constants mean."""', ""]
    lines.append("FITTED: dict[str, dict[str, dict[str, float]]] = {")
    for preset, outputs in fitted.items():
        lines.append(f'    "{preset}": {{')
        for output, constants in outputs.items():
            rows = [f'            "{name}": {value},' for name, value in constants.items()]
            lines += [f'        "{output}": {{', *rows, "        },"]
        lines.append("    },")
    TARGET.write_text("\n".join([*lines, "}", ""]), "utf-8")


if __name__ == "__main__":
    write({preset: fit(preset) for preset in SIGNALS})
