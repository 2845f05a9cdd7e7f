"""Collisions by brute force, which shares no code with what it tests: many paths, stepped through time.

Relative to the host, a path keeps its acceleration. Over the ground it is straight, and ends where the body stops.
"""

import numpy as np

from numdiff_ros.collision.contact import Zone
from numdiff_ros.collision.encounters import Encounters
from numdiff_ros.collision.forecast import TARGET_FADE, Forecast, HostForecast, TargetForecast
from numdiff_ros.collision.outlines import NO_PIECES, Rectangles, convex_parts
from numdiff_ros.collision.trajectories import SPEEDING_TIME

RADIUS, HORIZON = 2.0, 4.0
CAR = np.array([[3.7, 0.95], [3.7, -0.95], [-1.0, -0.95], [-1.0, 0.95]])
BLOCK = np.array([[0.0025, 0.006, 0.008], [0.006, 0.03, 0.05], [0.008, 0.05, 0.16]])  # of one axis, as at 25 Hz
HOST_SCALE = 0.5  # of the host's errors to the target's


def places(states, times, over_ground):
    """(paths, times, 2) from (paths, 2, 3), at even times from zero."""
    p, v, a = (states[:, None, :, order] for order in range(3))
    times = times[:, None]
    if not over_ground:
        return p + v * times + a * times**2 / 2
    step = times[1]
    speeds_up = (a * v).sum(axis=2, keepdims=True) > 0
    velocities = v + running_integral(np.where(speeds_up, a * np.exp(-times / SPEEDING_TIME), a), step)
    is_forward = (velocities * v).sum(axis=2, keepdims=True) > 0
    return p + running_integral(velocities * is_forward, step)


def running_integral(rates, step):
    """By the trapezoidal rule, along the second axis."""
    return (rates.cumsum(axis=1) - (rates + rates[:, :1]) / 2) * step


def own_axes(state, over_ground):
    """The rotation from the axes on which a body's errors are independent: over the ground, along and across."""
    course = np.arctan2(state[1, 1], state[0, 1]) if over_ground else 0.0
    return np.array([[np.cos(course), -np.sin(course)], [np.sin(course), np.cos(course)]])


def error_roots(scale, over_ground):
    """(2, 3, 3): a square root of each axis's covariance. A straight path has only an error of place across it."""
    roots = np.tile(scale * np.linalg.cholesky(BLOCK), (2, 1, 1))
    if over_ground:
        roots[1, 1:] = 0
    return roots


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
    if over_ground:
        course = (aim - position) / np.linalg.norm(aim - position)
        acceleration = course * (acceleration @ course)
    target = np.column_stack([position, (aim - position) / when - acceleration * when / 2, acceleration])
    half_axes = np.array([[np.cos(yaw), np.sin(yaw)], [-np.sin(yaw), np.cos(yaw)]]) * [[rng.uniform(1, 5)], [1]]
    return target, host, rng.uniform(0.5, 3), half_axes if outlined else None


def gaussian(state, scale, over_ground):
    """The fields of a `Forecast` of one body, which is level with the host."""
    axes, roots = own_axes(state, over_ground), error_roots(scale, over_ground)
    mean, covariance = np.zeros((1, 3, 3)), np.zeros((1, 3, 3, 3))
    mean[0, :2] = axes.T @ state
    covariance[0, :2] = roots @ roots.swapaxes(1, 2)
    return mean, covariance, np.array([complex(*axes[:, 0])]), np.zeros(1)


def zone(half_axes, footprint):
    if half_axes is None:
        return Zone([], RADIUS, NO_PIECES)
    length, width = half_axes @ [1, 1j]
    box = {"centre": 0j, "axis": length / abs(length), "half_length": abs(length), "half_width": abs(width)}
    pieces = Rectangles(np.zeros(1, int), rounding=np.zeros(1), **{name: np.array([box[name]]) for name in box})
    return Zone(convex_parts(str(footprint.tolist())), RADIUS, pieces)


def assess(target, host, scale, half_axes, over_ground, footprint=CAR):
    """The measures of the code under test: those of the likeliest path, and the probabilities."""
    targets, hosts = Forecast(*gaussian(target, scale, over_ground)), None
    if over_ground:
        targets = TargetForecast(**vars(targets), fade=np.array([TARGET_FADE]), is_vehicle=np.array([False]))
        straight = dict.fromkeys(("heading", "yaw_rate", "steadiness", "steering", "turned", "rim_speed"), np.zeros(1))
        state = gaussian(host, HOST_SCALE * scale, over_ground)
        hosts = HostForecast(*state, **straight, is_steered=np.ones(1, bool))
    encounters = Encounters(targets, hosts, zone(half_axes, footprint), HORIZON)
    return encounters.collisions, encounters.probabilities


def draw(rng, runs, state, scale, over_ground):
    """(runs, 2, 3) random states."""
    errors = error_roots(scale, over_ground) @ rng.standard_normal((runs, 2, 3, 1))
    return state + own_axes(state, over_ground) @ errors[..., 0]


def contacts(rng, runs, steps, target, host, scale, half_axes, over_ground, knots=None):
    """The time of each run's first contact, or infinity. With `knots`, the paths are straight between those times."""
    times = np.linspace(0, HORIZON, steps)
    relative = places(draw(rng, runs, target, scale, over_ground), times, over_ground)
    if over_ground:
        relative -= places(draw(rng, runs, host, HOST_SCALE * scale, over_ground), times, over_ground)
    if knots is not None:
        relative = np.apply_along_axis(lambda x: np.interp(times, knots, np.interp(knots, times, x)), 1, relative)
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
