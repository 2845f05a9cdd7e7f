"""A road's reference line. A station is a distance along it, and an offset a distance to its left, both in m."""

from __future__ import annotations

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.traffic.scene import Actor, Body, Poses, along_path, integrate
from numdiff_ros.sensing.samples import ObjectClass

AXLE_TO_CENTRE = 0.3  # of a vehicle's length. Its rear axle follows the path, so its centre swings wide in a turn.


class Road:
    """The line is given by its curvature in 1/m at evenly spaced stations, and runs straight on beyond them."""

    def __init__(self, stations: Array, curvature: Array) -> None:
        self.stations = stations
        self.curvature = curvature
        self._heading = integrate(curvature, stations)
        self._points = integrate(np.exp(1j * self._heading), stations)

    def heading(self, station: Array | float) -> Array:
        """Return the line's direction in rad."""
        return np.asarray(np.interp(station, self.stations, self._heading))

    def point(self, station: Array | float, offset: Array | float = 0.0) -> Array:
        """Return places as x + iy."""
        beyond = station - np.clip(station, self.stations[0], self.stations[-1])
        on_line = np.interp(station, self.stations, self._points)
        return on_line + (beyond + 1j * offset) * np.exp(1j * self.heading(station))

    def poses(self, stations: Array, offsets: Array | float) -> Poses:
        """Return the poses of one who is at these (n,) stations and offsets in turn."""
        return along_path(self.point(stations, offsets), float(self.heading(stations[0])))

    def actor(self, kind: str, body: Body, stations: Array, offsets: Array | float) -> Actor:
        """Return a road user who moves along the road. A vehicle's stations are those of its rear axle."""
        return steered_actor(kind, body, self.poses(stations, offsets))


def steered_actor(kind: str, body: Body, poses: Poses) -> Actor:
    """Return the actor whose rear axle has these poses, or whose centre has if it is no vehicle."""
    arm = AXLE_TO_CENTRE * body.length if body.object_class == ObjectClass.VEHICLE else 0.0
    return Actor(kind, body, Poses(poses.position + arm * np.exp(1j * poses.yaw), poses.yaw))


def rear_station(body: Body, axle_station: Array) -> Array:
    """Return the station of a vehicle's rear bumper."""
    return axle_station - (0.5 - AXLE_TO_CENTRE) * body.length
