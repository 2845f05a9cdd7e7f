"""A host that drives through a TF tree, and what its sensors see. Places in the plane are complex numbers."""

import numpy as np
import pytest

from numdiff_ros import Status
from numdiff_ros.sensing.samples import EgoPose, Scan, Transform, Transforms
from support.streams import SECOND, START, assert_sound

SPEED, TRUCK, MOUNT, MOUNT_YAW = 10.0, 60 + 0j, 3.5 + 0.4j, 0.7
FAST, SLOW = np.arange(0, 4.3, 0.02), np.arange(0.107, 4.1, 0.1)
LEFT = (TRUCK.real - SPEED * SLOW[-1]) / SPEED  # s from the last scan until base_link is at the truck
FIXED, EGO = {"fixed_frame": "odom"}, {"ego_odometry_topic": "odom"}
FOOTPRINT = {"collision.footprint": "[[3.7, 0.95], [3.7, -0.95], [-1.0, -0.95], [-1.0, 0.95]]"}


def ns(t):
    return START + round(t * SECOND)


def pose(place, yaw):
    return (place.real, place.imag, 0.0), (0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def link(t, parent, child, place, yaw=0.0, is_static=False):
    return Transforms(ns(t), [Transform(ns(t), parent, child, *pose(place, yaw))], is_static)


def steady(t):
    return 500 + 200j, 1.0


def corrected(size, yaw):
    """A localiser's map → odom, which jumps at 2.5 s."""
    return lambda t: (500 + 200j + size * (t > 2.5), 1.0 + yaw * (t > 2.5))


def in_map(t, localiser, place=TRUCK):
    origin, yaw = localiser(t)
    return origin + place * np.exp(1j * yaw)


def by_radar(t):
    return (TRUCK - SPEED * t - MOUNT) * np.exp(-1j * MOUNT_YAW)


def drive(frame, seen, localiser=steady, mount_time=0.0, host_tf=True, box=None):
    """The host drives along odom's x at a parked truck, which is at `seen(t)` in `frame`."""
    noise = np.random.default_rng(0).normal(0, 0.03, (len(SLOW), 2)) @ [1, 1j]
    items = [] if mount_time is None else [link(mount_time, "base_link", "radar", MOUNT, MOUNT_YAW, True)]
    for t in FAST:
        items.append(EgoPose(ns(t), ns(t), *pose(SPEED * t + 0j, 0), "odom", "base_link"))
        items += [link(t, "odom", "base_link", SPEED * t + 0j)] * host_tf
        items += [link(t, "map", "odom", *localiser(t))] if localiser else []
    for t, error in zip(SLOW, noise, strict=True):
        items.append(Scan(ns(t), ns(t), ["truck"], np.array([pose(seen(t) + error, 0)[0]]), None, frame, boxes=box))
    return sorted(items, key=lambda item: item.received_ns)


def assert_parked(result, reach=2.0):
    """And that it is hit when it comes within `reach` of base_link."""
    assert np.abs(result.mean[15:, :, 1]).max() < 0.4
    assert set(result.status[15:]) == {Status.TRACKING}
    last = result.steps[-1]
    assert last.assessment.collisions.time_to_collision[0] == pytest.approx(LEFT - reach / SPEED, abs=0.06)
    assert last.assessment.probabilities.probability[0] > 0.8
    assert not last.is_blind
    assert_sound(last.tracks)
