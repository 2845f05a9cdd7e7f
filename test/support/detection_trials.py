"""The example planner's rule on detections with clutter, for its test and its benchmark."""

import numpy as np

from numdiff_ros.evaluation.brake_rule import is_threat
from numdiff_ros.evaluation.scenarios import START_NS, Sensor, simulate
from numdiff_ros.evaluation.scenarios.detector import as_detections
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream


def brake_time(name, clutter=None, **sensor):
    """When the rule first brakes, or infinity. With no `clutter`, the scenario keeps its ids."""
    recording = simulate(name, Sensor(**sensor)).recording()
    if clutter is not None:
        recording = as_detections(recording, clutter, sensor.get("seed", 0))
    for step in run_stream(recording.items(), Settings({"axes": "xy"}), Faults()):
        probabilities = step.assessment.probabilities
        if any(
            map(
                is_threat, step.snapshot.estimates.status.tolist(), probabilities.probability, probabilities.time_to_hit
            )
        ):
            return (step.stamp_ns - START_NS) / 1e9
    return np.inf
