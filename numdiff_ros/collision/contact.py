"""When trajectories first touch the host, and how near they come.

Between two knots, the position relative to the host moves in a straight line. That segment is tested as a whole, so
nothing can pass through between the knots, however fast it is.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from numdiff_ros.collision.outlines import ConvexPart, Rectangles
from numdiff_ros.collision.trajectories import Poses
from numdiff_ros.estimators.base import Array

_COMPASS = np.exp(2j * np.pi * np.arange(64) / 64)  # a distance along the nearest of these is 0.12 % short at most
_TINY = 1e-12


class Contacts(NamedTuple):
    """The first contact of each of k pairs of trajectories. Every field is (k,)."""

    time: Array  # s; infinite for none, and the rest is then void
    normal: Array  # the unit complex number that points from the host at the target; shorter if that is above or below
    closing: Array  # m/s at which the gap closes along that
    target_speed: Array  # m/s at which the target itself moves along that, away from the host


class Zone(NamedTuple):
    """What counts as a hit: a piece meeting the footprint or, with no footprint, a position within the radius."""

    footprint: list[ConvexPart]
    radius: float
    pieces: Rectangles

    @property
    def reach(self) -> float:
        """How far the host goes from its origin, in m."""
        return max((abs(part.corners).max() for part in self.footprint), default=self.radius)

    def widened(self, margin: float) -> Zone:
        """Return the zone in which a gap of `margin` m counts as a hit."""
        return Zone(self.footprint, self.radius + margin, replace(self.pieces, rounding=self.pieces.rounding + margin))

    def contacts(self, host: Poses, targets: Poses, times: Array, owners: Array) -> Contacts:
        """Test k pairs of trajectories at the knots `times`. `owners` has the row in `pieces.owner` of each."""
        find = self._outline_contacts if self.footprint else self._sphere_contacts
        count = len(owners)
        found = Contacts(np.full(count, np.inf), np.ones(count, complex), np.zeros(count), np.zeros(count))
        pair, segment, share, normal, closed = find(host, targets, owners)
        if not len(pair):
            return found
        durations = np.diff(times)[segment]
        time = times[segment] + share * durations
        target_step = targets.place[pair, segment + 1] - targets.place[pair, segment]
        columns = time, normal, closed / durations, (target_step * normal.conj()).real / durations
        order = np.lexsort((time, pair))
        first = order[np.diff(pair[order], prepend=-1) > 0]
        for whole, column in zip(found, columns, strict=True):
            whole[pair[first]] = column[first]
        return found

    def may_touch(self, host: Poses, targets: Poses, margins: Array) -> Array:
        """Return False for each target that clears the host by its (n, t) margins in m, on one pair of trajectories."""
        if not self.footprint:
            return (_segment_distances(host, targets)[1] - margins[:, 1:]).min(axis=1) <= self.radius
        pieces = self.pieces
        in_host_frame = _in_host_frame(host, targets, pieces.owner, pieces)
        is_near = self._meets_box(pieces, *in_host_frame, margins[pieces.owner]).any(axis=1)
        return np.bincount(pieces.owner, is_near) > 0

    def least_gaps(self, host: Poses, targets: Poses) -> Array:
        """Return the least distance between the outlines in m, for one pair of trajectories a target."""
        if not self.footprint:
            return closest_approach(host, targets)[1] - self.radius
        pieces, gaps = self.pieces, np.full(len(host.place), np.inf)
        centres, axes = _in_host_frame(host, targets, pieces.owner, pieces)
        each = np.arange(len(centres))[:, None]
        for part in self.footprint:
            # Few directions find the segments that come nearest, and many directions then give the distance.
            segments = np.broadcast_to(np.arange(centres.shape[1] - 1), (len(centres), centres.shape[1] - 1))
            for directions in (_COMPASS[:0], _COMPASS):
                ends = np.stack([segments, segments + 1], axis=-1)
                distances = _swept_gaps(
                    part, pieces, centres[each[..., None], ends], axes[each[..., None], ends], directions
                )
                segments = segments[each, np.argsort(distances, axis=1)[:, :3]]
            np.minimum.at(gaps, pieces.owner, distances.min(axis=1))
        return gaps

    def _sphere_contacts(self, host: Poses, targets: Poses, _: Array) -> tuple[Array, ...]:
        """Return each contact's pair and segment, the share of that segment, the normal, and the m closed in it."""
        start, step = _segments(host, targets)
        square, towards = (step * step).sum(axis=0) + _TINY, -(start * step).sum(axis=0)
        outside = (start * start).sum(axis=0) - self.radius**2
        discriminant = towards**2 - square * outside
        share = np.where(outside > 0, (towards - np.sqrt(np.maximum(discriminant, 0))) / square, 0.0)
        touches = (outside <= 0) | ((discriminant >= 0) & (share >= 0) & (share <= 1))
        pair = np.flatnonzero(touches.any(axis=1))
        segment = touches[pair].argmax(axis=1)
        share, start, step = share[pair, segment], start[:, pair, segment], step[:, pair, segment]
        normal = start + share * step
        normal /= np.linalg.norm(normal, axis=0) + _TINY
        return pair, segment, share, normal[0] + 1j * normal[1], -(normal * step).sum(axis=0)

    def _outline_contacts(self, host: Poses, targets: Poses, owners: Array) -> tuple[Array, ...]:
        """Return the same for outlines. Two convex shapes touch once no side of either separates them."""
        pairs, pieces = np.arange(len(owners)), self.pieces
        if len(pieces.owner) > pieces.owner[-1] + 1:  # a row for each piece of each pair's target
            first, end = (np.searchsorted(pieces.owner, owners, side) for side in ("left", "right"))
            pairs = pairs.repeat(end - first)
            owners = np.arange(len(pairs)) + (end - np.cumsum(end - first))[pairs]
        pieces = pieces.take(owners)
        centres, axes = _in_host_frame(host, targets, pairs, pieces)
        row, segment = np.nonzero(self._meets_box(pieces, centres, axes))
        if not len(row):
            return (row,) * 5
        ends, near = (row[:, None], segment[:, None] + np.arange(2)), pieces.take(row)
        centres, axes = centres[ends], axes[ends]
        found = []
        for part in self.footprint:
            normals = _normals(part, axes)
            before, after = np.moveaxis(_separations(part, near, centres, axes, normals), 1, 0)
            crossing = before / np.where(before == after, _TINY, before - after)
            entering = np.where(before > 0, np.where(after > 0, np.inf, crossing), before - 1)
            share = entering.max(axis=1, initial=0)
            hit = np.flatnonzero(share <= np.where((after > 0) & (before <= 0), crossing, 1).min(axis=1, initial=1))
            side = entering[hit].argmax(axis=1)  # the last to be crossed, or the nearest if they overlap already
            normal = normals[hit, 0, side] * host.turn[pairs[row[hit]], segment[hit]]
            found.append((pairs[row[hit]], segment[hit], share[hit], normal, (before - after)[hit, side]))
        return tuple(map(np.concatenate, zip(*found, strict=True)))

    def _meets_box(self, pieces: Rectangles, centres: Array, axes: Array, margins: Array | float = 0.0) -> Array:
        """Return False for each segment over which a piece stays beyond one side of the box round the footprint."""
        corners = np.concatenate([part.corners for part in self.footprint])
        length, width, rounding = (
            pieces.half_length[:, None],
            pieces.half_width[:, None],
            pieces.rounding[:, None] + margins,
        )
        cosine, sine = abs(axes.real), abs(axes.imag)
        is_clear = np.zeros((len(centres), centres.shape[1] - 1), bool)
        for place, host, extent in (
            (centres.real, corners.real, length * cosine + width * sine + rounding),
            (centres.imag, corners.imag, length * sine + width * cosine + rounding),
        ):
            for is_beyond in (place - extent > host.max(), place + extent < host.min()):
                is_clear |= is_beyond[:, 1:] & is_beyond[:, :-1]
        return ~is_clear


