"""This module defines the paper's test signals, each with the settings that the paper gives for it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.scenarios import simulate

SAMPLE_TIME = 0.01  # s
# The T_s that a method is told, by the unit of time. The paper says 0.01 s, but its settings for tones suit T_s = 1.
TIME_UNITS = {"seconds": SAMPLE_TIME, "steps": 1.0}
OUTPUTS = {1: "velocity", 2: "acceleration"}  # by the order of the derivative
TONE_STEPS = 2000
VAN_STEPS = 1500
LATERAL = 1  # the index of the y axis
PHASE_STEPS = 1000  # between the abrupt changes

TWO_TONE_SETTINGS = {
    "aie.velocity": {"n_e": 12, "n_f": 25, "r_d": 1e-5, "r_theta": 0.1, "eta_min": 1e-6, "eta_max": 100, "v1": 1e-6},
    "aie.acceleration": {
        "n_e": 12,
        "n_f": 20,
        "r_d": 1e-5,
        "r_theta": 10**-0.1,
        "eta_min": 1e-6,
        "eta_max": 1,
        "v1": 0.1,
    },
}


@dataclass(frozen=True, eq=False)
class Example:
    """An example is a test signal with its exact derivatives."""

    name: str
    title: str
    truth: Array  # (3, steps): the signal and its first two derivatives
    noise: dict[int, float]  # σ where the SNR is not swept, by the order of the derivative
    settled_from: int  # the first step that counts as after the start-up
    views: tuple[tuple[int, int], ...]  # the ranges of steps that traces are drawn over
    time_units: tuple[str, ...]  # of TIME_UNITS
    settings: dict[str, Any] = field(default_factory=dict)  # the aie.* numbers that differ from the paper's for CarSim
    preset: str = "road"
    noise_jump: tuple[int, float] = (0, 1.0)  # from this step on, σ is this many times as large

    def noise_at(self, snr: Array) -> Array:
        """Return the noise σ that is `snr` decibels below the signal's RMS."""
        return np.sqrt(np.mean(self.truth[0] ** 2)) * 10 ** (-snr / 20)

    def samples(self, sigmas: Array, seeds: int) -> Array:
        """Return noisy samples, (steps, len(sigmas) · seeds), with the seeds running fastest.

        Each seed has the same noise at every σ, apart from its scale.
        """
        steps = self.truth.shape[1]
        noise = np.stack([np.random.default_rng(seed).standard_normal(steps) for seed in range(seeds)], axis=1)
        jump_step, jump_factor = self.noise_jump
        noise[jump_step:] *= jump_factor
        return self.truth[0, :, None] + (sigmas[:, None] * noise[:, None]).reshape(steps, -1)


def _tone_derivatives(omega: Array, phases: Array) -> Array:
    """Return a sum of sines and its first two derivatives, (3, steps), from (tones, steps) phases in rad."""
    return np.array([((1j * omega) ** order * np.exp(1j * phases)).imag.sum(0) for order in range(3)])


def _tones(name: str, title: str, *frequencies: float) -> Example:
    """Return the example of a sum of unit sines, whose `frequencies` are in rad/s."""
    omega = np.array(frequencies)[:, None]
    return Example(
        name,
        title,
        _tone_derivatives(omega, omega * SAMPLE_TIME * np.arange(TONE_STEPS)),
        noise={1: 0.1, 2: 0.01},
        settled_from=1000,
        views=((0, 300), (TONE_STEPS - 80, TONE_STEPS)),
        time_units=tuple(TIME_UNITS),
        settings=TWO_TONE_SETTINGS,
        preset="agile",
    )


def one_tone() -> Example:
    """Return the paper's single sine."""
    return _tones("one_tone", "sin 20t", 20.0)


def two_tones() -> Example:
    """Return the paper's two sines, with an SNR of 20 dB for the first derivative and 40 dB for the second."""
    return _tones("two_tones", "sin 20t + sin 30t", 20.0, 30.0)


def changing_tones() -> Example:
    """Return slow sines that turn into the paper's two with no jump in phase. Later the noise grows tenfold."""
    omega = np.repeat([[6.0, 20.0, 20.0], [10.0, 30.0, 30.0]], PHASE_STEPS, axis=1)
    return replace(
        two_tones(),
        name="changing_tones",
        title=f"two tones that quicken at step {PHASE_STEPS}, with ten times the noise from step {2 * PHASE_STEPS}",
        truth=_tone_derivatives(omega, SAMPLE_TIME * (omega.cumsum(1) - omega)),
        noise={1: 0.01, 2: 0.01},
        noise_jump=(2 * PHASE_STEPS, 10.0),
    )


def oncoming_van() -> Example:
    """Return the lateral axis of `oncoming`, in place of the paper's CarSim data, with the paper's V2 of 0.0049 m²."""
    motion = simulate("oncoming").truth
    truth = np.array([motion.position, motion.velocity, motion.acceleration])[:, :VAN_STEPS, LATERAL]
    return Example(
        "van",
        "the oncoming van across the road",
        truth,
        noise={1: 0.07, 2: 0.07},
        settled_from=300,
        views=((0, VAN_STEPS), (650, 1000)),
        time_units=("seconds",),
    )
