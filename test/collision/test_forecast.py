"""The forecast: arcs, outlines that turn, targets that stand, and what is no motion at all."""

import numpy as np
import pytest
from support.drives import ns
from support.encounters import (
    CAR,
    CAR_LENGTH,
    CAR_WIDTH,
    HALF_WIDTH,
    NOSE,
    POINT,
    POST,
    TAIL,
    Target,
    brakes,
    car_ahead,
    circling,
    first_time,
    is_clear,
    least_gap,
    probability,
    scene,
    standing,
    steps_of,
    straight,
    time_to_collision,
)

from numdiff_ros import Status
from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.collision.levels import Level
from numdiff_ros.geometry.pose import Pose
from numdiff_ros.sensing.measurements import Timestamp
from numdiff_ros.sensing.samples import ObjectClass
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.host import HostTracker

SIDE_BY_SIDE = HALF_WIDTH + CAR_WIDTH / 2  # m between the centre lines of the host and a car that it just touches


@pytest.mark.parametrize("radius", [60, -25])
def test_in_a_bend_the_car_in_the_lane_is_hit_and_the_one_straight_ahead_is_not(radius):
    host = circling(10, radius)
    place, yaw = host(5.0)
    outwards = -1j * np.sign(radius) * np.exp(1j * yaw)
    in_lane = steps_of(scene(host, [Target(standing(place, yaw))], 4.0))
    outside = steps_of(scene(host, [Target(standing(place + 3.5 * outwards, yaw))], 5.0))
    contact = 5.0 - (NOSE + CAR_LENGTH / 2) / 10
    assert time_to_collision(in_lane[30]) == pytest.approx(contact - 3.0, abs=0.1)
    assert 0.3 + 10 / 16 <= contact - first_time(in_lane, Level.BRAKE) <= 1.4
    assert not brakes(outside)
    assert time_to_collision(outside[35]) == NO_COLLISION


def test_a_car_that_follows_the_bend_in_the_next_lane_is_not_hit():
    def oncoming(radius):
        def motion(t):
            angle = 1.7 - 10 * t / 60
            return 60j - 1j * radius * np.exp(1j * angle), angle + np.pi

        return steps_of(scene(circling(10, 60), [Target(motion)], 4.6))

    assert not brakes(oncoming(63.5))
    assert brakes(oncoming(60))


def test_reversing_brakes_for_the_post_behind_and_for_no_other():
    def reverse_from(place):
        return steps_of(scene(straight(-2.0), [Target(standing(place), POST)], 2.9))

    behind = reverse_from(-TAIL - 6.1)
    assert time_to_collision(behind[20]) == pytest.approx(1.0, abs=0.05)
    assert 0.3 + 2 / 16 <= 3.0 - first_time(behind, Level.BRAKE) <= 0.9
    assert is_clear(reverse_from(-TAIL - 6.1 + 1.8j))
    assert is_clear(reverse_from(NOSE + 0.5))


def test_reversing_round_a_corner_follows_the_arc():
    host = circling(-2.0, 6)
    on_arc = steps_of(scene(host, [Target(standing(host(4.0)[0]), POST)], 3.3))
    place, yaw = host(2.0)
    on_tangent = steps_of(scene(host, [Target(standing(place - 6 * np.exp(1j * yaw)), POST)], 5.0))
    assert time_to_collision(on_arc[20]) == pytest.approx(2.0 - (TAIL + 0.1) / 2, abs=0.15)
    assert brakes(on_arc)
    assert not brakes(on_tangent)


def test_a_robot_that_turns_on_the_spot_swings_its_nose_into_a_post():
    robot = {"collision.footprint": "[[1.2, 0.3], [1.2, -0.3], [-0.3, -0.3], [-0.3, 0.3]]", "collision.deceleration": 1}

    def turn_towards(distance):
        post = Target(standing(distance * np.exp(2.4j)), (0.02, 0.02, 1.0))
        return steps_of(scene(lambda t: (0j, 0.6 * t), [post], 3.4, noise=0.005), **robot)

    near, far = turn_towards(1.0), turn_towards(1.6)
    contact = (2.4 - np.arcsin(0.31)) / 0.6  # when the robot's side, 0.3 m off its axis, reaches the post
    assert time_to_collision(near[25]) == pytest.approx(contact - 2.5, abs=0.15)
    assert contact - first_time(near, Level.BRAKE) >= 0.3 + 0.6 * 1.2 / 2
    assert is_clear(far)
    assert time_to_collision(far[25]) == NO_COLLISION


def test_the_outline_of_a_turning_target_turns_with_it():
    """A bus circles a standing robot. It stays side-on, so its ends never come as near as they are long."""
    robot = {"collision.footprint": "[[0.3, 0.3], [0.3, -0.3], [-0.3, -0.3], [-0.3, 0.3]]", "collision.horizon": 1.5}

    def circled(width):
        bus = Target(circling(5, 6), (14.0, width, 3.0))
        return steps_of(scene(standing(6j), [bus], 4.0), **robot)[-1]

    assert least_gap(circled(2.5)) == pytest.approx(6 - 1.25 - 0.4, abs=0.5)
    assert least_gap(circled(12.0)) == 0


