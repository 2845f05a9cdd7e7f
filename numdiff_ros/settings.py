"""Every setting, once. The node's parameters, the command line and docs/parameters.md all come from this table."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from numdiff_ros.errors import NumdiffError

AXES = "xyz"
METHODS = (
    "robust_aie_ase",
    "aie_ase",
    "aie_sse",
    "aie_nse",
    "kalman",
    "backward_difference",
    "savitzky_golay",
    "high_gain_observer",
)


@dataclass(frozen=True)
class Setting:
    """One setting. `kind` and `limits` describe the value or, where the default is a tuple, each of its items."""

    name: str
    kind: type
    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    length: int | None = None
    live: bool = False  # may change while the node runs

    @property
    def is_list(self) -> bool:
        return isinstance(self.default, tuple)

    @property
    def allowed(self) -> str:
        """The range, in words."""
        if self.choices:
            item = "one of " + ", ".join(self.choices)
        elif self.limits:
            item = "{} from {:g} to {:g}".format("a whole number" if self.kind is int else "a number", *self.limits)
        else:
            item = "true or false" if self.kind is bool else "text"
        if not self.is_list:
            return item
        return f"a list of {self.length}, each {item}" if self.length else f"a list, each {item}"

    def parse(self, value: Any) -> Any:
        """`value` as this setting's type. YAML readers turn 30 into an integer and 1e-5 into text; both pass."""
        try:
            if not self.is_list:
                return self._parse_item(value)
            is_single = isinstance(value, (str, Real))
            items = tuple(self._parse_item(item) for item in ([value] if is_single else value) if item != "")
            if self.length not in (None, len(items)):
                raise ValueError
            return items
        except (TypeError, ValueError, OverflowError):
            raise NumdiffError(f"{self.name} is {value!r}, but must be {self.allowed}") from None

    def _parse_item(self, value: Any) -> Any:
        if self.kind is bool:
            return bool(["false", "true"].index(str(value).lower()))
        if self.kind is str:
            return self._parse_text(value)
        number = float(value)
        low, high = self.limits or (-math.inf, math.inf)
        if isinstance(value, bool) or not low <= number <= high or self.kind(number) != number:
            raise ValueError
        return self.kind(number)

    def _parse_text(self, value: Any) -> str:
        if value is True and "y" in self.choices:
            return "y"  # ROS 2's YAML reader takes a bare y for "yes"
        if type(value) is int:
            value = str(value)  # track ids are often numbers
        if not isinstance(value, str) or (self.choices and value not in self.choices):
            raise ValueError
        return value


def _aie_settings(output: str, **default: float) -> Iterator[Setting]:
    """The settings of one instance of the published algorithm."""
    rows = (
        ("n_e", int, (1, 200), "Order of the input estimator"),
        ("n_f", int, (1, 500), "Length of the filter G_f"),
        ("r_z", float, (1e-12, 1e12), "Weight R_z of the retrospective residual"),
        ("r_d", float, (1e-20, 1e12), "Weight R_d of the estimated input"),
        ("r_theta", float, (1e-20, 1e12), "Regularisation: R_theta is this times the identity"),
        ("eta_min", float, (0, 1e12), "Lower end of the search for V1 (aie_sse, aie_ase)"),
        ("eta_max", float, (0, 1e12), "Upper end of the search for V1 (aie_sse, aie_ase)"),
        ("eta_steps", int, (1, 1e9), "Intervals of the search grid for V1; the cost does not depend on it"),
        ("alpha", float, (0, 1), "Where aie_ase puts V2 between the largest (0) and smallest (1) candidate"),
        ("v1", float, (0, 1e12), "Fixed V1, times the identity (aie_nse)"),
        ("v2", float, (0, 1e12), "Fixed sensor noise variance V2 in m^2 (aie_nse, aie_sse)"),
    )
    default = {"n_e": 25, "r_z": 1.0, "eta_steps": 10_000, "alpha": 0.5, "v2": 0.0049, **default}
    for name, kind, limits, description in rows:
        yield Setting(f"aie.{output}.{name}", kind, default[name], f"{description}, for {output}", limits)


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
    Setting("preset", str, "road", "The kind of motion that robust_aie_ase expects", choices=("road", "agile")),
    Setting("robust.input_estimator", bool, True, "False switches off robust_aie_ase's input estimator, to compare"),
    Setting("aie.guard", bool, True, "False runs aie_ase, aie_sse and aie_nse as published, with no safeguards"),
    *_aie_settings("velocity", n_f=50, r_d=1e-6, r_theta=10**-0.1, eta_min=1e-6, eta_max=1e-2, v1=1e-5),
    *_aie_settings("acceleration", n_f=21, r_d=1e-5, r_theta=1e-8, eta_min=1e-3, eta_max=1.0, v1=1e-3),
    Setting("kalman.jerk_density", float, 3.0, "Process noise of the kalman method in m^2/s^5", (1e-12, 1e12)),
    Setting("kalman.noise_variance", float, 0.01, "Sensor noise of the kalman method in m^2", (1e-12, 1e6)),
    Setting("savitzky_golay.half_window", int, 2, "Samples on each side of the centre; also the delay", (1, 200)),
    *_baseline_settings("velocity", degree=3, alphas=(2.0, 1.0), epsilon=0.2),
    *_baseline_settings("acceleration", degree=2, alphas=(8.0, 24.0, 32.0), epsilon=1.0),
)

