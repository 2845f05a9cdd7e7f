"""The names and the quality of service of topics."""

from __future__ import annotations

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_topic_name import validate_topic_name

from numdiff_ros.errors import NumdiffError
from numdiff_ros.settings import Settings


def resolve_topic(node: Node, topic: str) -> str:
    """Return a topic's full name, after the namespace and remappings."""
    try:
        validate_topic_name(topic)
    except InvalidTopicNameException as error:
        raise NumdiffError(f"{topic!r} is not a topic name: {str(error).splitlines()[0].rstrip(':')}") from None
    return node.resolve_topic_name(topic)


def output_topic(node: Node, topic: str, suffix: str) -> str:
    """Name an output of the input `topic`. It follows a remapped input, unless it is remapped itself."""
    name = f"{topic}/{suffix}"
    is_remapped = resolve_topic(node, name) != node.resolve_topic_name(name, only_expand=True)
    return name if is_remapped else f"{resolve_topic(node, topic)}/{suffix}"


def input_qos(settings: Settings) -> QoSProfile:
    """Return a QoS deeper than the node's queue, so that an overflow happens in that queue, where it is counted."""
    return QoSProfile(
        depth=2 * settings["queue_size"], reliability=ReliabilityPolicy[settings["input_reliability"].upper()]
    )
