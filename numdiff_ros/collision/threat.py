"""Threat assessment: for each target that the host is on course to hit, when it must brake and how hard.

It draws trajectories as for the probability, takes a few typical ones of those that hit, and tries braking on them.
"""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import median

import numpy as np

from numdiff_ros.collision.braking import LONGEST_HORIZON, SLOWEST_CLOSING, Brakes, BrakingSearch
from numdiff_ros.collision.contact import Contacts
from numdiff_ros.collision.draws import FEW_DRAWS
from numdiff_ros.collision.encounters import COARSE_STEP, Encounters
from numdiff_ros.collision.evasion import Conflict
from numdiff_ros.collision.forecast import TargetForecast, as_if_over_ground
from numdiff_ros.collision.levels import Level, Threat
from numdiff_ros.collision.trajectories import knot_times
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
LOOK_BEYOND = 1.5  # s past the host's stopping time, so that the warning is in reach
UNNOTICED_DECELERATION = 0.2  # m/s², which counts as none
SPREADING_TIME = 1.8  # s. Drivers keep their lanes, so a brake that must come sooner is not put off by a wider spread
FROM_BEHIND = 0.5  # of the host's speed: it draws away from the contact at least so fast
OWN_SHARE = 0.25  # of the closing speed that must be the host's, for braking to soften a hit
REACH_SIGMAS = 0.6  # a target whose likeliest path passes further off is no likely hit
TYPICAL_QUANTILES = np.linspace(0.1, 0.9, 5)  # of the time of contact, among the draws that hit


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
    search = BrakingSearch(encounters.zone, row, host, target, contacts.time[typical], brakes)
    delays = search.longest_delays()
    # Where it is too late, braking still softens a hit that the host drives into, but not one from the side.
    is_helped = (delays >= 0) | (host_speed[typical] > OWN_SHARE * contacts.closing[typical])
    if 2 * is_helped.sum() < len(typical):
        return None
    time_to_brake = max(median(delays[is_helped].tolist()), 0.0)
    spare = time_to_brake - brakes.interval - TIME_MARGIN
    if spare <= 0 and _is_sure(encounters, row, len(hits) / FEW_DRAWS, Contacts(*(each[typical] for each in contacts))):
        level = Level.BRAKE
    else:
        level = Level.WARNING if spare <= WARNING_TIME else Level.CLEAR
    return Threat(level, "", median(search.least_decelerations()[is_helped].tolist()), time_to_brake)


def _is_sure(encounters: Encounters, row: int, probability: float, typical: Contacts) -> bool:
    """Return whether a hit is certain enough for an emergency brake."""
    assert encounters.host is not None
    conflict = Conflict(encounters, row, median(typical.time.tolist()))
    is_oncoming = -conflict.target_velocity.real > ONCOMING_SPEED
    is_glancing = encounters.host.is_steered[row] and typical.closing.mean() < GLANCING * conflict.host_speed
    is_unseen = encounters.targets.since[row] > UNSEEN_TIME
    least_probability = SURE_PROBABILITY if is_oncoming or is_glancing or is_unseen else BRAKE_PROBABILITY
    return probability >= least_probability and not conflict.may_be_evaded()
