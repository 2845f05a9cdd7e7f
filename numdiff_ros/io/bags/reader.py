"""Reads one position topic of a bag, with its truth and the host's odometry where they are wanted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.geometry.pose import Pose, normalised
from numdiff_ros.io.bags.channel import Channel
from numdiff_ros.io.bags.storage import count_messages, read_messages, storage_files
from numdiff_ros.io.bags.types import decoder
from numdiff_ros.io.messages.inputs import (
    INPUT_TYPES,
    STATIC_TF_TOPIC,
    TF_TOPIC,
    TF_TYPE,
    read_ego_pose,
    read_scan,
    read_transforms,
    stamp_ns,
)
from numdiff_ros.io.messages.replay import ODOMETRY, TRUTH_TYPE
from numdiff_ros.io.messages.shapes import xyz, xyzw
from numdiff_ros.io.recording import (
    HOST_TOPIC,
    TRUTH_SUFFIX,
    HostOdometry,
    Item,
    RecordedScan,
    Recording,
    Wanted,
    Warn,
    absolute_topic,
)
from numdiff_ros.sensing.samples import ONLY_TARGET, is_rotation

_RENAMED_TYPES = {"tf/msg/tfMessage": TF_TYPE}


@dataclass
class _Topic:
    """Groups the channels that share a name and a type: one for each publisher in ROS 1, or for each definition."""

    name: str
    type_name: str
    count: int
    channels: set[Channel]

    def __str__(self) -> str:
        return f"{self.name} ({self.type_name.rpartition('/')[2]}, {self.count})"


class _Bag:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path = path
        self._warn = warn
        self._files = {file: count_messages(file, warn) for file in storage_files(path, warn)}
        topics: dict[tuple[str, str], _Topic] = {}
        for channel, count in sum(self._files.values(), Counter()).items():  # the sum leaves out silent channels
            key = channel.topic, _RENAMED_TYPES.get(channel.type_name, channel.type_name)
            topic = topics.setdefault(key, _Topic(*key, 0, set()))
            topic.count += count
            topic.channels.add(channel)
        self._topics = [topics[key] for key in sorted(topics)]
        if not topics:
            raise NumdiffError(f"{path} holds no message that can be read; copy or record it again")

    def find(self, name: str, type_names: Collection[str]) -> _Topic | None:
        matches = [
            topic for topic in self._topics if topic.name == absolute_topic(name) and topic.type_name in type_names
        ]
        return max(matches, key=lambda topic: topic.count, default=None)

    def position_topic(self, wanted: Wanted) -> _Topic:
        name = wanted.topic
        host = absolute_topic(wanted.host_topic)
        usable = [topic for topic in self._topics if topic.type_name in INPUT_TYPES]
        if name and (topic := self.find(name, INPUT_TYPES)):
            return topic
        if name and (other := next((topic for topic in self._topics if topic.name == absolute_topic(name)), None)):
            kind = f"the type {other.type_name}" if other.type_name else "no type"
            problem = f"has no positions on {other.name}, which has {kind}; choose another --topic"
            raise self.error(problem, usable or self._topics)
        if not usable:
            raise self.error("has no topic of a position type; record one", self._topics)
        if name:
            raise self.error(f"has no positions on {absolute_topic(name)}; choose another --topic", usable)
        with_truth = [topic for topic in usable if self.find(topic.name + TRUTH_SUFFIX, [TRUTH_TYPE])]
        moving = [topic for topic in usable if topic.name != host and not topic.name.endswith(STATIC_TF_TOPIC)]
        beside_tf = [topic for topic in moving if not (wanted.tf and topic in self.tf_topics(TF_TOPIC))]
        candidates = with_truth or beside_tf or moving or usable
        if len(candidates) > 1:
            raise self.error("has several position topics; choose one with --topic", candidates)
        return candidates[0]

    def host_topic(self, wanted: Wanted, positions: _Topic) -> _Topic | None:
        if not wanted.host_topic:
            return self.find(HOST_TOPIC, [ODOMETRY]) if wanted.host and positions.name != HOST_TOPIC else None
        if topic := self.find(wanted.host_topic, [ODOMETRY]):
            return topic
        problem = f"has no Odometry on {absolute_topic(wanted.host_topic)}; name the host's odometry topic"
        raise self.error(problem, self._topics)

    def tf_topics(self, last_part: str) -> list[_Topic]:
        return [topic for topic in self._topics if topic.type_name == TF_TYPE and topic.name.endswith(last_part)]

    def tf_topic(self, last_part: str, positions: _Topic) -> _Topic | None:
        """Find /tf or /tf_static in the positions' namespace, since robots may share a bag, or else the only one."""
        found = self.tf_topics(last_part)
        around = [topic for topic in found if positions.name.startswith(topic.name.removesuffix(last_part) + "/")]
        return max(around, key=lambda topic: len(topic.name), default=found[0] if len(found) == 1 else None)

    def error(self, problem: str, topics: list[_Topic]) -> NumdiffError:
        return NumdiffError(f"{self._path} {problem}. It has {', '.join(map(str, topics))}")

    def messages(self, topics: list[_Topic]) -> Iterator[tuple[Channel, int, Any]]:
        """Yield the decoded messages of some topics. One that does not decode is counted and left out."""
        decoders = {channel: decoder(channel) for topic in topics for channel in topic.channels}
        unreadable: Counter[str] = Counter()
        for file, counts in self._files.items():
            if counts.keys().isdisjoint(decoders):
                continue
            for channel, time_ns, data in read_messages(file, decoders, self._warn):
                try:
                    yield channel, time_ns, decoders[channel](data)
                except SerdeError:
                    unreadable[channel.topic] += 1
        for topic in (topic for topic in topics if unreadable[topic.name]):
            if unreadable[topic.name] >= topic.count:
                raise NumdiffError(
                    f"no message on {topic.name} in {self._path} fits the layout of {topic.type_name}; "
                    "convert the bag to MCAP where it was recorded, which stores its own definitions"
                )
            self._warn(f"{unreadable[topic.name]} damaged messages on {topic.name} are left out")


