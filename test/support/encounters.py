"""Small scenes of a host and its targets, as a sensor on the host sees them.

Places in the plane are complex numbers. A motion is a function from the time in s to a place and a yaw over the ground.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from numdiff_ros.collision.levels import Level
from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.inputs import TF_TYPE, TRACKED_OBJECTS
from numdiff_ros.io.messages.replay import ReplayBuilder
from numdiff_ros.sensing.samples import Description, ObjectClass, Scan
from support.drives import FOOTPRINT, link, ns, pose
from support.streams import run

NOSE, TAIL, HALF_WIDTH = 3.7, 1.0, 0.95  # m from base_link to the sides of FOOTPRINT
CAR_LENGTH, CAR_WIDTH = 4.5, 1.8
CAR, POST, POINT = (CAR_LENGTH, CAR_WIDTH, 1.5), (0.2, 0.2, 1.0), (0.0, 0.0, 0.0)
PERIOD = 0.1  # s between scans
OVER_GROUND = {"fixed_frame": "odom", **FOOTPRINT}


def standing(place, yaw=0.0):
    return lambda t: (complex(place), yaw)


def straight(velocity, start=0j, yaw=0.0):
    return lambda t: (complex(start + velocity * t), yaw)


def circling(speed, radius):
    """From the origin along x, and to the left for a positive radius."""
    return lambda t: (1j * radius * (1 - np.exp(1j * speed * t / radius)), speed * t / radius)


@dataclass
class Target:
    motion: Callable
    size: tuple = CAR
    object_class: ObjectClass = ObjectClass.UNKNOWN
    z: float = 0.0  # m from base_link up to its centre
    is_seen: Callable = lambda t: True


def car_ahead(gap, speed=0.0, left=0.0, **fields):
    """A car along x whose rear starts `gap` m ahead of the host's nose."""
    return Target(straight(speed, NOSE + gap + CAR_LENGTH / 2 + 1j * left), **fields)


def scene(host, targets, duration, *, noise=0.03, seed=0, latency=0.0, has_ids=True, localiser=None, frame="odom"):
    """Return the scans in base_link, and the host's TF in `frame` unless that is None, in the order of their receipt.

    `localiser` is the motion that TF reports, if that is not the host's true one.
    """
    random = np.random.default_rng(seed)
    items = []
    for t in times(duration):
        place, yaw = host(t)
        if frame:
            items.append(link(t, frame, "base_link", *(localiser or host)(t)))
        seen = {str(index): target for index, target in enumerate(targets) if target.is_seen(t)}
        positions, boxes = np.zeros((len(seen), 3)), np.zeros((len(seen), 4, 3))
        for row, target in enumerate(seen.values()):
            target_place, target_yaw = target.motion(t)
            offset = (target_place - place) * np.exp(-1j * yaw)
            positions[row] = random.normal([offset.real, offset.imag, target.z], noise)
            cos, sin = np.cos(target_yaw - yaw), np.sin(target_yaw - yaw)
            boxes[row, 1:] = np.diag(target.size) / 2 @ [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]
        descriptions = [Description(target.object_class) for target in seen.values()]
        fields = {"frame_id": "base_link", "boxes": boxes, "descriptions": descriptions, "has_ids": has_ids}
        items.append(Scan(ns(t), ns(t + latency), list(seen), positions, **fields))
    return sorted(items, key=lambda item: item.received_ns)


def times(duration):
    """Return the times of the scans, from 0 to `duration` inclusive."""
    return (PERIOD * np.arange(round(duration / PERIOD) + 1)).round(9).tolist()


def steps_of(items, settings=OVER_GROUND, **more_settings):
    return run(items, **{**settings, **more_settings}).steps


def first_time(steps, level):
    """Return the time of the first scan that has the threat `level`, or None."""
    return next((PERIOD * index for index, step in enumerate(steps) if step.threat.level == level), None)


def brakes(steps):
    return first_time(steps, Level.BRAKE) is not None


def is_clear(steps):
    return all(step.threat.level == Level.CLEAR for step in steps)


def time_to_collision(step, row=0):
    return step.assessment.collisions.time_to_collision[row]


def probability(step, row=0):
    return step.assessment.probabilities.probability[row]


def least_gap(step, row=0):
    return step.assessment.probabilities.least_gap[row]


def as_tracked_objects(items, describe):
    """Yield a scene of one target as records for `write_ros2`. `describe` fills in each TrackedObject's shape."""
    for item in items:
        if not isinstance(item, Scan):
            yield "/tf", TF_TYPE, item.received_ns, ReplayBuilder(blank_message).transforms(item)
            continue
        message, target = blank_message(TRACKED_OBJECTS), blank_message(TRACKED_OBJECTS[:-1])
        set_header(message.header, item.stamp_ns, item.frame_id)
        target.object_id.uuid = np.arange(16, dtype=np.uint8)
        set_xyz(target.kinematics.pose_with_covariance.pose.position, item.positions[0].tolist())
        set_yaw(target, 0.0)
        describe(target)
        message.objects = [target]
        yield "/objects", TRACKED_OBJECTS, item.received_ns, message


def set_yaw(tracked_object, yaw):
    orientation = tracked_object.kinematics.pose_with_covariance.pose.orientation
    orientation.x, orientation.y, orientation.z, orientation.w = map(float, pose(0j, yaw)[1])


def as_options(settings):
    """Return the words that give `settings` to a command."""
    return [word for name, value in settings.items() for word in ("-p", f"{name}:={value!r}")]