def closest_approach(host: Poses, targets: Poses) -> tuple[Array, Array]:
    """Return, for each pair, at which fractional knot the positions are nearest, and their distance then in m."""
    share, distances = _segment_distances(host, targets)
    each, segment = np.arange(len(distances)), distances.round(9).argmin(axis=1)
    return segment + share[each, segment], distances[each, segment]


def _segment_distances(host: Poses, targets: Poses) -> tuple[Array, Array]:
    """Return the share of each segment at which the positions are nearest, and their distance there."""
    start, step = _segments(host, targets)
    share = np.clip(-(start * step).sum(axis=0) / ((step * step).sum(axis=0) + _TINY), 0, 1)
    return share, np.linalg.norm(start + share * step, axis=0)


def _segments(host: Poses, targets: Poses) -> tuple[Array, Array]:
    """Return the start and the step of each segment of the target less the host, both (3, k, t − 1)."""
    place = targets.place - host.place
    relative = np.array([place.real, place.imag, targets.height - host.height])
    return relative[..., :-1], np.diff(relative)


def _in_host_frame(host: Poses, targets: Poses, pairs: Array, pieces: Rectangles) -> tuple[Array, Array]:
    """Return the centre and the axis of each piece at each knot, as the host of its pair sees them."""
    back = host.turn.conj()
    place, turned = (targets.place - host.place) * back, targets.turn * back
    if len(pairs) > len(place):
        place, turned = place[pairs], turned[pairs]
    return place + turned * pieces.centre[:, None], turned * pieces.axis[:, None]


def _normals(part: ConvexPart, axes: Array) -> Array:
    """Return the normals of the sides of both shapes, along a new last axis."""
    of_host = np.broadcast_to(part.normals, (*axes.shape, len(part.normals)))
    return np.concatenate([of_host, axes[..., None] * [1, 1j, -1, -1j]], axis=-1)


def _separations(part: ConvexPart, pieces: Rectangles, centres: Array, axes: Array, normals: Array) -> Array:
    """Return the gap along each of the `normals`, (m, ..., e), to m pieces at (m, ...) centres and axes."""
    back = normals.conj()
    along, shape = axes[..., None] * back, (-1,) + (1,) * (normals.ndim - 1)
    extent = pieces.half_length.reshape(shape) * abs(along.real) + pieces.half_width.reshape(shape) * abs(along.imag)
    of_host = np.maximum.reduce([(corner * back).real for corner in part.corners])
    return (centres[..., None] * back).real - extent - pieces.rounding.reshape(shape) - of_host


def _swept_gaps(part: ConvexPart, pieces: Rectangles, centres: Array, axes: Array, directions: Array) -> Array:
    """Return (m, s): the distance to pieces that move between the two ends of (m, s, 2) segments, from below."""
    across = 1j * np.exp(1j * np.angle(np.diff(centres)))
    towards = np.exp(1j * np.angle(centres[..., :1]))
    more = np.broadcast_to(directions, (*across.shape[:2], len(directions)))
    normals = np.concatenate([_normals(part, axes[..., 0]), across, -across, towards, more], axis=-1)
    return _separations(part, pieces, centres, axes, normals[:, :, None]).min(axis=2).max(axis=2)
