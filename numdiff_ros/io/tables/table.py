"""Samples in columns, and how they become scans."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.recording import HOST_FRAME, HostOdometry, RecordedScan, Recording, planar_odometry
from numdiff_ros.sensing.samples import ONLY_TARGET, row_ids, scan_starts

MAX_SCAN_ROWS = 50_000  # A scan costs a kilobyte a row on its way to the output, so a larger one goes in parts.


@dataclass(frozen=True)
class Table:
    """n samples in the order of their arrival, in SI units."""

    stamps_ns: Array  # (n,)
    received_ns: Array  # (n,)
    ids: list[str] | None  # None for one target
    positions: Array  # (n, 3); zero on the axes that the table lacks
    axes: str
    truth: Array | None = None  # (n, 3, 3), as in RecordedScan
    truth_source: str = ""
    host: Array | None = None  # (n, 6): x, y, yaw, and the forward speed, lateral speed and yaw rate
    frame_id: str = HOST_FRAME
    yaws: Array | None = None  # (n,) rad: each target's heading, where the table has a truth
    are_detections: bool = False  # then all rows of one time are one scan, whatever their ids
    scores: Array | None = None  # (n,)
    orientations: Array | None = None  # (n, 4)
    angular_axes: str = ""  # as in `Recording`

    def recording(self) -> Recording:
        """Rows that share a time form one scan, but for a repeated id, which starts another."""
        ids = self.ids or [ONLY_TARGET] * len(self.stamps_ns)
        starts = scan_starts(self.stamps_ns.tolist(), range(len(ids)) if self.are_detections else ids, MAX_SCAN_ROWS)
        many = self.are_detections or self.ids is not None
        has_ids = self.ids is not None or not self.are_detections

        def items() -> Iterator[RecordedScan | HostOdometry]:
            for rows in map(slice, starts, [*starts[1:], None]):
                stamp_ns, received_ns = int(self.stamps_ns[rows.start]), int(self.received_ns[rows.start])
                if self.host is not None and np.isfinite(self.host[rows.start]).all():
                    yield planar_odometry(stamp_ns, received_ns, self.frame_id, *self.host[rows.start].tolist())
                names = ids[rows] if has_ids else row_ids(len(ids[rows]))
                scan = RecordedScan(stamp_ns, received_ns, names, self.positions[rows], None, self.frame_id)
                scan.has_ids = has_ids
                scan.is_lone = not many
                self._add_extras(scan, rows)
                yield scan

        return Recording(
            items,
            len(starts),
            many,
            self.axes,
            has_host=self.host is not None,
            truth_source=self.truth_source,
            has_ids=has_ids,
            angular_axes=self.angular_axes,
        )

    def _add_extras(self, scan: RecordedScan, rows: slice) -> None:
        if self.truth is not None:
            scan.truth = dict(zip(scan.ids, self.truth[rows], strict=True))
        if self.yaws is not None:
            scan.yaws = dict(zip(scan.ids, self.yaws[rows].tolist(), strict=True))
        if self.are_detections and rows.stop is not None:
            scan.is_partial = bool(self.stamps_ns[rows.stop] == scan.stamp_ns)
        if self.scores is not None:
            scan.scores = self.scores[rows]
        if self.orientations is not None:
            scan.orientations = self.orientations[rows]
