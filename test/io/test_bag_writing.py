"""Bags out: a scenario with its truth, and the node's own topics."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.bag_files import points, write_ros2
from support.replaying import assert_consistent, estimate, numdiff, read_bag, refusal

from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.inputs import TF_TYPE, read_scan
from numdiff_ros.io.messages.replay import MARKERS, ReplayBuilder
from numdiff_ros.io.recording import RecordedScan
from numdiff_ros.sensing.samples import Transform, Transforms


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "oncoming"
    assert numdiff("scenario", "oncoming", "-o", path, "--rate", 10, "--latency", 0.03, "--frame", "body") == 0
    return path


SENSOR = Sensor(rate=10, frame="body")


def test_a_scenario_bag_holds_positions_truth_and_odometry(scenario):
    topics = read_bag(scenario)
    simulation = simulate("oncoming", SENSOR)
    assert set(topics) == {"/position", "/position/truth", "/odom"}
    assert [message.point.y for message in topics["/position"]] == simulation.measured[:, 1].tolist()
    assert [message.tracks[0].velocity.y for message in topics["/position/truth"]] == simulation.truth.velocity[
        :, 1
    ].tolist()
    assert [message.twist.twist.linear.x for message in topics["/odom"]] == pytest.approx([20] * 1501, abs=0.1)


def test_a_bags_odometry_serves_ego_motion(scenario, tmp_path):
    fixed = estimate(scenario, tmp_path, "-p", "ego_odometry_topic:=odom")
    truth = simulate("oncoming", SENSOR).fixed_truth.velocity
    assert abs(np.column_stack([fixed["vx"], fixed["vy"]]) - truth[:, :2])[10:].max() < 1
    assert_consistent(fixed, "vy", truth[:, 1], first_row=10)


@pytest.mark.parametrize(
    ("name", "options", "files"),
    [
        ("out", [], {"metadata.yaml", "out.mcap"}),
        ("out", ["--format", "sqlite3"], {"metadata.yaml", "out.db3"}),
        ("out.mcap", [], {"out.mcap"}),
        ("out.db3", [], {"out.db3"}),
    ],
)
def test_an_output_bag_has_the_nodes_topics_and_the_tables_numbers(scenario, tmp_path, name, options, files):
    assert numdiff("estimate", scenario, "-o", tmp_path / name, "--method", "kalman", *options) == 0
    assert {path.name for path in tmp_path.rglob("*") if path.is_file()} == files
    topics = read_bag(tmp_path / name)
    table = estimate(scenario, tmp_path, "--method", "kalman")
    assert set(topics) == {
        f"/position/{suffix}" for suffix in ("tracks", "threat", "collisions", "twist", "accel", "odometry", "markers")
    }
    assert [message.twist.twist.linear.x for message in topics["/position/twist"]] == table["vx"].tolist()
    assert [message.tracks[0].covariance[7 * 9 + 7] for message in topics["/position/tracks"]] == table[
        "var_ay"
    ].tolist()


def test_a_bag_has_only_the_chosen_topics(scenario, tmp_path, capsys):
    assert numdiff("estimate", scenario, "-o", tmp_path / "out", "--bag-topics", "twist, /position/tracks") == 0
    assert {topic: len(messages) for topic, messages in read_bag(tmp_path / "out").items()} == {
        f"/position/{suffix}": len(simulate("oncoming", SENSOR).measured) for suffix in ("tracks", "twist")
    }
    (tmp_path / "two.csv").write_text("t,track_id,x\n1,a,0\n1,b,0\n")
    for source, output, names, reason in (
        (scenario, "a.mcap", "trakcs", "names 'trakcs'"),
        (scenario, "a.mcap", "", "names ''"),
        (scenario, "a.csv", "tracks", "needs a bag"),
        (tmp_path / "two.csv", "a.mcap", "twist", "outputs are tracks,threat,collisions"),
    ):
        assert reason in refusal(capsys, "estimate", source, "-o", tmp_path / output, "--bag-topics", names)
        assert not (tmp_path / output).exists()


def test_many_targets_give_the_same_estimates_from_a_bag_as_from_a_table(tmp_path):
    results = []
    for name in ("dense.db3", "dense.csv"):
        assert numdiff("scenario", "dense_traffic", "-o", tmp_path / name, "--rate", 2, "--dropouts", 0.1) == 0
        results.append(estimate(tmp_path / name, tmp_path, "-p", "axes:=xy"))
    assert len(set(results[0]["track_id"])) > 20
    assert all((results[0][title] == results[1][title]).all() for title in results[1])


def test_a_bag_gives_the_tf_of_the_robot_whose_positions_are_read(tmp_path, capsys):
    def mount(robot, x):
        links = Transforms(0, [Transform(0, "odom", "sensor", (x, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))])
        return f"/{robot}/tf_static", TF_TYPE, 1, ReplayBuilder(blank_message).transforms(links)

    bag = write_ros2(tmp_path / "bag", [mount("r1", 100.0), mount("r2", 200.0), *points(10, "/r2/target")])
    assert estimate(bag, tmp_path, "-p", "fixed_frame:=odom", "--collisions")["x"][0] == pytest.approx(200)
    assert "between 'base_link' and 'odom'" in capsys.readouterr().err
    assert set(estimate(bag, tmp_path, "-p", "fixed_frame:=map")["var_x"]) == {1e6}
    assert "no link between 'sensor' and 'map'" in capsys.readouterr().err


def test_a_definition_that_lacks_a_field_of_ours_is_named(tmp_path, capsys):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("float64 x\nfloat64 y", "geometry_msgs/msg/Point"))
    record = "/target", "geometry_msgs/msg/Point", 1, store.types["geometry_msgs/msg/Point"](1.0, 2.0)
    bag = write_ros2(tmp_path / "bag", [record], store=store)
    assert "has no field z" in refusal(capsys, "estimate", bag, "-o", tmp_path / "out.csv")


def test_markers_carry_any_id():
    scan = RecordedScan(5, 5, ["7", "007", "car/2", "van", "99999999999"], np.arange(15.0).reshape(5, 3), None, "radar")
    back = read_scan(MARKERS, ReplayBuilder(blank_message).positions(MARKERS, scan), 5)
    assert back.ids == ["7", "007/0", "car/2", "van/0", "99999999999/0"]
    assert (back.positions == scan.positions).all()
    assert (set(back.target_stamps_ns), set(back.target_frames)) == ({5}, {"radar"})


def test_no_output_replaces_a_bag_or_a_part_of_it(scenario, capsys):
    for source in (scenario, scenario / "metadata.yaml"):
        for output in (scenario, scenario / "oncoming.mcap"):
            assert "would replace the input" in refusal(capsys, "estimate", source, "-o", output)


def test_a_bag_that_cannot_be_finished_does_not_appear(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("t,x\n2147483647.5,1\n2147483648.0,2\n")
    assert "does not fit a ROS 2 stamp" in refusal(capsys, "estimate", tmp_path / "in.csv", "-o", tmp_path / "out")
    assert "cannot have #" in refusal(capsys, "estimate", tmp_path / "in.csv", "-o", tmp_path / "out#1.db3")
    (tmp_path / "in.csv").write_text("t,x\n-0.5,1\n")
    assert "negative times" in refusal(capsys, "estimate", tmp_path / "in.csv", "-o", tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
