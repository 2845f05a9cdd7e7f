"""These functions start and measure the processes of the live benchmarks."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def running(command: list[str]) -> Iterator[subprocess.Popen]:
    """Run a process with its output hidden, and end it with the block."""
    if not os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE", "").endswith("loopback_dds.xml"):
        sys.exit("Run 'source scripts/env' first: it keeps DDS on this machine.")
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()


def resident_megabytes(pid: int | str = "self") -> float:
    """Return the memory that a process holds now."""
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_seconds(pid: int) -> float:
    """Return the user and system time of all of a process's threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
