"""The default method, `robust_aie_ase`; docs/estimator.md explains it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from importlib.util import find_spec
from typing import Any

from numdiff_ros.estimators.base import Estimator
from numdiff_ros.estimators.robust.model import shared_model
from numdiff_ros.estimators.robust.presets import PRESETS


def has_kernel() -> bool:
    """Return whether the compiled kernel was built, and NUMDIFF_KERNEL=numpy does not rule it out."""
    return os.environ.get("NUMDIFF_KERNEL") != "numpy" and find_spec(f"{__name__}._kernel") is not None


def kernel_name() -> str:
    """Return the name of the implementation in use, such as "NumPy" or "compiled, AVX2"."""
    if not has_kernel():
        return "NumPy"
    from numdiff_ros.estimators.robust.compiled import VARIANTS

    return f"compiled, {VARIANTS[-1]}"


def create(settings: Mapping[str, Any]) -> Estimator:
    """Return the default method on the compiled kernel if there is one, or else in NumPy."""
    model = shared_model(PRESETS[settings["preset"]])
    estimates_input = settings["robust.input_estimator"]
    if has_kernel():
        from numdiff_ros.estimators.robust.compiled import CompiledRobust

        return CompiledRobust(model, estimates_input)
    from numdiff_ros.estimators.robust.reference.selection import reference_estimator

    return reference_estimator(model, estimates_input)
