"""The estimation methods. They hold only the maths, batched over channels."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from numdiff_ros.estimators.base import Estimator

# Imported on use, so that a run pays only for the method that it has chosen.
_FACTORIES = {
    "robust_aie_ase": ("robust", "create"),
    "aie_ase": ("aie", "create_aie"),
    "aie_sse": ("aie", "create_aie"),
    "aie_nse": ("aie", "create_aie"),
    "kalman": ("kalman", "Kalman"),
    "backward_difference": ("backward_difference", "BackwardDifference"),
    "savitzky_golay": ("savitzky_golay", "SavitzkyGolay"),
    "high_gain_observer": ("high_gain_observer", "HighGainObserver"),
    "adaptive_sliding_mode": ("sliding_mode", "AdaptiveSlidingMode"),
}


def create_estimator(settings: Mapping[str, Any]) -> Estimator:
    """Build the method that one axis's settings name."""
    module, name = _FACTORIES[settings["method"]]
    return getattr(import_module(f"{__name__}.{module}"), name)(settings)
