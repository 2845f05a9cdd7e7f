"""The AEB tests happen as described, the box detector does what its options say, and the brake acts by physics."""

import math

import numpy as np
import pytest

from numdiff_ros.cli.main import main
from numdiff_ros.evaluation.traffic.box_detector import BoxDetector, box_sensor
from numdiff_ros.evaluation.traffic.closed_loop import BrakingHost, run_closed_loop
from numdiff_ros.evaluation.traffic.contact import Rectangles, gap_between
from numdiff_ros.evaluation.traffic.observer import Observer, scene_time
from numdiff_ros.evaluation.traffic.protocol import AEB_TESTS, MEETING_TIME, stage_test
from numdiff_ros.evaluation.traffic.scene import HostShape
from numdiff_ros.io.bags.reader import read_bag
from numdiff_ros.io.recording import RecordedScan, Wanted
from numdiff_ros.sensing.samples import Transforms
from numdiff_ros.settings import Settings


def scans_of(items):
    return [item for item in items if isinstance(item, RecordedScan)]


@pytest.mark.parametrize(
    ("other", "gap"),
    [
        (Rectangles(7, 0, 4, 2), 3),
        (Rectangles(7 + 6j, 0, 4, 2), 5),  # corner to corner
        (Rectangles(5, math.pi / 4, 2, 2), 3 - math.sqrt(2)),  # corner to side
        (Rectangles(0, math.pi / 2, 10, 0.5), 0),  # a cross, with no corner inside
        (Rectangles(0.5, 1, 0.2, 0.2), 0),  # wholly inside
    ],
)
def test_gap_between_rectangles(other, gap):
    car = Rectangles(0j, 0, 4, 2)
    assert gap_between(car, other) == pytest.approx(gap)
    assert gap_between(other, car) == pytest.approx(gap)


@pytest.mark.parametrize("name", AEB_TESTS)
def test_only_the_collision_tests_collide(name):
    test = AEB_TESTS[name]
    for speed in (test.default_speed, *test.speed_limits):
        least_gap = stage_test(name, speed).gaps(within=1).min()
        assert least_gap > 0.69 if test.is_near_miss else least_gap == 0


def test_the_host_stops_in_the_textbook_distance_and_keeps_its_speed_after_a_release():
    scene = stage_test("stationary_car", 72)
    host = BrakingHost(scene, dead_time=0.3, deceleration=8)
    host.toggle_brake(2.0)
    assert host.poses.travelled()[-1] == pytest.approx(20 * 2.3 + 20**2 / 16, abs=0.01)
    host.toggle_brake(3.0)
    assert host.speed[-1] == pytest.approx(12)


def test_braking_changes_only_the_later_scans():
    scene = stage_test("pass_parked_cars", 40)
    observer = Observer(scene, box_sensor(wander=0.1, dropouts=0.1, smoothing=0.2), BoxDetector(clutter=2))
    host = BrakingHost(scene, 0.3, 8)
    host.toggle_brake(5.0)
    for planned, braked in zip(scans_of(observer.items()), scans_of(observer.items(host.poses)), strict=True):
        time = scene_time(planned.stamp_ns)
        if time < 5.3:
            np.testing.assert_allclose(planned.positions, braked.positions, atol=1e-6)
        elif time == 7:
            assert not np.array_equal(planned.positions, braked.positions)


def test_the_child_is_hidden_until_it_nears_the_edge_of_the_parked_cars():
    scans = scans_of(Observer(stage_test("hidden_child", 40), box_sensor(), BoxDetector()).items())
    hidden = [scene_time(scan.stamp_ns) for scan in scans[:70] if not (scan.positions[:, 2] < 0.6).any()]
    assert len(hidden) > 40
    assert 1.2 < MEETING_TIME - hidden[-1] < 2.0


def test_the_boxes_have_the_stated_errors():
    detector = BoxDetector(range=30, size_noise=0.05, heading_noise=2, heading_flips=0.2)
    scene = stage_test("pass_parked_cars", 5)
    scans = scans_of(Observer(scene, box_sensor(noise=0.1), detector).items(with_truth=True))
    true = np.array([scan.truth[name][:, 0] for scan in scans for name in scan.ids])
    lengthwise = np.concatenate([scan.boxes[:, 1, 0] + 1j * scan.boxes[:, 1, 1] for scan in scans])
    assert 29 < np.hypot(true[:, 0], true[:, 1]).max() < 30
    assert (np.vstack([scan.positions for scan in scans]) - true)[:, :2].std() == pytest.approx(0.1, rel=0.1)
    assert (2 * abs(lengthwise)).std() == pytest.approx(0.05 * 4, rel=0.15)
    assert np.degrees(np.angle(lengthwise**2) / 2).std() == pytest.approx(2, rel=0.15)
    assert (lengthwise.real < 0).mean() == pytest.approx(0.2, abs=0.03)


def test_a_brake_that_acts_too_late_leaves_the_full_impact_speed():
    settings = Settings({**HostShape().settings(), "collision.dead_time": 9.0})
    scene = stage_test("slower_car", 50)
    outcome = run_closed_loop(scene, box_sensor(rate=4), BoxDetector(), settings)
    assert (outcome.impact_speed * 3.6, outcome.closing_speed * 3.6) == pytest.approx((50, 30))


def test_a_bag_holds_boxes_and_tf_and_gives_the_estimates_of_the_name(tmp_path):
    bag = tmp_path / "test.mcap"
    assert main(["scenario", "crossing_cyclist", "-o", str(bag)]) == 0
    items = list(read_bag(bag, Wanted(tf=True, boxes=True), print).items())
    assert any(isinstance(item, Transforms) for item in items)
    last = scans_of(items)[-1]
    assert last.message.objects[0].classification[0].label == 6  # Autoware's BICYCLE
    np.testing.assert_allclose(last.boxes[0, 1], [0, 0.95, 0], atol=0.2)
    for source, output in ((str(bag), "bag.csv"), ("crossing_cyclist", "name.csv")):
        assert (
            main(["estimate", source, "-o", str(tmp_path / output), "-p", "fixed_frame:=odom", "-p", "axes:=xy"]) == 0
        )
    assert (tmp_path / "bag.csv").read_text() == (tmp_path / "name.csv").read_text()


def test_the_command_stops_for_a_car_and_passes_another(capsys):
    assert main(["aeb", "stationary_car", "pass_oncoming_car", "--speed", "30"]) == 0
    output = capsys.readouterr().out
    assert "Collisions avoided: 1 of 1" in output
    assert "false brake: 0 of 1" in output


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("scenario slower_car -o out.csv", "a CSV file cannot hold"),
        ("scenario slower_car -o out.mcap --speed 10", "from 25 to 130 km/h"),
        ("scenario slower_car -o out.mcap --frame aligned", "turns with the host"),
        ("scenario oncoming -o out.mcap --speed 50", "--speed does not apply"),
        ("aeb oncoming", "no AEB test"),
        ("aeb --speed nan", "no test runs at"),
        ("aeb --heading-flips 2", "from 0 to 1"),
        ("aeb -p fixed_frame:=map", "only TF from odom"),
    ],
)
def test_bad_input_gets_a_clear_error(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err
