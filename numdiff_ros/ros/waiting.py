"""Waits on a node's subscriptions and timers directly.

On every turn rclpy's executor gathers, enters and leaves all of a node's entities, which for a lifecycle node
costs more than the estimator's step. This is the only module that reaches below rclpy's public classes; it uses
the calls that rclpy.wait_for_message and the executor make, which are the same from Humble on.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from numdiff_ros.ros.absence import AbsenceMonitor, PauseWatch


class OutsideExecutor(ReentrantCallbackGroup):
    """The callback group of what only `run_ready_callbacks` may serve."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Reader:
    """A subscription whose owner takes the messages itself, and learns how long each has waited in DDS.

    `on_ready` is called when there is something to take. With `raw`, the messages stay serialised.
    """

    def __init__(
        self, node: Node, kind: Any, topic: str, qos: QoSProfile, on_ready: Callable[[], None], raw: bool = False
    ) -> None:
        self._node = node
        self._on_ready = on_ready
        self.absence = AbsenceMonitor()
        self.subscription = node.create_subscription(kind, topic, self, qos, callback_group=OutsideExecutor(), raw=raw)

    def __call__(self, is_ready: bool) -> None:
        """Take one turn of `run_ready_callbacks`."""
        self.absence.look(time.monotonic_ns())
        if is_ready:
            self._on_ready()

    def take(self, most: int | None = None) -> list[tuple[Any, int]]:
        """Return the messages that DDS holds, or the `most` oldest, each with the nanoseconds that it has waited."""
        taken = _take_all(self.subscription, most)
        self.absence.look(time.monotonic_ns())
        wall_ns = time.time_ns()
        return [(message, self.absence.waited_ns(info["source_timestamp"], wall_ns)) for message, info in taken]

    def close(self) -> None:
        """Destroy the subscription."""
        self._node.destroy_subscription(self.subscription)


def _take(subscription: Subscription) -> tuple[Any, dict[str, Any]] | None:
    """Take the next message that DDS holds for a subscription, if any, with what DDS knows of it."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


def _take_all(subscription: Subscription, most: int | None = None) -> list[tuple[Any, dict[str, Any]]]:
    """Take no more than the subscription's depth, so that a flood cannot block the node."""
    return list(islice(iter(lambda: _take(subscription), None), most or subscription.qos_profile.depth))


def take_backlog(subscription: Subscription) -> list[Any]:
    """Take the messages that DDS holds for a subscription."""
    return [message for message, _ in _take_all(subscription)]


def run_ready_callbacks(node: Node, timeout_ns: int, pauses: PauseWatch | None = None) -> None:
    """Wait for a message or a timer, and run the callbacks that are due: messages first, so that timers see them.

    After one of the `pauses`, no timer runs before the messages have been looked at again.
    """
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
    if pauses is not None and pauses.settle():
        return
    are_ready = [subscription.handle.pointer in ready for subscription in subscriptions]
    for subscription, is_ready in zip(subscriptions, are_ready, strict=True):
        if isinstance(subscription.callback, Reader):
            subscription.callback(is_ready)
        elif is_ready and (taken := _take(subscription)) is not None:
            subscription.callback(taken[0])
    for timer in timers:
        if timer.is_ready():
            if pauses is not None and pauses.settle():
                return
            timer.handle.call_timer()
            timer.callback()
