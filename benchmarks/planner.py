"""Check the collision probability by Monte Carlo, and measure what predicting gains."""

from __future__ import annotations

import sys
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from support.collision_trials import calibration

from numdiff_ros.evaluation.measures import rmse
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

LATENCY = 0.06  # s before the node has a sample
LEAD_TIME = 0.04  # s after that until the planner acts


def collision_probabilities() -> None:
    """Print how far the collision probability is from the share of Monte Carlo runs that collide.

    An encounter is in doubt if that share is between 0.1 and 0.9.
    """
    print(
        f"{'probability less share of 4000 runs, 40 encounters':52}{'mean':>8}{'RMS':>8}{'largest':>9}{'in doubt':>10}"
    )
    for outlined, over_ground in product((False, True), repeat=2):
        probability, share, *_ = calibration(40, 4000, outlined, over_ground)
        errors = probability - share
        label = "outlines" if outlined else "radius"
        if over_ground:
            label += ", over the ground with stops"
        in_doubt = np.count_nonzero((share > 0.1) & (share < 0.9))
        figures = f"{errors.mean():+8.3f}{np.sqrt(np.mean(errors**2)):8.3f}{np.abs(errors).max():9.3f}{in_doubt:10}"
        print(f"{label:52}{figures}", flush=True)


def errors_when_used(name: str, seed: int, settings: Settings) -> list[float]:
    """Return the planar RMS errors of position and velocity, against the truth at the time of use, after a second."""
    simulation = simulate(name, Sensor(latency=LATENCY, seed=seed))
    mean = np.array([step.rows.axis_mean[0] for step in run_stream(simulation.scans, settings, Faults())])
    first = round(simulation.sensor.rate)
    later = round((LATENCY + LEAD_TIME) * simulation.sensor.rate)
    truths = simulation.truth.position, simulation.truth.velocity
    return [np.hypot(*rmse(mean[first:-later, :2, k], truth[first + later :, :2])) for k, truth in enumerate(truths)]


def prediction() -> None:
    """Print the errors at the time of use, with and without prediction over the latency."""
    print(f"\n{'RMS error when used':44}{'position m':>12}{'velocity m/s':>14}")
    for name in ("oncoming", "emergency_brake"):
        for label, given in (("as measured", {}), ("predicted", {"predict_to_now": True, "lead_time": LEAD_TIME})):
            position, velocity = np.median([errors_when_used(name, seed, Settings(given)) for seed in range(5)], axis=0)
            print(f"{f'{name}, {label}':44}{position:12.3f}{velocity:14.3f}")


if __name__ == "__main__":
    collision_probabilities()
    prediction()
