"""Collisions by brute force, which shares nothing with the code under test: many paths, stepped through time."""

import numpy as np

from numdiff_ros.collision.approach import Scene, assess_collisions
from numdiff_ros.collision.outlines import Outlines
from numdiff_ros.collision.probability import assess_probabilities

RADIUS, HORIZON = 2.0, 4.0
CAR = np.array([[3.7, 0.95], [3.7, -0.95], [-1.0, -0.95], [-1.0, 0.95]])
BLOCK = np.array([[0.0025, 0.006, 0.008], [0.006, 0.03, 0.05], [0.008, 0.05, 0.16]])  # of one axis, as at 25 Hz


def places(states, times, over_ground):
    """(paths, times, 2) from (paths, 2, 3)."""
    p, v, a = (states[:, None, :, order] for order in range(3))
    times = np.tile(times, (len(states), 1))[..., None]
    if over_ground:  # a path ends at the last step that still goes the way of the first
        is_forward = ((v + a * times) * v).sum(axis=2, keepdims=True) >= 0
        times = np.maximum.accumulate(times * is_forward, axis=1)
    return p + v * times + a * times**2 / 2


def overlaps(centres, half_axes):
    """Whether boxes meet CAR: no side of either may separate them."""
    meets = True
    for axis in (*np.eye(2), *half_axes):
        middle, reach = centres @ axis, np.abs(half_axes @ axis).sum()
        meets = meets & (middle - reach <= (CAR @ axis).max()) & (middle + reach >= (CAR @ axis).min())
    return meets


def encounter(rng, outlined, over_ground):
    """A target that is aimed roughly at the host: its state, the host's, the size of their errors, and its box."""
    bearing, distance, when, yaw = rng.uniform([-1.5, 12, 1, 0], [1.5, 40, 3, np.pi])
    position, acceleration = distance * np.array([np.cos(bearing), np.sin(bearing)]), rng.normal(0, 2, 2)
    host = np.array([[0, rng.uniform(2, 12), rng.uniform(-6, 1)], [0, 0, 0]]) * over_ground
    aim = places(host[None], np.linspace(0, when, 100), over_ground)[0, -1] + rng.normal(0, 2.5, 2)
    target = np.column_stack([position, (aim - position) / when - acceleration * when / 2, acceleration])
    half_axes = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]]) * [[rng.uniform(1, 5)], [1]]
    return target, host, rng.uniform(0.5, 3), half_axes if outlined else None


def assess(target, host, scale, half_axes, over_ground, footprint=CAR):
    outlines = None
    if half_axes is not None:
        boxes = np.vstack([[0, 0], half_axes, [0, 0]])[None]
        outlines = Outlines(str(footprint.tolist()), np.eye(2), boxes)
    covariance = np.tile(scale**2 * BLOCK, (1, 2, 1, 1))
    scene = Scene(host[None].astype(float), covariance / 4 * over_ground, over_ground, outlines)
    found = assess_collisions(target[None], covariance, RADIUS, HORIZON, scene)
    return found, assess_probabilities(target[None], covariance, RADIUS, HORIZON, found, scene)


def contacts(rng, runs, steps, target, host, scale, half_axes, over_ground):
    """The time of each run's first contact, or infinity."""
    times, root = np.linspace(0, HORIZON, steps), scale * np.linalg.cholesky(BLOCK)
    targets, hosts = (
        body + size * rng.standard_normal((runs, 2, 3)) @ root.T
        for body, size in ((target, 1), (host, over_ground / 2))
    )
    relative = places(targets, times, over_ground) - places(hosts, times, over_ground)
    hits = np.hypot(*relative.T).T <= RADIUS if half_axes is None else overlaps(relative, half_axes)
    return np.where(hits.any(axis=1), times[hits.argmax(axis=1)], np.inf)


def calibration(cases, runs, outlined, over_ground):
    """By case: our probability, the share of runs that hit, our time, and their 40th and 60th percentile times."""
    rng, rows = np.random.default_rng(0), []
    for _ in range(cases):
        case = (*encounter(rng, outlined, over_ground), over_ground)
        probabilities, times = assess(*case)[1], contacts(rng, runs, 401, *case)
        hits = times[np.isfinite(times)]
        middle = np.percentile(hits if len(hits) else np.nan, [40, 60])
        rows.append((probabilities.probability[0], len(hits) / runs, probabilities.time_to_hit[0], *middle))
    return np.transpose(rows)
