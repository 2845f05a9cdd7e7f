"""The wheel, away from the checkout and the colcon build, and so without our message types."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from geometry_msgs.msg import PointStamped, TwistWithCovarianceStamped
from live.harness import send, stamp_of
from streams import SPEED, closing

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(
    not all(map(importlib.util.find_spec, ("pip", "wheel"))), reason="building a wheel needs pip and wheel"
)


def test_the_wheel_estimates_and_runs_the_node_with_its_own_configuration(peer, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "install", "log", "*.egg-info"))
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", site, source], check=True, timeout=120, cwd=tmp_path)
    shutil.rmtree(source)
    path = os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])
    numdiff = ["env", f"PYTHONPATH={path}", site / "bin" / "numdiff"]

    (tmp_path / "in.csv").write_text("t,x\n" + "".join(f"{k / 10},{k / 5}\n" for k in range(30)))
    subprocess.run(
        [*numdiff, "estimate", "in.csv", "-o", "out.csv", "--params-file", "agile"], check=True, cwd=tmp_path
    )
    header, *_, last = (line.split(",") for line in (tmp_path / "out.csv").read_text().splitlines())
    assert float(last[header.index("vx")]) == pytest.approx(2, abs=0.01)

    node = peer.run(*numdiff, "node", "--params-file", "road", "--ros-args", "-r", f"__ns:={peer.namespace}")
    publisher = peer.publisher(PointStamped, "position")
    twists = peer.listen(TwistWithCovarianceStamped, "position/twist")
    peer.handshake(publisher, twists)
    send(peer, publisher, closing(40))
    peer.wait(lambda: closing(40)[-1].stamp_ns in map(stamp_of, twists), "the last estimate")
    assert twists[-1].twist.twist.linear.x == pytest.approx(SPEED, abs=1)
    assert node.stop() == 0
    assert "There is no tracks topic" in node.output
