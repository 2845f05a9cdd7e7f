"""The host's brakes, and the search for the latest and the gentlest braking that avoids a hit."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from numdiff_ros.collision.contact import Contacts, Zone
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
TRIES = 12  # in each of its two rounds


class Brakes(NamedTuple):
    """What the host can do. Times are in seconds."""

    dead_time: float
    deceleration: float  # m/s²
    interval: float  # until the next decision

    def stopping_time(self, speed: float) -> float:
        return self.dead_time + speed / self.deceleration


class BrakingSearch:
    """Tries later and gentler braking on k pairs of trajectories that hit, until they hit again."""

    def __init__(self, zone: Zone, row: int, host: Arcs, target: Arcs, brakes: Brakes) -> None:
        self._zone = zone.widened(min(GAP_MARGIN, GAP_MARGIN_TIME * float(host.speed.mean())))
        self._row = row
        self._brakes = brakes
        self._count = len(host.speed)
        tries = np.tile(np.arange(self._count).repeat(TRIES), 2)  # those of the delay, and those of the deceleration
        host = host.take(tries)
        keeps_speed = np.arange(len(tries)) >= len(tries) // 2
        self._host = replace(
            host, acceleration=np.where(keeps_speed, np.maximum(host.acceleration, 0), host.acceleration)
        )
        self._target = target.take(tries)

    def run(self, contact_times: Array) -> tuple[Array, Array]:
        """Return the longest safe delay of full braking, negative if none is, and the least safe deceleration."""
        brakes, count = self._brakes, self._count
        horizon = math.ceil(2 * contact_times.max() + brakes.stopping_time(self._host.speed.max()))
        times = knot_times(min(horizon, LONGEST_HORIZON), SEARCH_STEP)
        gentlest, hardest = DECELERATIONS
        # Both searches run on a scale from 0, the safest, to 1, and narrow down on the last try before the first hit.
        safe, step = np.zeros(2 * count), 1 / (TRIES - 1)
        for _ in range(2):
            tries = safe[:, None] + step * np.arange(TRIES)
            delays = np.append(contact_times[:, None] * tries[:count], np.zeros(count * TRIES))
            decelerations = np.append(
                np.full(count * TRIES, brakes.deceleration), hardest * (gentlest / hardest) ** tries[count:]
            )
            hits = self._hits(times, brakes.dead_time + delays, decelerations)
            last_safe = np.where(hits.any(axis=1), hits.argmax(axis=1), TRIES) - 1
            safe += step * np.maximum(last_safe, 0)
            step /= TRIES
        delays = np.where(last_safe[:count] < 0, -1.0, contact_times * safe[:count])
        return delays, hardest * (gentlest / hardest) ** np.minimum(safe[count:], 1)

    def _hits(self, times: Array, onsets: Array, decelerations: Array) -> Array:
        """Return (2k, TRIES): whether each try hits, with braking from its onset on."""
        host = self._host
        speeds, decelerations = host.speed_at(onsets), np.maximum(decelerations, -host.acceleration)
        braking = np.clip(times - onsets[:, None], 0, (speeds / decelerations)[:, None])
        progress = host.progress(np.minimum(times, onsets[:, None]))
        progress += braking * (speeds[:, None] - decelerations[:, None] * braking / 2)
        owners = np.full(len(onsets), self._row)
        contacts: Contacts = self._zone.contacts(host.poses(times, progress), self._target.poses(times), times, owners)
        hits = np.isfinite(contacts.time).reshape(-1, TRIES)
        # What runs head-on into a host that has stopped is beyond any brake, unless the host can stay out of its way.
        is_head_on = (contacts.normal * host.course.conj()).real > HEAD_ON
        is_run_into = is_head_on & (contacts.closing + contacts.target_speed < SLOWEST_CLOSING)
        is_run_into = (is_run_into & (contacts.target_speed < -SLOWEST_CLOSING)).reshape(-1, TRIES)
        can_give_way = (abs(host.curvature[::TRIES]) > TIGHT_TURN) & ~hits[:, 0]
        return hits & (~is_run_into | can_give_way[:, None])
