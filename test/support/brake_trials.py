"""The example planner's rule over many sensor seeds, for its test and its benchmark."""

import numpy as np

from numdiff_ros import Differentiator, Status
from numdiff_ros.collision.approach import assess_collisions
from numdiff_ros.collision.probability import assess_probabilities
from numdiff_ros.evaluation.brake_rule import is_threat
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.settings import Settings

ZONE = Settings()["collision.radius"], Settings()["collision.horizon"]


def decisions(status, mean, covariance):
    probabilities = assess_probabilities(mean, covariance, *ZONE, assess_collisions(mean, covariance, *ZONE))
    return list(map(is_threat, status, probabilities.probability, probabilities.time_to_hit))


def true_brake_time(name, **sensor):
    """When the rule would first brake on the truth; infinite if never."""
    simulation = simulate(name, Sensor(**sensor))
    truth = simulation.relative_truth
    mean = np.stack([truth.position, truth.velocity, truth.acceleration], axis=-1)
    braking = decisions([Status.TRACKING] * len(mean), mean, np.zeros((len(mean), 3, 3, 3)))
    return np.where(braking, simulation.t, np.inf).min()


def brake_times(name, seeds, **sensor):
    """When it first brakes on the estimates, for each seed. Tracks are independent, so each seed is one track."""
    simulations = [simulate(name, Sensor(seed=seed, **sensor)) for seed in range(seeds)]
    differentiator, first = Differentiator(), np.full(seeds, np.inf)
    for t, positions in zip(simulations[0].t, np.stack([run.measured[:, :2] for run in simulations], 1), strict=True):
        estimates = differentiator.update(t, range(seeds), positions)
        braking = decisions(estimates.status.tolist(), estimates.axis_mean, estimates.axis_covariance)
        first = np.minimum(first, np.where(braking, t, np.inf))
    return first
