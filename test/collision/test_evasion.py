"""Hits that an ordinary manoeuvre explains away, each beside one that it must not."""

import numpy as np
import pytest
from support.encounters import (
    NOSE,
    Target,
    brakes,
    car_ahead,
    circling,
    first_time,
    scene,
    standing,
    steps_of,
    straight,
    time_to_collision,
)

from numdiff_ros.collision.levels import Level
from numdiff_ros.sensing.samples import ObjectClass

TIMES = np.arange(0, 8, 0.01)
WALKER = {"size": (0.5, 0.5, 1.7), "object_class": ObjectClass.PEDESTRIAN}


def driven(speed, yaws, start=0j):
    """A motion with a steady speed, and a yaw at each of TIMES."""
    places = start + np.cumsum(speed * np.exp(1j * yaws)) * 0.01
    return lambda t: (complex(np.interp(t, TIMES, places)), float(np.interp(t, TIMES, yaws)))


@pytest.mark.parametrize("goes_straight", [False, True])
def test_an_oncoming_car_in_a_bend_ahead_brakes_only_once_it_has_failed_to_take_the_bend(goes_straight):
    yaws = np.pi + (np.full(len(TIMES), 0.2) if goes_straight else np.clip(0.2 * (3.6 - TIMES), 0, 0.2))
    path = driven(10, yaws)
    meeting = 40 + NOSE + 2 + (0 if goes_straight else 3.2j)
    oncoming = driven(10, yaws, meeting - path(4.0)[0] - (0 if goes_straight else 0.3j))
    assert brakes(steps_of(scene(straight(10), [Target(oncoming)], 4.0))) == goes_straight


@pytest.mark.parametrize("straightens", [True, False])
def test_a_junction_turn_may_end_before_the_car_that_its_arc_would_hit(straightens):
    turning = np.clip(0.5 * (TIMES - 1), 0, None)
    straightening = driven(5, np.minimum(turning, np.pi / 2))
    parked = Target(standing(straightening(5.6)[0] - 2.8, np.pi / 2))
    steps = steps_of(scene(straightening if straightens else driven(5, turning), [parked], 4.9))
    assert time_to_collision(steps[40]) < 1
    assert brakes(steps) != straightens


@pytest.mark.parametrize(("at_nose", "is_braked_for"), [(-1.5, False), (-0.45, True)])
def test_a_walker_is_braked_for_if_they_would_meet_the_front_and_not_just_the_side(at_nose, is_braked_for):
    walker = Target(straight(1.4j, NOSE + 30 + 1j * (at_nose - 1.4 * 3)), **WALKER)
    steps = steps_of(scene(straight(10), [walker], 2.0))
    assert brakes(steps) == is_braked_for
    assert steps[-1].assessment.probabilities.probability[0] > 0.5


def test_a_turn_that_is_over_does_not_put_off_the_brake():
    host = driven(9, np.clip(0.35 * (TIMES - 2.5), None, 0))
    car = car_ahead(0)
    place = car.motion(0)[0] + host(4.5)[0]
    assert brakes(steps_of(scene(host, [Target(standing(place))], 3.6)))


def bending_road(radius):
    """A host at 13 m/s on a road that begins to bend at 3.2 s, and a function for what is parked beside it."""
    host = driven(13, np.clip(13 * (TIMES - 3.2) / radius, -1, 1) * (TIMES > 3.2))

    def parked(time, left, **fields):
        place, yaw = host(time)
        return Target(standing(place + 1j * left * np.exp(1j * yaw), yaw), **fields)

    return host, parked


@pytest.mark.parametrize("radius", [80, -80])
@pytest.mark.parametrize("shows_the_bend", [True, False])
def test_a_car_parked_outside_a_bend_ahead_is_not_braked_for_if_other_cars_show_that_bend(radius, shows_the_bend):
    host, parked = bending_road(radius)
    outside = -2.6 * np.sign(radius)
    others = [parked(time, -2 * outside) for time in (4.4, 5.2) if shows_the_bend]
    steps = steps_of(scene(host, [parked(4.7, outside), *others], 3.2))
    assert steps[-1].assessment.probabilities.probability[0] > 0.8
    assert brakes(steps) != shows_the_bend


