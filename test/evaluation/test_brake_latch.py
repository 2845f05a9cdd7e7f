"""When the example planner's latch brakes, holds and lets go."""

import itertools

import pytest

from numdiff_ros.collision.levels import Level, Threat
from numdiff_ros.evaluation.brake_rule import BrakeLatch

PERIOD = 0.125  # s, which adds up with no rounding
SEEN = {"car"}
CLEAR = Threat(stopping_time=0.3)
BLIND = Threat(Level.BLIND)
WARNING = Threat(Level.WARNING, "car", 4.0, 0.8, 2.0)
BRAKE = Threat(Level.BRAKE, "car", 7.5, 0.0, 2.0)
BRAKING = Threat(Level.CLEAR, "car", 5.0, stopping_time=1.0)


class Scans:
    """Feeds one latch at a steady rate."""

    def __init__(self):
        self.latch = BrakeLatch()
        self.times = itertools.count(100.0, PERIOD)

    def feed(self, threat, seen_ids=SEEN, count=1):
        return [self.latch.update(next(self.times), threat, seen_ids) for _ in range(count)]

    def seconds_held(self, threat, seen_ids):
        answers = self.feed(threat, seen_ids, 100)
        assert answers == sorted(answers, reverse=True)
        return answers.index(False) * PERIOD


@pytest.fixture
def braking():
    scans = Scans()
    assert scans.feed(BRAKE) == [True]
    return scans


@pytest.mark.parametrize("threat", [CLEAR, WARNING, BRAKING])
def test_nothing_below_brake_begins_a_hold(threat):
    assert not any(Scans().feed(threat, count=20))


@pytest.mark.parametrize("threat", [WARNING, BRAKING, BRAKING._replace(id="the car under a new id")])
@pytest.mark.parametrize("seen_ids", [SEEN, set(), None])
def test_it_holds_while_braking_is_still_needed(braking, threat, seen_ids):
    assert all(braking.feed(threat, seen_ids, 100))
    assert braking.latch.cause == BRAKE


@pytest.mark.parametrize("threat", [CLEAR, BRAKING._replace(required_deceleration=0.4)])
def test_a_threat_that_passes_in_sight_is_let_go_after_half_a_second(braking, threat):
    assert braking.seconds_held(threat, SEEN) == 0.5
    assert braking.latch.cause is None


@pytest.mark.parametrize("seen_ids", [set(), {"another"}, None])
def test_a_vanished_track_is_held_for_the_stopping_time(braking, seen_ids):
    assert braking.seconds_held(CLEAR, seen_ids) == BRAKE.stopping_time - PERIOD


def test_the_stopping_time_counts_from_the_last_sign_of_the_threat(braking):
    braking.feed(BRAKING, count=30)
    assert braking.seconds_held(CLEAR, set()) == BRAKING.stopping_time - PERIOD


def test_every_track_of_this_hold_must_be_in_sight_and_none_of_an_earlier_one(braking):
    braking.feed(BRAKE._replace(id="child"))
    assert braking.seconds_held(CLEAR, SEEN) == BRAKE.stopping_time - PERIOD
    braking.feed(BRAKE)
    assert braking.seconds_held(CLEAR, SEEN) == 0.5


def test_a_track_that_is_seen_in_every_other_scan_is_held_for_the_stopping_time_only(braking):
    answers = [braking.feed(CLEAR, seen_ids)[0] for seen_ids in [SEEN, set()] * 10]
    assert answers == [True] * 15 + [False] * 5


@pytest.mark.parametrize("seen_ids", [SEEN, set()])
def test_a_flickering_level_does_not_chatter_even_at_a_crawl(seen_ids):
    scans = Scans()
    for _ in range(10):
        assert all(scans.feed(BRAKE._replace(stopping_time=0.3)) + scans.feed(CLEAR, seen_ids, 4))


def test_blindness_brakes_only_while_it_lasts():
    scans = Scans()
    assert scans.feed(BLIND, count=2) + scans.feed(CLEAR) == [True, True, False]


def test_blindness_never_releases_a_hold(braking):
    assert all(braking.feed(CLEAR, count=3) + braking.feed(BLIND, count=50))
    assert braking.seconds_held(CLEAR, SEEN) == 0.5


def test_one_clear_scan_after_a_silence_does_not_release(braking):
    braking.times = itertools.count(200.0, PERIOD)
    assert braking.seconds_held(CLEAR, SEEN) == 0.5


@pytest.mark.parametrize(("seen_ids", "seconds"), [(SEEN, 0.5), (set(), BRAKE.stopping_time)])
def test_time_that_goes_back_neither_ends_nor_prolongs_a_hold(braking, seen_ids, seconds):
    braking.times = itertools.count(0.0, PERIOD)
    assert braking.seconds_held(CLEAR, seen_ids) == seconds


@pytest.mark.parametrize(("after", "holds"), [(BRAKING, True), (CLEAR, False)])
def test_a_brake_for_blindness_goes_on_if_it_is_found_to_be_needed(after, holds):
    scans = Scans()
    scans.feed(BLIND)
    assert scans.feed(after, count=3) == [holds] * 3


def test_the_track_that_the_host_is_braking_for_outranks_a_distant_one():
    distant = Threat(Level.CLEAR, "far", 0.5, 2.0)
    assert min([distant, BRAKING], key=lambda threat: threat.urgency) == BRAKING
