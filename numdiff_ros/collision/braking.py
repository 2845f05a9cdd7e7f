"""The host's brakes, and the search for the latest and the gentlest braking that avoids a hit."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from numdiff_ros.collision.contact import Zone
from numdiff_ros.collision.forecast import TIGHT_TURN
from numdiff_ros.collision.trajectories import Arcs, knot_times
from numdiff_ros.estimators.base import Array

GAP_MARGIN = 0.3  # m that braking is to leave clear
GAP_MARGIN_TIME = 0.2  # s of its speed: a slow host needs less
LONGEST_HORIZON = 40  # s
SLOWEST_CLOSING = 0.05  # m/s. Slower, a body does not move into the other
HEAD_ON = 0.5  # the least cosine between the host's course and the contact's normal
DECELERATIONS = (0.01, 100.0)  # m/s²: the range of the search
SEARCH_STEP = 0.15  # of its knots
TRIES, ROUNDS = 12, 2  # which resolve it to under a hundredth of its range


class Brakes(NamedTuple):
    """What the host can do. Times are in seconds."""

    dead_time: float
    deceleration: float  # m/s²
    interval: float  # until the next decision

    def stopping_time(self, speed: float) -> float:
        return self.dead_time + speed / self.deceleration


class BrakingSearch:
    """Tries later and gentler braking on k pairs of trajectories that hit at (k,) `contact_times`."""

    def __init__(self, zone: Zone, row: int, host: Arcs, target: Arcs, contact_times: Array, brakes: Brakes) -> None:
        self._zone = zone.widened(min(GAP_MARGIN, GAP_MARGIN_TIME * float(host.speed.mean())))
        self._row = row
        self._contact_times = contact_times
        self._brakes = brakes
        horizon = math.ceil(2 * contact_times.max() + brakes.stopping_time(host.speed.max()))
        self._times = knot_times(min(horizon, LONGEST_HORIZON), SEARCH_STEP)
        pair_of_each_try = np.arange(len(contact_times)).repeat(TRIES)
        self._host = host.take(pair_of_each_try)
        self._target_poses = target.poses(self._times).take(pair_of_each_try)

    def longest_delays(self) -> Array:
        """Return (k,): the seconds for which full braking can be put off; negative if it is too late already."""

        def hits(shares: Array) -> Array:
            onsets = self._brakes.dead_time + self._contact_times[:, None] * shares
            return self._hits(self._host, onsets.ravel(), np.full(shares.size, self._brakes.deceleration))

        shares = self._last_safe_shares(hits)
        return np.where(shares < 0, -1.0, self._contact_times * shares)

    def least_decelerations(self) -> Array:
        """Return (k,): the m/s² that avoid the hit if they are asked for now, with no credit for present braking."""
        gentlest, hardest = DECELERATIONS
        unbraked = replace(self._host, acceleration=np.maximum(self._host.acceleration, 0))

        def decelerations(shares: Array) -> Array:
            return hardest * (gentlest / hardest) ** shares

        def hits(shares: Array) -> Array:
            return self._hits(unbraked, np.full(shares.size, self._brakes.dead_time), decelerations(shares).ravel())

        return decelerations(np.clip(self._last_safe_shares(hits), 0, 1))

    def _last_safe_shares(self, hits: Callable[[Array], Array]) -> Array:
        """Search a scale from 0, the safest, to 1 for each pair's last try before a hit. Give −1 if even 0 hits.

        `hits` takes (k, TRIES) points on that scale, and says which of them hit.
        """
        safe, step = np.zeros(len(self._contact_times)), 1 / (TRIES - 1)
        for _ in range(ROUNDS):
            is_hit = hits(safe[:, None] + step * np.arange(TRIES))
            first_hit = np.where(is_hit.any(axis=1), is_hit.argmax(axis=1), TRIES)
            safe += step * np.maximum(first_hit - 1, 0)
            step /= TRIES
        return np.where(first_hit == 0, -1.0, safe)

    def _hits(self, host: Arcs, onsets: Array, decelerations: Array) -> Array:
        """Return (k, TRIES): whether each try hits, with braking from its onset on."""
        times = self._times
        speeds, decelerations = host.speed_at(onsets), np.maximum(decelerations, -host.acceleration)
        braking = np.clip(times - onsets[:, None], 0, (speeds / decelerations)[:, None])
        progress = host.progress(np.minimum(times, onsets[:, None]))
        progress += braking * (speeds[:, None] - decelerations[:, None] * braking / 2)
        owners = np.full(len(onsets), self._row)
        contacts = self._zone.contacts(host.poses(times, progress), self._target_poses, times, owners)
        hits = np.isfinite(contacts.time).reshape(-1, TRIES)
        # What runs head-on into a host that has stopped is beyond any brake, unless the host can stay out of its way.
        is_head_on = (contacts.normal * host.course.conj()).real > HEAD_ON
        is_run_into = is_head_on & (contacts.closing + contacts.target_speed < SLOWEST_CLOSING)
        is_run_into = (is_run_into & (contacts.target_speed < -SLOWEST_CLOSING)).reshape(-1, TRIES)
        can_give_way = (abs(host.curvature[::TRIES]) > TIGHT_TURN) & ~hits[:, 0]
        return hits & (~is_run_into | can_give_way[:, None])
