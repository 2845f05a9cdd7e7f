"""The smoother's baseline: a Savitzky–Golay filter whose window and degree are picked with the truth in hand."""

import numpy as np
from scipy.signal import savgol_filter

DEGREES = np.arange(2, 8)
LONGEST_WINDOW = 10.0  # s


def best_savitzky_golay(times, positions, truth, scored):
    """Return the least RMSE of velocity and of acceleration, each by its best filter. Uneven samples are resampled."""
    interval = np.median(np.diff(times))
    even = np.arange(times[0], times[-1] + interval / 2, interval)
    values = np.interp(even, times, positions)
    best = np.full(2, np.inf)
    longest = min(len(even) - 2, LONGEST_WINDOW / interval)
    for window in np.unique(np.geomspace(5, longest, 20).astype(int) | 1):
        for degree in DEGREES[window > DEGREES]:
            for order in (1, 2):
                estimate = np.interp(times, even, savgol_filter(values, window, degree, order, interval))
                best[order - 1] = min(best[order - 1], np.sqrt(np.mean((estimate - truth[:, order - 1])[scored] ** 2)))
    return best
