"""Check the collision probability by Monte Carlo, the example planner over 100 seeds, and what predicting gains."""

from __future__ import annotations

import sys
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

import numpy as np
from support.brake_trials import brake_times, true_brake_time
from support.collision_trials import calibration

from numdiff_ros.evaluation.measures import rmse
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

SEEDS = 100
LATENCY = 0.06  # s before the node has a sample
LEAD_TIME = 0.04  # s after that until the planner acts


def collision_probabilities() -> None:
    """Print how far the collision probability is from the share of Monte Carlo runs that collide."""
    print(f"{'probability less share of 4000 runs, 40 encounters':52}{'mean':>8}{'RMS':>8}{'largest':>9}")
    for outlined, over_ground in product((False, True), repeat=2):
        probability, share, *_ = calibration(40, 4000, outlined, over_ground)
        errors = probability - share
        label = "outlines" if outlined else "radius"
        if over_ground:
            label += ", with stops"
        print(
            f"{label:52}{errors.mean():+8.3f}{np.sqrt(np.mean(errors**2)):8.3f}{np.abs(errors).max():9.3f}", flush=True
        )


def braking() -> None:
    """Print the planner's delays behind the true brake time, and its false brakes in two calm scenarios."""
    print(f"\n{'sensor':16}{'median |delay| s':>18}{'range of delays s':>20}{'following':>11}{'oncoming':>10}")
    for rate, noise in ((100, 0.07), (25, 0.07), (10, 0.07), (10, 0.3)):
        sensor = {"rate": rate, "noise": noise}
        delays = brake_times("emergency_brake", SEEDS, **sensor) - true_brake_time("emergency_brake", **sensor)
        following, oncoming = (
            np.isfinite(brake_times(name, SEEDS, **sensor)).sum() for name in ("following", "oncoming_pass")
        )
        label = f"{rate} Hz, {noise} m"
        span = f"{delays.min():+.2f} to {delays.max():+.2f}"
        print(f"{label:16}{np.median(np.abs(delays)):18.2f}{span:>20}{following:11}{oncoming:10}", flush=True)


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
    braking()
    prediction()
