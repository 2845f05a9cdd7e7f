"""Compare our ids with the labels' ids, on the same PointRCNN car detections of KITTI's tracking sequences.

python benchmarks/kitti_association.py AB3DMOT/data/KITTI/detection/pointrcnn_Car_val
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from numdiff_ros import Differentiator, Status

RATE = 10.0  # Hz
TUNING = (0, 1, 2, 3, 4, 5)  # the sequences on which the constants of association were chosen
LARGEST_MISS = 2.0  # m between a detection and its label
SPAN = 2  # frames on either side, through whose labels a line gives the true velocity
LONGEST_GAP = 10  # frames: the default timeout, after which a new id is no switch

Frames = list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # the detections (x, z), their labels' ids or -1, the truth


def read_sequence(detections_file: Path, labels_file: Path) -> Frames:
    """Read a sequence's detections, and match each to the nearest label within LARGEST_MISS."""
    detections = np.loadtxt(detections_file, delimiter=",", usecols=(0, 6, 10, 12), ndmin=2)
    detections = detections[detections[:, 1] > 0]
    labels: dict[int, dict[int, np.ndarray]] = {}
    for cells in map(str.split, labels_file.read_text().splitlines()):
        if cells[2] in ("Car", "Van"):
            labels.setdefault(int(cells[0]), {})[int(cells[1])] = np.array([float(cells[13]), float(cells[15])])
    frames = []
    offsets = np.arange(-SPAN, SPAN + 1)
    for frame in range(int(detections[:, 0].max()) + 1):
        points = detections[detections[:, 0] == frame, 2:]
        cars = labels.get(frame, {})
        ids = np.full(len(points), -1)
        truth = np.full(points.shape, np.nan)
        distances = np.linalg.norm(points[:, None] - np.reshape(list(cars.values()), (-1, 2)), axis=2)
        for row, column in zip(*linear_sum_assignment(np.minimum(distances, LARGEST_MISS)), strict=True):
            if distances[row, column] < LARGEST_MISS:
                ids[row] = name = list(cars)[column]
                path = [labels.get(frame + offset, {}).get(name, [np.nan] * 2) for offset in offsets]
                truth[row] = RATE * offsets @ np.array(path) / (offsets @ offsets)
        frames.append((points, ids, truth))
    return frames


def score(frames: Frames, associate: bool) -> Counter[str]:
    """Return counts and squared errors, summed over the labelled detections. Association is given the others too."""
    differentiator = Differentiator(axes="xy")
    sums = Counter[str]()
    last: dict[tuple[str, int], tuple[int, str]] = {}
    for frame, (points, ids, truth) in enumerate(frames):
        known = ids >= 0
        if associate:
            rows = differentiator.update(frame / RATE, None, points).take(np.flatnonzero(known))
        else:
            rows = differentiator.update(frame / RATE, ids[known], points[known])
        squares = ((rows.velocity - truth[known]) ** 2).sum(axis=1)
        for label, name, status, square in zip(ids[known], rows.ids, rows.status, squares, strict=True):
            kinds = ("samples", "tracking") if status == Status.TRACKING else ("samples",)
            for kind in kinds:
                before, old_name = last.get((kind, label), (frame, name))
                sums[kind] += 1
                if old_name != name and frame - before <= LONGEST_GAP:
                    sums[f"switches of {kind}"] += 1
                last[kind, label] = frame, name
            if status == Status.TRACKING and np.isfinite(square):
                sums.update(scored=1, squares=square)
    return sums


def report(title: str, ours: Counter[str], theirs: Counter[str]) -> bool:
    """Print the figures with our ids and with the labels' ids, and return whether ours are good enough."""
    error, their_error = (np.sqrt(sums["squares"] / sums["scored"]) for sums in (ours, theirs))
    share = ours["tracking"] / theirs["tracking"]
    switches, of_all = (1000 * ours[f"switches of {kind}"] / ours[kind] for kind in ("tracking", "samples"))
    print(
        f"{title}: {ours['samples']} samples; velocity error {error:.3f} against {their_error:.3f} m/s, "
        f"{error / their_error:.2f} times; {share:.1%} as many TRACKING; "
        f"{switches:.2f} switches in 1000 TRACKING samples, {of_all:.2f} in 1000 of all"
    )
    return bool(error <= 1.2 * their_error and share >= 0.9 and switches <= 2)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("detections", type=Path, help="the folder of 0000.txt and so on")
    parser.add_argument("--labels", type=Path, help="the labels' folder (default: scripts/KITTI/label of AB3DMOT)")
    parser.add_argument("--each", action="store_true", help="also report each sequence")
    arguments = parser.parse_args()
    labels = arguments.labels or arguments.detections / "../../../../scripts/KITTI/label"
    files = sorted(arguments.detections.glob("[0-9]*.txt"))
    if not files or not labels.is_dir():
        parser.error(f"there are no sequences in {arguments.detections}, or no labels in {labels}")
    totals: dict[str, tuple[Counter[str], Counter[str]]] = {}
    for file in files:
        frames = read_sequence(file, labels / file.name)
        ours = score(frames, associate=True)
        theirs = score(frames, associate=False)
        if arguments.each and ours["scored"]:
            report(file.stem, ours, theirs)
        total = totals.setdefault("Tuning" if int(file.stem) in TUNING else "Others", (Counter(), Counter()))
        total[0].update(ours)
        total[1].update(theirs)
    passed = [report(title, *total) for title, total in totals.items()]
    return passed.count(False)


if __name__ == "__main__":
    sys.exit(main())
