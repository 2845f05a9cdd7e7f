"""What the launch files share: their arguments, which do not leak to a parent, and the nodes that they start."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from tempfile import NamedTemporaryFile
from typing import Any

from launch.action import Action
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch_ros.actions import Node

from numdiff_ros.io.parameters import NODE_NAME, as_ros_arguments, read_node_values, read_parameter_file
from numdiff_ros.settings import SETTINGS, Settings, find_setting

PACKAGE = "numdiff_ros"
TRUE_OR_FALSE = ("true", "false", "True", "False")
BRAKE_RULE_SETTINGS = ("brake_time", "brake_probability")  # either selects the planner's fixed-time rule
AGE_SETTINGS = ("max_age", "check_latency")  # which the planner shares with the differentiator
RESPAWN_DELAY = 0.5  # s, so that a node which fails at its start does not take a whole core


def argument(name: str, default: str | None, description: str, choices: Sequence[str] = ()) -> DeclareLaunchArgument:
    """Declare one launch argument, which is required if it has no default."""
    return DeclareLaunchArgument(name, default_value=default, description=description, choices=list(choices) or None)


def node_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments of every launch file that starts the differentiator."""
    return [
        argument("params_file", "", "A parameter file, or a shipped one: road, agile or paper_carsim; empty: none"),
        argument("fixed_frame", "", "The frame to differentiate in, such as odom; empty: as in the parameter file"),
        argument("name", NODE_NAME, "The node's name"),
        argument("namespace", "", "The namespace of the nodes"),
        argument("log_level", "info", "The differentiator's: debug, info, warn or error"),
    ]


def input_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments of the launch files that listen to a live tracker."""
    return [
        argument("input_topics", "", "The trackers' topics, as a,b or [a, b]; empty: as in the parameter file"),
        argument("input_topic", "", "Another name for input_topics"),
        argument("use_sim_time", "", "Follow /clock; empty: as in the parameter file", ("", *TRUE_OR_FALSE)),
    ]


def respawn_argument() -> DeclareLaunchArgument:
    """Declare the argument of the launch files whose nodes run until they are stopped."""
    return argument("respawn", "false", "Start a node again when it has ended or crashed", TRUE_OR_FALSE)


def respawn_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return what that argument means for a node's action."""
    return {"respawn": given["respawn"].lower() == "true", "respawn_delay": RESPAWN_DELAY}


def planner_arguments() -> list[DeclareLaunchArgument]:
    """Declare the arguments of the launch files that start the example planner."""
    return [
        argument("brake_time", "", "Brake at this time to a hit, in s; empty: act on the threat level"),
        argument("brake_probability", "", "Brake from this collision probability; empty: act on the threat level"),
    ]


def describe(
    arguments: list[DeclareLaunchArgument], start: Callable[[dict[str, Any]], list[Action]]
) -> LaunchDescription:
    """Describe a launch that calls `start` with its configuration, and leaves its arguments as it found them.

    An include sets its arguments in its parent's scope, where the next include would take them for its own. They are
    set after this is called and before anything that it returns is run, so only now can the earlier values be seen.
    """
    earlier = _configuration_of_caller()

    def run(context: LaunchContext) -> list[Action]:
        given = dict(context.launch_configurations)
        _warn_of_ignored_settings(context.argv, arguments)
        if earlier is not None:
            for declared in arguments:
                del context.launch_configurations[declared.name]
                if declared.name in earlier:
                    context.launch_configurations[declared.name] = earlier[declared.name]
        return start(given)

    return LaunchDescription([*arguments, OpaqueFunction(function=run)])


def _warn_of_ignored_settings(command_line: Sequence[str], arguments: list[DeclareLaunchArgument]) -> None:
    """Warn of settings that are typed as launch arguments, since `ros2 launch` takes any name in silence."""
    typed = {word.partition(":=")[0] for word in command_line}
    for name in sorted(typed.intersection(SETTINGS) - {declared.name for declared in arguments}):
        get_logger(PACKAGE).warning(f"{name}:= is no argument of this launch file. Put that setting in params_file.")


def _configuration_of_caller() -> dict[str, Any] | None:
    """Find the launch's configuration on the call stack, since `launch` hands a launch file no context."""
    frame = inspect.currentframe()
    while frame is not None and not isinstance(frame.f_locals.get("context"), LaunchContext):
        frame = frame.f_back
    return None if frame is None else dict(frame.f_locals["context"].launch_configurations)


def end_launch(event: ProcessExited, context: LaunchContext) -> list[Action]:
    """End the launch when an essential process exits, and fail if that process failed."""
    if context.is_shutdown:
        return []
    if event.returncode:
        raise RuntimeError(f"{event.process_name} failed, for the reason above")
    return [Shutdown(reason=f"{event.process_name} has finished")]


