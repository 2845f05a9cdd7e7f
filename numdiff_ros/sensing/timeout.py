"""What `timeout: 0` comes to on one input: 1 s, or a few periods of a slower sensor."""

from __future__ import annotations

from collections import deque
from statistics import median_low
from typing import Any

from numdiff_ros.sensing.samples import NANOSECONDS, SHORTEST_INTERVAL_NS
from numdiff_ros.settings import SETTINGS, Settings
from numdiff_ros.settings.tracking import LONGEST_TIMEOUT

SHORTEST_TIMEOUT = 1.0  # s: a road user that is unseen for longer may be anywhere
TIMEOUT_PERIODS = 3.5  # so that a track outlasts two lost frames, whatever the jitter
LONGEST_FIRST_INTERVAL_NS = 3 * NANOSECONDS  # the turn of a marine radar. A longer one is more likely an outage
REMEMBERED_INTERVALS = 15  # their median ignores a run of outages, and follows a new rate within eight scans


class InputSettings(Settings):
    """The settings in force on one input, in which `timeout` is never 0. Every stage of the input reads these.

    The live settings are not among its items. They are looked up in `given` each time, and so follow its changes.
    """

    def __init__(self, given: Settings) -> None:
        self.update({name: value for name, value in given.items() if not (name in SETTINGS and SETTINGS[name].live)})
        self._given = given
        self.forget_period()

    def forget_period(self) -> None:
        """Start afresh, as for another sensor."""
        self._intervals_ns: deque[int] = deque(maxlen=REMEMBERED_INTERVALS)
        self._automatic_timeout = SHORTEST_TIMEOUT

    @classmethod
    def of(cls, settings: Settings) -> InputSettings:
        """Return `settings` if they are already those of an input, or else new ones that follow them."""
        return settings if isinstance(settings, cls) else cls(settings)

    @property
    def slowness(self) -> float:
        """How many times slower the sensor is than the slowest that SHORTEST_TIMEOUT serves; at least 1."""
        return self._automatic_timeout / SHORTEST_TIMEOUT

    def __missing__(self, name: str) -> Any:
        value = self._given[name]
        return self._automatic_timeout if name == "timeout" and not value else value

    def add_interval(self, interval_ns: int, may_lengthen: bool = True) -> None:
        """Take in the time that the sensor took to measure again.

        The first is believed at once, so that a slow sensor's second sample gives a velocity. If it was an outage, the
        next one corrects it. A very long one has to wait for a second like it.
        """
        is_shorter = TIMEOUT_PERIODS * interval_ns / NANOSECONDS <= self._automatic_timeout
        if interval_ns >= SHORTEST_INTERVAL_NS and (may_lengthen or is_shorter):
            self._intervals_ns.append(interval_ns)
            if len(self._intervals_ns) == 1 and interval_ns > LONGEST_FIRST_INTERVAL_NS:
                return
            timeout = TIMEOUT_PERIODS * median_low(self._intervals_ns) / NANOSECONDS
            self._automatic_timeout = min(max(timeout, SHORTEST_TIMEOUT), LONGEST_TIMEOUT)
