"""Hits that an ordinary manoeuvre explains away, each beside one that it must not."""

import numpy as np
import pytest
from support.encounters import NOSE, Target, brakes, car_ahead, scene, standing, steps_of, straight

from numdiff_ros.sensing.samples import ObjectClass

TIMES = np.arange(0, 8, 0.01)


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
    place, yaw = driven(5, turning)(5.6)
    host = driven(5, np.minimum(turning, np.pi / 2) if straightens else turning)
    assert brakes(steps_of(scene(host, [Target(standing(place + 2 * np.exp(1j * yaw), yaw))], 4.9))) != straightens


@pytest.mark.parametrize(("at_nose", "is_braked_for"), [(-1.5, False), (-0.45, True)])
def test_a_walker_is_braked_for_if_they_would_meet_the_front_and_not_just_the_side(at_nose, is_braked_for):
    walker = Target(straight(1.4j, NOSE + 30 + 1j * (at_nose - 1.4 * 3)), (0.5, 0.5, 1.7), ObjectClass.PEDESTRIAN)
    steps = steps_of(scene(straight(10), [walker], 2.0))
    assert brakes(steps) == is_braked_for
    assert steps[-1].assessment.probabilities.probability[0] > 0.5


def test_a_turn_that_is_over_does_not_put_off_the_brake():
    host = driven(9, np.clip(0.35 * (TIMES - 2.5), None, 0))
    car = car_ahead(0)
    place = car.motion(0)[0] + host(4.5)[0]
    assert brakes(steps_of(scene(host, [Target(standing(place))], 3.6)))