def test_a_parked_car_first_seen_at_40_m_is_passed_with_no_brake():
    def approach(spare, seed):
        car = car_ahead(40 - NOSE - CAR_LENGTH / 2, left=-SIDE_BY_SIDE - spare)
        return steps_of(scene(straight(14), [car], 2.4, noise=0.15, seed=seed, has_ids=seed % 2 == 0))

    assert [seed for seed in range(14) if brakes(approach(0.7, seed))] == []
    assert all(brakes(approach(-0.7, seed)) for seed in range(2))


def test_a_car_moves_along_its_heading():
    """Its box slides towards our lane at 0.4 m/s, as when more of it comes into view. A cyclist could mean that."""

    def sliding(object_class):
        target = Target(straight(4 + 0.4j, 40 - 3.6j), object_class=object_class)
        return steps_of(scene(straight(12), [target], 1.5, noise=0.1))[-1].assessment.paths(np.array([0.0, 2.0]))[0]

    car, cyclist = (np.diff(sliding(kind), axis=0)[0] for kind in (ObjectClass.VEHICLE, ObjectClass.CYCLIST))
    assert car[0] == pytest.approx(8, abs=1)
    assert abs(car[1]) < 0.7 * cyclist[1]


def test_a_crossing_pedestrian_brakes_unless_across_in_time():
    def crossing(start):
        walker = Target(straight(1.5j, NOSE + 40 + 1j * start), (0.5, 0.5, 1.8), ObjectClass.PEDESTRIAN)
        return steps_of(scene(straight(10), [walker], 3.8))

    assert 4.0 - first_time(crossing(-6.0), Level.BRAKE) >= 0.3 + 10 / 16
    assert not brakes(crossing(-3.0))
    assert not brakes(crossing(-10.0))


def test_a_standing_car_stays_a_threat_while_it_is_unseen():
    def approach(left):
        car = car_ahead(40, left=left, is_seen=lambda t: t < 2.55)
        return steps_of(scene(straight(10), [car], 3.0, noise=0.1))

    ahead, beside = approach(0.0), approach(3.5)
    assert ahead[-1].tracks.status[0] == Status.COASTING
    assert min(map(probability, ahead[25:])) > 0.9
    assert time_to_collision(ahead[-1]) == pytest.approx(1.0, abs=0.05)
    assert ahead[-1].threat.level == Level.BRAKE
    assert max(map(probability, beside[25:])) < 0.1
    assert is_clear(beside)


@pytest.mark.parametrize("prediction", [{"predict_to_now": True}, {"lead_time": 0.3}], ids=str)
def test_a_standing_car_stays_a_threat_when_it_is_predicted_ahead(prediction):
    items = scene(straight(10), [car_ahead(40)], 3.0, noise=0.1, latency=0.3)
    plain, predicted = steps_of(items), steps_of(items, **prediction)
    assert min(map(probability, predicted[25:])) > 0.9
    assert time_to_collision(predicted[25]) == pytest.approx(time_to_collision(plain[25]) - 0.3, abs=0.02)
    assert brakes(plain)
    assert first_time(predicted, Level.BRAKE) == first_time(plain, Level.BRAKE)


@pytest.mark.parametrize(("shift", "turn"), [(0.3, 0), (0.3j, 0), (0, 1)])
def test_a_step_of_the_localisation_moves_no_target(shift, turn):
    host = straight(10)

    def localiser(t):
        return (host(t)[0] + shift, np.radians(turn)) if t > 2 else host(t)

    parked = [car_ahead(gap, left=side * (SIDE_BY_SIDE + 0.7)) for gap, side in ((30, 1), (32, -1), (50, 1))]
    pulling_out = Target(lambda t: (70 - 5j + 2j * max(t - 2, 0), np.pi / 2))
    steps = steps_of(scene(host, [*parked, pulling_out], 3.0, localiser=localiser, frame="map"), fixed_frame="map")
    speeds = np.array([np.linalg.norm(step.rows.velocity, axis=1) for step in steps[18:]])
    assert speeds[:, :3].max() < 0.4
    assert speeds[-1, 3] == pytest.approx(2, abs=0.5)
    assert not brakes(steps)


def test_the_turn_of_a_slow_cars_box_bends_its_forecast_sooner_than_its_positions_would():
    def turning_off(t):
        place, yaw = circling(4, 8)(max(t - 3, 0))
        return 20j + place + 4 * min(t - 3, 0), yaw

    errors = {}
    for size in (CAR, POINT):
        steps = steps_of(scene(standing(0), [Target(turning_off, size)], 3.7, noise=0.1))
        x, y, _ = steps[-1].assessment.paths(np.array([0.0, 0.5, 1.0]))[0, -1]
        errors[size] = abs(x + 1j * y - turning_off(4.7)[0])
    assert errors[CAR] < 0.6 * errors[POINT]


def test_a_correction_that_the_localisation_spreads_over_half_a_second_gives_no_confident_wrong_speed():
    tracker, random = HostTracker(Settings({"timeout": 1.0})), np.random.default_rng(0)
    for t in np.arange(0, 5, 0.04):
        pose = Pose((10 * t + 1.5 * np.clip((t - 3) / 0.5, 0, 1) + random.normal(0, 0.002), 0.0, 0.0))
        mean, covariance = tracker.update("base_link", pose, Timestamp(ns(t), ns(t)), ns(t)).state()
        assert abs(mean[0, 0, 1] - 10) < 0.5 + 4 * np.sqrt(covariance[0, 0, 1, 1])
