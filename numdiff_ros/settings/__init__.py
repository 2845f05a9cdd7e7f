"""Every setting, once. The node's parameters, the command line and the manual all come from these tables."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Mapping
from typing import Any

from numdiff_ros.errors import NumdiffError
from numdiff_ros.settings.estimators import ESTIMATOR_SETTINGS
from numdiff_ros.settings.estimators import METHODS as METHODS
from numdiff_ros.settings.node import NODE_SETTINGS
from numdiff_ros.settings.setting import Setting
from numdiff_ros.settings.tracking import AXES, TRACKING_SETTINGS

SETTINGS = {setting.name: setting for setting in (*NODE_SETTINGS, *TRACKING_SETTINGS, *ESTIMATOR_SETTINGS)}
_AXIS_SETTINGS = {f"{axis}.{setting.name}": setting for axis in AXES for setting in ESTIMATOR_SETTINGS}
_GROUPS = tuple({name.partition(".")[0] + "." for name in SETTINGS if "." in name})
NEAR_LIKENESS = 0.8  # of two names, as difflib measures it: a letter or two apart, or a short suffix
TYPO_LIKENESS = 0.9  # beyond it, no other node is likely to have chosen the name


def find_setting(name: str) -> Setting:
    """Return the table's row for `name`, which may start with an axis."""
    known = SETTINGS | _AXIS_SETTINGS
    if name not in known:
        by_last_part = [other for other in SETTINGS if other.endswith("." + name)]
        nearest = by_last_part or difflib.get_close_matches(name, known, n=1, cutoff=0)
        raise NumdiffError(f"there is no setting {name!r}; the nearest is {nearest[0]!r}")
    return known[name]


def resembles_setting(name: str) -> bool:
    """Return whether `name` is a setting, or nearly one."""
    return name in SETTINGS or name in _AXIS_SETTINGS or bool(_near_setting(name))


def select_settings(values: Mapping[str, Any], warn: Callable[[str], None]) -> dict[str, Any]:
    """Pick our settings from parameters that may be for any node. A near miss is warned of, and a typo refused."""
    selected = {}
    for name, value in values.items():
        if name in SETTINGS or name in _AXIS_SETTINGS:
            selected[name] = value
        elif near := _near_setting(name):
            given, known = (text.lower().replace("_", "") for text in (name, near))
            is_variant = given.startswith(known) or known.startswith(given)  # as are input_topic and auto_start
            if not is_variant and difflib.SequenceMatcher(None, name, near).ratio() > TYPO_LIKENESS:
                find_setting(name)  # raises, and names the nearest setting
            warn(f"{name!r} is no setting, and has NO EFFECT here. Unless it is another node's, write {near!r}")
    return selected


def _near_setting(name: str) -> str:
    by_last_part = [other for other in SETTINGS if other.endswith("." + name)]
    cutoff = 0 if name.startswith(_GROUPS) else min(NEAR_LIKENESS, 1 - 1 / max(len(name), 4))
    names = SETTINGS | _AXIS_SETTINGS if "." in name else SETTINGS
    return next(iter(by_last_part or difflib.get_close_matches(name.lower(), names, n=1, cutoff=cutoff)), "")


def flatten(values: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested mappings as one, with dotted names."""
    flat = {}
    for name, value in values.items():
        flat.update(flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value})
    return flat


class Settings(dict[str, Any]):
    """Holds checked values by dotted name: the defaults, overridden by `given` (dotted or nested)."""

    def __init__(self, given: Mapping[str, Any] | None = None) -> None:
        super().__init__({name: setting.default for name, setting in SETTINGS.items()})
        self.update({name: find_setting(name).parse(value) for name, value in flatten(given or {}).items()})

    def for_axis(self, axis: str) -> dict[str, Any]:
        """Return the estimator settings in force on one axis."""
        return {row.name: self.get(f"{axis}.{row.name}", self[row.name]) for row in ESTIMATOR_SETTINGS}


def is_ros_parameter(name: str) -> bool:
    """Return whether a parameter belongs to ROS 2 itself, and so may stand beside the settings."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")
