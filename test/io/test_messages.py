"""Message fields to scans and back, on real message classes: rosbags', which need no ROS."""

from dataclasses import replace

import numpy as np
import pytest
from support.streams import closing, run

from numdiff_ros import NumdiffError, Status
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.inputs import full_type_name, read_scan
from numdiff_ros.io.messages.outputs import OutputBuilder
from numdiff_ros.tracking.step import UniqueStamps

new = pytest.importorskip("numdiff_ros.io.bags.types", reason="rosbags is not installed").blank_message
UUID_BYTES = np.arange(16, dtype=np.uint8)
UUID_TEXT = "00010203-0405-0607-0809-0a0b0c0d0e0f"


def detection():
    message, target = new("vision_msgs/msg/Detection3DArray"), new("vision_msgs/msg/Detection3D")
    message.detections = [target]
    target.id = "van"
    return message, target.bbox.center.position, "van", None


def autoware():
    message, target = (new(f"autoware_perception_msgs/msg/{name}") for name in ("TrackedObjects", "TrackedObject"))
    message.objects = [target]
    target.object_id.uuid = UUID_BYTES
    pose = target.kinematics.pose_with_covariance
    pose.covariance = np.diag(np.arange(1.0, 7)).ravel()
    return message, pose.pose.position, UUID_TEXT, [[1, 2, 3]]


def derived():
    message, target = new("derived_object_msgs/msg/ObjectArray"), new("derived_object_msgs/msg/Object")
    message.objects = [target]
    target.id = 0
    return message, target.pose.position, "0", None


def radar():
    message, target = new("radar_msgs/msg/RadarTracks"), new("radar_msgs/msg/RadarTrack")
    message.tracks = [target]
    target.uuid.uuid = UUID_BYTES
    target.position_covariance = np.array([1, 9, 9, 2, 9, 3], np.float32)
    return message, target.position, UUID_TEXT, [[1, 2, 3]]


@pytest.mark.parametrize("make", [detection, autoware, derived, radar])
def test_a_trackers_own_type(make):
    message, position, name, variances = make()
    set_header(message.header, 5_000_000_007, "/radar")
    set_xyz(position, (4.0, 5.0, 6.0))
    scan = read_scan(message.__msgtype__, message, 9)
    assert (scan.stamp_ns, scan.frame_id, scan.ids) == (5_000_000_007, "radar", [name])
    np.testing.assert_array_equal(scan.positions, [[4, 5, 6]])
    np.testing.assert_array_equal(scan.variances, variances)


def test_tf_gives_each_child_frame_its_own_header():
    message = new("tf2_msgs/msg/TFMessage")
    for stamp, parent, child in ((5, "map", "/odom"), (7, "odom", "base_link")):
        message.transforms.append(new("geometry_msgs/msg/TransformStamped"))
        set_header(message.transforms[-1].header, stamp, parent)
        message.transforms[-1].child_frame_id = child
        message.transforms[-1].transform.translation.y = stamp
    scan = read_scan("tf2_msgs/msg/TFMessage", message, 9)
    assert (scan.ids, scan.target_frames) == (["odom", "base_link"], ["map", "odom"])
    assert list(scan.target_stamps_ns) == list(scan.positions[:, 1]) == [5, 7]


def marker(number=1, kind=1, action=0, ns="", at=(0.0, 0.0, 0.0), yaw=0.0, size=(4.0, 2.0, 1.0), points=(), stamp_ns=5):
    message = new("visualization_msgs/msg/Marker")
    set_header(message.header, stamp_ns, "sensor")
    message.ns = ns
    message.id = number
    message.type = kind
    message.action = action
    set_xyz(message.pose.position, at)
    set_xyz(message.scale, size)
    message.pose.orientation.z, message.pose.orientation.w = np.sin(yaw / 2), np.cos(yaw / 2)
    message.points = [new("geometry_msgs/msg/Point") for _ in points]
    for point, place in zip(message.points, points, strict=True):
        set_xyz(point, place)
    return message


def read_markers(*markers, received_ns=9):
    message = new("visualization_msgs/msg/MarkerArray")
    message.markers = list(markers)
    return read_scan(message.__msgtype__, message, received_ns, with_boxes=True)


