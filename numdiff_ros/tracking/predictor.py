"""Predicts tracks to any time: for a scan's rows, for coasting, for `lead_time` and for association."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.bank import Bank, States
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates
from numdiff_ros.tracking.shape import Shape
from numdiff_ros.tracking.track import INITIALIZING, LOST, Targets, Track


class Snapshot(NamedTuple):
    """The state of n targets at one moment, which later steps leave as it is."""

    estimates: Estimates  # under the stamps to publish
    times_ns: list[int]  # the time that each estimate is for
    # The filters' states at their last samples, but at rest where a target has stopped. Trajectories start from these.
    motion: Array  # as `estimates.axis_mean`
    motion_covariance: Array
    measured_ns: list[int]  # the time that those are for
    is_confirmed: list[bool]
    is_real: list[bool]  # False for a placeholder
    shapes: list[Shape | None]


class Predictor:
    """Reads tracks out, and changes none of them."""

    def __init__(self, settings: Settings, bank: Bank) -> None:
        self._settings = settings
        self._bank = bank
        # The tracks that the newest scan has updated, and their states. A forecast would cost half as much again.
        self.updated: tuple[list[Track], States] | None = None

    def predict(self, targets: Targets, ahead_ns: int = 0) -> Estimates:
        """Return the state of each target `ahead_ns` after its timestamp; unknown where it has no track."""
        return self._predict(targets, ahead_ns)[0]

    def snapshot(self, targets: Targets, ahead_ns: int = 0, in_full: bool = True) -> Snapshot:
        """Return the same and, if `in_full`, all else that the outputs need of the tracks."""
        estimates, times_ns, states, horizons = self._predict(targets, ahead_ns)
        if not in_full:
            return Snapshot(estimates, times_ns, states.mean, states.covariance, times_ns, [], [], [])
        tracks, measured_ns = targets.tracks, times_ns
        if any(horizons.values()):
            states = self._gather(
                tracks, {row: 0.0 for row in horizons if (track := tracks[row]) and track.samples == 1}, 0
            )
            measured_ns = [track.timestamp.time_ns if track else 0 for track in tracks]
        elif states.delay is not None:
            measured_ns = [timestamp.time_ns for timestamp in targets.timestamps]
        if states.delay is not None:
            measured_ns = (measured_ns - np.rint(states.delay * NANOSECONDS).astype(np.int64)).tolist()
        motion, covariance = states.mean, states.covariance
        if rows := [row for row, track in enumerate(tracks) if track and (track.jumps or track.is_at_rest)]:
            _, covariance, motion = _constrain(states, tracks, rows, {})
        is_confirmed = [track is not None and track.is_confirmed for track in tracks]
        is_real = [track is not None and not track.is_placeholder for track in tracks]
        shapes = [track.shape if track else None for track in tracks]
        return Snapshot(estimates, times_ns, motion, covariance, measured_ns, is_confirmed, is_real, shapes)

    def _predict(self, targets: Targets, ahead_ns: int) -> tuple[Estimates, list[int], States, dict[int, float]]:
        """Return the estimates, their times, the filters' own states, and the horizons of those that are forecasts."""
        ids, frames, tracks, timestamps = targets
        to_now = self._settings["predict_to_now"]  # the time then counts from the stamp, even if that was set late
        stamps_ns, times_ns, statuses, ages = [], [], [], []
        horizons: dict[int, float] = {}  # s after the newest sample, by row
        constrained = []  # the rows whose track knows more of its motion than its filter does
        for row, track in enumerate(tracks):
            stamp_ns, time_ns, late_ns = timestamps[row]
            statuses.append(track.status_at(time_ns) if track else INITIALIZING)
            time_ns += ahead_ns + late_ns if to_now else ahead_ns
            stamps_ns.append(stamp_ns + ahead_ns)
            times_ns.append(time_ns)
            ages.append((time_ns - track.start_ns) / NANOSECONDS if track and time_ns > track.start_ns else 0.0)
            if track and (time_ns != track.timestamp.time_ns or track.samples == 1):
                horizons[row] = (time_ns - track.timestamp.time_ns) / NANOSECONDS
            if track and (track.jumps or (track.travel and row in horizons)):
                constrained.append(row)
        states = shown = self._gather(tracks, horizons, ahead_ns)
        stamps = np.array(stamps_ns, np.int64)
        if LOST in statuses:  # a deleted marker's clock may not have moved since its last estimate
            stamps += [status == LOST and row not in horizons for row, status in enumerate(statuses)]
        if states.delay is not None and to_now:  # of a method that answers for an earlier time
            shown = self._bank.extrapolate(states, states.delay[:, None])
        elif states.delay is not None:
            delays_ns = np.rint(states.delay * NANOSECONDS).astype(np.int64)
            stamps -= delays_ns
            times_ns = (times_ns - delays_ns).tolist()
        mean, covariance = _constrain(shown, tracks, constrained, horizons)[:2] if constrained else shown[:2]
        columns = stamps, np.array(statuses, np.uint8), np.array(ages), mean, covariance
        return Estimates(ids.copy(), frames, *columns, np.sqrt(states.noise_variance)), times_ns, states, horizons

    def _gather(self, tracks: list[Any], horizons: dict[int, float], ahead_ns: int) -> States:
        """Return the updated states where they will do, forecasts for the other tracks, and unknown for the rest."""
        if self.updated is not None and not horizons and self.updated[0] == tracks:
            return self.updated[1]
        states = States.unknown(len(tracks), self._bank.width)
        updated = {track: index for index, track in enumerate(self.updated[0] if self.updated else ())}
        reused = {row: updated[track] for row, track in enumerate(tracks) if row not in horizons and track in updated}
        if self.updated is not None and reused:
            states = states.put(list(reused), self.updated[1], list(reused.values()))
        if rows := [row for row, track in enumerate(tracks) if track and row not in reused]:
            wanted = np.array([horizons.get(row, 0.0) for row in rows])
            timeout = self._settings["timeout"]
            reachable = wanted.clip(-timeout, 2 * timeout + ahead_ns / NANOSECONDS)
            forecast = self._bank.forecast([tracks[row].slot for row in rows], np.maximum(reachable, 0))
            if (reachable != wanted).any() or reachable.min() < 0:  # the row of a late sample lies in the past
                forecast = self._bank.extrapolate(forecast, np.minimum(reachable, 0)[:, None])
                forecast.covariance[reachable != wanted] += UNKNOWN_VARIANCE * np.eye(3)
            states = forecast if len(rows) == len(tracks) else states.put(rows, forecast)
        return states


def _constrain(states: States, tracks: list[Any], rows: list[int], horizons: dict[int, float]) -> tuple[Array, ...]:
    """Return the mean, covariance and `Snapshot.motion`, allowing for the stops and the jumps of `rows`."""
    mean, covariance, motion = states.mean.copy(), states.covariance.copy(), states.mean.copy()
    for row in rows:
        track, horizon = tracks[row], max(horizons.get(row, 0.0), 0.0)
        if track.keeps_jumping:
            covariance[row] += np.diag([0, UNKNOWN_VARIANCE, UNKNOWN_VARIANCE])
        if track.travel and (place := track.travel.resting_place(mean[row].T.tolist(), horizon)):
            motion[row] = [(part, 0.0, 0.0) for part in place]
            if horizon:  # it may be reversing after all, so the covariance covers the filter's forecast too
                difference = motion[row] - mean[row]
                covariance[row] += difference[:, :, None] * difference[:, None, :]
                mean[row] = motion[row]
    return mean, covariance, motion
