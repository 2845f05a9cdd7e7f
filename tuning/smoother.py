"""Scores the smoother's constants on simulated motions and sensors.

python tuning/smoother.py [NAME=VALUE ...]     the constants as they are, and then with each change alone
"""

import sys
from dataclasses import replace

import numpy as np
from cases import simulated
from savitzky_golay_baseline import best_savitzky_golay

from numdiff_ros.estimators.smoother import smooth_track
from numdiff_ros.estimators.smoother.constants import CONSTANTS
from numdiff_ros.evaluation.measures import coverage, rmse

WHITE = ("slow", "white", "fast")


def score(track, best, constants):
    """Return the logarithms of the two RMSEs over the baseline's, and the two shares inside the 95 % interval."""
    smoothed = smooth_track(track.stamps, track.positions[:, None], track.stamps, constants=constants)
    scored = track.scored & np.isfinite(smoothed.noise_variance[:, 0])
    mean = smoothed.mean[scored, 0, 1:]
    variance = smoothed.covariance[scored, 0][:, [1, 2], [1, 2]]
    return [*np.log(rmse(mean, track.truth[scored]) / best), *coverage(mean, track.truth[scored], variance)]


def main(changes):
    cases = [case for case in simulated(1, 1) if " " not in case.group]
    cases += [case for case in simulated(2, 2) if case.group in WHITE]
    tracks = [case.tracks[0] for case in cases]
    groups = np.array([case.group for case in cases])
    bests = [best_savitzky_golay(track.stamps, track.positions, track.truth, track.scored) for track in tracks]
    for change in ["", *changes]:
        name, _, value = change.partition("=")
        constants = replace(CONSTANTS, **{name: type(getattr(CONSTANTS, name))(value)}) if change else CONSTANTS
        scores = np.array([score(*pair, constants) for pair in zip(tracks, bests, strict=True)])
        parts = {} if change else {group: groups == group for group in dict.fromkeys(groups)}
        for label, rows in {**parts, change or "all": slice(None)}.items():
            mean = scores[rows].mean(axis=0)
            print("{:24} ratio {:.3f} / {:.3f}, inside {:.0%} / {:.0%}".format(label, *np.exp(mean[:2]), *mean[2:]))


if __name__ == "__main__":
    main(sys.argv[1:])
