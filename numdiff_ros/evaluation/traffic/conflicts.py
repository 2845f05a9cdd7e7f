"""Checks on the truth that simulated traffic is ordinary: nothing is hit, and no emergency brake is needed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.contact import gap_between
from numdiff_ros.evaluation.traffic.scene import Poses, Scene

LEAST_CLEARANCE = 0.5  # m between the host and anything else, at all times
REACTION_TIME = 0.5  # s for which the host could always have kept its speed,
FIRM_BRAKING = 4.0  # m/s², if it then braked at half of what its brakes can do
CHECK_INTERVAL = 0.5  # s between the starts of such stops, and between the checks of the actors against each other
NEARBY = 50.0  # m from the host within which actors must not run through each other


def without_conflicts(scene: Scene) -> Scene:
    """Return the scene without the actors that endanger the host, or that run into an actor listed before them."""
    is_kept = ~endangers_host(scene)
    for earlier, later in _colliding_pairs(scene):
        if is_kept[earlier]:
            is_kept[later] = False
    return replace(scene, actors=[actor for actor, kept in zip(scene.actors, is_kept, strict=True) if kept])


def endangers_host(scene: Scene) -> Array:
    """Return an (m,) mask of the actors that come too close, or that a late and firm stop would not have avoided."""
    is_too_close = (scene.gaps(within=LEAST_CLEARANCE) < LEAST_CLEARANCE).any(axis=0)
    path = scene.host.travelled()
    speed = np.gradient(path, scene.times)
    step = scene.times[1]
    starts = _checked_rows(scene)[:, None]
    ahead = np.arange(round((REACTION_TIME + speed.max() / FIRM_BRAKING) / step) + 1)
    braking = np.clip(ahead * step - REACTION_TIME, 0, speed[starts] / FIRM_BRAKING)
    reached = path[starts] + speed[starts] * (np.minimum(ahead * step, REACTION_TIME) + braking)
    reached -= FIRM_BRAKING * braking**2 / 2
    rows = np.minimum(starts + ahead, len(path) - 1)
    # Where that stop lags behind the host's true motion, the driver had a better way out and took it.
    is_further = (reached > path[rows]) & (starts + ahead < len(path))
    position, yaw = scene.host.resampled(path, reached[is_further])
    position += np.maximum(reached[is_further] - path[-1], 0) * np.exp(1j * yaw)  # straight on beyond the path's end
    gaps = scene.gaps(Poses(position, yaw), rows[is_further], within=0.0)
    return is_too_close | (gaps == 0).any(axis=0)


def _checked_rows(scene: Scene) -> Array:
    return np.arange(0, len(scene.times), round(CHECK_INTERVAL / scene.times[1]))


def _colliding_pairs(scene: Scene) -> list[tuple[int, int]]:
    """Return the sorted pairs of actors that overlap near the host."""
    radii = np.hypot(*scene.sizes[:, :2].T) / 2
    candidates = []
    for row in _checked_rows(scene):
        position = scene.targets.position[row]
        near = np.flatnonzero(scene.present[row] & (abs(position - scene.host.position[row]) < NEARBY))
        may_touch = abs(position[near, None] - position[near]) < radii[near, None] + radii[near]
        earlier, later = np.nonzero(np.triu(may_touch, 1))
        candidates.append(np.array([np.full(len(earlier), row), near[earlier], near[later]]))
    rows, earlier, later = np.hstack(candidates)
    touches = gap_between(scene.outlines(rows, earlier), scene.outlines(rows, later)) == 0
    return sorted(set(zip(earlier[touches].tolist(), later[touches].tolist(), strict=True)))
