"""This module turns a simulated tracker's output into a detector's: no ids, no order, and false detections."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.recording import Item, RecordedScan, Recording
from numdiff_ros.sensing.samples import row_ids

CLUTTER_RANGES = (2.0, 70.0)  # m. Clutter is even in range and bearing, and so densest near the host, as a radar's is.
MOST_CLUTTER = 1000  # false detections a scan


def as_detections(recording: Recording, clutter: float = 0.0, seed: int = 0) -> Recording:
    """Return `recording` without ids, and with `clutter` false detections a scan on average, which have no truth."""
    if not 0 <= clutter <= MOST_CLUTTER:
        raise NumdiffError(f"the clutter is {clutter:g}, but must be from 0 to {MOST_CLUTTER}")

    def items() -> Iterator[Item]:
        random = np.random.default_rng([seed, *b"clutter"])
        for item in recording.items():
            yield _detected(item, clutter, random) if isinstance(item, RecordedScan) else item

    return replace(recording, items=items, many=True, has_ids=False)


def _detected(scan: RecordedScan, clutter: float, random: np.random.Generator) -> RecordedScan:
    """Return the scan with clutter added and its rows shuffled. The truth follows each real target to its new row."""
    count = random.poisson(clutter)
    false_points = random.uniform(*CLUTTER_RANGES, count) * np.exp(2j * np.pi * random.random(count))
    false_positions = np.column_stack([false_points.real, false_points.imag, np.zeros(count)])
    positions = np.vstack([scan.positions, false_positions])
    order = random.permutation(len(positions))
    ids = row_ids(len(positions))
    old_ids = {new_id: scan.ids[row] for new_id, row in zip(ids, order, strict=True) if row < len(scan.ids)}
    truth = scan.truth and {new_id: scan.truth[old_id] for new_id, old_id in old_ids.items()}
    return replace(scan, ids=ids, positions=positions[order], truth=truth, has_ids=False, is_lone=False)
