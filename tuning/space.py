"""The constants of a preset that the search may move, by dotted name."""

from __future__ import annotations

import math
from dataclasses import fields, is_dataclass, replace
from typing import Any

from numdiff_ros.estimators.robust.presets import AUTO, Preset

# These follow from physics, arithmetic or what a rule promises, or have no bearing on the score.
FIXED = {
    "largest_acceleration",
    "coefficient_limits",
    "coefficient_memory",
    "squared_bandwidth",
    "start_braking_sigma",
    "noise_variance",
    "start_velocity_sigma",
    "smallest_variance",
    "parameter_memory",
    "largest_reported_ratio",
    "largest_reported_change",
    "smallest_quantum",
    "quantum_growth",
    "gate_sigmas",
    "run_gate_sigmas",
    "run_tolerance_sigmas",
    "jump_time",
    "diverging_time",
    "smallest_jump",
    "averaging_time",
    "averaged_samples",
    "largest_normalised_residual",
    "largest_correlation",
    "too_fast_correlation",
    "too_fast_span",
    "unmodelled_speed_factor",
    "slowest_unmodelled_speed",
    "largest_phase_squared",
    "rounding_margin",
    "outlier_density",
    "coasting_jerk_density",
    "quiet_consistency",
    "quantisation_decay",
    "doubting_evidence",
    "box_noise_variance",
    "misled_consistency",
    "following_evidence",
    "evidence_ramp",
    "slide_evidence",
}
# These choose between the banks of `auto`, and have no bearing on `road`.
SELECTION = {
    f"constants.{name}"
    for name in (
        "most_evidence",
        "evidence_drift",
        "largest_evidence_gain",
        "largest_evidence_loss",
        "unproven_input_time",
    )
}
# Of the constants that the banks otherwise share, these are searched anew for the alternative. `largest_outlier_nis`
# must stay the same in both, or outliers alone would earn it evidence.
ALTERNATIVE_CONSTANTS = {
    "noise_memory",
    "trend_forgetting",
    "outlier_probability",
    "burst_probability",
    "correlation_inflation",
    "residual_weight",
}
# These only set a scale, or belong to a term that is switched off.
IDLE = {
    "motion_modes.0.prior",
    "noise_modes.0.prior",
    "noise_modes.0.white_ratio",
    "noise_modes.0.bias_time",
    "noise_modes.4.bias_time",
}
IDLE |= {f"motion_modes.{index}.dynamics.jerk_time" for index in (0, 1, 5, 7)}
SHARES = {"trend_rate", "burst_rate", "burst_probability", "outlier_probability", "outlier_shrinkage", "shrinkage"}
LARGEST_SHARE = 0.97  # these are probabilities or weights, and must stay below 1
OFF = 1e-9  # as good as zero, but its logarithm is finite
# What switches each rule off.
SWITCHES = {
    **{f"noise mode {index}": {f"noise_modes.{index}.prior": OFF} for index in range(1, 5)},
    **{
        f"motion mode {index}": {
            f"motion_modes.{index}.{name}": OFF for name in ("prior", "entry_rate", "rise_rate", "least_rate")
        }
        for index in range(1, 8)
    },
    "learning the noise mode probabilities": {f"noise_modes.{index}.shrinkage": 1.0 for index in range(5)},
    "learning the share of outliers": {"constants.outlier_shrinkage": 1.0},
    "the limit on acceleration": {"constants.implausible_rate": OFF},
    "fading the rules on slides under noise": {"constants.low_noise_variance": 1 / OFF},
    "forgetting noise that has changed": {"constants.trend_forgetting": OFF},
    "bursts of outliers": {"constants.burst_probability": OFF},
    "the roughness of the first samples": {"constants.roughness_tolerance": 1 / OFF},
    "inflation for correlated residuals": {"constants.correlation_inflation": OFF},
    "the input estimator": {"constants.residual_weight": OFF},
    **{f"the quantisation {name}": {f"constants.quantisation_{name}": OFF} for name in ("floor", "white", "onset")},
}


def _parts(node: Any) -> dict[str, Any]:
    """Return the children of a dataclass or a tuple by name, without the fixed ones."""
    if is_dataclass(node):
        return {field.name: getattr(node, field.name) for field in fields(node) if field.name not in FIXED}
    if isinstance(node, tuple):
        return {str(i): part for i, part in enumerate(node)}
    return {}


def constants_of(node: Any, name: str = "") -> dict[str, float]:
    """Return the movable constants by dotted name. A zero or an infinity switches a term off, and is left out."""
    if isinstance(node, float):
        return {name[1:]: node} if 0 < node < math.inf and name[1:] not in IDLE else {}
    constants = {}
    for key, part in _parts(node).items():
        constants |= constants_of(part, f"{name}.{key}")
    return constants


def road_constants(preset: Preset) -> dict[str, float]:
    """Return the movable constants of a preset with one bank."""
    return {name: value for name, value in constants_of(preset).items() if name not in SELECTION}


def auto_constants() -> dict[str, float]:
    """Return the movable constants that `auto` adds to `road`."""
    constants = {name: value for name, value in constants_of(AUTO).items() if name in SELECTION}
    for name, value in constants_of(AUTO.alternative).items():
        part, _, rest = name.partition(".")
        # Its noise modes have no bias, and switch so fast that each sample's is drawn anew.
        is_idle = name.endswith((".white_ratio", ".bias_time", ".switching_factor", ".shrinkage"))
        if not is_idle and (part != "constants" or rest in ALTERNATIVE_CONSTANTS):
            constants[f"alternative.{name}"] = value
    return constants


def with_constants(preset: Preset, constants: dict[str, float]) -> Preset:
    """Return `preset` with the given constants, by dotted name, in place of its values."""

    def changed(node: Any, name: str) -> Any:
        if name[1:] in constants:
            limit = LARGEST_SHARE if name.rpartition(".")[2] in SHARES else math.inf
            return min(float(constants[name[1:]]), limit)
        parts = {key: changed(part, f"{name}.{key}") for key, part in _parts(node).items()}
        if is_dataclass(node):
            return replace(node, **parts)
        return tuple(parts.values()) if parts else node

    return changed(preset, "")
