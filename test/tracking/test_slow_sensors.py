"""By default, the timeout follows a slow sensor."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support.streams import SECOND, START, run, scan

from numdiff_ros import Differentiator, Status
from numdiff_ros.faults import Faults
from numdiff_ros.geometry.pose import IDENTITY
from numdiff_ros.sensing.samples import EgoPose, Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import Stream

# The period and its jitter in s, and the noise in m.
SENSORS = {"GPS": (1.0, 0.04, 0.5), "marine radar": (2.5, 0.2, 5.0), "AIS": (10.0, 1.0, 3.0)}
SPEED = -4.0


def boats(sensor, count=1, scans=40):
    """Return the scans of boats that sail side by side, 300 m apart."""
    period, jitter, sigma = SENSORS[sensor]
    random = np.random.default_rng(0)
    result = []
    for t in period * np.arange(scans) + random.uniform(-jitter, jitter, scans):
        positions = np.array([[2000 + SPEED * t, 300 * boat, 0] for boat in range(count)])
        positions[:, :2] += random.normal(0, sigma, (count, 2))
        stamp_ns = START + round(t * SECOND)
        result.append(Scan(stamp_ns, stamp_ns, list(map(str, range(count))), positions, frame_id="sensor"))
    return result


@pytest.mark.parametrize("associate", [False, True])
@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("sensor", SENSORS)
def test_a_slow_sensor_keeps_its_tracks_through_two_lost_scans_and_is_not_blind(sensor, count, associate):
    scans = boats(sensor, count)
    result = run(scans[:25] + scans[27:], associate=associate, axes="xy")
    restarts = count if sensor == "AIS" else 0  # its first interval might have been an outage
    assert result.counts.get("track_lost", 0) == restarts
    assert all(set(step.rows.status) == {Status.TRACKING} for step in result.steps[15:])
    assert abs(result.vx[15:].mean() - SPEED) < 0.5
    assert not any(step.is_blind for step in result.steps[15 if restarts else 0 :])


def test_targets_that_take_turns_are_as_slow_as_each_of_them():
    first = boats("GPS", scans=15)
    result = run(
        scan(each.stamp_ns + k * SECOND // 5, each.positions[0, 0], str(k)) for each in first for k in range(4)
    )
    assert result.steps[-1].settings["timeout"] == pytest.approx(3.5, abs=3.5 * 2 * SENSORS["GPS"][1])
    assert result.counts == {"new_track": 4} and not any(step.is_blind for step in result.steps)


def test_a_quick_sensor_that_seldom_sees_its_target_keeps_one_second():
    scans = [scan(START + k * SECOND // 10, 50 - 0.1 * k) for k in range(100)]
    flickering = [replace(each, ids=[], positions=np.zeros((0, 3))) if k % 20 else each for k, each in enumerate(scans)]
    assert run(flickering).counts["track_lost"] == 5
    after_outage = run([scan(START - 60 * SECOND, 50), *scans[:3]])
    assert after_outage.steps[-1].settings["timeout"] == 1


def test_an_outage_after_the_first_sample_is_not_taken_for_the_period():
    result = run([scan(START - 5 * SECOND, 85), scan(START, 50)])
    assert result.steps[-1].settings["timeout"] == 1
    assert result.counts["track_lost"] == 1


def test_a_given_timeout_holds_and_may_change_while_running():
    assert set(run(boats("marine radar"), timeout=1.0).status) == {Status.INITIALIZING}
    settings = Settings()
    stream = Stream(settings, Faults())
    for each in boats("GPS"):
        stream.add(each)
        stream.step(each.received_ns)
    overdue = stream.coast(each.received_ns + 3 * SECOND)
    assert overdue.tracks.status[0] == Status.COASTING and overdue.is_blind  # by max_age
    settings["timeout"] = 2.0
    assert stream.coast(each.received_ns + 3 * SECOND + 1).tracks.status[0] == Status.LOST


def test_the_host_is_tracked_at_a_slow_sensors_rate():
    items = []
    for each in boats("marine radar", scans=12):
        place = (5 * (each.stamp_ns - START) / SECOND, 0.0, 0.0)
        items += [EgoPose(each.stamp_ns, each.stamp_ns, place, IDENTITY.orientation, "odom", "sensor"), each]
    last = run(items, ego_odometry_topic="odom").steps[-1]
    assert last.placed.hosts["odom"].state()[0][0, 0, 1] == pytest.approx(5, abs=0.1)


def test_a_copy_of_the_library_keeps_the_timeout():
    differentiator = Differentiator()
    for t in range(0, 20, 2):
        differentiator.update(t, [0], [[3.0 * t]])
    for twin in (copy.deepcopy(differentiator), pickle.loads(pickle.dumps(differentiator))):
        assert twin.update(24, [0], [[72.0]]).velocity[0, 0] == pytest.approx(3, abs=0.05)