TRACKING_SETTINGS = (
    Setting(
        "axes",
        str,
        AXES,
        "The axes to estimate; the others are published as zero with a large variance",
        choices=("xyz", "xy", "xz", "yz", "x", "y", "z"),
    ),
    Setting("timeout", float, 1.0, "Seconds without a sample before a track is lost", (1e-3, 3600), live=True),
    Setting("max_tracks", int, 1024, "Most tracks on one input; further ids are refused", (1, 100_000), live=True),
    Setting("id_filter", str, (), "Follow only the ids that match one of these patterns (* and ?); empty: all"),
    Setting("predict_to_now", bool, False, "Extrapolate each estimate to the time of publishing", live=True),
    Setting("lead_time", float, 0.0, "Seconds to extrapolate beyond that", (0, 10), live=True),
    Setting("collision.radius", float, 2.0, "Distance from the host that counts as a hit, in m", (0, 1e3), live=True),
    Setting("collision.horizon", float, 10.0, "Seconds to look ahead for a hit or a near miss", (0.1, 100), live=True),
    Setting("ego_odometry_topic", str, "", "The host's Odometry; when set, estimates are made in its fixed frame"),
    Setting("ego_timeout", float, 0.2, "Seconds that a sample waits for the host's odometry", (0, 10), live=True),
    Setting("sensor_position", float, (0.0,) * 3, "The sensor in the odometry's child frame, m", (-1e3, 1e3), length=3),
    Setting("sensor_rpy", float, (0.0,) * 3, "The sensor's roll, pitch and yaw in that frame, rad", (-7, 7), length=3),
)

NODE_SETTINGS = (
    Setting("input_topics", str, ("position",), "Topics to read, each with its own tracks and frame"),
    Setting("input_type", str, "", "Their message type; empty: take it from the publisher, once there is one"),
    Setting(
        "input_reliability",
        str,
        "best_effort",
        "Best-effort subscriptions match any publisher; reliable ones lose nothing, but need a reliable publisher",
        choices=("best_effort", "reliable"),
    ),
    Setting("trigger", str, "timer", "Step on the timer, or as each message arrives", choices=("timer", "message")),
    Setting(
        "rate", float, 0.0, "The timer in Hz, at least 0.1; 0 follows the input's measured rate", (0, 1e4), live=True
    ),
    Setting("queue_size", int, 256, "Messages that may wait on each input; the oldest is dropped", (1, 100_000)),
    Setting("autostart", bool, True, "Configure and activate without a lifecycle manager"),
)

SETTINGS = {setting.name: setting for setting in (*NODE_SETTINGS, *TRACKING_SETTINGS, *ESTIMATOR_SETTINGS)}
_AXIS_SETTINGS = {f"{axis}.{setting.name}": setting for axis in AXES for setting in ESTIMATOR_SETTINGS}


def find_setting(name: str) -> Setting:
    """The table's row for `name`, which may start with an axis."""
    known = SETTINGS | _AXIS_SETTINGS
    if name not in known:
        by_last_part = [other for other in SETTINGS if other.endswith("." + name)]
        nearest = by_last_part or difflib.get_close_matches(name, known, n=1, cutoff=0)
        raise NumdiffError(f"there is no setting {name!r}; the nearest is {nearest[0]!r}")
    return known[name]


def flatten(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one, with dotted names."""
    flat = {}
    for name, value in values.items():
        flat.update(flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value})
    return flat


class Settings(dict[str, Any]):
    """Checked values by dotted name: the defaults, overridden by `given` (dotted or nested)."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        super().__init__({name: setting.default for name, setting in SETTINGS.items()})
        self.update({name: find_setting(name).parse(value) for name, value in flatten(given or {}).items()})

    def for_axis(self, axis: str) -> dict[str, Any]:
        """The estimator settings in force on one axis."""
        return {row.name: self.get(f"{axis}.{row.name}", self[row.name]) for row in ESTIMATOR_SETTINGS}


def is_ros_parameter(name: str) -> bool:
    """Whether a parameter belongs to ROS 2 itself, and so may stand beside the settings."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")
