"""Time to collision and closest approach of targets that keep their acceleration: r(t) = p + v t + a t²/2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array

NO_COLLISION = 1e6  # s, as in TrackState.msg
# Of the radius: the spread of the depth at which a path meets the sphere, if it may pass anywhere across it.
WIDEST_DEPTH_SPREAD = 0.24
_TINY = 1e-12  # keeps divisions finite for a target that is at rest or grazes the sphere
_ORDERS = np.arange(5.0)
_TAYLOR = np.array([1, 1, 0.5])
# Sums the products of (p, v, a) with each other into the coefficients of 1, t, … t⁴ in |r(t)|².
_SQUARE = np.array(
    [[(i + j == power) * _TAYLOR[i] * _TAYLOR[j] for power in _ORDERS] for i in range(3) for j in range(3)]
)


@dataclass
class Collisions:
    """(n,) each, in seconds and metres; TrackState.msg defines them."""

    time_to_collision: Array
    time_to_collision_sigma: Array
    closest_approach_time: Array
    closest_approach_distance: Array


def assess_collisions(mean: Array, covariance: Array, radius: float, horizon: float) -> Collisions:
    """From each target's state relative to the host: (n, axes, 3) and (n, axes, 3, 3)."""
    count = len(mean)
    squared_distance = (mean.swapaxes(1, 2) @ mean).reshape(count, 9) @ _SQUARE
    closest_time, closest_distance = _closest_approach(mean, squared_distance, horizon)
    time, sigma = np.full(count, NO_COLLISION), np.full(count, NO_COLLISION)
    hits = np.flatnonzero(closest_distance <= radius)
    if len(hits):
        time[hits] = _first_contact(squared_distance[hits], radius, closest_time[hits])
        sigma[hits] = np.minimum(_contact_sigma(mean[hits], covariance[hits], time[hits], radius), NO_COLLISION)
    return Collisions(time, sigma, closest_time, closest_distance)


def _inverse_roots(coefficients: Array) -> Array:
    """1/t for each root of Σ cₖ tᵏ. Unlike t itself, it stays well-conditioned as the acceleration vanishes."""
    count, degree = len(coefficients), coefficients.shape[1] - 1
    leading = coefficients[:, :1]
    companion = np.zeros((count, degree, degree))
    companion[:, 0] = -coefficients[:, 1:] / np.where(np.abs(leading) < _TINY, _TINY, leading)
    companion.reshape(count, degree**2)[:, degree :: degree + 1] = 1  # below the diagonal
    return np.linalg.eigvals(companion)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("na,na->n", first, second)


def _powers(time: Array) -> Array:
    """(…, 3): what p, v and a contribute to the position at `time`."""
    return time[..., None] ** _ORDERS[:3] * _TAYLOR


def _closest_approach(mean: Array, squared_distance: Array, horizon: float) -> tuple[Array, Array]:
    """The distance is least now, at the horizon, or where its slope is zero."""
    candidates = np.zeros((len(mean), 5))
    candidates[:, 1:4] = 1 / np.maximum(_inverse_roots(squared_distance[:, 1:] * _ORDERS[1:]).real, 1 / horizon)
    candidates[:, 4] = horizon
    distances = np.sqrt(np.square(_powers(candidates) @ mean.swapaxes(1, 2)).sum(axis=2))
    nearest = np.arange(len(mean)), distances.argmin(axis=1)
    return candidates[nearest], distances[nearest]


def _first_contact(squared_distance: Array, radius: float, closest_time: Array) -> Array:
    """The first root of |r(t)|² = radius². A path that only grazes has none to rounding, and touches when nearest."""
    clearance = squared_distance.copy()
    clearance[:, 0] -= radius**2
    inverse = _inverse_roots(clearance)
    earliest = 1 / np.where(inverse.imag == 0, inverse.real, 0).max(axis=1, initial=_TINY)
    return np.where(clearance[:, 0] <= 0, 0.0, np.minimum(earliest, closest_time))


def _contact_sigma(mean: Array, covariance: Array, time: Array, radius: float) -> Array:
    """The standard deviation of the time of contact, given that there is one.

    An error along the path moves the contact by error/speed. An error across it changes the depth at which the
    path meets the sphere: to first order by the slope there, to second by the curvature, and never by more
    than the sphere allows.
    """
    powers = _powers(time)
    variance = np.einsum("ni,naij,nj->na", powers, covariance, powers)  # of the position at contact, by axis
    position = np.einsum("nai,ni->na", mean, powers)
    velocity = mean[..., 1] + mean[..., 2] * time[:, None]
    speed = np.sqrt(_dot(velocity, velocity)) + _TINY
    along = velocity / speed[:, None]
    depth = -_dot(position, along)
    across = position + depth[:, None] * along
    depth = np.maximum(depth, _TINY)

    widest = (WIDEST_DEPTH_SPREAD * radius) ** 2
    slope = across / depth[:, None]
    sloped = _dot(slope**2, variance)
    slope *= np.sqrt(np.minimum(widest / (sloped + _TINY), 1))[:, None]
    curved = np.square((1 - along**2) * variance / depth[:, None]).sum(axis=1) / 2
    spread = _dot((along - slope) ** 2, variance) + np.minimum(curved, np.maximum(widest - sloped, 0))
    return np.where(time > 0, np.sqrt(spread) / speed, 0.0)
