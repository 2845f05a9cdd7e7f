"""What goes in: a tracker's scans and the host's poses. Times are whole nanoseconds, so epoch stamps lose nothing."""

from __future__ import annotations

from dataclasses import dataclass

from numdiff_ros.estimators.base import Array

NANOSECONDS = 1_000_000_000  # in a second
ONLY_TARGET = "0"  # the id of the target of a one-target input

Quaternion = tuple[float, float, float, float]  # x, y, z, w


@dataclass
class Scan:
    """The n targets of one message, or the rows of a table that share a time."""

    stamp_ns: int | None  # None: a zero stamp or no header, so the time of receipt stands in
    received_ns: int  # on the node's clock; a bag's recording time; a table's own time
    ids: list[str]
    positions: Array  # (n, 3) m; NaN where missing
    variances: Array | None = None  # (n, 3) m², as the tracker gave them
    frame_id: str = ""
    # TF and markers give each target its own header. A stamp of 0 there means the time of receipt.
    target_stamps_ns: Array | None = None
    target_frames: list[str] | None = None
    # One-target inputs that carry a pose.
    orientation: Quaternion | None = None
    child_frame_id: str = ""


@dataclass
class EgoPose:
    """The host's pose in the fixed frame."""

    stamp_ns: int
    received_ns: int
    position: tuple[float, float, float]
    orientation: Quaternion
    frame_id: str
