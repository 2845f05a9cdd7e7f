"""Over the ground, a car that brakes to a stop is forecast to stay there, and what really reverses is followed."""

from dataclasses import replace

import numpy as np
import pytest
from support.streams import PERIOD, SECOND, START, run, scan

T = np.arange(120) * PERIOD / SECOND


def follow(x, sigma=0.03, seed=0, heading=0.0, **settings):
    """Run a target that moves by `x` along a heading in odom, and return its steps and its speed along that."""
    direction = np.array([np.cos(heading), np.sin(heading), 0])
    places = np.outer(x, direction) + np.random.default_rng(seed).normal(0, sigma, (len(x), 3))
    scans = [replace(scan(START + k * PERIOD, 0), positions=places[k : k + 1], frame_id="odom") for k in range(len(x))]
    result = run(scans, **settings)
    return result.steps, result.mean[..., 0] @ direction, result.mean[..., 1] @ direction


def pulling_away_and_stopping(deceleration):
    """From 3 m, up to 4 m/s in 2 s, and then to rest."""
    left = np.clip(2 + 4 / deceleration - T, 0, 4 / deceleration)
    return 3 + np.minimum(T, 2) ** 2 + 8 / deceleration - deceleration / 2 * left**2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("deceleration", "heading"), [(2, 0.0), (5, 0.7), (8, 2.5)])
def test_a_car_that_pulls_away_and_stops_is_not_forecast_to_roll_back(deceleration, heading, seed):
    steps, _, _ = follow(pulling_away_and_stopping(deceleration), seed=seed, heading=heading)
    for step in steps[40:]:
        found = step.assessment.probabilities
        assert found.probability[0] < 0.5 or found.time_to_hit[0] > 2


@pytest.mark.parametrize("seed", range(4))
def test_under_lead_time_it_is_published_where_it_stops(seed):
    x = pulling_away_and_stopping(5)
    _, position, speed = follow(x, seed=seed, lead_time=1.0)
    braked = (T > 2.6) & (T < 3.6)
    assert (position[braked] > x[-1] - 0.15).all()
    assert (position[braked] < x[-1] + 0.5).all()  # a speed that is 0.5 m/s too high, for the whole second
    np.testing.assert_allclose(speed[braked], 0, atol=0.3)


def test_an_unseen_car_coasts_to_its_stop_and_its_markers_end_there():
    x = 30 - 3 * np.clip(3 - T, 0, None) ** 2
    x[T > 2.5] = np.nan
    steps, position, speed = follow(x)
    assert (position[69], speed[69]) == pytest.approx((30, 0), abs=0.3)
    markers = pytest.importorskip("numdiff_ros.io.messages.markers")
    new = pytest.importorskip("numdiff_ros.io.bags.types").blank_message
    drawn = markers.build_markers(new, steps[50].tracks, steps[50]).markers
    assert next(marker.pose.position.x for marker in drawn if marker.ns == "uncertainty") == pytest.approx(30, abs=0.3)


def test_a_car_that_reverses_at_once_is_seen_as_soon_as_its_positions_show_it():
    steps, _, _ = follow(12 - 1.5 * (T - 2) ** 2, sigma=0.01)
    contacts = [step.assessment.collisions.time_to_collision[0] for step in steps[48:70]]  # from 0.24 m back
    # The forecast lets the 3 m/s² fade in 2 s, so the speed gains 6 (1 − exp(−t / 2)) m/s.
    ahead = np.linspace(0, 4, 401)
    gained = 6 * (ahead - 2 + 2 * np.exp(-ahead / 2))
    expected = [np.interp(10 - 1.5 * t**2, 3 * t * ahead + gained, ahead) for t in T[48:70] - 2]
    np.testing.assert_allclose(contacts, expected, atol=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_a_car_that_has_reversed_earlier_stays_at_its_next_stop(seed):
    t = np.arange(180) * PERIOD / SECOND
    speeds = np.interp(t, [0, 1, 3, 6, 6.8], [-2, -2, 4, 4, 0])
    _, _, speed = follow(20 + np.cumsum(speeds) * t[1], seed=seed, lead_time=1.0)
    assert speed[t > 6].min() > -1.5


def test_a_pendulum_is_taken_to_stand_at_its_first_turning_point_only_and_the_covariance_covers_that():
    steps, _, speed = follow(5 + np.sin(2 * T), sigma=0.001, lead_time=0.1)
    errors = abs(speed - 2 * np.cos(2 * (T + 0.1)))
    assert errors[T > 1.5].max() < 0.15
    assert (errors < 3 * np.sqrt([step.rows.axis_covariance[0, 0, 1, 1] for step in steps])).all()
