"""The example planner's brake decision is kept apart from ROS, so that it can be run over many seeds."""

from __future__ import annotations

from collections.abc import Collection

from numdiff_ros.collision.levels import Level, Threat
from numdiff_ros.tracking.estimates import Status

BRAKE_TIME = 1.5  # s to collision at which full braking begins
BRAKE_PROBABILITY = 0.5  # a collision is then more likely than not
LARGEST_RELATIVE_SIGMA = 0.5  # of the brake time: a vaguer time to collision is no ground for an emergency stop
_CONFIRMED = (Status.TRACKING, Status.COASTING)  # a target that is briefly unseen is still there
RELEASE_TIME = 0.5  # s without a threat before a hold ends: several scans, so that noise cannot make the brake chatter
FIRM_DECELERATION = 3.0  # m/s², beyond ordinary driving
SLIGHT_DECELERATION = 1.0  # m/s², which ordinary driving handles with no emergency brake


class BrakeLatch:
    """Brakes from level BRAKE, and holds until the host has stopped or the threat has clearly passed.

    The level alone cannot end a hold, since it falls to CLEAR once the host brakes hard. So the threat lasts while the
    required deceleration is more than slight. It has passed once that has been over for `RELEASE_TIME`, with every
    track that caused the brake in sight. A track that has vanished may be too near for the sensor, so the hold then
    also lasts until the stopping time has run out.
    """

    def __init__(self) -> None:
        self.cause: Threat | None = None  # the threat that began the hold; None while there is no hold
        self._cause_ids: set[str] = set()
        self._last_seconds: float | None = None
        self._clock = 0.0  # s. It follows the given times, but never goes back. The times below are on it.
        self._stopped_at = 0.0
        self._was_blind = False
        self._calm_since: float | None = None
        self._passed_since: float | None = None

    def update(self, seconds: float, threat: Threat, seen_ids: Collection[str] | None) -> bool:
        """Take one scan's threat, or a message with the same fields, and return whether to brake.

        `seconds` is the scan's time. `seen_ids` are the ids whose status is TRACKING. If they are None, no track is
        known to be in sight.
        """
        if self._last_seconds is not None:
            self._clock += max(seconds - self._last_seconds, 0.0)
        self._last_seconds = seconds

        # A brake that was on for blindness may have hidden a BRAKE, or kept it from coming.
        takes_over = self._was_blind and threat.required_deceleration > FIRM_DECELERATION
        self._was_blind = threat.level == Level.BLIND
        if self._was_blind:
            self._calm_since = self._passed_since = None
            return True
        if threat.level == Level.BRAKE or takes_over:
            self._cause_ids.add(threat.id)
            if self.cause is None:
                self.cause = threat
        if self.cause is None:
            return False

        if threat.level != Level.CLEAR or threat.required_deceleration > SLIGHT_DECELERATION:
            self._stopped_at = self._clock + threat.stopping_time
            self._calm_since = self._passed_since = None
            return True
        self._note_calm(are_causes_seen=self._cause_ids.issubset(seen_ids or ()))
        has_stopped = self._clock >= self._stopped_at and self._has_lasted(self._calm_since)
        if has_stopped or self._has_lasted(self._passed_since):
            self.cause = None
            self._cause_ids.clear()
        return self.cause is not None

    def _note_calm(self, are_causes_seen: bool) -> None:
        if self._calm_since is None:
            self._calm_since = self._clock
        if not are_causes_seen:
            self._passed_since = None
        elif self._passed_since is None:
            self._passed_since = self._clock

    def _has_lasted(self, since: float | None) -> bool:
        return since is not None and self._clock - since >= RELEASE_TIME


def is_threat(
    status: int,
    probability: float,
    time_to_hit: float,
    brake_time: float = BRAKE_TIME,
    brake_probability: float = BRAKE_PROBABILITY,
) -> bool:
    """Return whether one entry of `collisions` calls for the brake. Times are in seconds."""
    return status in _CONFIRMED and probability >= brake_probability and time_to_hit <= brake_time


def must_brake(status: int, time_to_collision: float, sigma: float, brake_time: float = BRAKE_TIME) -> bool:
    """Return whether one entry of `tracks` calls for the brake.

    Such an entry has no collision probability, so its time to collision must have a small `sigma`. Times are in s.
    """
    return status in _CONFIRMED and time_to_collision <= brake_time and sigma <= LARGEST_RELATIVE_SIGMA * brake_time
