"""Starts the installed programs as processes, and talks to them over DDS."""

import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
import rclpy
from ament_index_python import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.msg import TrackState
from support.streams import PERIOD, START

PATIENCE = 40.0  # s that a wait may take before it fails; only a failing test waits this long
needs_ros2_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="there is no `ros2 launch` on this machine")


def executable(name):
    return str(Path(get_package_prefix("numdiff_ros"), "lib", "numdiff_ros", name))


def stamp_of(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def point(stamp_ns, x, y=0.0, z=0.0, frame="sensor"):
    message = PointStamped()
    set_header(message.header, stamp_ns, frame)
    set_xyz(message.point, map(float, (x, y, z)))
    return message


def probe(k):
    return point(START + k * PERIOD, 0.0)


def send(peer, publisher, scans, interval=0.005):
    for scan in scans:
        publisher.publish(point(scan.stamp_ns, *scan.positions[0]))
        peer.pause(interval)


def measured(messages):
    """Without the coasting that a busy machine may slip in."""
    return [own for own in messages if own.tracks and own.tracks[0].status <= TrackState.TRACKING]


class Process:
    def __init__(self, command, log):
        self._log = log
        with log.open("w") as stream:
            self.popen = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
                cwd=log.parent,
                env={**os.environ, "ROS_LOG_DIR": str(log.parent), "PYTHONUNBUFFERED": "1"},
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    @property
    def has_ended(self):
        return self.popen.poll() is not None

    def stop(self, number=signal.SIGINT):
        """Returns the exit status."""
        self.popen.send_signal(number)
        try:
            return self.popen.wait(15)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()


class Peer:
    def __init__(self, namespace, folder):
        self.namespace, self._folder = namespace, folder
        self.node = rclpy.create_node("peer", namespace=namespace, start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.stop()
            print(process.output)
        self._executor.shutdown()
        self.node.destroy_node()

    def run(self, *command):
        self._processes.append(Process(command, self._folder / f"process_{len(self._processes)}.log"))
        return self._processes[-1]

    def start(self, program, *arguments, ros_args=()):
        """One of the package's programs, in this peer's namespace."""
        return self.run(executable(program), *arguments, "--ros-args", "-r", f"__ns:={self.namespace}", *ros_args)

    def start_node(self, *ros_args, **parameters):
        words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        return self.start("differentiator_node", ros_args=[*ros_args, *words])

    def publisher(self, kind, topic, reliable=False):
        """Best-effort by default, as a sensor's is. Returns once someone has subscribed."""
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        publisher = self.node.create_publisher(kind, topic, QoSProfile(depth=5000, reliability=reliability))
        self.wait(publisher.get_subscription_count, f"a subscriber on {topic}")
        return publisher

    def listen(self, kind, topic):
        """A list that a reliable subscription fills. Returns once the topic has a publisher."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 10_000)
        self.wait(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)), f"a publisher on {topic}")
        return messages

    def call(self, kind, service, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, f"the service {service}")
        future = client.call_async(kind.Request(**request))
        self.wait(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def diagnostics(self, topic="position"):
        """The next status of one input, and its values by key."""
        found, name = [], self.node.resolve_topic_name(topic)
        subscription = self.node.create_subscription(
            DiagnosticArray,
            "/diagnostics",
            lambda message: found.extend(status for status in message.status if status.name.endswith(f": {name}")),
            10,
        )
        self.wait(lambda: found, f"diagnostics of {name}")
        self.node.destroy_subscription(subscription)
        return found[0], {value.key: value.value for value in found[0].values}

    def handshake(self, publisher, *outputs, probe=probe, node="differentiator"):
        """Send `probe(k)` until every list in `outputs` has an answer, then reset the node and clear them.

        A match on our side does not show that the node has matched too, and what it misses meanwhile is gone.
        """
        deadline, count = time.monotonic() + PATIENCE, 0
        while not all(outputs):
            assert time.monotonic() < deadline, "the node never answered"
            publisher.publish(probe(count))
            self.pause(0.03)
            count += 1
        self.pause(0.1)
        assert self.call(Trigger, f"{node}/reset").success
        self.pause(0.1)
        for output in outputs:
            output.clear()

    def wait(self, condition, what, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self._executor.spin_once(0.02)

    def pause(self, seconds):
        """Let time pass, and keep receiving."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)
