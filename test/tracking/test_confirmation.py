"""Detections become tracks on M of N scans, and an input that confirms nothing says so."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import FOOTPRINT, ns
from support.encounters import (
    NOSE,
    OVER_GROUND,
    POINT,
    Target,
    brakes,
    car_ahead,
    first_time,
    is_clear,
    scene,
    standing,
    steps_of,
    straight,
    times,
)
from support.streams import run

from numdiff_ros import Status
from numdiff_ros.collision.levels import Level
from numdiff_ros.sensing.samples import Scan, row_ids

HOST = straight(10)
LAST_SAFE_TIME = 4.0 - 0.3 - 10 / 16  # to brake for what stands 40 m ahead


def in_every(count, phase=0):
    return lambda t: round(10 * t) % count == phase


def established(step):
    """The ids of the tracks that a planner may act on."""
    tracks = step.tracks
    is_established = np.isin(tracks.status, (Status.TRACKING, Status.COASTING))
    return {name for name, keep in zip(tracks.ids, is_established, strict=True) if keep}


@pytest.mark.parametrize("settings", [OVER_GROUND, FOOTPRINT], ids=["over the ground", "relative"])
def test_an_object_seen_in_every_other_scan_gets_one_track_and_a_brake(settings):
    steps = steps_of(scene(HOST, [car_ahead(40, is_seen=in_every(2))], 3.2, has_ids=False), settings)
    assert len(established(steps[15])) == 1
    assert all(established(step) == established(steps[15]) for step in steps[15:])
    assert first_time(steps, Level.BRAKE) <= LAST_SAFE_TIME


def test_an_object_seen_only_twice_gets_no_track():
    steps = steps_of(scene(HOST, [car_ahead(40, is_seen=lambda t: t in (2.6, 2.8))], 3.5, has_ids=False))
    assert not any(map(established, steps))
    assert is_clear(steps)


@pytest.mark.parametrize("settings", [OVER_GROUND, FOOTPRINT], ids=["over the ground", "relative"])
def test_two_detectors_may_take_turns_on_one_topic(settings):
    front = [car_ahead(40, is_seen=in_every(2)), car_ahead(45, left=4, is_seen=in_every(2))]
    rear = [car_ahead(-25, speed=10, is_seen=in_every(2, 1))]
    result = run(scene(HOST, front + rear, 3.2, has_ids=False), **settings)
    assert {len(established(step)) for step in result.steps[15:]} == {3}
    assert len(set().union(*map(established, result.steps))) == 3
    assert first_time(result.steps, Level.BRAKE) <= LAST_SAFE_TIME
    assert not any(step.is_blind for step in result.steps)
    assert "never_confirmed" not in result.counts


def clutter(duration, car_from):
    """Five detections a scan at random, and from the time `car_from` a real one too."""
    random = np.random.default_rng(0)
    for t in times(duration):
        positions = random.uniform([5, -60, 0], [120, 60, 0], (5, 3))
        if t >= car_from:
            positions[0] = random.normal([60 - 2 * t, 5, 0], 0.03)
        yield Scan(ns(t), ns(t), row_ids(5), positions, frame_id="sensor", has_ids=False)


def test_detections_that_are_never_confirmed_are_reported_and_blind_until_one_is():
    result = run(clutter(7.0, car_from=5.0))
    assert result.counts["never_confirmed"]
    assert result.warnings
    assert {step.threat.level for step in result.steps[35:50]} == {Level.BLIND}
    assert is_clear(result.steps[62:])


def test_neither_clutter_beside_a_track_nor_an_empty_road_is_blind():
    for items in (clutter(5.0, car_from=0.0), scene(HOST, [], 5.0, has_ids=False, frame=None)):
        result = run(items)
        assert "never_confirmed" not in result.counts
        assert is_clear(result.steps)


@pytest.mark.parametrize(
    ("settings", "reach", "has_ids"), [(OVER_GROUND, NOSE, True), (FOOTPRINT, NOSE, False), ({}, 2.0, True)]
)
def test_zeros_from_the_first_message_do_not_brake_and_the_target_after_them_does(settings, reach, has_ids):
    items = scene(HOST, [Target(standing(50 + reach), POINT)], 4.4, has_ids=has_ids)
    is_idle = [isinstance(item, Scan) and item.stamp_ns < ns(2.5) for item in items]
    items = [
        replace(item, positions=np.zeros((1, 3))) if idle else item for item, idle in zip(items, is_idle, strict=True)
    ]
    steps = steps_of(items, settings)
    assert is_clear(steps[:25])
    assert not any(step.assessment.probabilities.probability.any() for step in steps[:25])
    assert not brakes(steps[:36])
    assert first_time(steps, Level.BRAKE) <= 5.0 - 0.3 - 10 / 16


@pytest.mark.parametrize("distance", [1.5, 2.5, 30.0])
def test_the_step_from_the_first_zeros_to_a_target_is_no_motion(distance):
    items = scene(standing(0), [Target(standing(distance), POINT)], 4.0, frame=None)
    items[:20] = [replace(item, positions=np.zeros((1, 3))) for item in items[:20]]
    steps = steps_of(items, {"collision.radius": 0.5})
    assert is_clear(steps)
    assert steps[23].rows.position[0, 0] == pytest.approx(distance, abs=0.15)
    assert max(abs(step.rows.velocity).max() for step in steps[28:]) < 0.4
