"""The settings that choose and tune a method."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from numdiff_ros.settings.setting import Setting

METHODS = (
    "robust_aie_ase",
    "aie_ase",
    "aie_sse",
    "aie_nse",
    "kalman",
    "backward_difference",
    "savitzky_golay",
    "high_gain_observer",
    "adaptive_sliding_mode",
)

AUTO = "auto"
_PAPER_COMMON = {"n_e": 25, "r_z": 1.0, "eta_steps": 10_000, "alpha": 0.5, "v2": 0.0049}
# What AUTO stands for once any aie.* number is given, or the guard is off: the values of the paper's CarSim example.
PAPER_CARSIM: dict[str, dict[str, Any]] = {
    "velocity": dict(_PAPER_COMMON, n_f=50, r_d=1e-6, r_theta=10**-0.1, eta_min=1e-6, eta_max=1e-2, v1=1e-5),
    "acceleration": dict(_PAPER_COMMON, n_f=21, r_d=1e-5, r_theta=1e-8, eta_min=1e-3, eta_max=1.0, v1=1e-3),
}


class _NumberOrAuto(Setting):
    """A number, or AUTO. The node hands back every setting, so only a value can tell that the user gave none."""

    @property
    def allowed(self) -> str:
        return f"{AUTO}, or {super().allowed}"

    def parse(self, value: Any) -> Any:
        return AUTO if isinstance(value, str) and value.lower() == AUTO else super().parse(value)


def _aie_settings(output: str) -> Iterator[Setting]:
    """Yield the settings of the instance of the published algorithm that estimates `output`."""
    rows = (
        ("n_e", int, (1, 200), "the order of the input estimator"),
        ("n_f", int, (1, 500), "the length of the filter G_f"),
        ("r_z", float, (1e-12, 1e12), "the weight R_z of the retrospective residual"),
        ("r_d", float, (1e-20, 1e12), "the weight R_d of the estimated input"),
        ("r_theta", float, (1e-20, 1e12), "the factor of the identity that gives the regularisation R_theta"),
        ("eta_min", float, (0, 1e12), "the lower end of the search for V1 (aie_sse, aie_ase)"),
        ("eta_max", float, (0, 1e12), "the upper end of the search for V1 (aie_sse, aie_ase)"),
        ("eta_steps", int, (1, 1e9), "the number of intervals in the search for V1, which does not affect the cost"),
        ("alpha", float, (0, 1), "where aie_ase puts V2 between the largest (0) and smallest (1) candidate"),
        ("v1", float, (0, 1e12), "the factor of the identity that gives a fixed V1 (aie_nse)"),
        ("v2", float, (0, 1e12), "a fixed sensor noise variance V2 in m^2 (aie_nse, aie_sse)"),
    )
    for name, value_type, limits, description in rows:
        meaning = f"For {output}: {description}. The paper's is {PAPER_CARSIM[output][name]:g}"
        yield _NumberOrAuto(f"aie.{output}.{name}", value_type, AUTO, meaning, limits)


def _baseline_settings(output: str, degree: int, alphas: tuple[float, ...], epsilon: float) -> Iterator[Setting]:
    lowest_degree = 1 if output == "velocity" else 2
    yield Setting(f"savitzky_golay.{output}.degree", int, degree, f"Degree of the {output} fit", (lowest_degree, 10))
    observer = f"high_gain_observer.{output}"
    yield Setting(
        f"{observer}.alphas",
        float,
        alphas,
        f"Coefficients of the {output} observer's Hurwitz polynomial; their number is its order",
        (1e-12, 1e12),
    )
    yield Setting(f"{observer}.epsilon", float, epsilon, f"Time scale of the {output} observer in s", (1e-6, 1e3))


# Each of these may also be set for one axis, under `x.`, `y.` or `z.`.
ESTIMATOR_SETTINGS = (
    Setting("method", str, METHODS[0], "The estimator", choices=METHODS),
    Setting(
        "preset", str, AUTO, "The motion that the AIE methods expect; auto finds out", choices=(AUTO, "road", "agile")
    ),
    Setting("robust.input_estimator", bool, True, "False switches off robust_aie_ase's input estimator, to compare"),
    Setting("aie.guard", bool, True, "False runs aie_ase, aie_sse and aie_nse as published, with no safeguards"),
    Setting("aie.forgetting", bool, False, "True lets aie_ase, aie_sse and aie_nse forget when their errors jump"),
    *_aie_settings("velocity"),
    *_aie_settings("acceleration"),
    Setting("kalman.jerk_density", float, 3.0, "Process noise of the kalman method in m^2/s^5", (1e-12, 1e12)),
    Setting("kalman.noise_variance", float, 0.01, "Sensor noise of the kalman method in m^2", (1e-12, 1e6)),
    Setting("savitzky_golay.half_window", int, 2, "Samples on each side of the centre; also the delay", (1, 200)),
    *_baseline_settings("velocity", degree=3, alphas=(2.0, 1.0), epsilon=0.2),
    *_baseline_settings("acceleration", degree=2, alphas=(8.0, 24.0, 32.0), epsilon=1.0),
    Setting("adaptive_sliding_mode.least_gain", float, 4.0, "The first and lowest gain L, in m/s^3", (1e-6, 1e9)),
    Setting("adaptive_sliding_mode.adaptation", float, 0.3, "How fast ln L moves in a sample; 0 holds it", (0, 2)),
)
