"""The TF buffer against SciPy's rotations and tf2's rules."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from support.streams import SECOND

from numdiff_ros.geometry import transforms
from numdiff_ros.geometry.frames import is_fixed
from numdiff_ros.geometry.pose import Pose, from_rpy
from numdiff_ros.geometry.pose_history import NoPose
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.sensing.samples import Transform, Transforms

LEVEL = (0.0, 0.0, 0.0, 1.0)


def add(tree, t, parent, child, x=0.0, orientation=LEVEL, is_static=False, received=0):
    position = (x, 0.0, 0.0) if np.isscalar(x) else tuple(x)
    link = Transform(round(t * SECOND), parent, child, position, tuple(orientation))
    return tree.add(Transforms(received * SECOND, [link], is_static))


def x_of(tree, frame, within, t):
    return tree.locate(frame, within, round(t * SECOND)).position[0]


def test_a_chain_through_a_common_ancestor_agrees_with_scipy():
    rng, tree, matrices = np.random.default_rng(0), TransformTree(), {}
    for parent, child in (("map", "odom"), ("odom", "base"), ("base", "radar"), ("map", "mast"), ("mast", "camera")):
        places, turns = rng.normal(0, 10, (2, 3)), Rotation.from_quat(rng.normal(size=(2, 4)))
        for t, place, quaternion in zip((1.0, 1.2), places, turns.as_quat(), strict=True):
            add(tree, t, parent, child, place, quaternion * rng.choice([-1, 1]))
        matrices[child] = np.eye(4)
        matrices[child][:3] = np.column_stack([Slerp([0, 1], turns)(0.25).as_matrix(), [0.75, 0.25] @ places])
    odom, base, radar, mast, camera = matrices.values()
    pose = tree.locate("radar", "camera", round(1.05 * SECOND))
    expected = np.linalg.inv(mast @ camera) @ odom @ base @ radar
    np.testing.assert_allclose(np.column_stack([pose.rotation, pose.position]), expected[:3], atol=1e-12)
    turned = Pose(orientation=from_rpy(0.3, -1.1, 2.0)).rotation
    np.testing.assert_allclose(turned, Rotation.from_euler("xyz", [0.3, -1.1, 2.0]).as_matrix(), atol=1e-15)


def test_nothing_is_extrapolated_but_a_static_link_always_holds_and_a_stale_one_above_does_not_matter():
    tree = TransformTree()
    add(tree, 0.5, "map", "odom", 100)
    add(tree, 7, "base", "radar", 9, is_static=True)
    add(tree, 3, "base", "radar", 2, is_static=True)  # the last message wins, whatever its stamp
    for t in (1.0, 1.2, 1.1):
        add(tree, t, "odom", "base", 50 if t == 1.1 else 10)
    assert x_of(tree, "radar", "odom", 1.05) == pytest.approx(32)
    for within, t, may_come in (("odom", 1.21, True), ("odom", 0.99, False), ("map", 1.1, True), ("other", 1.1, True)):
        with pytest.raises(NoPose, match=f"'radar' and '{within}'") as error:
            x_of(tree, "radar", within, t)
        assert error.value.may_come == may_come


def test_a_frame_that_changes_its_parent_keeps_the_older_one_between():
    tree = TransformTree()
    add(tree, 1.0, "table", "cup", 1)
    add(tree, 1.1, "hand", "cup", 5)
    assert (x_of(tree, "cup", "table", 1.09), x_of(tree, "cup", "hand", 1.1)) == (1, 5)


def test_a_slow_link_is_interpolated_but_a_hole_in_a_fast_one_is_not():
    tree = TransformTree()
    for slow, fast in ((1, 1.0), (2, 1.02), (3, 3.0)):
        add(tree, slow, "map", "odom", slow)
        add(tree, fast, "odom", "base", fast)
    assert x_of(tree, "odom", "map", 2.5) == 2.5
    with pytest.raises(NoPose, match=r"gap of 1\.98 s"):
        x_of(tree, "base", "odom", 2.5)


@pytest.mark.parametrize(("received", "poses"), [(1, 2), (50, 3)], ids=["with the clock", "the stamps alone"])
def test_when_time_goes_back_the_moving_links_start_afresh(received, poses):
    tree = TransformTree()
    add(tree, 0, "base", "radar", 2, is_static=True, received=50)
    for k in range(50):
        add(tree, k / 10, "odom", "base", 100, received=50)
    for k in range(poses):
        add(tree, 1.05 + k / 10, "odom", "base", 7, received=received)
    assert x_of(tree, "radar", "odom", 1.1) == 9


def test_what_tf2_refuses_is_refused_and_a_loop_ends():
    tree = TransformTree()
    faulty = [("a", "a"), ("", "a"), ("a", ""), ("a", "b", np.nan), ("a", "b", 0.0, (0, 0, 0, 1.01))]
    assert all(add(tree, 1, *link) for link in faulty)
    assert not add(tree, 1, "a", "b") + add(tree, 1, "b", "a")
    with pytest.raises(NoPose, match="no link"):
        x_of(tree, "a", "map", 1)


def test_memory_is_bounded_by_age_by_links_and_by_poses(monkeypatch):
    monkeypatch.setattr(transforms, "MOST_LINKS", 50)
    monkeypatch.setattr(transforms, "MOST_POSES", 1000)
    tree = TransformTree()
    for k in range(200):
        add(tree, k / 10, "odom", "base", k)
    assert x_of(tree, "base", "odom", 9.9) == 99
    with pytest.raises(NoPose, match="oldest"):
        x_of(tree, "base", "odom", 9.8)
    for k in range(8000):
        add(tree, 20 + k / 1000, "odom", "base" if k % 2 else f"object_{k // 100}", 1)
    assert len(tree._moving) == 50
    assert sum(len(history.entries) for history in tree._moving.values()) <= 1000
    assert x_of(tree, "base", "odom", 27.998) == 1


@pytest.mark.parametrize("poses_a_frame", [1, 30])
def test_frames_that_come_and_go_leave_a_busy_link_its_history(monkeypatch, poses_a_frame):
    monkeypatch.setattr(transforms, "MOST_LINKS", 50)
    monkeypatch.setattr(transforms, "MOST_POSES", 1000)
    tree = TransformTree()
    for k in range(100 * poses_a_frame):
        add(tree, k / 1000, "odom", f"object_{k // poses_a_frame}")
    for k in range(800):
        add(tree, 14 + k / 400, "odom", "base", k)
    assert x_of(tree, "base", "odom", 14) == 0


def test_fixed_frames_are_known_by_their_names():
    assert all(map(is_fixed, ["map", "odom", "earth", "world", "r1/odom", "r1_map", "odom_combined", "map_ned"]))
    assert not any(map(is_fixed, ["", "base_link", "odom_sensor_link", "heatmap", "map/lidar", "world_camera"]))
