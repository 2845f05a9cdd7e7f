"""The collision stage: what a step's tracks mean for the host. A measure is worked out when first asked for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.collision.approach import NO_COLLISION, Collisions
from numdiff_ros.collision.braking import Brakes
from numdiff_ros.collision.contact import Zone
from numdiff_ros.collision.encounters import CollisionProbabilities, Encounters
from numdiff_ros.collision.forecast import Forecast, forecast_host, forecast_targets
from numdiff_ros.collision.levels import Threat
from numdiff_ros.collision.outlines import NO_PIECES, Outlines, convex_parts, filter_shapes
from numdiff_ros.collision.threat import assess_threats
from numdiff_ros.collision.trajectories import Parabolas
from numdiff_ros.estimators.base import Array, extrapolate
from numdiff_ros.geometry.frames import has_fixed_frame, is_fixed, is_optical, needs_shapes
from numdiff_ros.geometry.pose import IDENTITY, Pose
from numdiff_ros.sensing.samples import NANOSECONDS, take_rows
from numdiff_ros.settings import AXES, Settings
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE
from numdiff_ros.tracking.host import Host
from numdiff_ros.tracking.shape import Shape

STEEPEST_SLOPE, HIGHEST_RISE = 0.1, 2.0  # of the road ahead; and in m, short of any bridge
_LEVEL = np.eye(3)


class Bodies(NamedTuple):
    """What the measures need of n tracks. They start from each one's last sample, so no prediction blurs them."""

    frames: list[str]
    motion: Array  # (n, 3, 3), as in `Snapshot`, like the next three
    covariance: Array
    measured_ns: Array
    times_ns: Array  # from which the measures count
    shapes: Sequence[Shape | None]
    is_real: Sequence[bool] | Array  # False for a placeholder
    is_established: Array  # (n,): whether it is TRACKING or COASTING

    def take(self, rows: Array) -> Bodies:
        """Return the tracks at `rows`."""
        return Bodies(*(take_rows(column, rows) for column in self))


class Circumstances(NamedTuple):
    """What they need of the step."""

    hosts: Mapping[str, Host] | None = None  # by the tracks' frame; None: at the origin of each
    shape_pose: Pose = IDENTITY  # of the continuous frame, in which the shapes are
    delay: float = 0.0  # s from the time that the measures count from until they are published
    interval: float = 0.1  # s until the next scan


