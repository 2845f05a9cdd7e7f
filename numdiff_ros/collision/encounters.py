"""The targets of one frame against the host, and the measures of `tracks` and `collisions`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numdiff_ros.collision.approach import NO_COLLISION, WIDEST_DEPTH_SPREAD, Collisions, assess_approach
from numdiff_ros.collision.contact import Contacts, Zone, closest_approach
from numdiff_ros.collision.draws import DRAWS
from numdiff_ros.collision.forecast import Forecast, HostForecast
from numdiff_ros.collision.trajectories import Poses, knot_times
from numdiff_ros.estimators.base import Array

FINE_STEP = 0.05  # of the knots of the likeliest trajectories, which then miss a hard brake by 2 cm after 3 s
COARSE_STEP = 0.25  # of those of the drawn ones, whose spread is far wider than the error of their chords
PATHS_AT_ONCE = 1024  # that are tested together, which then stay in the cache
OUT_OF_REACH_SIGMAS = 3.0  # no draw is further from its mean


@dataclass
class CollisionProbabilities:
    """(n,) each; TrackCollision.msg defines them."""

    probability: Array
    time_to_hit: Array
    least_gap: Array


@dataclass(frozen=True)
class Encounters:
    """n targets, in a frame whose z is up. With no `host`, their motion is relative to it, on its axes."""

    targets: Forecast
    host: HostForecast | None
    zone: Zone
    horizon: float  # s

    @cached_property
    def collisions(self) -> Collisions:
        """The measures of the likeliest trajectories."""
        if self.host is None and not self.zone.footprint:  # which has a closed form that is many times quicker
            targets = self.targets
            return assess_approach(targets.mean, targets.covariance, targets.since, self.zone.radius, self.horizon)
        times, host, targets_poses = self._likeliest
        contacts = self.zone.contacts(host, targets_poses, times, np.arange(len(host.place)))
        knot, distance = closest_approach(host, targets_poses)
        closest_time = np.interp(knot, np.arange(len(times)), times)
        return Collisions(np.minimum(contacts.time, NO_COLLISION), self._sigmas(contacts), closest_time, distance)

    @cached_property
    def probabilities(self) -> CollisionProbabilities:
        """The share of the drawn trajectories that hit, and when."""
        times, count = knot_times(self.horizon, COARSE_STEP), len(self.targets.mean)
        contacts = np.full((count, DRAWS), np.inf)
        for rows, found in self.drawn_contacts(times, self.within_reach(times, OUT_OF_REACH_SIGMAS), DRAWS):
            contacts[rows] = found.time.reshape(-1, DRAWS)
        contacts.sort(axis=1)
        hits = np.isfinite(contacts).sum(axis=1)
        median = np.minimum(contacts[np.arange(count), hits // 2], NO_COLLISION)
        if self.zone.footprint:
            gaps = self.zone.least_gaps(*self._likeliest[1:])
        else:
            gaps = self.collisions.closest_approach_distance - self.zone.radius
        gaps = np.where(self.collisions.time_to_collision < NO_COLLISION, 0.0, np.maximum(gaps, 0))
        return CollisionProbabilities(hits / DRAWS, median, gaps)

    def within_reach(self, times: Array, sigmas: float) -> Array:
        """Return the rows whose likeliest trajectory passes within so many standard deviations of the host."""
        host, targets = self._poses(times)
        spread = sum(body.variances(times).max(axis=0) for body in (self.targets, self.host) if body is not None)
        return np.flatnonzero(self.zone.may_touch(host, targets, sigmas * np.sqrt(spread)))

    def drawn_contacts(self, times: Array, rows: Array, draws: int) -> Iterator[tuple[Array, Contacts]]:
        """Yield some of `rows` at a time, with the contacts of their drawn trajectories side by side."""
        host: Poses | None = None
        if self.host is not None and len(rows) and not np.ptp(self.host.since[rows]):  # the usual case, and quicker
            host = self.host.take(rows[:1]).trajectories(draws).poses(times)
        # Standing targets need no trajectories, so they are kept together.
        moves = self.targets.covariance[rows, :, 1, 1].any(axis=1)
        for alike in (rows[moves], rows[~moves]):
            for first in range(0, len(alike), PATHS_AT_ONCE // draws):
                some = alike[first : first + PATHS_AT_ONCE // draws]
                targets = self.targets.take(some).trajectories(draws).poses(times)
                if host is None:
                    hosts = _poses_of_host(self.host.take(some) if self.host else None, times, draws, targets)
                else:
                    hosts = host.take(np.tile(np.arange(draws), len(some)))
                yield some, self.zone.contacts(hosts, targets, times, some.repeat(draws))

    @cached_property
    def _likeliest(self) -> tuple[Array, Poses, Poses]:
        times = knot_times(self.horizon, FINE_STEP)
        return (times, *self._poses(times))

    def _poses(self, times: Array) -> tuple[Poses, Poses]:
        """Return the likeliest poses of the host and of the targets."""
        targets = self.targets.trajectories().poses(times)
        return _poses_of_host(self.host, times, 1, targets), targets

    def _sigmas(self, contacts: Contacts) -> Array:
        """Return the standard deviation of each time of contact: that of the gap, over the speed at which it closes."""
        hits = np.isfinite(contacts.time)
        time, normal = np.where(hits, contacts.time, 0), np.exp(1j * np.angle(contacts.normal))
        bodies = [self.targets] if self.host is None else [self.targets, self.host]
        variance = sum(body.variance(time, normal, may_stop=self.host is not None) for body in bodies)
        sigma = np.sqrt(variance) / np.maximum(contacts.closing, 1e-9)
        if not self.zone.footprint:  # a grazing path closes slowly, but cannot be in the sphere for long
            times, host, targets = self._likeliest
            segment = np.searchsorted(times[1:-1], time)
            speed = (abs(np.diff(targets.place - host.place)) / np.diff(times))[np.arange(len(time)), segment]
            widest = np.sqrt(variance + (WIDEST_DEPTH_SPREAD * self.zone.radius) ** 2) / np.maximum(speed, 1e-9)
            sigma = np.minimum(sigma, widest)
        return np.where(hits, np.minimum(sigma, NO_COLLISION) * (time > 0), NO_COLLISION)


def _poses_of_host(host: HostForecast | None, times: Array, draws: int, targets: Poses) -> Poses:
    if host is None:
        return Poses(*(np.broadcast_to(value, targets.place.shape) for value in (0j, 1 + 0j, 0.0)))
    return host.trajectories(draws).poses(times)
