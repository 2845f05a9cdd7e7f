"""What the threat assessment concludes. Threat.msg defines every field."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

from numdiff_ros.collision.approach import NO_COLLISION


class Level(IntEnum):
    """How urgent braking is."""

    CLEAR = 0
    WARNING = 1
    BRAKE = 2
    BLIND = 3


class Threat(NamedTuple):
    """The verdict on one track, or on the most critical of a step."""

    level: Level = Level.CLEAR
    id: str = ""
    required_deceleration: float = 0.0
    time_to_brake: float = NO_COLLISION
    stopping_time: float = 0.0

    @property
    def urgency(self) -> tuple[int, float]:
        """A key by which the most critical sorts first. Among CLEAR ones, that is any which the host is braking for."""
        return -self.level, self.time_to_brake if self.level == Level.WARNING else -self.required_deceleration
