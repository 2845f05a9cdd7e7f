"""Fixtures for tests over real DDS, which they keep on this machine."""

import fcntl
import importlib.util
import itertools
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

TEST_DOMAINS = range(60, 100)
TIME_LIMIT = 900  # s for one live test. It only ends a hang, and leaves a busy machine time to build the interfaces.


def claim_domain():
    """Return a DDS domain that no other test run on this machine holds, since runs in one domain would share /clock."""
    for domain in TEST_DOMAINS:
        with suppress(OSError):
            lock = os.open(
                Path(tempfile.gettempdir(), f"numdiff-test-domain-{domain}"), os.O_RDONLY | os.O_CREAT, 0o644
            )
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)  # held until this process ends
            return str(domain)
    raise RuntimeError("every test domain is taken; set NUMDIFF_TEST_DOMAIN_ID")


os.environ.update(
    RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
    FASTRTPS_DEFAULT_PROFILES_FILE=str(Path(__file__).parents[2] / "config" / "loopback_dds.xml"),
    ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    ROS_DOMAIN_ID=os.environ.get("NUMDIFF_TEST_DOMAIN_ID") or claim_domain(),
)
for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS_LOCALHOST_ONLY", "FASTDDS_DEFAULT_PROFILES_FILE"):
    os.environ.pop(name, None)

_NUMBERS = itertools.count()


def pytest_collectstart(collector):
    """Skip these files without ROS. No other hook on a file has the same arguments from pytest 6.2 to pytest 9."""
    if isinstance(collector, pytest.Module) and importlib.util.find_spec("rclpy") is None:
        collector.collect = collect_without_ros


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.timeout(TIME_LIMIT))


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
    """Give the test a node in a namespace of its own, and stop the processes that it starts."""
    from support.harness import Peer

    with Peer(f"/test_{os.getpid()}_{next(_NUMBERS)}", tmp_path) as peer:
        yield peer


@pytest.fixture
def interfaces(tmp_path_factory, monkeypatch):
    """Make tf2_msgs and the trackers' messages available to the processes that a test starts."""
    from support.interfaces import environment_with_interfaces

    for name, value in environment_with_interfaces(tmp_path_factory.getbasetemp().parent).items():
        monkeypatch.setenv(name, value)
