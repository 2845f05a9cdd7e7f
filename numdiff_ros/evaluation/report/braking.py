"""The collision measures along each track, and the events in which the threat level was BRAKE."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from numdiff_ros.collision.assessment import Bodies, Circumstances, CollisionAssessment
from numdiff_ros.collision.levels import Level
from numdiff_ros.collision.threat import LOOK_BEYOND
from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.report.runs import Rows
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.settings.footprint import read_corners
from numdiff_ros.tracking.columns import Numbering, groups
from numdiff_ros.tracking.estimates import Status

# A probability costs more than its estimate. So a long recording has it worked out for this many rows, or this
# share, of those near enough to brake for, and for as many of the rest: in each stretch, for the nearest.
ASSESSED_ROWS, ASSESSED_SHARE = 2000, 0.02
LOOK_AHEADS = np.linspace(0, 1, 13)  # shares of the horizon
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

    @property
    def delay(self) -> float | None:
        """How many seconds the live brake came after that on the smoothed estimate, or None if only one came."""
        return self.live[0] - self.smoothed[0] if self.live and self.smoothed else None


def assess(rows: Rows, bodies: Bodies, settings: Settings) -> RowMeasures:
    """Run the node's own code on `bodies`, which has an entry for each of the `rows`."""
    count = len(rows.t)
    measures = RowMeasures(np.full(count, np.nan), np.full(count, np.nan), np.zeros(count, bool))
    chosen = _choose(rows, _margins(rows, bodies, settings))
    # With the host at the origin, all steps whose timing is alike to a hundredth of a second are assessed together.
    scenes = np.array(Numbering().of(_scene_of(step, given) for step, given in enumerate(rows.circumstances)))
    for scene in (chosen[group] for group in groups(scenes[rows.step[chosen]])):
        assessment = CollisionAssessment(bodies.take(scene), rows.circumstances[rows.step[scene[0]]], settings)
        measures.time_to_collision[scene] = assessment.collisions.time_to_collision
        measures.probability[scene] = assessment.probabilities.probability
        braking = [index for index, threat in assessment.threats.items() if threat.level == Level.BRAKE]
        measures.is_threat[scene[braking]] = True
    return measures


def _scene_of(step: int, given: Circumstances) -> object:
    return (round(given.delay, 2), round(given.interval, 2)) if given.hosts is None else step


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


def _margins(rows: Rows, bodies: Bodies, settings: Settings) -> Array:
    """Return (n,) in m: roughly by how much a target stays clear while a brake could be due. It only ranks the rows."""
    axes = [AXES.index(axis) for axis in settings["axes"]]
    target, host = bodies.motion[:, axes], _host_means(rows)[:, axes]
    reach = max((math.hypot(*corner) for corner in read_corners(settings["collision.footprint"])), default=0.0)
    reach = (reach or settings["collision.radius"]) + settings["collision.target_radius"]
    boxes = np.array([np.linalg.norm(shape.boxes[0][1:], axis=1).sum() if shape else 0 for shape in bodies.shapes])
    relative = target - host
    speed = np.maximum(*(np.linalg.norm(body[..., 1], axis=1) for body in (relative, host)))
    horizon = settings["collision.dead_time"] + speed / settings["collision.deceleration"] + LOOK_BEYOND
    acceleration = np.linalg.norm(target[..., 2], axis=1) + np.linalg.norm(host[..., 2], axis=1)
    # The nearest point of the straight path, less all that the accelerations could add by then.
    position, velocity = relative[..., 0], relative[..., 1]
    ahead = horizon[:, None] * LOOK_AHEADS
    distances = np.linalg.norm(position[..., None] + velocity[..., None] * ahead[:, None], axis=1)
    slack = (np.linalg.norm(velocity, axis=1) * horizon * LOOK_AHEADS[1] / 2)[:, None] + acceleration[
        :, None
    ] * ahead**2 / 2
    return (distances - slack).min(axis=1) - reach - boxes


def _host_means(rows: Rows) -> Array:
    """Return (n, 3, 3): the host's state at each row; zero where it is at the origin or unknown."""
    means = np.zeros((len(rows.t), 3, 3))
    for scene in (
        groups(rows.step * len(rows.frame_names) + rows.frame) if rows.circumstances[0].hosts is not None else ()
    ):
        hosts = rows.circumstances[rows.step[scene[0]]].hosts or {}
        if (host := hosts.get(rows.bodies.frames[scene[0]])) is not None:
            means[scene] = host.state()[0]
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
