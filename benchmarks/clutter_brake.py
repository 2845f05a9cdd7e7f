"""Count the false and the missed brakes when the scenarios lose their ids and gain clutter.

python benchmarks/clutter_brake.py [SEEDS [SCENARIO ...]]
"""

from __future__ import annotations

import math
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.brake_trials import true_brake_time
from support.detection_trials import brake_time

# Scans a second, noise in m, the share of samples lost, and false detections a scan.
SENSORS = ((100, 0.07, 0.0, 5), (25, 0.07, 0.0, 10), (10, 0.15, 0.1, 20))
LATEST = 0.5  # s after the brake on the truth, beyond which it counts as missed; as much before it counts as false


def verdict(times: list[float], due: float) -> str:
    """Describe the brake times of several runs against the one that was due, in s. No brake is an infinite time."""
    false = [time for time in times if time < due - LATEST]
    missed = [time for time in times if time > due + LATEST]
    text = f"{len(false)} false, {len(missed)} missed"
    if math.isfinite(due):
        text += f", at worst {max(times) - due:.2f} s late"
    return text


def main() -> None:
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    for name in sys.argv[2:] or ("dense_traffic", "crossing", "emergency_brake"):
        for rate, noise, dropouts, clutter in SENSORS:
            due = true_brake_time(name, rate=rate)
            sensor = {"rate": rate, "noise": noise, "dropouts": dropouts}
            ours = [brake_time(name, clutter, seed=seed, **sensor) for seed in seeds]
            with_ids = [brake_time(name, None, seed=seed, **sensor) for seed in seeds]
            print(f"{name}, {rate} Hz: {verdict(ours, due)}; with ids, {verdict(with_ids, due)}", flush=True)


if __name__ == "__main__":
    main()
