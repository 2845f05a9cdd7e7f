"""The baseline of the search: the best of many plain Kalman filters, picked with the truth in hand."""

from __future__ import annotations

import hashlib
import tempfile
from pathlib import Path

import numpy as np
from cases import Case, Track

# Constant-velocity and constant-acceleration filters. Once settled, only the ratio of the two noises matters.
_RATIOS = 10 ** np.arange(-2, 12, 0.25)
_NOISES = np.array([1e-4, 5e-3, 0.1])


def least_squared_errors(case: Case) -> np.ndarray:
    """Return the squared errors of velocity and acceleration summed over the case, (2,), each with its best tuning."""
    return np.sum([_cached_squared_errors(track) for track in case.tracks], axis=0).min(axis=0)


def _cached_squared_errors(track: Track) -> np.ndarray:
    content = Path(__file__).read_bytes() + np.column_stack([track.stamps, track.positions, track.truth]).tobytes()
    path = Path(tempfile.gettempdir(), "numdiff-opponent", hashlib.sha256(content).hexdigest() + ".npy")
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        np.save(path, _squared_errors(track))
    return np.load(path)


def _squared_errors(track: Track) -> np.ndarray:
    """Return the summed squared errors of velocity and acceleration for every tuning, (tunings, 2).

    The filters run side by side, entry by entry, which is far quicker than with small matrices. x, v and a are the
    state, and xx to aa are the entries of its covariance.
    """
    accelerates, ratio, r = (axis.ravel() for axis in np.meshgrid([0.0, 1.0], _RATIOS, _NOISES))
    jerk_density = np.where(accelerates, ratio * r, 0.0)
    acceleration_density = np.where(accelerates, 0.0, ratio * r)
    x = np.full(len(r), track.positions[0])
    v, a, xv, xa, va = np.zeros((5, len(r)))
    xx = r
    vv = np.full(len(r), 900.0)
    aa = np.where(accelerates, 4.0, 0.0)
    estimates = np.zeros((len(track.stamps), 2, len(r)))
    for k, h in enumerate(np.diff(track.stamps).tolist(), start=1):
        # Predict: x ← A x, P ← A P, and then P ← P Aᵀ + Q.
        g = h * h / 2
        x = x + h * v + g * a
        v = v + h * a
        xx, xv, xa = xx + h * xv + g * xa, xv + h * vv + g * va, xa + h * va + g * aa
        vv, va = vv + h * va, va + h * aa
        xx = xx + h * xv + g * xa + jerk_density * (h**5 / 20) + acceleration_density * (h**3 / 3)
        xv = xv + h * xa + jerk_density * (h**4 / 8) + acceleration_density * g
        xa = xa + jerk_density * (h**3 / 6)
        vv = vv + h * va + jerk_density * (h**3 / 3) + acceleration_density * h
        va = va + jerk_density * g
        aa = aa + jerk_density * h

        # Update.
        residual = track.positions[k] - x
        gain_x, gain_v, gain_a = xx / (xx + r), xv / (xx + r), xa / (xx + r)
        x, v, a = x + gain_x * residual, v + gain_v * residual, a + gain_a * residual
        vv, va, aa = vv - gain_v * xv, va - gain_v * xa, aa - gain_a * xa
        xx, xv, xa = gain_x * r, gain_v * r, gain_a * r
        estimates[k] = v, a
    return ((estimates - track.truth[..., None])[track.scored] ** 2).sum(axis=0).T
