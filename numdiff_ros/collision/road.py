"""An estimate of how the road bends ahead, from the headings of the vehicles that are parked or drive along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from numdiff_ros.collision.forecast import TargetForecast
from numdiff_ros.collision.trajectories import Arcs

ROAD_HALF_WIDTH = 15.0  # m beside the host's forecast path, within which a vehicle may be on its road
LARGEST_BEND = 0.7  # rad off that path. A vehicle at a larger angle is on a side road or in a parking bay
NEAREST_SHARE = 0.5  # of the target's distance. A nearer vehicle says little of the road at the target
LOOK_PAST = 20.0  # m beyond the target, within which vehicles count
STATIONS = np.arange(1.0, 150.0)  # m along the path


class Bend(NamedTuple):
    """The curvature, in 1/m to the left, that the host must add to its forecast to follow the road to a target."""

    by_target: float = 0.0  # as the target's own heading shows it
    confirmed: float = 0.0  # as much of that as the vehicles near it show too


def bend_ahead(host: Arcs, targets: TargetForecast, row: int) -> Bend:
    """Return the bend on the way to a target. There is none unless that target is a vehicle with a heading.

    Each vehicle near the target asks for the curvature that would make the host parallel to it. They confirm their
    median, with one more vote for none, so that a lone car that stands askew is no bend. They confirm no more than the
    target shows: else it may stand in the lane just before a bend, or beside a row of angled parking bays.
    """
    if not targets.is_vehicle[row]:
        return Bend()
    path = host.poses(STATIONS, STATIONS[None])
    places, tangents = path.place[0], path.turn[0] / path.turn[0, 0] * host.course[0]
    distances = abs(targets.places[:, None] - places)
    nearest = distances.argmin(axis=1)
    stations = STATIONS[nearest]
    angles = np.angle((targets.direction / tangents[nearest]) ** 2) / 2  # whichever way round the vehicle faces
    curvatures = angles / stations

    is_near = (stations > NEAREST_SHARE * stations[row]) & (stations < stations[row] + LOOK_PAST)
    is_on_road = (distances.min(axis=1) < ROAD_HALF_WIDTH) & (abs(angles) < LARGEST_BEND)
    votes = np.sort(np.append(curvatures[targets.is_vehicle & is_near & is_on_road], 0.0))
    curvature = np.clip(0.0, votes[(len(votes) - 1) // 2], votes[len(votes) // 2])  # the median that is nearer to none
    by_target = float(curvatures[row])
    return Bend(by_target, float(np.clip(curvature, min(by_target, 0), max(by_target, 0))))
