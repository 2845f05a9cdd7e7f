"""`<input>/objects` in bags."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support.bag_files import write_ros2
from support.object_bags import HEADING, SPEED, TYPES, UUID, VELOCITY, motion, records
from support.replaying import numdiff, read_bag

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.inputs import (
    DERIVED_OBJECTS,
    DETECTED_OBJECTS,
    POSE_ARRAY,
    RADAR_TRACKS,
    TRACKED_OBJECTS,
    read_scan,
)
from numdiff_ros.io.messages.shapes import xyz


def outputs(tmp_path, type_name, *settings, hidden=(), given=None):
    bag = write_ros2(tmp_path / "in", given or records(type_name, hidden=hidden))
    options = [word for setting in ("fixed_frame:=odom", "axes:=xy", *settings) for word in ("-p", setting)]
    assert numdiff("estimate", bag, "-o", tmp_path / "out", *options) == 0
    return {topic.rpartition("/")[2]: messages for topic, messages in read_bag(tmp_path / "out").items()}


@pytest.mark.parametrize("type_name", [TRACKED_OBJECTS, DETECTED_OBJECTS])
def test_autoware_gets_its_twist_along_the_object(tmp_path, type_name):
    written = outputs(tmp_path, type_name)
    is_tracked = type_name == TRACKED_OBJECTS
    first = written["objects"][0]
    last = written["objects"][-1]
    ours = written["tracks"][-1].tracks[0]
    assert (last.__msgtype__, last.header, len(first.objects)) == (TRACKED_OBJECTS, ours.header, is_tracked)
    (car,) = last.objects
    assert bytes(car.object_id.uuid) == (bytes(UUID) if is_tracked else b"\1" + bytes(15))
    assert (car.existence_probability, car.classification[0].label, car.shape.dimensions.x) == (0.75, 1, 4.5)
    pose, twist = car.kinematics.pose_with_covariance, car.kinematics.twist_with_covariance
    assert xyz(pose.pose.position) == pytest.approx((ours.position.x, ours.position.y, 0.8))
    assert pose.pose.orientation.z == pytest.approx(np.sin(HEADING / 2))
    assert xyz(twist.twist.linear) == pytest.approx((SPEED, 0, 0), abs=0.2)
    assert (twist.twist.angular.z, twist.covariance[35]) == ((0.25, 0) if is_tracked else (0, 1e6))
    along = np.array([np.cos(HEADING), np.sin(HEADING)])
    covariance = ours.covariance.reshape(9, 9)
    acceleration = car.kinematics.acceleration_with_covariance
    assert acceleration.accel.linear.x == pytest.approx(along @ xyz(ours.acceleration)[:2])
    assert [pose.covariance[0], twist.covariance[0], twist.covariance[14], acceleration.covariance[0]] == pytest.approx(
        [covariance[0, 0], along @ covariance[3:5, 3:5] @ along, 1e6, along @ covariance[6:8, 6:8] @ along]
    )


def test_a_derived_object_says_when_its_twist_is_valid(tmp_path):
    messages = outputs(tmp_path, DERIVED_OBJECTS)["objects"]
    (first,), (last,) = messages[0].objects, messages[-1].objects
    assert (first.detection_level, last.detection_level) == (0, 1)
    assert (last.id, last.classification, last.shape.dimensions.tolist()) == (42, 6, [4.5, 1.8, 1.5])
    assert motion(messages[-1]) == pytest.approx(VELOCITY, abs=0.2)
    assert xyz(last.polygon.points[0]) == pytest.approx(xyz(last.pose.position), abs=0.1)
    assert last.header == messages[-1].header


def test_a_radar_track_has_upper_triangles(tmp_path):
    written = outputs(tmp_path, RADAR_TRACKS)
    (track,) = written["objects"][-1].tracks
    covariance = written["tracks"][-1].tracks[0].covariance.reshape(9, 9)
    assert (bytes(track.uuid.uuid), track.classification, track.size.x) == (bytes(UUID), 32001, 4.5)
    assert motion(written["objects"][-1]) == pytest.approx(VELOCITY, abs=0.2)
    np.testing.assert_allclose(track.velocity_covariance, [covariance[3, 3], 0, 0, covariance[4, 4], 0, 1e6], rtol=1e-6)


@pytest.mark.parametrize("type_name", TYPES[1:])
@pytest.mark.parametrize("associate", [False, True])
def test_only_our_own_tracks_are_listed_while_unseen(tmp_path, type_name, associate):
    messages = outputs(tmp_path, type_name, f"associate:={associate}", hidden=range(20, 25))["objects"]
    if associate or type_name == DETECTED_OBJECTS:
        assert motion(messages[23]) == pytest.approx(VELOCITY, abs=0.5)
    else:
        assert not getattr(messages[23], "objects", None) and not getattr(messages[23], "tracks", None)


def test_a_pose_array_has_tracks_and_no_objects(tmp_path):
    written = outputs(tmp_path, POSE_ARRAY)
    assert set(written) == {"tracks", "threat", "collisions", "markers"}
    (car,) = (track for track in written["tracks"][-1].tracks if track.status == track.TRACKING)
    assert complex(car.velocity.x, car.velocity.y) == pytest.approx(VELOCITY, abs=0.2)


@pytest.mark.parametrize("type_name", [TRACKED_OBJECTS, DETECTED_OBJECTS])
@pytest.mark.parametrize(("score", "count"), [(0.5, 1), (0.8, 0)])
def test_min_score(tmp_path, type_name, score, count):
    written = outputs(tmp_path, type_name, f"min_score:={score}")
    assert len(written["tracks"][-1].tracks) == len(written["objects"][-1].objects) == count


def test_a_detection_scores_as_its_best_hypothesis():
    message = blank_message("vision_msgs/msg/Detection3DArray")
    message.detections = [blank_message("vision_msgs/msg/Detection3D") for _ in range(2)]
    message.detections[0].results = [blank_message("vision_msgs/msg/ObjectHypothesisWithPose") for _ in range(2)]
    message.detections[0].results[1].hypothesis.score = 0.7
    np.testing.assert_array_equal(read_scan(message.__msgtype__, message, 1, with_scores=True).scores, [0.7, np.nan])


def test_an_object_with_no_track_is_passed_on_as_unknown(tmp_path):
    given = list(records(RADAR_TRACKS))
    for _, type_name, _, message in given:
        if type_name == RADAR_TRACKS:
            message.tracks *= 2
    tracks = outputs(tmp_path, RADAR_TRACKS, given=given)["objects"][-1].tracks
    assert [(track.velocity.x, track.velocity_covariance[0]) for track in tracks] == [(0, 1e6)] * 2
    assert tracks[0].position.x == pytest.approx(60 + 4.007 * VELOCITY.real, abs=0.2)


def test_without_tf_the_road_does_not_read_as_clear(tmp_path):
    given = [record for record in records(DETECTED_OBJECTS) if record[0] != "/tf"]
    written = outputs(tmp_path, DETECTED_OBJECTS, given=given)
    assert "objects" not in written
    assert written["collisions"][-1].is_blind
