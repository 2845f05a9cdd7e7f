"""Fills in missing stamps from the time of receipt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import NANOSECONDS, Scan

LONGEST_LATENCY_NS = 2 * NANOSECONDS  # a stamp further from its receipt comes from another clock
FIRST_STAMP_NS = NANOSECONDS  # a stream whose second stamp is below this really did begin at zero


class Stamper:
    """A missing stamp is the time of receipt, less the latency of the last scan that had a stamp."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self.scans = 0
        # At the second scan: the stamp that was guessed for the first, if that turns out to have had a true zero.
        self.false_start_ns = 0
        self._latency_ns = 0
        self._first_guess_ns = 0  # the stamp that was given to the very first scan, if it had none

    def group(self, scan: Scan) -> Mapping[int, Sequence[int]]:
        """Return the rows of a scan by their stamp. A scan with one header has one group, even if that is empty."""
        self.scans += 1
        began_at_zero = self.scans == 2 and scan.stamp_ns is not None and scan.stamp_ns <= FIRST_STAMP_NS
        self.false_start_ns = self._first_guess_ns if began_at_zero else 0
        if scan.target_stamps_ns is None:
            if scan.stamp_ns is None:
                return {self._guess(scan.received_ns): range(len(scan.ids))}
            self._compare_clocks(scan.stamp_ns, scan.received_ns)
            return {scan.stamp_ns: range(len(scan.ids))}
        stamps_ns = scan.target_stamps_ns.tolist()
        if any(stamps_ns):
            self._compare_clocks(max(stamps_ns), scan.received_ns)
        guess_ns = 0 if all(stamps_ns) else self._guess(scan.received_ns)
        groups: dict[int, list[int]] = {}
        for row, stamp_ns in enumerate(stamps_ns):
            groups.setdefault(stamp_ns or guess_ns, []).append(row)
        return groups

    def _compare_clocks(self, stamp_ns: int, received_ns: int) -> None:
        self._latency_ns = received_ns - stamp_ns
        if received_ns and abs(self._latency_ns) > LONGEST_LATENCY_NS:
            self._faults.note("foreign_clock", f"{self._latency_ns / NANOSECONDS:.3g} s behind")

    def _guess(self, received_ns: int) -> int:
        self._faults.note("missing_stamp")
        stamp_ns = received_ns - self._latency_ns
        if self.scans == 1:
            self._first_guess_ns = stamp_ns
        return stamp_ns
