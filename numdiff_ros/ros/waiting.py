"""Waits on a node's subscriptions and timers directly.

On every turn rclpy's executor gathers, enters and leaves all of a node's entities, which for a lifecycle node
costs more than the estimator's step. This is the only module that reaches below rclpy's public classes; it uses
the calls that rclpy.wait_for_message and the executor make, which are the same from Humble on.
"""

from __future__ import annotations

from itertools import islice
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


def _take_message(subscription: Subscription) -> Any | None:
    """Take the next message that DDS holds for a subscription, if any."""
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]


def take_backlog(subscription: Subscription) -> list[Any]:
    """Take the messages that DDS holds for a subscription, up to its depth, so that a flood cannot block the node."""
    return list(islice(iter(lambda: _take_message(subscription), None), subscription.qos_profile.depth))


def run_ready_callbacks(node: Node, timeout_ns: int) -> None:
    """Wait for a message or a timer, and run the callbacks that are due: messages first, so that timers see them."""
    subscriptions = list(node.subscriptions)
    timers = list(node.timers)
    guards = 1  # never used, but a wait set may not be empty
    wait_set = rclpy_implementation.WaitSet(len(subscriptions), guards, len(timers), 0, 0, 0, node.context.handle)
    wait_set.clear_entities()
    for subscription in subscriptions:
        wait_set.add_subscription(subscription.handle)
    for timer in timers:
        wait_set.add_timer(timer.handle)
    wait_set.wait(timeout_ns)
    ready = wait_set.get_ready_entities("subscription")
    for subscription in subscriptions:
        if subscription.handle.pointer in ready and (message := _take_message(subscription)) is not None:
            subscription.callback(message)
    for timer in timers:
        if timer.is_ready():
            timer.handle.call_timer()
            timer.callback()
