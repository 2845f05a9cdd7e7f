"""A whole dump of the running node's parameters, loaded again by each route."""

import pytest
from support.harness import needs_ros2_launch
from support.parameter_dumps import AMBIGUOUS_NAMES, AWKWARD_SETTINGS, write_dump

from numdiff_ros.io.parameters import read_parameter_file
from numdiff_ros.settings import Settings


def start_with(peer, folder, given):
    """Start the node with these settings, on simulated time."""
    file = write_dump(folder / "given.yaml", "/**", given)
    return peer.start("numdiff", "node", "--params-file", file, ros_args=["-p", "use_sim_time:=true"])


def stop(peer, process):
    """End a node, and wait until its services are gone, so that no later call goes to them."""
    assert process.stop() == 0
    assert "WARN" not in process.output
    peer.wait(lambda: not peer.node.count_subscribers("/clock"), "the node to leave the graph")


@pytest.mark.parametrize("given", [{}, AWKWARD_SETTINGS], ids=["defaults", "awkward"])
def test_a_dump_loads_offline_and_in_the_node(peer, tmp_path, given):
    node = start_with(peer, tmp_path, given)
    original = peer.parameters()
    stop(peer, node)
    dump = write_dump(tmp_path / "dump.yaml", f"{peer.namespace}/differentiator", original)
    assert read_parameter_file(dump) == Settings(given)

    node = peer.start("differentiator_node", ros_args=["--params-file", dump])
    assert peer.parameters() == original
    stop(peer, node)
    peer.start("numdiff", "node", "--params-file", dump)
    assert peer.parameters() == original


def test_ros_arguments_beat_the_ros_parameters_in_a_file(peer, tmp_path):
    start_with(peer, tmp_path, {"use_sim_time": False})
    assert peer.parameters("use_sim_time") == {"use_sim_time": True}


@needs_ros2_launch
@pytest.mark.parametrize(
    ("launch_file", "given"),
    [("differentiator", {}), ("differentiator", AWKWARD_SETTINGS), ("emergency_brake", AMBIGUOUS_NAMES)],
    ids=["defaults", "awkward", "ambiguous"],
)
def test_what_ros2_param_dump_writes_loads_through_a_launch_file(peer, tmp_path, launch_file, given):
    node = start_with(peer, tmp_path, given)
    original = peer.parameters()
    dump = tmp_path / "dump.yaml"

    def has_dumped():
        """The command gives up on a node that it is slow to discover, so it may take several runs."""
        command = peer.run("ros2", "param", "dump", "--no-daemon", f"{peer.namespace}/differentiator")
        peer.wait(lambda: command.has_ended, "ros2 param dump")
        dump.write_text(command.output)
        return "ros__parameters" in command.output

    peer.wait(has_dumped, "a dump")
    stop(peer, node)
    assert read_parameter_file(dump) == Settings(given)
    peer.launch(launch_file, f"params_file:={dump}")
    assert peer.parameters() == original
