"""Other people's bags and exports give a sound result, or the right message."""

import numpy as np
import pytest

pytest.importorskip("rosbags")
pytest.importorskip("mcap")

from support.replaying import estimate, refusal

from numdiff_ros.evaluation.report.runs import gather
from numdiff_ros.evaluation.report.scores import score
from numdiff_ros.faults import Faults
from numdiff_ros.io.bags.reader import read_bag
from numdiff_ros.io.recording import Wanted
from numdiff_ros.io.tables.carsim import read_carsim
from numdiff_ros.io.tables.reader import open_sheet
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream


@pytest.mark.parametrize(
    ("name", "topic"),
    [("autoware_ego_trajectory.db3", ""), ("evo_nav2_turtlebot.mcap", "odom"), ("robot_localization_test2.bag", "")],
)
def test_velocity_agrees_with_the_odometrys_own_twist(shared, name, topic):
    recording = read_bag(shared / "bags" / name, Wanted(topic, truth=True), pytest.fail)
    run = gather(run_stream(recording.items(), Settings({"axes": "xy"}), Faults()))
    speed = np.sqrt(np.mean(np.sum(run["0"].truth[:, :2, 1] ** 2, axis=1)))
    assert np.hypot(score(run, 0, 1).rmse, score(run, 1, 1).rmse) < 0.1 * speed


@pytest.mark.parametrize(
    ("name", "count", "ids"),
    [("plotjuggler_rosbag2_test", 1565, {"0"}), ("webviz_example-bz2.bag", 2688, {"turtle1", "turtle2"})],
)
def test_old_formats_give_a_row_for_each_sample(shared, tmp_path, name, count, ids):
    columns = estimate(shared / "bags" / name, tmp_path, "--method", "kalman")
    assert (len(columns["t"]), set(columns["track_id"])) == (count, ids)
    assert np.mean(columns["status"] == "TRACKING") > 0.9


@pytest.mark.parametrize(
    ("name", "listed"),
    [
        ("bagel_mcap_zstd", "/rosout (Log, 6)"),
        ("rosbag2_split_db3", "/AAA (String, 804)"),
        ("evo_nav2_turtlebot.mcap", "/odom (Odometry, 2639)"),
    ],
)
def test_with_no_position_topic_or_several_the_topics_are_listed(shared, tmp_path, capsys, name, listed):
    assert listed in refusal(capsys, "estimate", shared / "bags" / name, "-o", tmp_path / "out.csv")


def test_carsims_channels_agree_with_its_positions(shared):
    table = read_carsim(open_sheet(shared / "carsim" / "Run_2ed1be0e.csv", {}, pytest.fail))
    position, velocity, acceleration = table.truth[:, 0].T
    assert np.gradient(position, 0.025) == pytest.approx(velocity, abs=0.05)
    assert np.cumsum(acceleration) * 0.025 == pytest.approx(velocity, abs=0.25)