@dataclass
class NodeSetup:
    """Configures the differentiator. An argument beats a parent's `SetParameter`, which beats the file."""

    name: str
    namespace: str
    log_level: str
    from_file: dict[str, Any]
    from_parent: dict[str, Any]
    from_arguments: dict[str, Any]

    @classmethod
    def of(cls, given: Mapping[str, Any], **forced: Any) -> NodeSetup:
        """Read the launch's configuration. A bad or missing file ends the launch here, before anything starts."""
        name = given["name"] or NODE_NAME
        namespace = _full_namespace(given.get("ros_namespace") or "", given["namespace"])
        node = _full_name(namespace, name)
        arguments: dict[str, Any] = {}
        if topics := _input_topics(given):
            arguments["input_topics"] = topics
        if given["fixed_frame"]:
            arguments["fixed_frame"] = given["fixed_frame"]
        if given.get("use_sim_time"):
            arguments["use_sim_time"] = given["use_sim_time"].lower() == "true"
        parent: dict[str, Any] = {}
        for entry in given.get("global_params") or ():
            parent |= dict([entry]) if isinstance(entry, tuple) else read_parameter_file(entry, node=node)
        file = given["params_file"]
        from_file = read_parameter_file(file, get_logger(PACKAGE).warning, node) if file else {}
        return cls(name, namespace, given["log_level"], from_file, parent, arguments | forced)

    def setting(self, name: str) -> Any:
        """Return the value that the node will have."""
        return find_setting(name).parse((Settings() | self.from_file | self.from_parent | self.from_arguments)[name])

    def differentiator(self, **options: Any) -> Node:
        """Return the node. It gets the file's values one by one, since ROS 2 cannot read every YAML file."""
        return Node(
            package=PACKAGE,
            executable="differentiator_node",
            name=self.name,
            namespace=self.namespace,
            ros_arguments=["--log-level", self.log_level, *as_ros_arguments(self.from_file)],
            parameters=_parameter_files(self.namespace, self.name, self.from_arguments),
            output="screen",
            **options,
        )

    def planner(self, given: Mapping[str, Any], **options: Any) -> Node:
        """Return the example planner, on all of the node's inputs, and with its clock and its limit of age."""
        name = "emergency_brake" if self.name == NODE_NAME else f"{self.name}_emergency_brake"
        values = {
            "inputs": list(self.setting("input_topics")),
            **{setting: self.setting(setting) for setting in AGE_SETTINGS},
            **_brake_rule_settings(given, _full_name(self.namespace, name)),
        }
        values |= _clock_choice(self.from_arguments)
        return Node(
            package=PACKAGE,
            executable="emergency_brake_node",
            name=name,
            namespace=self.namespace,
            ros_arguments=as_ros_arguments(_clock_choice(self.from_file)),
            parameters=_parameter_files(self.namespace, name, values),
            output="screen",
            **options,
        )


def player(setup: NodeSetup, source: str, *options: str) -> Node:
    """Return the action for `numdiff play`, with the odometry that the node listens for."""
    odometry = [f"--odometry-topic={topic}"] if (topic := setup.setting("ego_odometry_topic")) else []
    return Node(
        package=PACKAGE,
        executable="numdiff",
        namespace=setup.namespace,
        arguments=["play", source, *odometry, *options],
        output="screen",
        on_exit=end_launch,
    )


def _clock_choice(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name == "use_sim_time"}


def _input_topics(given: Mapping[str, Any]) -> list[str]:
    """Return the topics that the arguments name, with or without the brackets and quotes of a list."""
    singular, plural = given.get("input_topic", ""), given.get("input_topics", "")
    if singular and plural:
        get_logger(PACKAGE).warning(f"Both input_topic and input_topics are given, so {plural} is ignored")
    topics = (topic.strip(" []'\"") for topic in (singular or plural).split(","))
    return [topic for topic in topics if topic]


def _brake_rule_settings(given: Mapping[str, Any], node: str) -> dict[str, Any]:
    """Return those of the planner's rule settings that are set: in the file, by a parent, or as arguments."""
    values: dict[str, Any] = {}
    for entry in filter(None, (given["params_file"], *(given.get("global_params") or ()))):
        values |= dict([entry]) if isinstance(entry, tuple) else read_node_values(entry, node)
    values |= {name: given[name] for name in BRAKE_RULE_SETTINGS if given[name]}
    return {name: values[name] for name in BRAKE_RULE_SETTINGS if name in values}


def _full_name(namespace: str, name: str) -> str:
    return f"{namespace.rstrip('/')}/{name}"


def _full_namespace(pushed: str, given: str) -> str:
    """Join the namespaces. A parent that pushes its `namespace` argument also hands it down; it counts once."""
    outer = [part for part in pushed.split("/") if part]
    inner = [part for part in given.split("/") if part]
    if not inner:
        parts = outer
    elif given.startswith("/"):
        parts = inner
    elif outer[-len(inner) :] == inner:
        parts = outer
    else:
        parts = outer + inner
    return "/" + "/".join(parts)


def _parameter_files(namespace: str, name: str, values: dict[str, Any]) -> list[str]:
    """Write `values` to a file for this node alone, which ROS 2 applies last, and return its path in a list.

    The file that launch_ros would write leaves a topic named `y` unquoted, and so makes a boolean of it.
    """
    if not values:
        return []
    with NamedTemporaryFile("w", encoding="utf-8", prefix="launch_params_", delete=False) as file:
        json.dump({_full_name(namespace, name): {"ros__parameters": values}}, file, ensure_ascii=False)
    return [file.name]
