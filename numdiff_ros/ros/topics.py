"""The names and the quality of service of topics."""

from __future__ import annotations

from typing import Any, NamedTuple

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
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


def input_qos(settings: Settings, least_depth: int = 0) -> QoSProfile:
    """Return a QoS deeper than the node's queue, so that an overflow happens in that queue, where it is counted."""
    reliability = ReliabilityPolicy[settings["input_reliability"].upper()]
    return QoSProfile(depth=max(2 * settings["queue_size"], least_depth), reliability=reliability)


class Mismatch(NamedTuple):
    """Why a subscription cannot hear a publisher, and what to change."""

    text: str
    is_total: bool  # whether it can hear no other publisher either


def find_mismatch(node: Node, subscription: Subscription, type_name: str) -> Mismatch | None:
    """Return what keeps a subscription from matching one of its topic's publishers, if anything does."""
    topic = subscription.topic_name
    publishers = node.get_publishers_info_by_topic(topic)
    obstacles = [_obstacle(publisher, subscription.qos_profile, type_name) for publisher in publishers]
    if not any(obstacles):
        return None
    return Mismatch(f"{topic}: A publisher {max(obstacles)}", all(obstacles))


def _obstacle(publisher: Any, wanted: QoSProfile, type_name: str) -> str:
    if publisher.topic_type != type_name:
        return f"sends {publisher.topic_type}, and not {type_name}. Check the topic's name."
    is_best_effort = publisher.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    is_volatile = publisher.qos_profile.durability == DurabilityPolicy.VOLATILE
    if wanted.durability == DurabilityPolicy.TRANSIENT_LOCAL and (is_best_effort or is_volatile):
        return "is volatile or best-effort, so it cannot match. Publish static links reliably and transient-local."
    if wanted.reliability == ReliabilityPolicy.RELIABLE and is_best_effort:
        return "is best-effort, so it cannot match. Set input_reliability to best_effort."
    return ""
