"""Tracks as RViz markers: a velocity arrow, the predicted path, the uncertainty at its end, and a label."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.estimators.base import Array, extrapolate
from numdiff_ros.io.messages.fields import NewMessage, set_header, set_time, set_xyz
from numdiff_ros.sensing.samples import NANOSECONDS
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE, Estimates, Status
from numdiff_ros.tracking.step import Step

_ARROW, _SPHERE, _LINE_STRIP, _TEXT = 0, 2, 4, 9  # Marker.type
_DELETE_ALL = 3  # Marker.action
ARROW_TIME = 0.5  # s of travel that an arrow spans
PATH_TIMES = np.linspace(0, 1, 6)  # s ahead
ELLIPSOID_DIAMETERS = (0.1, 10.0)  # m: still visible, and not hiding the scene while a track starts
_COLOURS = {
    Status.INITIALIZING: (0.6, 0.6, 0.6),
    Status.TRACKING: (0.1, 0.7, 0.3),
    Status.COASTING: (1.0, 0.7, 0.0),
}
_COLLISION_COLOUR = (0.9, 0.1, 0.1)


def build_markers(new: NewMessage, tracks: Estimates, step: Step) -> Any:
    """A MarkerArray that first clears the one before it, so that lost tracks vanish."""
    *_, message = _draw_tracks(new, tracks, step, range(len(tracks.ids)))
    return message


def draw_nearest_first(new: NewMessage, step: Step) -> Iterator[Any]:
    """Yield that message as it grows: with no track, and then with each. Hits come first, and then near misses."""
    measures = step.assessment.collisions
    rows = np.lexsort((measures.closest_approach_distance, measures.time_to_collision))
    yield from _draw_tracks(new, step.snapshot.estimates, step, rows.tolist())


def _draw_tracks(new: NewMessage, tracks: Estimates, step: Step, rows: Iterable[int]) -> Iterator[Any]:
    clear = new("visualization_msgs/msg/Marker")
    clear.action = _DELETE_ALL
    set_header(clear.header, step.stamp_ns, step.frame_id)
    message = new("visualization_msgs/msg/MarkerArray")
    message.markers = [clear]
    yield message
    paths = step.assessment.paths(PATH_TIMES)
    spreads = extrapolate(tracks.axis_mean, tracks.axis_covariance, PATH_TIMES[-1])[1]
    diameters = np.clip(2 * 1.96 * np.sqrt(spreads[..., 0, 0]), *ELLIPSOID_DIAMETERS)
    diameters[:, [axis not in step.settings["axes"] for axis in "xyz"]] = ELLIPSOID_DIAMETERS[0]
    contacts = step.assessment.collisions.time_to_collision
    has_place = tracks.axis_covariance[..., 0, 0].min(axis=1) < UNKNOWN_VARIANCE
    is_drawn = has_place & (tracks.status != Status.LOST)
    for row in (row for row in rows if is_drawn[row]):
        for marker in _draw(new, paths[row], tracks.velocity[row], diameters[row]):
            _dress(marker, tracks, row, contacts[row])
            set_time(marker.lifetime, round(step.settings["timeout"] * NANOSECONDS))  # in case the node stops
            message.markers.append(marker)
        yield message


def _draw(new: NewMessage, path: Array, velocity: Array, diameters: Array) -> list[Any]:
    """The shapes of one track. Points are relative to each marker's pose, since RViz keeps them in float32."""

    def shape(namespace: str, kind: int, at: Array, scale: list[float], points: Any = ()) -> Any:
        marker = new("visualization_msgs/msg/Marker")
        marker.ns, marker.type, marker.pose.orientation.w = namespace, kind, 1.0
        set_xyz(marker.pose.position, at.tolist())
        set_xyz(marker.scale, scale)
        marker.points = [new("geometry_msgs/msg/Point") for _ in points]
        for point, offset in zip(marker.points, points, strict=True):
            set_xyz(point, offset.tolist())
        return marker

    here = path[0]
    return [
        shape("velocity", _ARROW, here, [0.2, 0.5, 0.0], np.outer([0, ARROW_TIME], velocity)),
        shape("path", _LINE_STRIP, here, [0.08, 0.0, 0.0], path - here),
        shape("uncertainty", _SPHERE, path[-1], diameters.tolist()),
        shape("label", _TEXT, np.add(here, [0, 0, 1.5]), [0.0, 0.0, 0.8]),
    ]


def _dress(marker: Any, tracks: Estimates, row: int, time_to_collision: float) -> None:
    """Give a shape its track's header, colour and text."""
    status = Status(tracks.status[row])
    will_hit = time_to_collision < NO_COLLISION and status != Status.INITIALIZING
    set_header(marker.header, int(tracks.stamps_ns[row]), tracks.frames[row])
    marker.id = row
    marker.color.r, marker.color.g, marker.color.b = _COLLISION_COLOUR if will_hit else _COLOURS[status]
    marker.color.a = 0.3 if marker.type == _SPHERE else 1.0
    if marker.type == _TEXT:
        marker.text = f"{tracks.ids[row]}\n{np.linalg.norm(tracks.velocity[row]):.1f} m/s"
        marker.text += f"\nhit in {time_to_collision:.1f} s" if will_hit else ""
