"""Notices ids that are empty or repeated, and a tracker whose ids do not last."""

from __future__ import annotations

from typing import Any

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import NANOSECONDS, Scan
from numdiff_ros.sensing.screening import bad_id_rows

JUDGED_SCANS = 5  # at least, and over at least a second, since at the start every id is new
FLEETING_SHARE = 0.8  # of samples with a new id; a track needs five to settle, which makes 0.2
MOST_SAMPLES = 100_000  # that are judged at once, which bounds the memory


class IdMonitor:
    """Counts the samples whose id was in neither this second's scans nor those of the second before."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._earlier: set[Any] = set()
        self._recent: set[Any] = set()
        self._scans = self._samples = self._began_ns = 0

    def check(self, scan: Scan) -> list[int]:
        """Take in a scan's ids, and return the rows whose id is empty or repeated."""
        if not scan.ids:
            return []
        if not self._scans:
            self._began_ns = scan.received_ns
        self._recent.update(scan.ids)
        self._scans += 1
        self._samples += len(scan.ids)
        has_lasted = abs(scan.received_ns - self._began_ns) >= NANOSECONDS or self._samples > MOST_SAMPLES
        if self._scans >= JUDGED_SCANS and has_lasted:
            new = len(self._recent - self._earlier)
            if new > FLEETING_SHARE * self._samples:
                self._faults.note("fleeting_ids", f"{new} new ids in {self._samples} samples")
            self._earlier, self._recent = self._recent, set()
            self._scans = self._samples = 0
        return bad_id_rows(scan.ids)
