"""What describes a detector of boxes, beside the rate and the position errors that a `Sensor` has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.scenarios.detector import MOST_CLUTTER
from numdiff_ros.evaluation.scenarios.sensor import Sensor, check_limits, number_field

DEFAULT_RATE = 10.0  # Hz, as most spinning lidars have


@dataclass(frozen=True)
class BoxDetector:
    """A detector that sees all round the host. The sizes of its errors hold at zero range."""

    range: float = number_field(80.0, 10, 1000, "M", "how far it sees")
    error_growth: float = number_field(0.0, 0, 100, "FACTOR", "noise that each 100 m adds, as a multiple of its size")
    far_dropouts: float = number_field(0.0, 0, 1, "SHARE", "of the boxes also lost at full range, in bursts")
    size_noise: float = number_field(0.03, 0, 1, "SHARE", "standard deviation of the length and the width")
    heading_noise: float = number_field(1.5, 0, 180, "DEG", "that of a vehicle's heading; more for smaller targets")
    heading_flips: float = number_field(0.0, 0, 1, "SHARE", "of the boxes that are turned by 180°")
    quarter_flips: float = number_field(0.0, 0, 1, "SHARE", "turned by 90°, with length and width swapped")
    localisation_noise: float = number_field(0.0, 0, 10, "M", "white noise of the host's pose, which also drifts")
    clutter: float = number_field(0.0, 0, MOST_CLUTTER)  # false boxes a scan, on average

    def __post_init__(self) -> None:
        check_limits(self)


def box_sensor(**options: Any) -> Sensor:
    """Return the `Sensor` with these options, and with a box detector's rate and frame by default."""
    if options.get("frame", "body") != "body":
        raise NumdiffError("a box detector turns with the host, so its frame is body; leave --frame out")
    return Sensor(**{"rate": DEFAULT_RATE, "frame": "body", **options})
