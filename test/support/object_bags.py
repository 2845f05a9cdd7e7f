"""A drive past a car, as each type of many targets would tell it in a skewed radar's frame."""

import numpy as np

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.inputs import (
    DERIVED_OBJECTS,
    DETECTED_OBJECTS,
    POSE_ARRAY,
    RADAR_TRACKS,
    TF_TYPE,
    TRACKED_OBJECTS,
)
from numdiff_ros.io.messages.replay import ReplayBuilder
from numdiff_ros.sensing.samples import Scan, Transforms
from support.drives import MOUNT_YAW, by_radar, drive

TYPES = (POSE_ARRAY, DETECTED_OBJECTS, TRACKED_OBJECTS, DERIVED_OBJECTS, RADAR_TRACKS)
HEADING, SPEED = 2.0, 5.0  # of the car, in odom
VELOCITY = SPEED * np.exp(1j * HEADING)
UUID = np.arange(16, dtype=np.uint8)


def target(type_name, position, score=0.75):
    part = blank_message(
        {POSE_ARRAY: "geometry_msgs/msg/Pose", DERIVED_OBJECTS: DERIVED_OBJECTS[:-5]}.get(type_name, type_name[:-1])
    )
    if type_name == RADAR_TRACKS:
        part.uuid.uuid, part.classification, part.size.x, part.velocity.x = UUID, 32001, 4.5, 99.0
        set_xyz(part.position, position)
        return part
    if type_name == POSE_ARRAY:
        pose = part
    elif type_name == DERIVED_OBJECTS:
        pose, part.id, part.classification, part.shape.dimensions = part.pose, 42, 6, np.array([4.5, 1.8, 1.5])
        part.polygon.points = [blank_message("geometry_msgs/msg/Point32")]
        set_xyz(part.polygon.points[0], position)
    else:
        pose, part.existence_probability, part.shape.dimensions.x = (
            part.kinematics.pose_with_covariance.pose,
            score,
            4.5,
        )
        part.classification = [blank_message("autoware_perception_msgs/msg/ObjectClassification")]
        part.classification[0].label, part.kinematics.orientation_availability = 1, 2
        part.kinematics.twist_with_covariance.twist.angular.z = 0.25
        if type_name == TRACKED_OBJECTS:
            part.object_id.uuid = UUID
    set_xyz(pose.position, position)
    pose.orientation.z, pose.orientation.w = np.sin((HEADING - MOUNT_YAW) / 2), np.cos((HEADING - MOUNT_YAW) / 2)
    return part


def records(*type_names, hidden=()):
    """For `write_ros2`. Each type has the topic of its own name, and those with no ids have clutter too."""
    random, count = np.random.default_rng(0), 0
    for item in drive("radar", lambda t: by_radar(t) + VELOCITY * t * np.exp(-1j * MOUNT_YAW), None):
        if isinstance(item, Transforms):
            message = ReplayBuilder(blank_message).transforms(item)
            yield "/tf_static" if item.is_static else "/tf", TF_TYPE, item.received_ns, message
        for type_name in type_names if isinstance(item, Scan) else ():
            message, parts = blank_message(type_name), [target(type_name, [*item.positions[0, :2].tolist(), 0.8])]
            parts = parts * (count not in hidden)
            if type_name in (POSE_ARRAY, DETECTED_OBJECTS):
                parts.append(target(type_name, random.uniform(-50, 50, 3).tolist(), 0.25))
            set_header(message.header, item.stamp_ns, item.frame_id)
            setattr(message, {POSE_ARRAY: "poses", RADAR_TRACKS: "tracks"}.get(type_name, "objects"), parts)
            yield "/" + type_name.rpartition("/")[2], type_name, item.received_ns, message
        count += isinstance(item, Scan)


def motion(message):
    """The velocity of the only object of an output, along its header's axes, as x + iy."""
    (part,) = message.tracks if hasattr(message, "tracks") else message.objects
    if hasattr(part, "kinematics"):
        turn, linear = (
            part.kinematics.pose_with_covariance.pose.orientation,
            part.kinematics.twist_with_covariance.twist.linear,
        )
        return complex(linear.x, linear.y) * complex(turn.w, turn.z) ** 2
    linear = part.velocity if hasattr(part, "velocity") else part.twist.linear
    return complex(linear.x, linear.y)
