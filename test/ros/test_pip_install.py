"""The wheel, away from the checkout and the colcon build, and so without our message types."""

import pytest
from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from support.harness import LONG_TIMEOUT, send
from support.installing import assert_estimates, install, needs_pip, output_of
from support.streams import SPEED, closing


@needs_pip
def test_the_wheel_estimates_and_runs_the_node_with_its_own_configuration(peer, tmp_path):
    numdiff = install(tmp_path)
    assert "kernel: compiled" in output_of(*numdiff, "--version", cwd=tmp_path)
    assert_estimates(numdiff, tmp_path)

    settings = ["--params-file", "road", "-p", f"timeout:={LONG_TIMEOUT}"]
    node = peer.run(*numdiff, "node", *settings, "--ros-args", "-r", f"__ns:={peer.namespace}")
    publisher = peer.publisher(PointStamped, "position")
    twists = peer.listen(TwistWithCovarianceStamped, "position/twist")
    peer.handshake(publisher, twists)
    send(peer, publisher, closing(40))
    last = peer.wait_for_stamp(twists, closing(40)[-1].stamp_ns)
    assert last.twist.twist.linear.x == pytest.approx(SPEED, abs=1)
    assert peer.diagnostics()[1]["kernel"].startswith("compiled")
    assert node.stop() == 0
    assert "There is no tracks topic" in node.output
