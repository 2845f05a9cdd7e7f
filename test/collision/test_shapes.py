"""The targets' outlines: filtered boxes, polygons, heights and radii."""

import numpy as np
import pytest
from support.drives import FOOTPRINT
from support.encounters import (
    CAR,
    CAR_LENGTH,
    CAR_WIDTH,
    HALF_WIDTH,
    NOSE,
    OVER_GROUND,
    POINT,
    Target,
    as_options,
    as_tracked_objects,
    brakes,
    is_clear,
    least_gap,
    scene,
    set_yaw,
    standing,
    steps_of,
    straight,
    time_to_collision,
)
from support.replaying import estimate

from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.collision.levels import Level
from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.fields import set_xyz
from numdiff_ros.sensing.samples import ObjectClass, Scan

HOST = straight(10)
BESIDE = 30 - 1j * (HALF_WIDTH + 0.7 + CAR_WIDTH / 2)  # a car along the road is passed with 0.7 m to spare
MODES = pytest.mark.parametrize("settings", [OVER_GROUND, FOOTPRINT], ids=["over the ground", "relative"])


def parked_with_yaws(yaws):
    """The steps past a parked car whose box has the given yaw in some scans, by their number."""
    return steps_of(scene(HOST, [Target(lambda t: (BESIDE, yaws.get(round(10 * t), 0.0)))], 2.3))


@pytest.mark.parametrize(
    "yaws",
    [
        dict.fromkeys(range(0, 24, 2), np.pi),
        dict.fromkeys((16, 17, 18), -np.pi / 2),
        {15: np.pi, 16: np.pi / 2, 17: -np.pi, 18: -np.pi / 2},
    ],
    ids=["half turns", "three quarter turns in a row", "both"],
)
def test_a_box_keeps_its_heading_through_flips(yaws):
    steps = parked_with_yaws(yaws)
    assert [least_gap(step) for step in steps[12:]] == pytest.approx([0.7] * 12, abs=0.15)
    assert is_clear(steps)


def test_a_box_that_stays_turned_is_believed():
    steps = parked_with_yaws(dict.fromkeys(range(8, 24), np.pi / 2))
    assert time_to_collision(steps[20]) == pytest.approx((30 - CAR_WIDTH / 2 - NOSE) / 10 - 2, abs=0.03)
    assert brakes(steps)


def with_box(size, yaw, scans):
    """The steps past the parked car, with another box in the scans of that slice."""
    items = scene(HOST, [Target(standing(BESIDE))], 2.3)
    others = scene(HOST, [Target(standing(BESIDE, yaw), size)], 2.3)
    pairs = [pair for pair in zip(items, others, strict=True) if isinstance(pair[0], Scan)]
    for scan, other in pairs[scans]:
        scan.boxes = other.boxes
    return steps_of(items)


def test_a_quarter_turn_with_length_and_width_exchanged_is_the_same_box():
    steps = with_box((CAR_WIDTH, CAR_LENGTH, 1.5), np.pi / 2, slice(0, None, 2))
    assert [least_gap(step) for step in steps[12:]] == pytest.approx([0.7] * 12, abs=0.15)


def test_a_size_counts_only_once_it_lasts():
    merged = (CAR_LENGTH, 4.4, 1.5)
    assert is_clear(with_box(merged, 0.0, slice(17, 19)))
    assert brakes(with_box(merged, 0.0, slice(8, None)))


def test_a_box_lasts_through_scans_that_give_no_size():
    assert least_gap(with_box(POINT, 0.0, slice(8, None))[-1]) == pytest.approx(0.7, abs=0.1)
    assert least_gap(with_box(POINT, 0.0, slice(None))[-1]) == pytest.approx(0.7 + CAR_WIDTH / 2, abs=0.1)


@pytest.fixture
def last_row(tmp_path_factory):
    """Give a function that drives at a TrackedObject for 2 s, and returns the last row of `--collisions`."""
    pytest.importorskip("rosbags")
    from support.bag_files import write_ros2

    def last_row(place, describe):
        folder = tmp_path_factory.mktemp("objects")
        items = scene(HOST, [Target(standing(place))], 2.0, noise=0.01)
        bag = write_ros2(folder / "in", as_tracked_objects(items, describe))
        table = estimate(bag, folder, "--collisions", *as_options(OVER_GROUND))
        return {title: column[-1] for title, column in table.items()}

    return last_row


def polygon(corners, yaw=0.0):
    def describe(target):
        target.shape.type, target.shape.dimensions.z = 2, 1.0
        target.shape.footprint.points = [blank_message("geometry_msgs/msg/Point32") for _ in corners]
        for point, corner in zip(target.shape.footprint.points, corners, strict=True):
            set_xyz(point, (float(corner.real), float(corner.imag), 0.0))
        set_yaw(target, yaw)

    return describe