def half_sizes(scan):
    """Return how far the first target's box reaches along x and y."""
    return np.abs(scan.boxes[0, 1:, :2]).sum(axis=0)


@pytest.mark.parametrize("kind", [4, 5, 6, 7, 8, 11])
def test_a_marker_drawn_by_points_is_in_their_middle(kind):
    closed = [(48, -1, 0), (52, -1, 0), (52, 1, 0), (48, 1, 0), (48, -1, 0)]
    scan = read_markers(marker(kind=kind, at=(1, 2, 0), yaw=np.pi / 2, size=(1, 1, 1), points=closed))
    np.testing.assert_allclose(scan.positions, [[1, 52, 0]], atol=1e-12)
    point_radius = 0.5 if kind in (6, 7) else 0
    np.testing.assert_allclose(half_sizes(scan), np.add([1, 2], point_radius))
    assert not read_markers(marker(kind=kind)).ids  # it draws nothing, and is no target at the origin


def test_an_arrow_is_at_its_tail_and_a_slanted_drawing_keeps_its_own_box():
    assert read_markers(marker(kind=0, points=[(30, 1, 0), (35, 1, 0)])).positions.tolist() == [[30, 1, 0]]
    box = read_markers(marker(kind=4, points=[(10, 0, 0), (18, 6, 0), (17.4, 6.8, 0), (9.4, 0.8, 0)])).boxes[0]
    np.testing.assert_allclose(sorted(np.linalg.norm(box, axis=1)), [0, 0, 0.5, 5], atol=1e-9)


def test_each_type_with_a_size_and_an_orientation_has_its_box():
    (seen, *_), (tracked, *_), (listed, *_) = detection(), autoware(), derived()
    set_xyz(seen.detections[0].bbox.size, (4.0, 2.0, 1.0))
    set_xyz(tracked.objects[0].shape.dimensions, (4.0, 2.0, 1.0))
    tracked.objects[0].kinematics.orientation_availability = 2
    listed.objects[0].shape.type = 1
    listed.objects[0].shape.dimensions = np.array([4.0, 2.0, 1.0])
    poses = (
        seen.detections[0].bbox.center,
        tracked.objects[0].kinematics.pose_with_covariance.pose,
        listed.objects[0].pose,
    )
    for message, pose in zip((seen, tracked, listed), poses, strict=True):
        unturned = read_scan(message.__msgtype__, message, 9, True)  # its quaternion is zero, which is no rotation
        np.testing.assert_allclose(half_sizes(unturned), [2, 1])
        assert not unturned.descriptions[0].has_heading
        pose.orientation.z = pose.orientation.w = 0.5**0.5
        turned = read_scan(message.__msgtype__, message, 9, True)
        np.testing.assert_allclose(half_sizes(turned), [1, 2])
        assert turned.descriptions[0].has_heading
    tracked.objects[0].shape.type = 1  # a cylinder, whose x is its diameter
    np.testing.assert_allclose(half_sizes(read_scan(tracked.__msgtype__, tracked, 9, True)), [2, 2])
    np.testing.assert_allclose(half_sizes(read_markers(marker(size=(4.0, np.nan, np.inf)))), [2, 0])


DELETE, DELETE_ALL = {"action": 2}, {"action": 3}
CAR, VAN = {"ns": "cars"}, {"ns": "vans"}


