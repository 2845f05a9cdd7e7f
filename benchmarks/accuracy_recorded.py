"""Compare the default method, on recordings with a truth, with Kalman filters that are tuned on that truth for each.

Usage: python benchmarks/accuracy_recorded.py FOLDER, which holds SOURCE/NAME.csv with the columns t, x and vx.
"""

from __future__ import annotations

import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tuning"))

import numpy as np
from cases import Case, recorded, scans
from opponent import least_squared_errors

from numdiff_ros import Differentiator


def score(case: Case) -> np.ndarray:
    """Return (2, 2) figures, with a column each for velocity and acceleration.

    The first row is the RMSE over the best-tuned Kalman filter's, and the second the share within the 95 % interval.
    """
    differentiator = Differentiator()
    squared = []
    variances = []
    for t, ids, numbers, positions in scans(case):
        estimates = differentiator.update(t, ids, positions)
        for row, (track, k) in enumerate(zip((case.tracks[i] for i in ids), numbers, strict=True)):
            if track.scored[k]:
                squared.append((estimates.axis_mean[row, 0, 1:] - track.truth[k]) ** 2)
                variances.append(estimates.axis_covariance[row, 0].diagonal()[1:])
    ratio = np.sqrt(np.sum(squared, axis=0) / least_squared_errors(case))
    covered = np.mean(np.array(squared) < 1.96**2 * np.array(variances), axis=0)
    return np.array([ratio, np.where(np.isfinite(ratio), covered, np.nan)])  # a quantity may have no truth


def row(name: str, scores: np.ndarray) -> str:
    return "{:36}{:.2f} / {:.2f}   {:.2f} / {:.2f}".format(name, *scores.ravel()).replace(" nan", "    -")


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(f"{'velocity / acceleration':36}{'ratio':14}within 95 %")
    scores = []
    for case in recorded(Path(sys.argv[1])):
        scores.append(score(case))
        print(row(f"{case.group}/{case.name}", scores[-1]), flush=True)
    known = np.ma.masked_invalid(scores)
    mean_ratio = np.ma.exp(np.ma.log(known[:, 0]).mean(0))
    print(row("mean", np.ma.vstack([mean_ratio, known[:, 1].mean(0)]).filled(np.nan)))


if __name__ == "__main__":
    main()
