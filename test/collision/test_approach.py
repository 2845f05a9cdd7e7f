import numpy as np
import pytest
from support.streams import closing, run

from numdiff_ros.collision.approach import NO_COLLISION, assess_approach


def assess_collisions(mean, covariance, radius, horizon):
    return assess_approach(mean, covariance, np.zeros(len(mean)), radius, horizon)


def assess(p, v, a=(0, 0, 0), sigmas=(0.1, 0.1, 0.1), radius=2.0, horizon=10.0):
    mean = np.array([p, v, a], float).T[None]
    covariance = np.tile(np.diag(np.square(sigmas)), (1, 3, 1, 1))
    return [float(column[0]) for column in vars(assess_collisions(mean, covariance, radius, horizon)).values()]


def search(mean, radius, horizon, steps):
    """Contact, and time and distance of closest approach, by stepping along each path."""
    t = np.linspace(0, horizon, steps)
    distance = np.linalg.norm(mean @ np.array([t**0, t, t**2 / 2]), axis=1)
    inside = distance <= radius
    contact = np.where(inside.any(axis=1), t[inside.argmax(axis=1)], NO_COLLISION)
    return contact, t[distance.argmin(axis=1)], distance.min(axis=1)


@pytest.mark.parametrize(
    ("p", "v", "a", "expected"),
    [
        ((42, 0, 0), (-20, 0, 0), (0, 0, 0), (2.0, 2.1, 0.0)),
        ((42, 0, 0), (-20, 0, 0), (1e-13, 0, 0), (2.0, 2.1, 0.0)),
        ((18, 0, 0), (0, 0, 0), (-8, 0, 0), (2.0, 4.5**0.5, 0.0)),
        ((30, 0, 0), (-20, 0, 0), (8, 0, 0), (NO_COLLISION, 2.5, 5.0)),
        ((70, 3.5, 0), (-35, 0, 0), (0, 0, 0), (NO_COLLISION, 2.0, 3.5)),
        ((10, 0, 0), (5, 0, 0), (0, 0, 0), (NO_COLLISION, 0.0, 10.0)),
        ((10, 0, 0), (0, 0, 0), (0, 0, 0), (NO_COLLISION, 0.0, 10.0)),
        ((300, 0, 0), (-20, 0, 0), (0, 0, 0), (NO_COLLISION, 10.0, 100.0)),
        ((1, 0, 0), (5, 0, 0), (0, 0, 0), (0.0, 0.0, 1.0)),
        ((0, 0, 0), (0, 0, 0), (0, 0, 0), (0.0, 0.0, 0.0)),
        ((40, 2, 0), (-20, 0, 0), (0, 0, 0), (2.0, 2.0, 2.0)),
    ],
    ids=[
        "head-on",
        "next to no acceleration",
        "lead brakes",
        "stops short",
        "passes",
        "recedes",
        "at rest",
        "beyond the horizon",
        "already inside",
        "at the origin",
        "grazes",
    ],
)
def test_cases_worked_by_hand(p, v, a, expected):
    contact, sigma, when, distance = assess(p, v, a)
    assert (contact, when, distance) == pytest.approx(expected, abs=1e-5)
    assert sigma == NO_COLLISION if contact == NO_COLLISION else 0 <= sigma < 1


def test_random_paths_agree_with_a_search():
    rng = np.random.default_rng(0)
    mean = rng.normal(0, 1, (400, 3, 3)) * np.outer([1, 0.3, 0.05], [15, 8, 3])
    found = assess_collisions(mean, np.zeros((400, 3, 3, 3)), 3.0, 6.0)
    contact, when, distance = search(mean, 3.0, 6.0, 6001)
    assert 40 < (contact < NO_COLLISION).sum() < 360
    np.testing.assert_allclose(found.time_to_collision, contact, atol=1.1e-3)
    np.testing.assert_allclose(found.closest_approach_time, when, atol=1.1e-3)
    np.testing.assert_allclose(found.closest_approach_distance, distance, atol=5e-3)


@pytest.mark.parametrize(
    ("p", "v", "a", "scale"),
    [
        ((40, 0, 0), (-20, 0, 0), (0, 0, 0), 1),
        ((20, 0, 0), (-4, 0, 0), (-8, 0, 0), 1),
        ((30, 1.2, 0), (-20, 0, 0), (0, 0, 0), 0.3),
        ((30, 1.9, 0), (-20, 0, 0), (0, 0, 0), 1),
        ((20, 15, 0), (-12, -9, 0), (0, 0, 0), 1),
        ((40, 0, 0), (-20, 0, 0), (0, 0, 0), 3),
    ],
    ids=["head-on", "lead brakes", "offset", "nearly grazes", "oblique", "vague"],
)
def test_sigma_agrees_with_monte_carlo(p, v, a, scale):
    block = scale**2 * np.array([[0.0025, 0.006, 0.008], [0.006, 0.03, 0.05], [0.008, 0.05, 0.16]])
    covariance = np.array([[block, block, 0.01 * block]])
    mean = np.array([p, v, a], float).T[None]
    noise = np.random.default_rng(1).standard_normal((3000, 3, 3, 1))
    contact = search(mean + (np.linalg.cholesky(covariance) @ noise)[..., 0], 2.0, 3.5, 1751)[0]
    sigma = assess_collisions(mean, covariance, 2.0, 10.0).time_to_collision_sigma[0]
    assert sigma == pytest.approx(contact[contact < NO_COLLISION].std(), rel=0.2)


def test_an_axis_that_is_not_estimated_takes_no_part():
    collisions = run(closing(), axes="xy", collision={"radius": 3.0}).steps[-1].assessment.collisions
    assert collisions.time_to_collision[0] == pytest.approx((31 - 8**0.5) / 20, abs=0.05)
    assert collisions.time_to_collision_sigma[0] < 0.1
