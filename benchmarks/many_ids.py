"""Measure the processor time and peak memory of `numdiff estimate` on a table with a million ids. Linux only.

    python benchmarks/many_ids.py [NUMBER OF IDS]

Each id has two rows, 0.1 s apart. All are there at once, or a hundred new ones come in each scan, or every row has a
time of its own.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

IDS = int(sys.argv[1]) if sys.argv[1:] else 1_000_000
# Each case gives the new ids in a scan, and the seconds between scans.
CASES = {"All at once": (IDS, 0.1), "100 in each scan": (100, 0.1), "Each at a time of its own": (1, 0.0013)}


def measure(new_ids: int, period: float) -> tuple[float, float]:
    """Return the processor seconds and the peak megabytes, with `new_ids` ids starting every `period` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "in.csv").open("w") as table:
            table.write("t,track_id,x\n")
            for track in range(IDS):
                start = track // new_ids * period
                table.writelines(f"{t:.4f},{track},{track % 50}.5\n" for t in (start, start + 0.1))
        command = [sys.executable, "-m", "numdiff_ros", "estimate", f"{folder}/in.csv", "-o", f"{folder}/out.csv"]
        process = subprocess.Popen(command, cwd=folder)  # in the checkout, the sources would hide the built kernel
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


if __name__ == "__main__":
    for name, case in CASES.items():
        print("{}: {:.0f} s, {:.0f} MB".format(name, *measure(*case)), flush=True)
