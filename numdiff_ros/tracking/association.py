"""The association stage: gives detections their ids, by global nearest neighbour, and scores the tracks."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.faults import Faults
from numdiff_ros.sensing.measurements import UNASSIGNED, UNPLACED, Measurements
from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.track import Track
from numdiff_ros.tracking.tracker import Tracker

NO_ID = ""  # of a detection that has no track
CANDIDATES = 6  # nearest detections that a track may take
BLOCK = 1024  # tracks in one assignment, which with CANDIDATES bounds its matrix at 50 MB
GATE = 16.0  # squared distance from a prediction, over its variance with the slack: 4 σ
SLACK, SLACK_SHARE = 0.3, 0.1  # m by which a detection may be off besides, as when a box changes size; and how often
# A filter that has been fed a wrong detection widens and takes more, so the distance has a limit too:
FARTHEST, DRIFT, NOISES = 1.5, 3.0, 4.0  # m, plus m/s since the track was seen, plus this many times the usual noise
# The track score is in nats. A hit adds −log of the probability that clutter would have come as near.
HIT_COST = 2.0  # taken off each hit. Clutter averages 1, so a track that lives on it loses ground
MISS_COST = 0.5  # for each scan that lacks an unconfirmed track: about −log of the probability of a miss
HIGHEST_SCORE = 16.0  # so that a track that has taken to clutter soon runs out
NEIGHBOURS = 3  # unmatched detections, from whose distance the density of clutter is taken
EMPTY_RADIUS = 50.0  # m: that distance at most. It grows with the period of a slow sensor, which surveys far more
PATIENCE_NS = NANOSECONDS // 4  # before a track counts as missed, where a message need not list all targets


@dataclass
class IdCounter:
    """Gives out the ids of associated tracks, none of them twice."""

    last: int = 0

    def take(self) -> str:
        self.last += 1
        return str(self.last)


class Association(NamedTuple):
    """A scan under the ids of its tracks."""

    measurements: Measurements
    scores: dict[Any, float] | None = None  # the new score of each track that has one; None where ids are given


class _Pair(NamedTuple):
    """A track and the detection that it takes."""

    track: Track
    row: int
    distance: float  # m from the prediction
    sigma: float  # m: the standard deviation of that


class Associator:
    """Leaves the ids that an input gives as they are."""

    def __init__(self, settings: Settings, faults: Faults, counter: IdCounter) -> None:
        self._settings = InputSettings.of(settings)
        self._faults = faults
        self._counter = counter
        self._ids: dict[int, str] = {}  # of the tracklets in the last scan, for a detection that is only sent again
        self._time_ns = 0  # of that scan

    def associate(self, measurements: Measurements, tracker: Tracker) -> Association:
        """Return the scan with the id of a track in each row that has one. It changes no track."""
        streaks, newest = measurements.streaks, measurements.newest
        if streaks is None:
            return Association(measurements)
        before_ns, self._time_ns = self._time_ns, newest.time_ns if newest else self._time_ns
        unmatched = np.array([row not in measurements.rejected for row in range(len(streaks))], bool)
        predicted = tracker.predict(self._time_ns)
        pairs = self._match(measurements, predicted, tracker, unmatched)
        unmatched[[pair.row for pair in pairs]] = False
        scores = self._score_hits(pairs, measurements.positions[:, tracker.bank.estimated], unmatched)
        ids = {pair.row: pair.track.name for pair in pairs if scores[pair.track.name] >= 0}
        ids |= self._ids_of_rejected(measurements, set(predicted.ids), set(ids.values()))
        if not measurements.scan.is_partial and self._time_ns != before_ns:
            scores |= self._score_misses(tracker, {*scores, *ids.values()}, 0 if measurements.header else PATIENCE_NS)

        # Where room is short, the detections that have lasted longest get it, so that clutter starves no target.
        new = [row for row in range(len(streaks)) if row not in ids and row not in measurements.rejected]
        new.sort(key=lambda row: -streaks[row])
        room = max(self._settings["max_tracks"] - tracker.track_count, 0)
        if len(new) > room:
            self._faults.note("too_many_tracks", "detections", len(new) - room)
        for row in sorted(new[:room]):
            ids[row] = self._counter.take()
            scores[ids[row]] = 0.0
        self._ids = {measurements.ids[row]: name for row, name in ids.items()}
        rejected = {**measurements.rejected, **dict.fromkeys(new[room:], UNASSIGNED)}
        named = measurements._replace(ids=[ids.get(row, NO_ID) for row in range(len(streaks))], rejected=rejected)
        return Association(named, scores)

    def _match(self, measurements: Measurements, predicted: Estimates, tracker: Tracker, usable: Array) -> list[_Pair]:
        """Pair tracks with `usable` rows of their frame. Confirmed tracks choose first, and those seen once last."""
        if not predicted.ids:
            return []
        tracks, axes = [tracker.tracks[name] for name in predicted.ids], tracker.bank.estimated
        ranks = np.array([1 if track.has_velocity else 2 for track in tracks])
        ranks[[track.is_confirmed for track in tracks]] = 0
        unseen = np.array([abs(self._time_ns - track.timestamp.time_ns) / NANOSECONDS for track in tracks])
        # A slow sensor is a coarse one too, and a new track has yet to learn that.
        limits = (FARTHEST + DRIFT * unseen) * self._settings.slowness
        limits += NOISES * np.median(predicted.noise_sigma[:, axes].max(axis=1))
        limits[[not track.has_velocity for track in tracks]] = np.inf
        points = measurements.positions[:, axes]
        times_ns = np.array([timestamp.time_ns for timestamp in measurements.timestamps], np.int64)
        track_frames, row_frames = np.array(predicted.frames, object), np.array(measurements.frames, object)
        is_free = usable.copy()
        pairs: list[_Pair] = []
        for frame, rank in itertools.product(dict.fromkeys(predicted.frames), range(3)):
            choosing = np.flatnonzero((track_frames == frame) & (ranks == rank))
            for block in (choosing[start : start + BLOCK] for start in range(0, len(choosing), BLOCK)):
                if len(rows := np.flatnonzero(is_free & (row_frames == frame))):
                    found = _assign(predicted.take(block), axes, limits[block], points[rows], times_ns[rows])
                    chosen, taken, distances, sigmas = found
                    is_free[rows[taken]] = False
                    owners = [tracks[index] for index in block[chosen]]
                    pairs += map(_Pair, owners, rows[taken].tolist(), distances.tolist(), sigmas.tolist())
        return pairs

    def _score_hits(self, pairs: list[_Pair], points: Array, unmatched: Array) -> dict[Any, float]:
        """A hit counts as far as it is nearer than the unmatched detections around it would come by chance."""
        scores = {}
        dimensions = min(points.shape[1], 2)  # targets are spread over the ground, not through space
        widest = EMPTY_RADIUS * self._settings.slowness / math.sqrt(NEIGHBOURS)
        spacings = np.minimum(_spacings_at_hits(pairs, points, unmatched), widest).tolist() if pairs else []
        for (track, _, distance, sigma), spacing in zip(pairs, spacings, strict=True):
            score = track.score or 0.0
            if self._time_ns - track.timestamp.time_ns < SHORTEST_INTERVAL_NS:
                scores[track.name] = score
            elif track.has_velocity:
                gain = dimensions * math.log(spacing / math.hypot(distance, sigma)) - HIT_COST
                scores[track.name] = min(score + gain, HIGHEST_SCORE)
            else:  # it predicted nothing, so a first step need only be shorter than clutter's
                scores[track.name] = min(dimensions * math.log(spacing / max(distance, 1e-9)) - 1, 1)
        return scores

    def _score_misses(self, tracker: Tracker, seen: set[Any], patience_ns: int) -> dict[Any, float]:
        missed = (track for track in tracker.tracks.values() if not track.is_confirmed and track.name not in seen)
        overdue = (track for track in missed if self._time_ns - track.timestamp.time_ns > patience_ns)
        return {track.name: max((track.score or 0.0) - MISS_COST, 0.0) for track in overdue}

    def _ids_of_rejected(self, measurements: Measurements, alive: set[Any], taken: set[Any]) -> dict[int, str]:
        """A detection that is only sent again keeps its id. One that cannot be placed has one too, to be listed by."""
        ids = {}
        for row, reason in measurements.rejected.items():
            name = self._ids.get(measurements.ids[row], NO_ID)
            if name and name not in taken and (name in alive or reason == UNPLACED):
                ids[row] = name
            elif reason == UNPLACED:
                ids[row] = self._counter.take()
        return ids


def _assign(tracks: Estimates, axes: Array, limits: Array, points: Array, times_ns: Array) -> tuple[Array, ...]:
    """Return the likeliest pairs: the indices of tracks and of points, and the `distance` and `sigma` of each."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial import KDTree

    position, velocity = tracks.position[:, axes], tracks.velocity[:, axes]
    variance = (tracks.axis_covariance[:, axes, 0, 0] + tracks.noise_sigma[:, axes] ** 2)[:, None] + 1e-12
    centres = position + velocity * ((times_ns.max() - tracks.stamps_ns) / NANOSECONDS)[:, None]
    near = KDTree(points).query(centres, np.arange(min(CANDIDATES, len(points))) + 1)[1]  # (tracks, candidates)
    since = (times_ns[near] - tracks.stamps_ns[:, None]) / NANOSECONDS
    squares = (points[near] - position[:, None] - velocity[:, None] * since[..., None]) ** 2

    tight, slack = (-(squares / spread + np.log(spread)).sum(axis=2) / 2 for spread in (variance, variance + SLACK**2))
    likelihood = np.logaddexp(tight + math.log(1 - SLACK_SHARE), slack + math.log(SLACK_SHARE))
    is_in_gate = (squares / (variance + SLACK**2)).sum(axis=2) < GATE
    track, candidate = np.nonzero(is_in_gate & (squares.sum(axis=2) < limits[:, None] ** 2))
    columns, column = np.unique(near[track, candidate], return_inverse=True)
    costs = np.zeros((len(near), len(columns)))  # zero: no pair
    costs[track, column] = likelihood[track, candidate].min(initial=np.inf) - likelihood[track, candidate] - 1
    chosen, taken = linear_sum_assignment(costs)
    is_pair = costs[chosen, taken] < 0
    chosen, taken = chosen[is_pair], columns[taken[is_pair]]
    distances = np.sqrt(squares[chosen].sum(axis=2)[near[chosen] == taken[:, None]])
    return chosen, taken, distances, np.sqrt(variance[chosen].max(axis=(1, 2)))


def _spacings_at_hits(pairs: list[_Pair], points: Array, unmatched: Array) -> Array:
    """Return the spacing of the clutter round each pair's detection, in m.

    A track that was seen only once has so wide a gate that it takes almost any detection. To the tracks that have a
    velocity, those detections are clutter too, or dense clutter would seem sparse and confirm tracks.
    """
    hits = points[[pair.row for pair in pairs]]
    spacings = _clutter_spacing(points[unmatched], hits)
    if doubtful := [pair.row for pair in pairs if not pair.track.has_velocity]:
        has_velocity = np.array([pair.track.has_velocity for pair in pairs])
        spacings[has_velocity] = _clutter_spacing(np.vstack([points[unmatched], points[doubtful]]), hits[has_velocity])
    return spacings


def _clutter_spacing(clutter: Array, points: Array) -> Array:
    """Return the radius round each of `points` that holds one false detection on average."""
    from scipy.spatial import KDTree

    radius = np.full(len(points), np.inf)
    if len(clutter) >= NEIGHBOURS:
        radius = KDTree(clutter).query(points, [NEIGHBOURS])[0][:, 0]
    return np.maximum(radius, 1e-6) / math.sqrt(NEIGHBOURS)
