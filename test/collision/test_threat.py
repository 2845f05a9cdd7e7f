"""The threat: when BRAKE and WARNING come, and the numbers beside them, against the kinematics of braking."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import FOOTPRINT
from support.encounters import (
    CAR,
    CAR_LENGTH,
    NOSE,
    OVER_GROUND,
    PERIOD,
    POINT,
    TAIL,
    Target,
    as_options,
    as_tracked_objects,
    brakes,
    car_ahead,
    first_time,
    is_clear,
    scene,
    standing,
    steps_of,
    straight,
    time_to_collision,
)
from support.replaying import estimate, numdiff, read_bag

from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.collision.levels import Level
from numdiff_ros.io.messages.fields import set_xyz
from numdiff_ros.sensing.samples import Scan

DEAD_TIME, DECELERATION = 0.3, 8.0  # the defaults
EARLIEST = 0.4  # s before the last safe moment: the wait for the next scan, and margins of time and distance
MARGIN = 0.3  # m that braking is to leave clear


def last_safe_time(gap, closing_speed, dead_time=DEAD_TIME, deceleration=DECELERATION):
    return gap / closing_speed - dead_time - closing_speed / (2 * deceleration)


@pytest.mark.parametrize(
    ("speed", "lead_speed", "dead_time", "deceleration"),
    [
        (1.0, 0, 0.2, 0.5),
        (3, 0, 0.3, 8),
        (14, 0, 0.0, 10),
        (14, 0, 1.0, 4),
        (36, 0, 0.3, 8),
        (22, 0, 0.6, 3),
        (25, 21, 0.3, 8),
    ],
)
def test_brake_comes_at_the_last_safe_moment_and_warning_a_second_sooner(speed, lead_speed, dead_time, deceleration):
    closing = speed - lead_speed
    gap = closing * (3.05 + dead_time + closing / (2 * deceleration))  # so that the last safe moment is at 3.05 s
    items = scene(straight(speed), [car_ahead(gap, lead_speed)], 3.5, noise=min(0.03, 0.01 * speed))
    steps = steps_of(items, **{"collision.dead_time": dead_time, "collision.deceleration": deceleration})
    brake, warning = first_time(steps, Level.BRAKE), first_time(steps, Level.WARNING)
    assert brake is not None
    assert 3.05 - EARLIEST - MARGIN / closing <= brake <= 3.05
    assert brake - warning == pytest.approx(1.0, abs=0.35)
    assert {step.threat.level for step in steps[31:]} == {Level.BRAKE}


def test_brake_comes_in_time_for_a_lead_that_brakes():
    def lead(t):
        braking = np.clip(t - 2, 0, 14 / 6)
        return complex(NOSE + 14 + CAR_LENGTH / 2 + 14 * min(t, 2) + 14 * braking - 3 * braking**2), 0.0

    steps = steps_of(scene(straight(14), [Target(lead)], 4.0))
    safe = last_safe_time(14 + 14 * 2 + 14**2 / 12, 14)  # the lead stops first, so it counts as standing there
    assert safe - 0.6 <= first_time(steps, Level.BRAKE) <= safe
    assert is_clear(steps[:20])


@pytest.mark.parametrize("settings", [OVER_GROUND, FOOTPRINT], ids=["over the ground", "relative"])
def test_older_data_brakes_on_an_earlier_scan(settings):
    fresh, old = (
        first_time(steps_of(scene(straight(14), [car_ahead(56)], 3.0, latency=latency), settings), Level.BRAKE)
        for latency in (0.0, 0.4)
    )
    assert fresh - old == pytest.approx(0.4, abs=PERIOD / 2)
    assert old + 0.4 <= last_safe_time(56, 14)


@pytest.mark.parametrize("settings", [OVER_GROUND, FOOTPRINT], ids=["over the ground", "relative"])
@pytest.mark.parametrize(("speed", "lead_speed"), [(14, 0), (25, 10)])
def test_the_numbers_agree_with_their_closed_forms(settings, speed, lead_speed):
    closing = speed - lead_speed
    steps = steps_of(scene(straight(speed), [car_ahead(4 * closing, lead_speed)], 3.9, noise=0.01), settings)
    for index in (22, 25, 30):
        threat, gap = steps[index].threat, closing * (4 - PERIOD * index) - MARGIN
        assert threat.id == "0"
        assert threat.required_deceleration == pytest.approx(closing**2 / (2 * (gap - closing * DEAD_TIME)), rel=0.08)
        assert threat.time_to_brake == pytest.approx(max(last_safe_time(gap, closing), 0), abs=0.06)
        to_lose = speed if settings is OVER_GROUND else closing
        assert threat.stopping_time == pytest.approx(DEAD_TIME + to_lose / DECELERATION, abs=0.03)
    unavoidable = steps[-1].threat
    assert (unavoidable.level, unavoidable.time_to_brake) == (Level.BRAKE, 0)
    assert unavoidable.required_deceleration == pytest.approx(100)


def test_the_most_critical_track_is_named_and_none_on_a_clear_road():
    beside, far, near = car_ahead(20, left=3.5), car_ahead(42), car_ahead(35)
    assert steps_of(scene(straight(10), [beside, far, near], 2.5))[-1].threat.id == "2"
    threat = steps_of(scene(straight(10), [beside], 1.5))[-1].threat
    assert threat[:4] == (Level.CLEAR, "", 0, NO_COLLISION)


def test_a_host_that_already_brakes_enough_is_not_told_to():
    def approach(deceleration):
        def host(t):
            return complex(15 * t - deceleration * t**2 / 2), 0.0

        return steps_of(scene(host, [car_ahead(40)], 3.5))

    assert not brakes(approach(3.0))  # which stops after 37.5 m
    assert brakes(approach(2.0))


@pytest.mark.parametrize("settings", [OVER_GROUND, FOOTPRINT, {}], ids=["over the ground", "footprint", "radius"])
def test_a_car_from_behind_is_a_hit_that_braking_cannot_help(settings):
    follower = Target(straight(18, -TAIL - 24 - CAR_LENGTH / 2))
    steps = steps_of(scene(straight(10), [follower], 2.9), settings)
    assert time_to_collision(steps[25]) < 0.8
    assert is_clear(steps)


@pytest.mark.parametrize("direction", [1, 1j, -1], ids=["ahead", "left", "behind"])
def test_a_standing_host_is_never_told_to_brake(direction):
    car = Target(straight(-8 * direction, 28 * direction, np.angle(direction)))
    steps = steps_of(scene(standing(0), [car], 2.7))
    assert time_to_collision(steps[25]) < 0.8
    assert is_clear(steps)


def test_a_moving_host_brakes_for_an_oncoming_car():
    assert brakes(steps_of(scene(straight(5), [Target(straight(-8, 43, np.pi))], 2.7)))


@pytest.mark.parametrize(("settings", "reach"), [({}, 2.0), (FOOTPRINT, NOSE)], ids=["radius", "footprint"])
@pytest.mark.parametrize("closing", [5, 25])
def test_with_no_fixed_frame_the_relative_motion_of_points_decides(settings, reach, closing):
    gap = closing * (3.05 + DEAD_TIME + closing / (2 * DECELERATION))

    def approach(left):
        point = Target(standing(reach + gap + 1j * left), POINT)
        return steps_of(scene(straight(closing), [point], 3.6, noise=0.05, frame=None), settings)

    assert 3.05 - EARLIEST - MARGIN / closing <= first_time(approach(0.0), Level.BRAKE) <= 3.05
    assert not brakes(approach(3.5))


def test_a_sensor_that_fails_gives_blind_and_not_clear():
    items = scene(straight(10), [car_ahead(90)], 3.5)
    assert is_clear(steps_of(items))
    for scan in [item for item in items if isinstance(item, Scan)][15:]:
        scan.positions[:] = np.nan
    steps = steps_of(items)
    assert is_clear(steps[:15])
    assert {step.threat.level for step in steps[26:]} == {Level.BLIND}


def test_data_more_than_max_age_behind_tf_gives_blind():
    items = scene(straight(10), [car_ahead(90)], 2.0, latency=0.5)
    assert is_clear(steps_of(items))
    assert {step.threat.level for step in steps_of(items, max_age=0.3)[:15]} == {Level.BLIND}


def test_a_host_with_no_pose_gives_blind():
    steps = steps_of(scene(straight(10), [car_ahead(20)], 1.5, frame=None))
    assert {step.threat.level for step in steps} == {Level.BLIND}


def test_a_table_gets_the_threat_of_each_row(tmp_path):
    rows = (f"{k / 10},{name},{42 - k},{y}\n" for k in range(36) for name, y in (("ahead", 0), ("beside", 6)))
    (tmp_path / "in.csv").write_text("t,track_id,x,y\n" + "".join(rows))
    assert "level" not in estimate(tmp_path / "in.csv", tmp_path)
    table = estimate(tmp_path / "in.csv", tmp_path, "--collisions")
    assert list(table)[-3:] == ["level", "required_deceleration", "time_to_brake"]
    ahead, beside = ({title: list(column[first::2]) for title, column in table.items()} for first in (0, 1))
    assert [ahead["level"][row] for row in (10, 24, 31)] == ["CLEAR", "WARNING", "BRAKE"]
    gap = 16 - MARGIN  # from the zone, in row 24
    assert ahead["time_to_brake"][24] == pytest.approx(last_safe_time(gap, 10), abs=0.05)
    assert ahead["required_deceleration"][24] == pytest.approx(10**2 / (2 * (gap - 10 * DEAD_TIME)), rel=0.05)
    assert [set(beside[title]) for title in list(table)[-3:]] == [{"CLEAR"}, {0}, {NO_COLLISION}]


def test_an_output_bag_has_a_threat_for_each_scan(tmp_path):
    pytest.importorskip("rosbags")
    from support.bag_files import write_ros2

    items = scene(straight(10), [car_ahead(40)], 3.2)
    bag = write_ros2(tmp_path / "in", as_tracked_objects(items, lambda car: set_xyz(car.shape.dimensions, CAR)))
    options = ["--bag-topics", "threat,tracks", *as_options(OVER_GROUND)]
    assert numdiff("estimate", bag, "-o", tmp_path / "out", *options) == 0
    written = read_bag(tmp_path / "out")
    threats, tracks = written["/objects/threat"], written["/objects/tracks"]
    assert [message.header for message in threats] == [message.header for message in tracks]
    assert len(threats) == 33
    clear, warning, brake = threats[10], threats[24], threats[30]
    assert (clear.level, warning.level, brake.level) == (clear.CLEAR, clear.WARNING, clear.BRAKE)
    assert warning.id == tracks[24].tracks[0].id
    assert warning.time_to_brake == pytest.approx(last_safe_time(16 - MARGIN, 10), abs=0.05)
    assert warning.required_deceleration == pytest.approx(10**2 / (2 * (16 - MARGIN - 10 * DEAD_TIME)), rel=0.05)
    assert warning.stopping_time == pytest.approx(DEAD_TIME + 10 / DECELERATION, abs=0.03)


@pytest.mark.parametrize("speed", [0, 20])
def test_the_stopping_time_is_the_hosts_own_on_a_clear_road_too(speed):
    threat = steps_of(scene(straight(speed), [car_ahead(20, left=5)], 1.5))[-1].threat
    assert threat.stopping_time == pytest.approx(DEAD_TIME + speed / DECELERATION, abs=0.05)


def test_a_tram_brakes_in_time_although_it_must_look_far_ahead():
    gap = 15 * (2.05 + DEAD_TIME + 15 / (2 * 1.2))
    steps = steps_of(scene(straight(15), [car_ahead(gap)], 2.1), **{"collision.deceleration": 1.2})
    assert 1.4 <= first_time(steps, Level.BRAKE) <= 2.05


@pytest.mark.parametrize(("frame", "axes"), [("world", "xy"), ("radar", "y")])
def test_relative_positions_brake_whatever_their_frame_is_called_and_along_y_too(frame, axes):
    items = scene(straight(10), [Target(standing(2 + 10 * (2.05 + DEAD_TIME + 10 / 16)), POINT)], 2.5, frame=None)
    order = [1, 0, 2] if axes == "y" else [0, 1, 2]
    steps = steps_of(
        [replace(item, frame_id=frame, positions=item.positions[:, order]) for item in items], {"axes": axes}
    )
    assert 2.05 - EARLIEST <= first_time(steps, Level.BRAKE) <= 2.05
    assert steps[-1].threat.level == Level.BRAKE
    assert steps[-1].threat.stopping_time == pytest.approx(DEAD_TIME + 10 / DECELERATION, abs=0.1)


def test_in_relative_motion_a_crossing_cyclist_is_not_taken_for_a_lane_change():
    cyclist = Target(straight(4.5j, NOSE + 20 * 4 - 4.5j * 4, np.pi / 2), (1.8, 0.6, 1.7))
    steps = steps_of(scene(straight(20), [cyclist], 2.6, frame=None), FOOTPRINT)
    assert first_time(steps, Level.WARNING) < first_time(steps, Level.BRAKE) - 0.5
    assert first_time(steps, Level.BRAKE) <= last_safe_time(80 - 0.3, 20)
