"""The methods: maths only, batched over channels."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from numdiff_ros.estimators.base import Estimator

# Imported on use, so that a run pays only for the method that it has chosen.
_CLASSES = {
    "robust_aie_ase": ("robust", "RobustAieAse"),
    "aie_ase": ("aie", "PublishedAie"),
    "aie_sse": ("aie", "PublishedAie"),
    "aie_nse": ("aie", "PublishedAie"),
    "kalman": ("kalman", "Kalman"),
    "backward_difference": ("backward_difference", "BackwardDifference"),
    "savitzky_golay": ("savitzky_golay", "SavitzkyGolay"),
    "high_gain_observer": ("high_gain_observer", "HighGainObserver"),
}


def create_estimator(settings: Mapping[str, Any]) -> Estimator:
    """The method that one axis's settings name."""
    module, name = _CLASSES[settings["method"]]
    return getattr(import_module(f"{__name__}.{module}"), name)(settings)
