"""AIE/NSE, AIE/SSE and AIE/ASE: self-scaled, or with weights that the user gives."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numdiff_ros.estimators.aie.auto import AutoAie
from numdiff_ros.estimators.aie.published import PublishedAie
from numdiff_ros.estimators.aie.self_scaled import SelfScaledAie
from numdiff_ros.estimators.base import Estimator
from numdiff_ros.settings.estimators import AUTO, PAPER_CARSIM


def create_aie(settings: Mapping[str, Any]) -> Estimator:
    """Build the self-scaled form, unless the guard is off or any weight is given.

    A given weight has units, and means nothing beside self-scaled ones, so one number turns all self-scaling off.
    """
    numbers = (settings[f"aie.{output}.{name}"] for output, names in PAPER_CARSIM.items() for name in names)
    is_self_scaled = settings["aie.guard"] and all(number == AUTO for number in numbers)
    if not is_self_scaled:
        return PublishedAie(settings)
    return AutoAie(settings) if settings["preset"] == AUTO else SelfScaledAie(settings)