def test_a_concave_polygon_is_used_as_it_is(last_row):
    bay = [-4 + 3j, 4 + 3j, 4 - 3j, -4 - 3j, -4 - 2j, 3 - 2j, 3 + 2j, -4 + 2j]  # a U that opens towards the host
    assert last_row(35, polygon(bay))["time_to_collision"] == pytest.approx((35 + 3 - NOSE) / 10 - 2, abs=0.03)
    from_behind = last_row(35, polygon(bay, np.pi))
    assert from_behind["time_to_collision"] == pytest.approx((35 - 4 - NOSE) / 10 - 2, abs=0.03)


def test_a_slanted_polygon_is_not_widened_to_a_box(last_row):
    wedge = [-3 - 1j, 3 - 1j, 3 + 3j]  # whose tip reaches the middle of the host's lane
    contact = 35 + 3 - HALF_WIDTH * 6 / 4  # where its slanted side meets the host's right corner
    assert last_row(35 - 3j, polygon(wedge))["time_to_collision"] == pytest.approx((contact - NOSE) / 10 - 2, abs=0.04)


@pytest.mark.parametrize("availability", [0, 2], ids=["unavailable", "available"])
def test_a_box_keeps_its_size_whatever_is_known_of_its_orientation(last_row, availability):
    def describe(target):
        set_xyz(target.shape.dimensions, CAR)
        target.kinematics.orientation_availability = availability

    overlapping = last_row(35 - 1.4j, describe)  # its centre is clear of the host
    assert overlapping["time_to_collision"] == pytest.approx((35 - CAR_LENGTH / 2 - NOSE) / 10 - 2, abs=0.03)
    assert overlapping["level"] == "BRAKE"
    assert last_row(BESIDE + 5, describe)["least_gap"] == pytest.approx(0.7, abs=0.1)


@pytest.mark.parametrize(("settings", "axes"), [(OVER_GROUND, "xy"), (FOOTPRINT, "xyz")])
def test_a_sign_wholly_above_the_host_is_no_obstacle(settings, axes):
    items = scene(HOST, [Target(standing(25), (0.2, 3.0, 1.0), z=3.5)], 1.8)  # its underside is at 3 m

    def approach(height):
        return steps_of(items, settings, axes=axes, **{"collision.height": height})

    car, lorry = approach(2.7), approach(3.3)
    assert is_clear(car)
    assert time_to_collision(car[-1]) == NO_COLLISION
    assert brakes(lorry)
    assert time_to_collision(lorry[-1]) == pytest.approx((25 - 0.1 - NOSE) / 10 - 1.8, abs=0.03)


@MODES
def test_the_target_radius_gives_a_point_a_size_and_leaves_a_box_alone(settings):
    def last_step(place, size, radius):
        items = scene(HOST, [Target(standing(place), size)], 2.0, noise=0.01)
        return steps_of(items, settings, **{"collision.target_radius": radius})[-1]

    beside = 30 + 1j * (HALF_WIDTH + 0.5)
    assert least_gap(last_step(beside, POINT, 0.0)) == pytest.approx(0.5, abs=0.07)
    assert least_gap(last_step(beside, POINT, 0.3)) == pytest.approx(0.2, abs=0.07)
    assert last_step(beside, POINT, 1.0).threat.level == Level.BRAKE
    assert time_to_collision(last_step(30, POINT, 1.0)) == pytest.approx((30 - 1 - NOSE) / 10 - 2, abs=0.02)
    assert least_gap(last_step(BESIDE, CAR, 1.0)) == pytest.approx(0.7, abs=0.07)


@pytest.mark.parametrize("settings", [{"fixed_frame": "odom"}, {}], ids=["over the ground", "relative"])
def test_the_target_radius_adds_to_the_radius_of_the_zone(settings):
    items = scene(HOST, [Target(standing(30), POINT)], 2.0, noise=0.01)
    for radius in (0.0, 1.0):
        step = steps_of(items, settings, **{"collision.target_radius": radius})[-1]
        assert time_to_collision(step) == pytest.approx((30 - 2 - radius) / 10 - 2, abs=0.02)


@pytest.mark.parametrize(("road_height", "is_obstacle"), [(2.0, True), (6.0, False)], ids=["ramp", "bridge"])
def test_a_car_up_a_ramp_is_an_obstacle_and_one_on_a_bridge_is_not(road_height, is_obstacle):
    car = Target(standing(35), CAR, ObjectClass.VEHICLE, z=road_height + CAR[2] / 2)
    steps = steps_of(scene(HOST, [car], 2.0), axes="xy", **{"collision.height": 1.6})
    assert brakes(steps) == is_obstacle
