"""Starts the installed programs as processes, and talks to them over DDS."""

import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
import rclpy
from ament_index_python import get_package_prefix
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped
from rcl_interfaces.srv import GetParameters, ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from numdiff_ros.io.messages.fields import set_header, set_time, set_xyz
from numdiff_ros.msg import TrackState
from numdiff_ros.ros.waiting import take_backlog
from support.streams import PERIOD, START

PATIENCE = 120.0  # s that a wait may take before it fails; only a failing test waits this long
RESEND_INTERVAL = 0.5  # s after which a request whose answer may have been lost in discovery is sent again
LONG_TIMEOUT = 600  # s, for the node's `timeout` where a stall of the machine must not pass for a lost track
STANDING_CLOCK = ("-p", "use_sim_time:=true", "-r", "/clock:=no_clock")  # by which no data ages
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


def clock_at(nanoseconds):
    message = Clock()
    set_time(message.clock, nanoseconds)
    return message


def measured(messages):
    """Return the messages that answer a measurement, without the coasting that a busy machine may slip in."""
    return [message for message in messages if message.tracks and message.tracks[0].status <= TrackState.TRACKING]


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

    def wait(self):
        """Wait for the process to end, and return its exit status."""
        return self.popen.wait(PATIENCE)

    @contextmanager
    def suspended(self):
        """Keep every thread of the process stopped for the length of the block."""
        self.popen.send_signal(signal.SIGSTOP)
        os.waitpid(self.popen.pid, os.WUNTRACED)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)

    def stop(self, number=signal.SIGINT, patience=PATIENCE):
        """Send a signal, and return the exit status. A process that outlasts `patience` seconds is killed."""
        self.popen.send_signal(number)
        try:
            return self.popen.wait(patience)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            return self.popen.wait()


