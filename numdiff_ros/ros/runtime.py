"""Starting, spinning and stopping a node."""

from __future__ import annotations

import gc
import signal
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.logging import LoggingSeverity, get_logger_effective_level, set_logger_level
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from numdiff_ros.errors import NumdiffError
from numdiff_ros.ros.absence import PauseWatch
from numdiff_ros.ros.waiting import run_ready_callbacks

SERVICE_INTERVAL_NS = 50_000_000  # between looks at the services; also the longest that a signal waits
# New objects between two runs of the garbage collector. At Python's 700, one message of many targets starts dozens.
COLLECTION_THRESHOLD = 50_000
_ADVICE = {
    "should be of same type": "give every number in that list a decimal point, as in [3.6, 0.0, 0.5], or quote each id",
    "support aliasing": "write the alias out, or start the node by its launch file",
    "before ros__parameters": "begin the file with /**: and ros__parameters:, as config/auto.yaml does",
}


@contextmanager
def ros_context(ros_args: Sequence[str] = ()) -> Iterator[threading.Event]:
    """Start rclpy, and yield an event that SIGINT and SIGTERM set.

    rclpy's own handlers would shut the context down under a running callback, and end in a traceback.
    """
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    _start_rclpy(ros_args)
    try:
        yield stop
    finally:
        if stop.is_set():  # `ros2 launch` repeats the terminal's signal, which must not spoil the exit status
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


def _start_rclpy(ros_args: Sequence[str]) -> None:
    set_logger_level("rcl", LoggingSeverity.FATAL)  # else it adds a line of its own to a refusal, which says nothing
    try:
        rclpy.init(args=["numdiff", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = " ".join(str(error).partition(", at ")[0].split())
        advice = next((f"; {advice}" for sign, advice in _ADVICE.items() if sign in reason), "")
        raise NumdiffError(f"ROS 2 refused its arguments: {reason}{advice}") from None
    if get_logger_effective_level("rcl") == LoggingSeverity.FATAL:
        set_logger_level("rcl", LoggingSeverity.UNSET)


def spin(node: Node, stop: threading.Event) -> None:
    """Run a node's callbacks until `stop` is set, and destroy it."""
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    services_due_ns = 0
    pauses = PauseWatch()
    gc.freeze()  # to search all that the start has made would hold a scan up for a tenth of a second
    gc.set_threshold(COLLECTION_THRESHOLD)
    try:
        while not stop.is_set():
            try:
                run_ready_callbacks(node, SERVICE_INTERVAL_NS, pauses)
                if time.monotonic_ns() >= services_due_ns:
                    services_due_ns = time.monotonic_ns() + SERVICE_INTERVAL_NS
                    executor.spin_once(0)
            except NumdiffError:
                raise
            except Exception:  # rclpy raises here on a refused lifecycle request or an undecodable message
                node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
    finally:
        executor.shutdown()
        node.destroy_node()


@cache
def message_class(type_name: str) -> Any:
    """Return the class of a type such as "geometry_msgs/msg/Point". Its package is imported only now."""
    package, _, name = type_name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        advice = "build numdiff_ros with colcon" if package == "numdiff_ros" else f"install {package}"
        raise NumdiffError(f"the message type {type_name} is not available; {advice}, and source it") from None


def new_message(type_name: str) -> Any:
    """Return a blank message."""
    return message_class(type_name)()
