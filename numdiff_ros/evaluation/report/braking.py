"""The collision measures along each track, and the events in which the example planner would have braked."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from numdiff_ros.collision.assessment import CollisionAssessment
from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.brake_rule import BRAKE_TIME, is_threat
from numdiff_ros.evaluation.report.runs import Rows
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.settings.footprint import read_corners
from numdiff_ros.tracking.columns import groups
from numdiff_ros.tracking.estimates import Estimates, Status

# A probability costs more than its estimate. So a long recording has it worked out for this many rows, or this
# share, of those near enough to brake for, and for as many of the rest: in each stretch, for the nearest.
ASSESSED_ROWS, ASSESSED_SHARE = 2000, 0.02
LOOK_AHEADS = np.linspace(0, BRAKE_TIME, 7)
PAUSE = 1.0  # s without a threat that part two events


@dataclass
class RowMeasures:
    """(n,) each, by row; NaN where not worked out."""

    time_to_collision: Array
    probability: Array
    is_threat: Array


@dataclass
class BrakeEvent:
    """A spell in which one track called for the brake: live, smoothed, or both. Times are in seconds."""

    track: str
    live: tuple[float, float] | None  # from when to when
    smoothed: tuple[float, float] | None
    least_times: tuple[float, float]  # to collision, live and smoothed

    @property
    def start(self) -> float:
        return min(span[0] for span in (self.live, self.smoothed) if span)


def assess(rows: Rows, estimates: Estimates, motion: Array, times_ns: Array, settings: Settings) -> RowMeasures:
    """Run the node's own code on the `estimates` of each row, with their `motion` and times as in `Snapshot`."""
    count = len(rows.t)
    measures = RowMeasures(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool))
    chosen = _choose(rows, _margins(rows, estimates, motion, times_ns, settings))
    scenes = rows.step[chosen] if rows.hosts[0] is not None else np.zeros(len(chosen))
    for scene in (chosen[group] for group in groups(scenes)):
        frames = [rows.frame_names[frame] for frame in rows.frame[scene]]
        states = times_ns[scene], motion[scene], estimates.axis_covariance[scene]
        boxes = None if rows.boxes is None else rows.boxes[scene]
        assessment = CollisionAssessment(frames, *states, boxes, rows.hosts[rows.step[scene[0]]], settings)
        found = assessment.probabilities
        measures.time_to_collision[scene] = assessment.collisions.time_to_collision
        measures.probability[scene] = found.probability
        measures.is_threat[scene] = list(map(is_threat, estimates.status[scene], found.probability, found.time_to_hit))
    return measures


def brake_events(rows: Rows, live: RowMeasures, smoothed: RowMeasures) -> list[BrakeEvent]:
    """In the order of time."""
    found = []
    for name, track in rows.tracks.items():
        if not (live.is_threat[track].any() or smoothed.is_threat[track].any()):
            continue
        spells = [_spell_rows(found.is_threat[track], found.probability[track]) for found in (live, smoothed)]
        if smoothed.time_to_collision[track[0]] == 0:  # it starts on the host, so no warning could have come in time
            spells[1] = spells[1] & np.logical_or.accumulate(rows.status[track] != Status.INITIALIZING)
        threats = np.flatnonzero(spells[0] | spells[1])
        parted = (np.diff(threats) > 1) & (np.diff(rows.t[track[threats]]) > PAUSE)
        for part in np.split(threats, np.flatnonzero(parted) + 1) if len(threats) else ():
            times = [rows.t[track[part[spell[part]]]] for spell in spells]
            first, second = ((float(t.min()), float(t.max())) if len(t) else None for t in times)
            span = track[part[0] : part[-1] + 1]
            least = [np.fmin.reduce(found.time_to_collision[span]) for found in (live, smoothed)]
            found.append(BrakeEvent(name, first, second, (least[0], least[1])))
    return sorted(found, key=lambda event: event.start)


def _spell_rows(threats: Array, probability: Array) -> Array:
    """`threats`, and the rows between two of them that were not worked out."""
    assessed = np.flatnonzero(np.isfinite(probability))
    return np.interp(np.arange(len(threats)), assessed, threats[assessed], 0, 0) == 1 if len(assessed) else threats


def _margins(rows: Rows, estimates: Estimates, motion: Array, times_ns: Array, settings: Settings) -> Array:
    """(n,) m: by how much a target stays clear until the brake time, at least. Above zero it is no threat."""
    axes = [AXES.index(axis) for axis in settings["axes"]]
    target, host = motion[:, axes], _host_means(rows, times_ns)[:, axes]
    reach = max((math.hypot(*corner) for corner in read_corners(settings["collision.footprint"])), default=0.0)
    reach = reach or settings["collision.radius"]
    boxes = 0 if rows.boxes is None else np.linalg.norm(rows.boxes, axis=2).sum(axis=1)
    sigmas = np.sqrt(estimates.axis_covariance.diagonal(axis1=2, axis2=3)[:, axes].sum(axis=1))
    # A body that brakes may stop, and one between two looks may be nearer than at either.
    braking = sum(np.linalg.norm(body[..., 2], axis=1) * _may_stop(body) for body in (target, host))
    least, relative = np.full(len(target), np.inf), target - host
    for ahead in LOOK_AHEADS:
        powers = np.array([1, ahead, ahead**2 / 2])
        slack = np.linalg.norm(relative @ [0, 1, ahead], axis=1) * LOOK_AHEADS[1] / 2 + braking * powers[2]
        least = np.minimum(least, np.linalg.norm(relative @ powers, axis=1) - sigmas @ powers - slack)
    return least - reach - boxes


def _may_stop(state: Array) -> Array:
    velocity, acceleration = state[..., 1], state[..., 2]
    return ((velocity + BRAKE_TIME * acceleration) * velocity).sum(axis=1) <= 0


def _host_means(rows: Rows, times_ns: Array) -> Array:
    """(n, 3, 3): the host's state at each row; zero where it is at the origin or unknown."""
    means = np.zeros((len(rows.t), 3, 3))
    for scene in groups(rows.step * len(rows.frame_names) + rows.frame) if rows.hosts[0] is not None else ():
        host = (rows.hosts[rows.step[scene[0]]] or {}).get(rows.frame_names[rows.frame[scene[0]]])
        if host is not None and host.track is None:
            means[scene, :, 0] = host.pose.position
        elif host is not None and host.track is not None:
            since = (times_ns[scene] - host.track.times_ns)[:, None] / NANOSECONDS
            means[scene] = host.track.motion
            means[scene, :, 0] += since * host.track.motion[..., 1]
    return means


def _choose(rows: Rows, margins: Array) -> Array:
    """The rows to work out: all of a short recording's."""
    by_track = np.concatenate(list(rows.tracks.values()))
    budget, chosen = max(ASSESSED_ROWS, ASSESSED_SHARE * len(by_track)), []
    is_near = margins[by_track] <= 0
    for part in (by_track[is_near], by_track[~is_near]):
        size = max(math.ceil(len(part) / budget), 1)
        stretches = (
            np.pad(part, (0, -len(part) % size), "edge").reshape(-1, size) if len(part) else np.zeros((0, 1), int)
        )
        chosen.append(stretches[np.arange(len(stretches)), margins[stretches].argmin(axis=1)])
    # Where a track comes near and where it leaves, so that no event runs on into the next.
    edges = by_track[np.flatnonzero(np.diff(is_near))[:, None] + np.arange(2)]
    return np.unique(np.concatenate([*chosen, edges[:: math.ceil(len(edges) / budget) or 1].ravel()]))