class Peer:
    """The test's node, with the processes that it starts. It waits for events, so that a slow machine only slows it."""

    def __init__(self, namespace, folder):
        self.namespace = namespace
        self._folder = folder
        self.node = rclpy.create_node("peer", namespace=namespace, start_parameter_services=False)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._processes = []
        self._listeners = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.stop(patience=15)  # nothing is asserted of this end
            print(process.output)
        self._executor.shutdown()
        self.node.destroy_node()

    def run(self, *command):
        self._processes.append(Process(command, self._folder / f"process_{len(self._processes)}.log"))
        return self._processes[-1]

    def start(self, program, *arguments, ros_args=()):
        """Start one of the package's programs in this peer's namespace."""
        return self.run(executable(program), *arguments, "--ros-args", "-r", f"__ns:={self.namespace}", *ros_args)

    def start_node(self, *ros_args, **parameters):
        """Start the differentiator. Unless a test sets `max_age`, a busy machine makes it neither skip nor go blind."""
        parameters = {"max_age": LONG_TIMEOUT, **parameters}
        words = [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]
        return self.start("differentiator_node", ros_args=[*ros_args, *words])

    def publisher(self, kind, topic, reliable=False):
        """Create a publisher, best-effort by default as a sensor's is, and wait until someone has subscribed."""
        reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        publisher = self.node.create_publisher(kind, topic, QoSProfile(depth=5000, reliability=reliability))
        self.wait(publisher.get_subscription_count, f"a subscriber on {topic}")
        return publisher

    def launch(self, name, *arguments):
        """Start one of the package's launch files in this peer's namespace."""
        return self.run(
            "ros2", "launch", "numdiff_ros", f"{name}.launch.py", f"namespace:={self.namespace}", *arguments
        )

    def listen(self, kind, topic, raw=False):
        """Return a list that a reliable subscription fills, once the topic has a publisher."""
        messages = []
        subscription = self.node.create_subscription(kind, topic, messages.append, 10_000, raw=raw)
        self._listeners.append(subscription)
        self.wait(lambda: messages or self.node.count_publishers(subscription.topic_name), f"a publisher on {topic}")
        return messages

    def synchronise(self, node="differentiator"):
        """Wait until a node has discovered all our publishers, subscriptions and clients.

        A match on our side does not show that the node has matched too, and what it misses meanwhile is gone. But DDS
        announces endpoints in order, so a node that answers a new client knows all the older ones.
        """
        client = self.node.create_client(ListParameters, f"{node}/list_parameters")
        self.wait(client.service_is_ready, f"the node {node}")
        futures = []
        resend_at = 0.0

        def is_answered():
            nonlocal resend_at
            if time.monotonic() >= resend_at:
                futures.append(client.call_async(ListParameters.Request()))
                resend_at = time.monotonic() + RESEND_INTERVAL * len(futures)
            return any(future.done() for future in futures)

        self.wait(is_answered, f"an answer from the node {node}")
        self.node.destroy_client(client)

    def call(self, kind, service, **request):
        """Call a service, named as `node/service`, exactly once, and return the response."""
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, f"the service {service}")
        self.synchronise(service.rpartition("/")[0])
        future = client.call_async(kind.Request(**request))
        self.wait(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def parameters(self, *names, node="differentiator"):
        """Return the values of a node's parameters by name: those of `names`, or else all."""
        names = names or self.call(ListParameters, f"{node}/list_parameters").result.names
        values = self.call(GetParameters, f"{node}/get_parameters", names=names).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=True))

    def set_parameter(self, name, value):
        """Ask the node to change a parameter, and return the result."""
        request = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(SetParameters, "differentiator/set_parameters", parameters=request).results[0]

    def set_clock(self, publisher, nanoseconds):
        """Publish on /clock, and wait until the node is sure to read that before any later message."""
        publisher.publish(clock_at(nanoseconds))
        self.synchronise()

    def diagnostics(self, topic="position", saying=""):
        """Return the next status of one input whose message contains `saying`, and its values by key."""
        name = self.node.resolve_topic_name(topic)
        found = []

        def on_message(message):
            statuses = [status for status in message.status if status.name.endswith(f": {name}")]
            found.extend(status for status in statuses if saying in status.message)

        subscription = self.node.create_subscription(DiagnosticArray, "/diagnostics", on_message, 10)
        self.wait(lambda: found, f"diagnostics of {name} that say {saying!r}")
        self.node.destroy_subscription(subscription)
        return found[0], {value.key: value.value for value in found[0].values}

    def handshake(self, publisher, *outputs, probe=probe, node="differentiator"):
        """Send `probe(k)` until every list in `outputs` has an answer, then reset the node and clear them."""
        deadline = time.monotonic() + PATIENCE
        count = 0
        while not all(outputs):
            assert time.monotonic() < deadline, "the node never answered"
            publisher.publish(probe(count))
            self.pause(0.03)
            count += 1
        self.synchronise(node)  # so that the node takes the last probe before the reset
        assert self.call(Trigger, f"{node}/reset").success
        self.pause(0.1)
        for output in outputs:
            output.clear()

    def wait(self, condition, what, patience=PATIENCE):
        """Keep receiving until `condition()` is true."""
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self._executor.spin_once(0.02)

    def wait_for_stamp(self, messages, stamp_ns):
        """Wait until a list from `listen` has a message with this stamp, and return that message."""
        self.wait(lambda: stamp_ns in map(stamp_of, messages), f"the message with the stamp {stamp_ns}")
        return next(message for message in messages if stamp_of(message) == stamp_ns)

    def wait_for_log(self, process, text):
        """Wait until a process has written `text`."""
        self.wait(lambda: text in process.output, f"{text!r} in the log")

    def pause(self, seconds):
        """Let time pass, and keep receiving. All that has arrived by the end is received, however long that takes."""
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self._executor.spin_once(left)
        for subscription in self._listeners:
            for message in take_backlog(subscription):
                subscription.callback(message)