def test_a_car_that_stands_in_the_lane_just_before_a_bend_is_braked_for_in_time():
    host, parked = bending_road(60)
    row = [parked(time, -3.2) for time in (3.7, 4.1, 4.5)]
    alone, before_the_row = (steps_of(scene(host, [parked(3.2, 0), *others], 2.5)) for others in ([], row))
    assert first_time(before_the_row, Level.BRAKE) == first_time(alone, Level.BRAKE) < 3.2 - 6 / 13 - 0.3 - 13 / 16


@pytest.mark.parametrize("yaw", [0.25, -0.5])
@pytest.mark.parametrize("parked_cars", [0, 3])
def test_a_car_that_stands_askew_on_a_straight_road_is_no_bend(yaw, parked_cars):
    row = [Target(standing(40 + 7 * number - 3.5j)) for number in range(parked_cars)]
    steps = steps_of(scene(straight(13), [Target(standing(47, yaw)), *row], 2.5))
    contact = (47 - NOSE - 2.4) / 13
    assert first_time(steps, Level.BRAKE) < contact - 0.3 - 13 / 16


@pytest.mark.parametrize("gives_way", [True, False])
def test_a_crossing_car_that_slows_is_braked_for_only_once_it_could_not_stop_with_firm_braking(gives_way):
    decelerations = np.where((TIMES > 3) & gives_way, 2.8, 1.0)
    distances = np.cumsum(np.maximum(9 - np.cumsum(decelerations) * 0.01, 0)) * 0.01
    start = 14 * 4.6 + NOSE - 1j * (9 * 4.6 - 4.6**2 / 2 + 2.2)
    crossing = Target(lambda t: (start + 1j * np.interp(t, TIMES, distances), np.pi / 2))
    steps = steps_of(scene(straight(14), [crossing], 4.2))
    assert steps[30].assessment.probabilities.probability[0] > 0.5
    assert brakes(steps) != gives_way


def test_a_car_that_comes_straight_at_the_host_is_braked_for_while_that_still_softens_the_hit():
    steps = steps_of(scene(straight(14), [Target(straight(-14, NOSE + 2.25 + 28 * 4, np.pi))], 3.8))
    assert first_time(steps, Level.BRAKE) <= 4 - 0.3 - 0.4


def in_the_lane(host, time, **fields):
    return Target(standing(*host(time)), **fields)


def leaves_time_to_stop(steps, speed):
    """Whether the first BRAKE comes at least the dead time and half the stopping time before the hit."""
    step = next(step for step in steps if step.threat.level == Level.BRAKE)
    return time_to_collision(step) >= 0.3 + speed / 16


@pytest.mark.parametrize("fields", [WALKER, {"size": (1.5, 1.8, 1.5), "object_class": ObjectClass.VEHICLE}, {}])
def test_a_row_of_angled_parking_bays_is_no_bend(fields):
    bays = [Target(standing(x - 5j, -0.5)) for x in (41, 45, 49)]
    assert leaves_time_to_stop(steps_of(scene(straight(14), [Target(standing(45), **fields), *bays], 2.0)), 14)


@pytest.mark.parametrize("fields", [WALKER, {}])
def test_the_entry_into_a_bend_is_not_taken_for_a_lane_change_for_long(fields):
    host = driven(20, np.clip(TIMES - 1, 0, None) * 20 / 150)
    assert leaves_time_to_stop(steps_of(scene(host, [in_the_lane(host, 4.4, **fields)], 3.0)), 20)


@pytest.mark.parametrize("fields", [WALKER, {}])
def test_a_turn_that_has_gone_on_past_any_junction_is_not_expected_to_end(fields):
    host = circling(7, 15)
    assert leaves_time_to_stop(steps_of(scene(host, [in_the_lane(host, 6.5, **fields)], 5.6)), 7)


def test_a_host_that_turns_on_the_spot_brakes_before_its_nose_swings_into_a_walker():
    walker = Target(straight(-0.8, 3.4 * np.exp(1.8j) + 2.4), **WALKER)
    assert brakes(steps_of(scene(lambda t: (0j, 0.5 * t), [walker], 2.2, noise=0.01)))


def test_a_turn_across_an_oncoming_car_is_braked_for_as_soon_as_the_host_has_begun_it():
    host = driven(5.5, np.clip(0.37 * (TIMES - 3), 0, None))
    oncoming = Target(straight(-12.5, 20 + 12.5 * 4.5 + 3.5j, np.pi))
    assert first_time(steps_of(scene(host, [oncoming], 3.8)), Level.BRAKE) < 3.45
