"""The settings as ROS 2 parameters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from numdiff_ros.errors import NumdiffError
from numdiff_ros.settings import Setting, Settings, find_setting, is_ros_parameter, select_settings


def parameter_overrides(node: Node) -> dict[str, Any]:
    """Return all that the command line and its files give a node. An empty list reaches rclpy with no type.

    rclpy's public way to these is to declare them all, which fails on such a list, even if it is another node's.
    """
    overrides = node._parameter_overrides
    return {name: [] if parameter.value is None else parameter.value for name, parameter in overrides.items()}


def declare_settings(node: Node, given: Mapping[str, Any]) -> Settings:
    """Declare every setting, and return values that follow `ros2 param set`.

    What ROS 2 hands the node takes precedence over `given`. Some of it may be meant for other nodes.
    """
    overrides = {name: value for name, value in parameter_overrides(node).items() if not is_ros_parameter(name)}
    settings = Settings({**given, **select_settings(overrides, node.get_logger().warning)})
    for name, value in settings.items():
        declare_setting(node, name, find_setting(name), value)

    def validate_and_apply(parameters: list[Parameter]) -> SetParametersResult:
        requested = [parameter for parameter in parameters if not is_ros_parameter(parameter.name)]
        try:
            changes = {parameter.name: find_setting(parameter.name).parse(parameter.value) for parameter in requested}
        except NumdiffError as error:
            return SetParametersResult(successful=False, reason=str(error))
        settings.update(changes)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(validate_and_apply)
    return settings


def declare_setting(node: Node, name: str, setting: Setting, value: Any) -> None:
    """Declare one parameter with a checked value, and with the description and range of its setting."""
    # Dynamic typing lets `rate: 30` stand for 30.0; `Setting.parse` does the checking instead.
    descriptor = ParameterDescriptor(
        description=setting.description,
        additional_constraints=setting.allowed,
        read_only=not setting.live,
        dynamic_typing=True,
    )
    if setting.limits and not setting.is_list:
        low, high = map(setting.kind, setting.limits)
        if setting.kind is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    if setting.is_list:
        value = list(value) or [""]  # ROS 2 cannot tell the type of an empty list
    node.declare_parameter(name, value, descriptor, ignore_override=True)
