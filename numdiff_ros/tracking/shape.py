"""What the input has lately said of a target beside its position. The collision stage filters it when it needs to."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import Pose
from numdiff_ros.sensing.measurements import Measurements
from numdiff_ros.sensing.samples import Description, ObjectClass

REMEMBERED_BOXES = 8  # outvote a few flips in a row, and follow a box that grows as more of the target comes into view
_PLAIN = Description()


class Shape(NamedTuple):
    """It is in the continuous frame. Each sample makes a new one, so a snapshot can keep it."""

    boxes: tuple[Array, ...]  # newest first, each (5, 3): the measured position, and then as in `Scan.boxes`
    description: Description  # of the newest box
    object_class: ObjectClass  # the newest that was known
    entry: Any  # as in `Scan.entries`
    sensor_pose: Pose  # of the entry's frame

    @property
    def is_polygon(self) -> bool:
        return self.description.polygon is not None


def updated_shapes(earlier: dict[int, Shape | None], measurements: Measurements) -> list[Shape]:
    """Return the shapes after a scan, from the `earlier` ones by row. A box lasts through scans that give none."""
    scan, count = measurements.scan, len(measurements.ids)
    boxes = np.zeros((count, 4, 3)) if measurements.boxes is None else measurements.boxes
    has_size = (np.count_nonzero(boxes[:, 1:], axis=(1, 2)) > 0).tolist()
    seen = np.concatenate([measurements.positions[:, None], boxes], axis=1)
    shapes = []
    for row, last in earlier.items():
        description = scan.descriptions[row] if scan.descriptions else _PLAIN
        object_class = description.object_class or (last.object_class if last else ObjectClass.UNKNOWN)
        history: tuple[Array, ...] = (seen[row],)
        if last is not None:
            had_size = last.boxes[0][2:].any()
            if had_size and not has_size[row]:
                history, description = last.boxes, last.description
            elif had_size == has_size[row]:
                history += last.boxes[: REMEMBERED_BOXES - 1]
        entry = scan.entries[row] if scan.entries else None
        shapes.append(Shape(history, description, object_class, entry, measurements.sensor_pose))
    return shapes
