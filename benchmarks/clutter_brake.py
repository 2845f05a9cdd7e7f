"""False and missed brakes when the scenarios lose their ids and gain clutter.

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
    false, missed = sum(own < due - LATEST for own in times), sum(own > due + LATEST for own in times)
    return f"{false} false, {missed} missed" + (
        f", at worst {max(times) - due:.2f} s late" if math.isfinite(due) else ""
    )


def main() -> None:
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    for name in sys.argv[2:] or ("dense_traffic", "crossing", "emergency_brake"):
        for rate, noise, dropouts, clutter in SENSORS:
            due, sensor = true_brake_time(name, rate=rate), {"rate": rate, "noise": noise, "dropouts": dropouts}
            ours, known = ([brake_time(name, own, seed=seed, **sensor) for seed in seeds] for own in (clutter, None))
            print(f"{name}, {rate} Hz: {verdict(ours, due)}; with ids, {verdict(known, due)}", flush=True)


if __name__ == "__main__":
    main()
