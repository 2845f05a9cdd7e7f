import numpy as np
import pytest
from support.brake_trials import brake_times, true_brake_time

from numdiff_ros import Status
from numdiff_ros.evaluation.brake_rule import is_threat, must_brake


def test_it_brakes_within_a_fifth_of_a_second_of_the_truth():
    delays = brake_times("emergency_brake", 20, rate=25) - true_brake_time("emergency_brake", rate=25)
    assert np.isfinite(delays).all()
    assert np.median(np.abs(delays)) <= 0.2


@pytest.mark.parametrize("name", ["following", "oncoming_pass"])
def test_it_never_brakes_where_nothing_will_hit(name):
    assert np.isinf(brake_times(name, 20, rate=25)).all()


def test_only_a_likely_threat_from_a_confirmed_track_counts():
    assert is_threat(Status.COASTING, 0.6, 1.0)
    assert not is_threat(Status.INITIALIZING, 0.6, 1.0)
    assert not is_threat(Status.TRACKING, 0.2, 1.0)
    assert not is_threat(Status.TRACKING, 0.9, 2.0)
    assert must_brake(Status.COASTING, 1.0, 0.1)
    assert not must_brake(Status.INITIALIZING, 1.0, 0.1)
    assert not must_brake(Status.LOST, 1.0, 0.1)
    assert not must_brake(Status.TRACKING, 1.0, 2.0)
