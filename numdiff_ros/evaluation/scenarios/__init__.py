"""This package simulates CarSim-style traffic as an imperfect sensor sees it, with the exact truth."""

from numdiff_ros.evaluation.scenarios.catalogue import SCENARIOS
from numdiff_ros.evaluation.scenarios.sensor import FRAMES, Sensor
from numdiff_ros.evaluation.scenarios.simulation import START_NS, Kinematics, Simulation, simulate

__all__ = ["FRAMES", "SCENARIOS", "START_NS", "Kinematics", "Sensor", "Simulation", "simulate"]
