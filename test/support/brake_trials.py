"""The example planner's fixed-time rule, on the truth and over many sensor seeds."""

import numpy as np

from numdiff_ros import Differentiator, Status
from numdiff_ros.collision.contact import Zone
from numdiff_ros.collision.encounters import Encounters
from numdiff_ros.collision.forecast import Forecast
from numdiff_ros.collision.outlines import NO_PIECES
from numdiff_ros.evaluation.brake_rule import is_threat
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.settings import Settings

ZONE = Zone([], Settings()["collision.radius"], NO_PIECES)
HORIZON = Settings()["collision.horizon"]


def decisions(status, mean, covariance):
    """Whether the rule brakes for each state, which is relative to the host. A missing z is zero and certain."""
    missing_axes = (0, 3 - mean.shape[1])
    mean = np.pad(mean, [(0, 0), missing_axes, (0, 0)])
    covariance = np.pad(covariance, [(0, 0), missing_axes, (0, 0), (0, 0)])
    targets = Forecast(mean, covariance, direction=np.ones(len(mean)), since=np.zeros(len(mean)))
    probabilities = Encounters(targets, None, ZONE, HORIZON).probabilities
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
