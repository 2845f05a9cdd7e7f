"""Fixtures for tests over real DDS, which they keep on this machine."""

import importlib.util
import itertools
import os
from pathlib import Path

import pytest

os.environ.update(
    RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
    FASTRTPS_DEFAULT_PROFILES_FILE=str(Path(__file__).parents[2] / "config" / "loopback_dds.xml"),
    ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    ROS_DOMAIN_ID=os.environ.get("NUMDIFF_TEST_DOMAIN_ID", str(60 + os.getpid() % 40)),
)
for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS_LOCALHOST_ONLY", "FASTDDS_DEFAULT_PROFILES_FILE"):
    os.environ.pop(name, None)

_NUMBERS = itertools.count()


def pytest_collectstart(collector):
    """The one hook on a file whose arguments are the same from pytest 6.2, which is Ubuntu 22.04's, to pytest 9."""
    if isinstance(collector, pytest.Module) and importlib.util.find_spec("rclpy") is None:
        collector.collect = collect_without_ros


def collect_without_ros():
    if os.environ.get("CI"):
        pytest.fail("rclpy is missing, which in CI is a failure; run scripts/test", pytrace=False)
    pytest.skip("rclpy is missing; scripts/test installs it", allow_module_level=True)


@pytest.fixture(scope="session")
def ros():
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def peer(ros, tmp_path):
    """The test's own node, in a namespace of its own, and the processes that it starts."""
    from support.harness import Peer

    with Peer(f"/test_{os.getpid()}_{next(_NUMBERS)}", tmp_path) as peer:
        yield peer


@pytest.fixture
def interfaces(tmp_path_factory, monkeypatch):
    """Gives the processes that a test starts tf2_msgs and the trackers' messages."""
    from support.interfaces import environment_with_interfaces

    for name, value in environment_with_interfaces(tmp_path_factory.getbasetemp().parent).items():
        monkeypatch.setenv(name, value)
