"""The collision probability: the share of paths, drawn from the covariance, that touch the host within the horizon."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from numdiff_ros.collision.approach import AT_ORIGIN, NO_COLLISION, Collisions, Scene
from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.trajectories import Region, Sphere, Trajectories, first_contacts, relative_state

# The draws are a fixed lattice: the same estimate always gives the same result, with a third of random draws' error.
DRAWS = 251
# Each step in turn is the one that spreads the points most evenly beside those before it.
LATTICE_STEPS = (1, 70, 119, 32, 43, 18, 77, 92, 47, 81, 115, 15, 56, 58, 10, 24, 103, 65)
TYPICAL_WEIGHTS = np.array([1.0, 2.0, 2.0])  # of position, velocity and acceleration in the position two seconds on
TARGETS_AT_ONCE = 32  # which bounds the memory
GAP_TIMES = np.linspace(0, 1, 33)
GAP_ZOOMS = 3  # each narrows the search 16 times, so that ten seconds come down to a millisecond


@dataclass
class CollisionProbabilities:
    """(n,) each; TrackCollision.msg defines them."""

    probability: Array
    time_to_hit: Array
    least_gap: Array


def assess_probabilities(
    mean: Array, covariance: Array, radius: float, horizon: float, found: Collisions, scene: Scene = AT_ORIGIN
) -> CollisionProbabilities:
    """Draw paths from the arguments of `assess_collisions`, given what that has `found`."""
    regions: list[Region] = [Sphere(radius)] if scene.outlines is None else [*scene.outlines.prisms()]
    contacts = np.empty((len(mean), DRAWS))
    for first in range(0, len(mean), TARGETS_AT_ONCE):
        rows = np.arange(first, min(first + TARGETS_AT_ONCE, len(mean)))
        paths = _drawn_paths(mean[rows], covariance[rows], scene, rows)
        earliest = np.min([first_contacts(*paths, region, rows.repeat(DRAWS), horizon) for region in regions], axis=0)
        contacts[rows] = earliest.reshape(-1, DRAWS)
    contacts.sort(axis=1)
    hits = np.isfinite(contacts).sum(axis=1)
    median = np.minimum(contacts[np.arange(len(mean)), hits // 2], NO_COLLISION)
    if scene.outlines is None:
        gaps = found.closest_approach_distance - radius
    else:
        paths = scene.trajectories(mean)
        parts = scene.outlines.prisms(rounded=True)
        gaps = np.min([_least_gaps(*paths, part, horizon, found.closest_approach_time) for part in parts], axis=0)
    gaps = np.where(found.time_to_collision < NO_COLLISION, 0.0, np.maximum(gaps, 0))
    return CollisionProbabilities(hits / DRAWS, median, gaps)


def _drawn_paths(mean: Array, covariance: Array, scene: Scene, rows: Array) -> tuple[Trajectories, Trajectories | None]:
    """Return the targets' trajectories and the host's, with the draws of each target side by side."""
    of_target, of_host = _standard_draws()
    targets = Trajectories.of(_draw(mean, covariance, of_target), scene.over_ground)
    if scene.host_mean is None or scene.host_covariance is None:
        return targets, None
    hosts = _draw(scene.host_mean[rows], scene.host_covariance[rows], of_host)
    return targets, Trajectories.of(hosts, scene.over_ground)


def _draw(mean: Array, covariance: Array, standard: Array) -> Array:
    """Return (3, axes, n · draws). Each axis's main direction of error gets the lattice's best spread coordinates."""
    variances, directions = np.linalg.eigh(covariance * np.outer(TYPICAL_WEIGHTS, TYPICAL_WEIGHTS))
    root = directions * np.sqrt(np.maximum(variances, 0))[..., None, :] / TYPICAL_WEIGHTS[:, None]
    states = mean[..., None] + root @ standard[: mean.shape[1]]
    return states.transpose(2, 1, 0, 3).reshape(3, mean.shape[1], -1)


@cache
def _standard_draws() -> Array:
    """Return (target or host, axes, 3, draws) of a unit normal, with the main direction last, where `eigh` puts it."""
    quantiles = np.array([NormalDist().inv_cdf((k + 0.5) / DRAWS) for k in range(DRAWS)])
    draws = quantiles[(np.outer(LATTICE_STEPS, np.arange(DRAWS)) + DRAWS // 2) % DRAWS]
    return draws.reshape(3, 2, 3, DRAWS)[::-1].transpose(1, 2, 0, 3)


def _least_gaps(target: Trajectories, host: Trajectories | None, region: Region, horizon: float, hint: Array) -> Array:
    """Narrow down on a grid of times, to which each target's `hint` is added so that a quick pass is not missed."""
    each = np.arange(len(hint))
    bodies = each.repeat(len(GAP_TIMES) + 1)
    best, early, span = hint, np.zeros(len(hint)), horizon
    for _ in range(GAP_ZOOMS):
        times = np.column_stack([best, np.clip(early[:, None] + span * GAP_TIMES, 0, horizon)])
        gaps = region.separation(relative_state(target, host, times.ravel(), bodies)[0], bodies)[0].reshape(times.shape)
        best, span = times[each, gaps.argmin(axis=1)], 2 * span * GAP_TIMES[1]
        early = best - span / 2
    return gaps.min(axis=1)
