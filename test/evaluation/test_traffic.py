"""The simulated traffic is ordinary and repeatable, its check finds danger, and its hazards both hit and miss."""

import numpy as np
import pytest

from numdiff_ros.evaluation.traffic.closed_loop import BrakingHost
from numdiff_ros.evaluation.traffic.conflicts import endangers_host
from numdiff_ros.evaluation.traffic.episodes import ordinary_traffic
from numdiff_ros.evaluation.traffic.hazards import with_hazards
from numdiff_ros.evaluation.traffic.protocol import stage_test
from numdiff_ros.evaluation.traffic.scene import Scene


@pytest.mark.parametrize("seed", range(6))
def test_the_host_drives_gently_and_keeps_clear(seed):
    scene = ordinary_traffic(seed)
    speed = np.gradient(scene.host.travelled(), scene.times)
    assert np.gradient(speed, scene.times).min() > -4
    assert abs(speed * np.gradient(scene.host.yaw, scene.times)).max() < 4.5
    assert scene.gaps(within=1).min() >= 0.5


def test_a_seed_gives_one_episode():
    np.testing.assert_array_equal(ordinary_traffic(1).targets.position, ordinary_traffic(1).targets.position)


@pytest.mark.parametrize(("deceleration", "is_emergency"), [(2, False), (8, True)])
def test_the_check_tells_an_emergency_stop_from_an_ordinary_one(deceleration, is_emergency):
    scene = stage_test("stationary_car", 36)
    host = BrakingHost(scene, 0.0, deceleration)
    host.toggle_brake(7 - (10**2 / (2 * deceleration) + 2) / 10)  # to stop 2 m short
    assert endangers_host(Scene(scene.times, host.poses, scene.actors, scene.shape)).tolist() == [is_emergency]


def test_hazards_hit_and_miss_and_vanish_when_hit():
    ordinary = ordinary_traffic(2)
    scene, hit_times = with_hazards(ordinary, np.random.default_rng(0))
    assert 0 < len(hit_times) < len(scene.actors) - len(ordinary.actors)
    assert scene.gaps(within=0).min() > 0
