"""Reads a ROS 2 parameter file without ROS, so that one file serves the node and the offline commands."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.safe_yaml import read_yaml
from numdiff_ros.resources import resource_folder
from numdiff_ros.settings import Settings, flatten, is_ros_parameter, resembles_setting, select_settings

NODE_NAME = "differentiator"
_SECTION = "ros__parameters"
_BARE = ""  # the section of values that have no node around them

Sections = dict[str, dict[str, Any]]  # by the nodes that each is for, as in /car/*, in the order of the file
Warn = Callable[[str], None]


def find_parameter_file(name: str | Path) -> Path:
    """Return the path itself if it is a file, or else the shipped file of that name."""
    shipped = {path.stem: path for path in sorted(resource_folder("config").glob("*.yaml"))}
    path = Path(name) if Path(name).is_file() else shipped.get(str(name).removesuffix(".yaml"))
    if path is None:
        raise NumdiffError(f"there is no parameter file {name}; give a path, or one of {', '.join(shipped)}")
    return path


def read_parameter_file(name: str | Path, warn: Warn = lambda _: None, node: str = "") -> dict[str, Any]:
    """Return the checked settings in a file, by dotted name. As in rclpy, a later section overrides an earlier one.

    `node` is the full name of the node to read for, which also gets ROS 2's own parameters, as text. The offline
    commands have no such name, and take it from the file.
    """
    settings, ros_parameters = _read_parameters(find_parameter_file(name), warn, node)
    return settings | ros_parameters if node else settings


def read_ros_parameters(name: str | Path) -> dict[str, Any]:
    """Return ROS 2's own parameters, such as use_sim_time, from the sections that the offline commands read."""
    _, ros_parameters = _read_parameters(find_parameter_file(name), lambda _: None, node="")
    return ros_parameters


def read_node_values(name: str | Path, node: str) -> dict[str, Any]:
    """Return all that a file gives the node of that full name, unchecked and as text. It may be any node."""
    values: dict[str, Any] = {}
    for section, section_values in _read_sections(find_parameter_file(name), as_ros_does=True).items():
        if _matches(section, node):
            values |= section_values
    return values


def as_ros_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """Return the `-p name:=value` arguments that give a node these parameters.

    ROS 2's command line cannot take a name with a slash, as under qos_overrides, so those are left out.
    """
    arguments = []
    for name, value in parameters.items():
        if "/" not in name:
            text = value if is_ros_parameter(name) else _as_yaml(value)
            arguments += ["-p", f"{name}:={text}"]
    return arguments


def _as_yaml(value: Any) -> str:
    """Spell a checked value so that ROS 2 reads it back unchanged. JSON quotes all text, but has no infinity."""
    if isinstance(value, float) and math.isinf(value):
        return ".inf" if value > 0 else "-.inf"
    if value == ():
        value = [""]  # ROS 2 cannot tell the type of an empty list
    return json.dumps(value, ensure_ascii=False)


def _read_parameters(path: Path, warn: Warn, node: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the checked settings in a file, and ROS 2's own parameters as text."""
    sections = _read_sections(path, as_ros_does=bool(node))
    given: dict[str, Any] = {}
    ros_parameters: dict[str, Any] = {}

    def warn_of_file(text: str) -> None:
        warn(f"{path}: {text}")

    try:
        applying = _sections_for(node, sections, warn_of_file) if node else _offline_sections(sections, warn_of_file)
        for section in applying:
            values = sections[section]
            ros_parameters |= {key: value for key, value in values.items() if is_ros_parameter(key)}
            others = {key: value for key, value in values.items() if not is_ros_parameter(key)}
            given |= select_settings(others, warn_of_file) if section.endswith("*") else others
        checked = Settings(given)
    except NumdiffError as error:
        raise NumdiffError(f"{path}: {error}") from None
    return {key: checked[key] for key in given}, ros_parameters


def warn_of_missed_sections(path: Path, node: str, warn: Warn) -> None:
    """Warn of a section that has our settings but misses the node's name, which ROS 2 ignores in silence."""
    try:
        _sections_for(node, _read_sections(path, as_ros_does=True), lambda text: warn(f"{path}: {text}"))
    except (NumdiffError, OSError) as error:
        warn(f"{error}; its sections could not be checked against the node's name")


def _read_sections(path: Path, as_ros_does: bool) -> Sections:
    document = read_yaml(path, as_text=True, may_repeat=as_ros_does) or {}
    if not isinstance(document, dict):
        raise NumdiffError(f"{path}: it must hold 'name: value' lines; config/auto.yaml is an example")
    sections: Sections = {}
    for key, value in flatten(document).items():
        nodes, found, name = key.rpartition(f"{_SECTION}.")
        if found or _SECTION not in key:  # else it is a section with nothing in it
            parts = re.findall(r"[^./]+", nodes)
            sections.setdefault("".join(f"/{part}" for part in parts), {})[name] = value
    return sections


def _matches(section: str, node: str) -> bool:
    """Return whether a section applies to a node. As in rclpy, /* is one part of a name, and /** any number."""
    pattern = re.sub(r"(/\*\*)+", "/**", section)
    pattern = re.escape(pattern).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
    return section == _BARE or re.fullmatch(pattern, node) is not None


def _is_ours(section: str, values: dict[str, Any]) -> bool:
    """Return whether a section has the node's usual name, or holds mostly our settings."""
    verdicts = [resembles_setting(name) for name in values if not is_ros_parameter(name)]
    return section.endswith(f"/{NODE_NAME}") or 2 * sum(verdicts) > len(verdicts)


def _sections_for(node: str, sections: Sections, warn: Warn) -> list[str]:
    matching = [section for section in sections if _matches(section, node)]
    # A file that has a section for this node or namespace may well have sections for others.
    # So a miss counts only if no section of its kind, with or without a wildcard at the end, has matched.
    kinds = {section.endswith("*") for section in matching if section not in (_BARE, "/**")}
    others = [section for section in sections if section not in matching and section.endswith("*") not in kinds]
    if missed := [section for section in others if _is_ours(section, sections[section])]:
        warn(f"the section {missed[0]} does not apply, since the node is {node}; rename it to that, or to /**")
    elif not matching and sections:
        warn(f"no section applies to the node {node}; begin the settings with /**")
    return matching


def _offline_sections(sections: Sections, warn: Warn) -> list[str]:
    """Return the sections for the node named differentiator, or else for the only node that has our settings."""
    general = [section for section in sections if section == _BARE or section.endswith("*")]
    ours = [section for section in sections if section not in general and _is_ours(section, sections[section])]
    named = [section for section in ours if section.endswith(f"/{NODE_NAME}")] or ours
    exact = [section for section in named if "*" not in section]
    if len(exact) > 1 or len({section.rpartition("/")[2] for section in named}) > 1:
        raise NumdiffError(f"it has settings for several nodes ({', '.join(named)}); keep one, or name ours /**")
    if general and named and not named[0].endswith(f"/{NODE_NAME}"):
        warn(f"the section {named[0]} is taken for ours, since it has our settings")
    if exact:
        return _sections_for(exact[0], sections, warn)
    if sections and not (general or named):
        warn("no section holds our settings; begin them with /**")
    return [section for section in sections if section in general + named]
