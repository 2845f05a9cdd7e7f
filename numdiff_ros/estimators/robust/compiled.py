"""The default method on the compiled kernel. `reference/` defines what it computes."""

from __future__ import annotations

from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array, ChannelState, Estimator, Reading
from numdiff_ros.estimators.robust import _kernel  # type: ignore[attr-defined]
from numdiff_ros.estimators.robust.model import SCALAR_NOISE_PARAMETERS, Model

VARIANTS: list[str] = _kernel.VARIANTS  # the sets of instructions that this processor has, the widest last

# The columns of the kernel's output, as `Reading` in kernel/state.h lays them out.
_MEAN = slice(0, 3)
_COVARIANCE = slice(3, 12)
_NOISE_VARIANCE, _CONSISTENCY, _FLAGS, _READING_WIDTH = range(12, 16)


class KernelState(ChannelState):
    """The state of n channels, as one row of doubles each. kernel/state.h has the layout of a row."""

    def __init__(self, rows: Array) -> None:
        self.rows = rows


class CompiledRobust(Estimator[KernelState]):
    """Hands the model to the kernel once, and arrays with each call. It never changes after it has been built."""

    def __init__(self, model: Model, estimates_input: bool, variant: str = VARIANTS[-1]) -> None:
        self._model = model
        self._estimates_input = estimates_input
        self._kernel = _new_kernel(model, estimates_input, variant)
        self._noise_columns = _noise_columns(model)
        self._evidence_column = None
        if model.alternative is not None:
            self._evidence_column = self._kernel.bank_width()
            self._noise_columns += _noise_columns(model.alternative, self._evidence_column + 1)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle without the kernel and its variant, since the processor that loads it may have other instructions."""
        return type(self), (self._model, self._estimates_input)

    def __deepcopy__(self, memo: dict[int, Any]) -> CompiledRobust:
        """Return this estimator, which never changes. A copied state thus keeps its variant, and so its rounding."""
        return self

    def start(self, position: Array, variance: Array | None, velocity: Array) -> KernelState:
        return self.start_with_prior(None, position, variance, velocity)

    def start_with_prior(
        self, prior: Array | None, position: Array, variance: Array | None, velocity: Array
    ) -> KernelState:
        count = len(position)
        rows = np.zeros((count, self._kernel.width()))
        if variance is None:
            variance = np.full(count, np.nan)
        if prior is None:
            prior = np.full((count, len(self._noise_columns)), np.nan)
        self._kernel.start(rows, *map(_doubles, (position, variance, velocity, prior)))
        return KernelState(rows)

    def noise_parameters(self, state: KernelState, channels: Array) -> Array:
        return state.rows[np.asarray(channels)[:, None], self._noise_columns]

    def evidence(self, state: KernelState) -> Array:
        """Return the evidence for the alternative bank, (n,). The preset must have one."""
        return state.rows[:, self._evidence_column].copy()

    def step(self, state: KernelState, interval: float | Array, position: Array, variance: Array | None) -> Reading:
        return self.step_some(state, None, interval, position, variance)

    def step_some(
        self,
        state: KernelState,
        channels: Array | None,
        interval: float | Array,
        position: Array,
        variance: Array | None,
    ) -> Reading:
        variances = None if variance is None else _doubles(variance)
        readings = np.empty((len(position), _READING_WIDTH))
        any_flags = self._kernel.run(state.rows, channels, interval, _doubles(position), variances, readings)
        return _unpack(readings, any_flags)

    def forecast(self, state: KernelState, horizon: Array) -> Reading:
        return self.forecast_some(state, None, horizon)

    def forecast_some(self, state: KernelState, channels: Array | None, horizon: Array) -> Reading:
        readings = np.empty((len(horizon), _READING_WIDTH))
        return _unpack(readings, self._kernel.run(state.rows, channels, _doubles(horizon), None, None, readings))


def _new_kernel(model: Model, estimates_input: bool, variant: str) -> Any:
    arguments = kernel_constants(model), len(model.noise_mode_prior), estimates_input, VARIANTS.index(variant)
    if model.alternative is None:
        return _kernel.Kernel(*arguments)
    return _kernel.Kernel(*arguments, _new_kernel(model.alternative, estimates_input, variant))


def _noise_columns(model: Model, offset: int = 0) -> list[int]:
    """Return the columns of the noise parameters of a bank whose state starts at the column `offset`."""
    first = offset + _kernel.FIRST_NOISE_PARAMETER
    return list(range(first, first + SCALAR_NOISE_PARAMETERS + len(model.noise_mode_prior)))


def kernel_constants(model: Model) -> dict[str, Array]:
    """Return every number of the model by name, and its table with the motion modes innermost.

    The kernel picks what it needs.
    """
    named: dict[str, Any] = vars(model.constants) | vars(model.preset) | vars(model)
    switching, transition, motion_noise, input_effect = model.table
    parts = switching, np.moveaxis(transition, 1, -1), np.moveaxis(motion_noise, 1, -1), input_effect
    named["knots"] = np.hstack([part.reshape(len(part), -1) for part in parts])
    for name in ("preset", "constants", "motion_modes", "noise_modes", "table", "alternative"):
        del named[name]
    return {name: _doubles(value) for name, value in named.items()}


def _doubles(values: Any) -> Array:
    return np.ascontiguousarray(values, float)


def _unpack(readings: Array, any_flags: int) -> Reading:
    flags = readings[:, _FLAGS].astype(int) if any_flags else None
    covariance = readings[:, _COVARIANCE].reshape(-1, 3, 3)
    return Reading(readings[:, _MEAN], covariance, readings[:, _NOISE_VARIANCE], readings[:, _CONSISTENCY], flags)
