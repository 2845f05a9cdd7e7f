"""`numdiff estimate --smooth` keeps the live run's frames, ids and outputs, with the smoothed estimate's numbers."""

import numpy as np
import pytest
from support.drives import by_radar, corrected, drive, in_map
from support.replaying import estimate, numdiff, read_bag, read_csv, refusal

from numdiff_ros import smooth
from numdiff_ros.evaluation.measures import rmse
from numdiff_ros.evaluation.scenarios import Sensor, simulate
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.smoothed import smooth_steps
from numdiff_ros.tracking.stream import run_stream


def scenario(folder, name, *options):
    assert numdiff("scenario", name, "-o", folder / "s.csv", "--rate", 10, *options) == 0
    return folder / "s.csv"


def test_it_gives_the_same_columns_and_rows_and_the_librarys_numbers(tmp_path, capsys):
    source = scenario(tmp_path, "cut_in", "--outliers", 0.02)
    given = read_csv(source)
    live = estimate(source, tmp_path, "--collisions")
    smoothed = estimate(source, tmp_path, "--collisions", "--smooth", "-p", "lead_time:=0.5")
    assert "lead_time is for live estimates" in capsys.readouterr().err
    assert list(smoothed) == list(live) and (smoothed["t"] == live["t"]).all()
    assert rmse(smoothed["vy"][10:], given["true_vy"][10:]) < 0.5 * rmse(live["vy"][10:], given["true_vy"][10:])
    assert (smoothed["least_gap"] != live["least_gap"]).any()
    library = smooth(given["t"], np.column_stack([given["x"], given["y"]]))
    assert smoothed["ay"] == pytest.approx(library.acceleration[:, 1], abs=1e-4)


def test_in_ego_mode_it_smooths_in_the_fixed_frame(tmp_path):
    source = scenario(tmp_path, "oncoming", "--frame", "body")
    smoothed = estimate(source, tmp_path, "--smooth", "-p", "ego_odometry_topic:=odom")
    truth = simulate("oncoming", Sensor(rate=10, frame="body")).fixed_truth.velocity
    assert rmse(np.column_stack([smoothed["vx"], smoothed["vy"]]), truth[:, :2]).max() < 0.12


def test_a_localisers_jump_is_put_back_and_is_no_motion():
    localiser = corrected(2.0, 0.05)
    settings = Settings({"fixed_frame": "map"})
    runs = (run_stream(drive("radar", by_radar, localiser), settings, Faults()) for _ in range(2))
    mean = np.concatenate([step.rows.axis_mean for step in smooth_steps(*runs, settings)])
    assert abs(mean[:, :2, 1]).max() < 0.1
    for row, t in ((0, 0), (-1, 4)):
        assert complex(*mean[row, :2, 0]) == pytest.approx(in_map(t, localiser), abs=0.1)


def test_it_follows_the_ids_that_association_gives(tmp_path):
    random = np.random.default_rng(0)
    times = np.arange(60) / 10
    rows = [f"{t},{20 + v * t + random.normal(0, 0.05)},{4 * v}\n" for t in times for v in random.permutation([1, 3])]
    (tmp_path / "in.csv").write_text("t,x,y\n" + "".join(rows))
    smoothed = estimate(tmp_path / "in.csv", tmp_path, "--smooth", "-p", "associate:=true")
    assert len(set(smoothed["track_id"])) == 2 and smoothed["vx"] == pytest.approx(smoothed["y"] / 4, abs=0.1)


def test_clutter_that_was_never_confirmed_stays_initializing(tmp_path):
    random, rows = np.random.default_rng(0), []
    for t in np.arange(80) / 10:
        rows.append(f"{t},{20 + t + random.normal(0, 0.03)},3\n")
        rows += [f"{t},{x},{y}\n" for x, y in random.uniform(-15, 15, (25, 2))]
    (tmp_path / "in.csv").write_text("t,x,y\n" + "".join(rows))
    live, later = (
        estimate(tmp_path / "in.csv", tmp_path, "-p", "associate:=true", *more) for more in ([], ["--smooth"])
    )
    confirmed = set(live["track_id"][live["status"] == "TRACKING"])
    assert set(later["track_id"][later["status"] != "INITIALIZING"]) == confirmed == {live["track_id"][-26]}
    assert (later["status"] == "TRACKING").sum() > (live["status"] == "TRACKING").sum()  # its first samples too


def test_a_bag_gets_the_same_messages_with_unseen_tracks_smoothed_too(tmp_path):
    pytest.importorskip("rosbags")
    seen = [(t, name) for t in np.arange(60) / 10 for name in "ab" if name == "a" or not 2.9 < t < 3.5]
    (tmp_path / "in.csv").write_text(
        "t,track_id,x\n" + "".join(f"{t},{name},{max(t - 3, 0) ** 2}\n" for t, name in seen)
    )
    bags = []
    for name, options in (("live", ()), ("smoothed", ("--smooth",))):
        assert numdiff("estimate", tmp_path / "in.csv", "-o", tmp_path / name, "--format", "sqlite3", *options) == 0
        bags.append(read_bag(tmp_path / name))
    live_counts, smoothed_counts = ({topic: len(messages) for topic, messages in bag.items()} for bag in bags)
    assert smoothed_counts == live_counts
    live, smoothed = (bag["/position/tracks"][34].tracks[1] for bag in bags)
    assert smoothed.status == live.status == smoothed.COASTING
    assert smoothed.velocity.x == pytest.approx(0.8, abs=0.1) and abs(live.velocity.x) < 0.1


def test_the_node_refuses_it(capsys):
    assert "numdiff estimate --smooth" in refusal(capsys, "node", "--smooth")
