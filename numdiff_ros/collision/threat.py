"""Threat assessment: for each target that the host is on course to hit, when it must brake and how hard.

It draws trajectories as for the probability, takes a few typical ones of those that hit, and tries braking on them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import numpy as np

from numdiff_ros.collision.contact import Contacts, Zone
from numdiff_ros.collision.draws import FEW_DRAWS
from numdiff_ros.collision.encounters import COARSE_STEP, Encounters
from numdiff_ros.collision.evasion import may_be_evaded
from numdiff_ros.collision.forecast import ROAD_SPEED, TargetForecast, as_if_over_ground
from numdiff_ros.collision.levels import Level, Threat
from numdiff_ros.collision.trajectories import Arcs, knot_times
from numdiff_ros.estimators.base import Array

BRAKE_PROBABILITY, WARNING_PROBABILITY = 0.5, 0.3  # of a hit. A warning looks further ahead, where all is less sure
# A small turn of either wheel avoids a hit that is head-on or only glancing, and a target that has been out of sight
# may have made one. There the brake waits for more certainty.
SURE_PROBABILITY = 0.8
ONCOMING_SPEED = 1.5  # m/s towards the host
UNSEEN_TIME = 0.6  # s
GLANCING = 0.2  # of the host's speed: the gap closes no faster
WARNING_TIME = 1.0  # s before the brake
TIME_MARGIN = 0.1  # s: for the errors of the estimates, beyond the wait for the next scan
GAP_MARGIN = 0.3  # m that braking is to leave clear
GAP_MARGIN_TIME = 0.2  # s of its speed: a slow host needs less
LOOK_BEYOND = 1.5  # s past the host's stopping time, so that the warning is in reach
LONGEST_HORIZON = 40  # s
SLOWEST_CLOSING = 0.05  # m/s. Slower, a body does not move into the other
UNNOTICED_DECELERATION = 0.2  # m/s², which counts as none
SPREADING_TIME = 1.8  # s. Drivers keep their lanes, so a brake that must come sooner is not put off by a wider spread
FROM_BEHIND = 0.5  # of the host's speed: it draws away from the contact at least so fast
OWN_SHARE = 0.25  # of the closing speed that must be the host's, for braking to soften a hit
HEAD_ON = 0.5  # the least cosine between the host's course and the contact's normal
REACH_SIGMAS = 0.6  # a target whose likeliest path passes further off is no likely hit
TYPICAL_QUANTILES = np.linspace(0.1, 0.9, 5)  # of the time of contact, among the draws that hit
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


def assess_threats(encounters: Encounters, is_established: Array, delay: float, brakes: Brakes) -> dict[int, Threat]:
    """Return the threats by row, among the established tracks. The decision takes effect `delay` s after time zero."""
    targets, host = encounters.targets, encounters.host
    if host is None:
        targets, host, speeds = as_if_over_ground(targets)
    else:
        speeds = np.maximum(host.mean[:, 0, 1], host.rim_speed)
        if speeds[0] < SLOWEST_CLOSING:
            return {}
    stopping_time = brakes.stopping_time(speeds[is_established].max(initial=0))
    if (time_to_hit := (brakes.dead_time + stopping_time) / 2) > SPREADING_TIME:  # at the last moment to brake
        targets, host = targets.narrowed(SPREADING_TIME / time_to_hit), host.narrowed(SPREADING_TIME / time_to_hit)
    targets, host = replace(targets, since=targets.since + delay), replace(host, since=host.since + delay)
    horizon = min(math.ceil(2 * stopping_time) / 2 + LOOK_BEYOND, LONGEST_HORIZON)
    threats = _assess_rows(Encounters(targets, host, encounters.zone, horizon), is_established, brakes)

    # What the host's present deceleration avoids is still reported, so that a planner knows to hold its brake.
    is_avoided = is_established & (host.mean[:, 0, 2] < -UNNOTICED_DECELERATION)
    is_avoided[list(threats)] = False
    if is_avoided.any():
        unbraked = replace(host, mean=host.mean.copy())
        unbraked.mean[:, 0, 2] = 0
        avoided = _assess_rows(Encounters(targets, unbraked, encounters.zone, horizon), is_avoided, brakes)
        threats |= {row: Threat(required_deceleration=one.required_deceleration) for row, one in avoided.items()}
    return {row: one._replace(stopping_time=float(brakes.stopping_time(speeds[row]))) for row, one in threats.items()}


def _assess_rows(encounters: Encounters, is_judged: Array, brakes: Brakes) -> dict[int, Threat]:
    times = knot_times(encounters.horizon, COARSE_STEP)
    near = encounters.within_reach(times, REACH_SIGMAS)
    threats = {}
    for rows, found in encounters.drawn_contacts(times, near[is_judged[near]], FEW_DRAWS):
        by_row = Contacts(*(column.reshape(len(rows), FEW_DRAWS) for column in found))
        for index in np.flatnonzero(np.isfinite(by_row.time).mean(axis=1) >= WARNING_PROBABILITY).tolist():
            row = int(rows[index])
            if threat := _assess(encounters, row, Contacts(*(column[index] for column in by_row)), brakes):
                threats[row] = threat
    return threats


def _assess(encounters: Encounters, row: int, contacts: Contacts, brakes: Brakes) -> Threat | None:
    """Judge one target by the `contacts` of its draws. Return None if braking cannot help."""
    assert encounters.host is not None and isinstance(encounters.targets, TargetForecast)
    host_speed = contacts.closing + contacts.target_speed  # at which the host itself moves into the target
    is_from_behind = host_speed < -FROM_BEHIND * encounters.host.mean[row, 0, 1] - SLOWEST_CLOSING
    hits = np.flatnonzero(np.isfinite(contacts.time) & (contacts.closing > SLOWEST_CLOSING) & ~is_from_behind)
    if len(hits) < WARNING_PROBABILITY * FEW_DRAWS:
        return None
    typical = hits[np.argsort(contacts.time[hits])[(TYPICAL_QUANTILES * len(hits)).astype(int)]]
    host = encounters.host.take(slice(row, row + 1)).trajectories(FEW_DRAWS).take(typical)
    target = encounters.targets.take(slice(row, row + 1)).trajectories(FEW_DRAWS).take(typical)
    delays, decelerations = _BrakingSearch(encounters.zone, row, host, target, brakes).run(contacts.time[typical])
    # Where it is too late, braking still softens a hit that the host drives into, but not one from the side.
    is_helped = (delays >= 0) | (host_speed[typical] > OWN_SHARE * contacts.closing[typical])
    if 2 * is_helped.sum() < len(typical):
        return None
    time_to_brake = max(median(delays[is_helped].tolist()), 0.0)
    spare = time_to_brake - brakes.interval - TIME_MARGIN
    velocity = complex(*encounters.targets.mean[row, :2, 1]) * encounters.targets.direction[row]
    oncoming_speed = -(velocity / encounters.host.direction[row]).real
    is_glancing = encounters.host.is_steered[row] and contacts.closing[typical].mean() < GLANCING * host.speed.mean()
    is_doubtful = oncoming_speed > ONCOMING_SPEED or is_glancing or encounters.targets.since[row] > UNSEEN_TIME
    if spare <= 0 and len(hits) >= (SURE_PROBABILITY if is_doubtful else BRAKE_PROBABILITY) * FEW_DRAWS:
        level = (
            Level.WARNING if may_be_evaded(encounters, row, host, target, oncoming_speed > ROAD_SPEED) else Level.BRAKE
        )
    else:
        level = Level.WARNING if spare <= WARNING_TIME else Level.CLEAR
    return Threat(level, "", median(decelerations[is_helped].tolist()), time_to_brake)


class _BrakingSearch:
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
            hits = self._hits(times, brakes.dead_time + delays, decelerations).reshape(-1, TRIES)
            last_safe = np.where(hits.any(axis=1), hits.argmax(axis=1), TRIES) - 1
            safe += step * np.maximum(last_safe, 0)
            step /= TRIES
        delays = np.where(last_safe[:count] < 0, -1.0, contact_times * safe[:count])
        return delays, hardest * (gentlest / hardest) ** np.minimum(safe[count:], 1)

    def _hits(self, times: Array, onsets: Array, decelerations: Array) -> Array:
        """Return whether each try hits, with braking from its onset on."""
        host = self._host
        speeds, decelerations = host.speed_at(onsets), np.maximum(decelerations, -host.acceleration)
        braking = np.clip(times - onsets[:, None], 0, (speeds / decelerations)[:, None])
        progress = host.progress(np.minimum(times, onsets[:, None]))
        progress += braking * (speeds[:, None] - decelerations[:, None] * braking / 2)
        owners = np.full(len(onsets), self._row)
        contacts: Contacts = self._zone.contacts(host.poses(times, progress), self._target.poses(times), times, owners)
        # What runs head-on into a host that has stopped is beyond any brake.
        is_head_on = (contacts.normal * host.course.conj()).real > HEAD_ON
        is_run_into = is_head_on & (contacts.closing + contacts.target_speed < SLOWEST_CLOSING)
        return np.isfinite(contacts.time) & ~(is_run_into & (contacts.target_speed < -SLOWEST_CLOSING))