@pytest.mark.parametrize(
    ("messages", "lost"),
    [
        ([[CAR | DELETE, VAN]], ["cars/1"]),
        ([[CAR, CAR | DELETE]], ["cars/1"]),
        ([[CAR | DELETE, CAR]], []),
        ([[DELETE_ALL, VAN]], ["cars/1"]),
        ([[CAR, VAN, DELETE_ALL]], ["cars/1", "vans/1"]),
        ([[VAN | DELETE_ALL]], ["vans/1"]),
        ([[DELETE_ALL], [CAR], [VAN]], []),
        ([[DELETE_ALL], [CAR]], ["vans/1"]),
    ],
)
def test_a_deleted_marker_is_lost_at_once_and_a_redrawn_one_goes_on(messages, lost):
    def scan(k, entries, late_ns=0):
        return read_markers(
            *(marker(stamp_ns=k * 10**8, **entry) for entry in entries), received_ns=k * 10**8 + late_ns
        )

    scans = [scan(k, [CAR, VAN]) for k in range(1, 11)] + [scan(11, entries, i) for i, entries in enumerate(messages)]
    steps = run([*scans, scan(12, [CAR, VAN])], id_filter=["*/1"]).steps
    states = [state for step in steps for state in zip(step.tracks.ids, step.tracks.status, strict=True)]
    assert [name for name, status in states if status == Status.LOST] == lost
    ages = dict(zip(steps[-1].tracks.ids, steps[-1].tracks.age, strict=True))
    assert [name for name in sorted(ages) if ages[name] == 0] == lost


def test_two_messages_with_one_stamp_go_out_under_two():
    scans = [read_markers(marker(number, stamp_ns=10**9), received_ns=10**9) for number in (1, 2, 2, 3)]
    once = UniqueStamps()
    assert [step.stamp_ns - 10**9 for step in map(once.admit, run(scans).steps) if step] == [0, 1, 2]


def test_a_zero_stamp_and_a_zero_quaternion_mean_none():
    scan = read_scan("geometry_msgs/msg/PoseStamped", new("geometry_msgs/msg/PoseStamped"), 9)
    assert scan.stamp_ns is None
    assert run([scan]).steps[0].angular is None


def test_a_type_may_be_named_three_ways():
    names = ("Odometry", "nav_msgs/Odometry", "nav_msgs/msg/Odometry")
    assert set(map(full_type_name, names)) == {"nav_msgs/msg/Odometry"}
    with pytest.raises(NumdiffError, match="geometry_msgs/PointStamped"):
        full_type_name("sensor_msgs/Image")


def test_odometry_has_its_twist_and_that_covariance_in_the_child_frame():
    quarter_turn = (0.0, 0.0, 0.5**0.5, 0.5**0.5)
    scans = [
        replace(scan, positions=-scan.positions, orientations=np.array([quarter_turn]), child_frame_id="van")
        for scan in closing()
    ]
    step = run(scans, axes="x").steps[-1]
    builder = OutputBuilder(new)
    odometry, twist = builder.build("odometry", step), builder.build("twist", step)
    body = odometry.twist.twist.linear
    assert (odometry.header.frame_id, odometry.child_frame_id) == ("sensor", "van")
    assert twist.twist.twist.linear.x == pytest.approx(20, abs=0.3)
    assert (body.x, body.y, body.z) == pytest.approx((0, -twist.twist.twist.linear.x, 0))
    variance = step.tracks.axis_covariance[0, 0, 1, 1]
    angular = [twist.twist.covariance[35]] * 3
    np.testing.assert_allclose(np.diag(twist.twist.covariance.reshape(6, 6)), [variance, 1e6, 1e6, *angular])
    expected = np.diag([1e6, variance, 1e6, *angular])
    np.testing.assert_allclose(odometry.twist.covariance.reshape(6, 6), expected, atol=1e-8)


def test_markers_show_live_tracks_and_clear_lost_ones():
    scans = closing()
    steps = run(scans[:60] + [replace(scan, ids=[], positions=np.zeros((0, 3))) for scan in scans[60:]]).steps
    clear, *shapes = OutputBuilder(new).build("markers", steps[59]).markers
    arrow, path, _, label = shapes
    assert clear.action == clear.DELETEALL
    assert [shape.type for shape in shapes] == [clear.ARROW, clear.LINE_STRIP, clear.SPHERE, clear.TEXT_VIEW_FACING]
    assert {shape.header.frame_id for shape in shapes} == {"sensor"}
    assert (arrow.pose.position.x, arrow.points[1].x, path.points[-1].x) == pytest.approx((91, -10, -20), abs=0.5)
    assert label.text.startswith("car\n")
    assert "hit in 4." in label.text
    for step in steps[80:82]:  # lost, and then gone
        assert [shape.action for shape in OutputBuilder(new).build("markers", step).markers] == [clear.DELETEALL]