def read_bag(path: Path, wanted: Wanted, warn: Warn) -> Recording:
    """Open a bag's positions. They are read as they are used, so the bag's length does not matter."""
    bag = _Bag(path, warn)
    positions = bag.position_topic(wanted)
    links = [topic for name in (TF_TOPIC, STATIC_TF_TOPIC) if wanted.tf and (topic := bag.tf_topic(name, positions))]
    is_static = {channel: topic.name.endswith(STATIC_TF_TOPIC) for topic in links for channel in topic.channels}
    host = bag.host_topic(wanted, positions)
    truth = bag.find(positions.name + TRUTH_SUFFIX, [TRUTH_TYPE]) if wanted.truth else None
    uses_twist = wanted.truth and not truth and positions.type_name == ODOMETRY

    def items() -> Iterator[Item]:
        newest_truth = None
        for channel, time_ns, message in bag.messages([topic for topic in (positions, host, truth, *links) if topic]):
            try:
                if channel in is_static:
                    yield read_transforms(message, time_ns, is_static[channel])
                if truth and channel in truth.channels:
                    newest_truth = message
                if host and channel in host.channels:
                    yield _host_odometry(message, time_ns)
                if channel in positions.channels:
                    plain = read_scan(positions.type_name, message, time_ns, wanted.boxes, wanted.scores)
                    states = _twist_as_truth(message) if uses_twist else _truth_at(plain.stamp_ns, newest_truth)
                    yield RecordedScan(**vars(plain), truth=states, message=message)
            except AttributeError as error:
                problem = f"its definition of {channel.type_name} has no field {error.name}"
                raise NumdiffError(f"{path}: {problem}; convert {channel.topic} to the current type") from None

    truth_source = ""
    if truth:
        truth_source = f"the topic {truth.name}"
    elif uses_twist:
        truth_source = "the twist of the same Odometry messages"
    kind = INPUT_TYPES[positions.type_name]
    return Recording(
        items,
        scan_count=positions.count,
        many=kind.many,
        axes="xyz",
        topic=positions.name,
        type_name=positions.type_name,
        has_host=bool(host),
        truth_source=truth_source,
        has_tf=bool(links),
        has_ids=kind.name is not None,
        angular_axes="" if kind.orientation is None else "xyz",
    )


def _host_odometry(message: Any, time_ns: int) -> HostOdometry:
    twist = message.twist.twist
    return HostOdometry(
        **vars(read_ego_pose(message, time_ns)),
        velocity=xyz(twist.linear),
        angular_velocity=xyz(twist.angular),
    )


def _truth_at(scan_ns: int | None, message: Any) -> dict[str, Array] | None:
    """Return the true states in a TrackStateArray, if it has this stamp."""
    if message is None or stamp_ns(message.header) != scan_ns:
        return None
    return {
        track.id: np.transpose([xyz(track.position), xyz(track.velocity), xyz(track.acceleration)])
        for track in message.tracks
    }


def _twist_as_truth(message: Any) -> dict[str, Array] | None:
    """Return an Odometry's own velocity, turned from its child frame into the frame of its position."""
    quaternion = xyzw(message.pose.pose.orientation)
    if not is_rotation(quaternion):
        return None
    truth = np.full((3, 3), np.nan)
    truth[:, 1] = Pose(orientation=normalised(quaternion)).apply(xyz(message.twist.twist.linear))
    return {ONLY_TARGET: truth}
