"""Run the default method on a million steps of hard signals, and time its response to a brake after a calm hour."""

from __future__ import annotations

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from support.hard_signals import brake, brake_delays, endure, follow

STEPS = 1_000_000
BRAKE_RATE = 25  # Hz
BRAKE_NOISE = 0.07  # m
BRAKE_TRIALS = 40
CALM_DURATIONS = {"ten seconds": 10.0, "an hour": 3600.0}


def delays_after_calm(calm: float) -> np.ndarray:
    """Return each trial's delay in s until a brake is detected, after `calm` seconds without one.

    Until the brake, the gap drifts by a metre or two. Every duration ends with the same drift and the same noise.
    """
    times = np.arange(-calm * BRAKE_RATE, 2 * BRAKE_RATE) / BRAKE_RATE
    random = np.random.default_rng(0)
    drift = sum(np.sin(rate * times[:, None] + random.uniform(0, 7, BRAKE_TRIALS)) for rate in (0.13, 0.37))
    noise = BRAKE_NOISE * random.standard_normal(drift.shape)[::-1]
    positions = brake(times, 0.0)[0][:, None] + drift + noise
    return brake_delays(times, follow(times + calm, positions).mean[2], 0.0)


def main() -> int:
    holds = True
    print(f"| {STEPS:,} steps of | Worst velocity error, m/s | Bound | Within the 95 % interval |\n|" + " --- |" * 4)
    for name, (finite, worst, bound, covered) in endure(STEPS).items():
        holds &= finite and worst <= bound
        print(f"| {name} | {worst:.2g}{'' if finite else ', NOT FINITE'} | {bound:g} | {covered:.0%} |")
    print()
    delays = [delays_after_calm(calm).mean() for calm in CALM_DURATIONS.values()]
    for name, delay in zip(CALM_DURATIONS, delays, strict=True):
        print(f"After {name} of calm, half of an 8 m/s² brake shows in {delay:.3f} s.")
    return 0 if holds and delays[1] <= delays[0] + 0.5 / BRAKE_RATE else 1


if __name__ == "__main__":
    sys.exit(main())
