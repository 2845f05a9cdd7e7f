"""Samples a second of `numdiff estimate`, and a profile of where the time goes."""

from __future__ import annotations

import contextlib
import cProfile
import io
import pstats
import tempfile
import time
from collections import Counter
from pathlib import Path

from numdiff_ros.cli.main import main as numdiff

PARTS = ("estimators", "tracking", "io")


def run(*words: object) -> None:
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        status = numdiff(list(map(str, words)))
    if status:
        raise SystemExit(errors.getvalue())


def shares(profile: cProfile.Profile) -> Counter[str]:
    """Each function's own time goes to its part of the package; that of a library, to the parts that call it."""
    stats = pstats.Stats(profile).stats
    totals: Counter[str] = Counter()

    def charge(function: tuple[str, int, str], seconds: float, depth: int) -> None:
        part = function[0].rpartition("numdiff_ros/")[2].partition("/")[0]
        callers = {caller: own[3] for caller, own in stats[function][4].items() if own[3]}
        if part in PARTS or not callers or depth > 8 or seconds < 1e-5:
            totals[part if part in PARTS else "other"] += seconds
            return
        for caller, spent in callers.items():
            charge(caller, seconds * spent / sum(callers.values()), depth + 1)

    for function, (_, _, own_seconds, _, _) in stats.items():
        charge(function, own_seconds, 0)
    return totals


def main() -> None:
    print(f"{'':34}{'samples/s':>10}" + "".join(f"{part:>12}" for part in (*PARTS, "other")))
    with tempfile.TemporaryDirectory() as folder:
        for scenario in ("following", "dense_traffic"):
            for suffix in ("csv", "mcap"):
                source, output = Path(folder, f"{scenario}.{suffix}"), Path(folder, f"out.{suffix}")
                run("scenario", scenario, "-o", source)
                run("estimate", source, "-o", Path(folder, "count.csv"))
                samples = len(Path(folder, "count.csv").read_text().splitlines()) - 1
                began = time.process_time()
                run("estimate", source, "-o", output)
                rate = samples / (time.process_time() - began)
                with cProfile.Profile() as profile:
                    run("estimate", source, "-o", output)
                spent = shares(profile)
                parts = "".join(f"{spent[part] / spent.total():12.0%}" for part in (*PARTS, "other"))
                print(f"{f'{scenario}, {suffix} to {suffix}':34}{rate:10.0f}{parts}")


if __name__ == "__main__":
    main()