@dataclass(frozen=True)
class CollisionAssessment:
    """A track has no measures if its place or its host is unknown, or if it passes above the host."""

    bodies: Bodies
    circumstances: Circumstances
    settings: Settings

    @cached_property
    def collisions(self) -> Collisions:
        """The measures of TrackState.msg."""
        return Collisions(*self._gather("collisions", [NO_COLLISION] * 4))

    @cached_property
    def probabilities(self) -> CollisionProbabilities:
        """The measures of TrackCollision.msg."""
        return CollisionProbabilities(*self._gather("probabilities", [0, NO_COLLISION, NO_COLLISION]))

    @cached_property
    def threats(self) -> dict[int, Threat]:
        """The verdict on each row that is on course for a hit that braking can help with. The ids are left empty."""
        brakes, threats = self._brakes, {}
        for rows, encounters in self._frames:
            if encounters.host is not None and not has_fixed_frame(self.settings):
                # Only its name says that the frame is fixed, so a host at its origin may well be driving.
                host = self._host(self.bodies.frames[rows[0]])
                if host.track is None:
                    encounters = self._relative(rows, host, self._outlines(rows, False, host.pose))
            found = assess_threats(encounters, self.bodies.is_established[rows], self.circumstances.delay, brakes)
            threats.update({int(rows[index]): threat for index, threat in found.items()})
        return threats

    @property
    def stopping_time(self) -> float:
        """Seconds that the host would take to stop, as far as its speed is known."""
        hosts = (self.circumstances.hosts or {}).values()
        return self._brakes.stopping_time(max((math.hypot(*host.state()[0][0, :, 1]) for host in hosts), default=0))

    @property
    def _brakes(self) -> Brakes:
        settings = self.settings
        return Brakes(settings["collision.dead_time"], settings["collision.deceleration"], self.circumstances.interval)

    def paths(self, times: Array) -> Array:
        """Return (n, t, 3): where the forecast puts each track at `times` in s, in its own frame."""
        paths = Parabolas(self.bodies.motion, self._since).poses(times)
        for rows, encounters in self._frames:
            if encounters.host is not None:
                for whole, part in zip(paths, encounters.targets.trajectories().poses(times), strict=True):
                    whole[rows] = part
        return np.stack([paths.place.real, paths.place.imag, paths.height], axis=-1)

    def _gather(self, name: str, absent: list[float]) -> Any:
        """Return the columns of one kind of measures, with `absent` for the rows that have none."""
        count = len(self.bodies.frames)
        if len(self._frames) == 1 and len(self._frames[0][0]) == count:
            return vars(getattr(self._frames[0][1], name)).values()
        measures = np.outer(absent, np.ones(count))
        for rows, encounters in self._frames:
            measures[:, rows] = list(vars(getattr(encounters, name)).values())
        return measures

    @cached_property
    def _frames(self) -> list[tuple[Array, Encounters]]:
        """For each frame, the rows of its obstacles and their encounters with the host."""
        bodies, hosts, settings = self.bodies, self.circumstances.hosts, self.settings
        variances = bodies.covariance[:, AXES.index(settings["axes"][0]), 0, 0].tolist()
        rows_by_frame: dict[str, list[int]] = {}
        for row, frame in enumerate(bodies.frames):
            if variances[row] < UNKNOWN_VARIANCE and bodies.is_real[row] and (hosts is None or frame in hosts):
                rows_by_frame.setdefault(frame, []).append(row)
        frames = []
        for frame, listed in rows_by_frame.items():
            rows = np.array(listed)
            host = self._host(frame)
            is_over_ground = is_fixed(frame) or has_fixed_frame(settings)
            outlines = None
            if is_over_ground or needs_shapes(settings):
                outlines = self._outlines(rows, is_over_ground, host.pose)
                if (
                    settings["collision.height"] < math.inf
                    and (is_above := self._is_overhead(rows, outlines, host.pose)).any()
                ):
                    rows = rows[~is_above]
                    outlines = self._outlines(rows, is_over_ground, host.pose)
            if len(rows) and is_over_ground and outlines is not None:
                frames.append((rows, self._over_ground(rows, host, outlines)))
            elif len(rows):
                frames.append((rows, self._relative(rows, host, outlines)))
        return frames

    def _host(self, frame: str) -> Host:
        return _origin_of(frame) if self.circumstances.hosts is None else self.circumstances.hosts[frame]

    def _is_overhead(self, rows: Array, outlines: Outlines, host: Pose) -> Array:
        """What the message calls a road user stands on some road, which is ours if a slope could explain its height."""
        shapes = [self.bodies.shapes[row] for row in rows.tolist()]
        is_road_user = np.array([bool(shape and shape.object_class) for shape in shapes])
        ranges = np.linalg.norm(self.bodies.motion[rows, :, 0] - host.position, axis=1)
        rise = is_road_user * np.minimum(STEEPEST_SLOPE * ranges, HIGHEST_RISE)
        return outlines.undersides >= self.settings["collision.height"] + rise

    def _over_ground(self, rows: Array, host: Host, outlines: Outlines) -> Encounters:
        zone = self._zone(outlines)
        since = host.seconds_until(self.bodies.times_ns[rows])
        measured = Forecast(*self._on_estimated_axes(*host.state()), np.ones(1), since)
        hosts = forecast_host(measured, host, zone.reach if zone.footprint else 0.0)
        states = self._on_estimated_axes(self.bodies.motion[rows], self.bodies.covariance[rows])
        measured = Forecast(*states, np.ones(len(rows)), self._since[rows])
        targets = forecast_targets(measured, outlines.cues, hosts)
        return Encounters(targets, hosts, zone, self.settings["collision.horizon"])

    def _relative(self, rows: Array, host: Host, outlines: Outlines | None) -> Encounters:
        """In a frame that moves, no speed over the ground is known, and only the motion relative to the host counts."""
        mean, covariance = self.bodies.motion.take(rows, 0), self.bodies.covariance.take(rows, 0)
        if host.pose.position != IDENTITY.position or host.track is not None:
            host_mean, host_covariance = extrapolate(
                *host.state(), host.seconds_until(self.bodies.measured_ns[rows])[:, None]
            )
            mean -= host_mean
            covariance += 0 if host.track is None else host_covariance
        mean, covariance = self._on_estimated_axes(mean, covariance)
        if host.pose.orientation != IDENTITY.orientation:
            axes = host.pose.rotation
            mean, covariance = axes.T @ mean, np.einsum("ba,nbij->naij", axes**2, covariance)
        targets = Forecast(mean, covariance, np.ones(len(rows)), self._since.take(rows))
        return Encounters(targets, None, self._zone(outlines), self.settings["collision.horizon"])

    def _outlines(self, rows: Array, is_level: bool, host: Pose) -> Outlines:
        """Return the outlines in the frame's level plane or the host's. Their undersides count from the host."""
        pose, axes = self.circumstances.shape_pose, host.rotation
        plane, up = (_LEVEL if is_level else axes)[:, :2], axes[:, 2]
        back = pose.rotation.T
        shapes = [self.bodies.shapes[row] for row in rows.tolist()]
        outlines = filter_shapes(shapes, back @ plane, back @ up, self.settings["collision.target_radius"])
        return outlines._replace(undersides=outlines.undersides + np.subtract(pose.position, host.position) @ up)

    def _zone(self, outlines: Outlines | None) -> Zone:
        radius = self.settings["collision.radius"] + self.settings["collision.target_radius"]
        return Zone(
            convex_parts(self.settings["collision.footprint"]), radius, outlines.pieces if outlines else NO_PIECES
        )

    def _on_estimated_axes(self, mean: Array, covariance: Array) -> tuple[Array, Array]:
        """Return states that are zero, and certain, on the other axes."""
        if self.settings["axes"] == AXES:
            return mean, covariance
        is_estimated = np.array([[axis in self.settings["axes"]] for axis in AXES])
        return mean * is_estimated, covariance * is_estimated[..., None]

    @cached_property
    def _since(self) -> Array:
        return (self.bodies.times_ns - self.bodies.measured_ns) / NANOSECONDS


def _origin_of(frame: str) -> Host:
    """Return a host that is fixed at the origin of a frame, and looks along its x or, in an optical one, its z."""
    return Host(Pose(orientation=(0.5, -0.5, 0.5, 0.5)) if is_optical(frame) else IDENTITY)
