"""Writes rosbag2 bags: the node's outputs, or a recording with its truth."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

from rosbags.interfaces import Connection
from rosbags.rosbag2 import StoragePlugin, Writer

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags import MCAP, SQLITE
from numdiff_ros.io.bags.types import blank_message, known_types
from numdiff_ros.io.messages.inputs import DETECTED_OBJECTS, STATIC_TF_TOPIC, TF_TOPIC, TF_TYPE
from numdiff_ros.io.messages.outputs import OutputBuilder, output_types
from numdiff_ros.io.messages.replay import ODOMETRY, TRUTH_TYPE, ReplayBuilder, plain_type
from numdiff_ros.io.recording import HOST_TOPIC, TRUTH_SUFFIX, HostOdometry, RecordedScan, Recording
from numdiff_ros.sensing.samples import Transforms
from numdiff_ros.tracking.step import Step, UniqueStamps

STORAGES = {"mcap": (StoragePlugin.MCAP, MCAP), "sqlite3": (StoragePlugin.SQLITE3, SQLITE)}
METADATA_VERSION: Final = 8  # 9 gives the QoS profiles a form that is new in Jazzy


class BagWriter:
    """An open bag, whose topics appear with their first message."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Connection] = {}

    def write(self, topic: str, type_name: str, time_ns: int, message: Any) -> None:
        """Add a message, which may be serialised already."""
        if time_ns < 0:
            raise NumdiffError("a bag cannot hold negative times; shift the input's times, or write a CSV file")
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(topic, type_name, typestore=known_types())
        data = message if isinstance(message, bytes) else known_types().serialize_cdr(message, type_name)
        self._writer.write(self._connections[topic], time_ns, data)


@contextmanager
def create_bag(path: Path, storage: str) -> Iterator[BagWriter]:
    """A new bag at `path`: a bare file if that has the storage's suffix, or else a folder with its metadata."""
    plugin, suffix = STORAGES[storage]
    if suffix == SQLITE and set("#?%") & set(str(path)):  # rosbags would take the path for a URL, and write elsewhere
        raise NumdiffError("the path of a sqlite3 bag cannot have #, ? or % in it; choose another, or MCAP")
    folder = path.with_suffix(".parts") if path.suffix == suffix else path
    with Writer(folder, version=METADATA_VERSION, storage_plugin=plugin) as writer:
        yield BagWriter(writer)
    if folder != path:
        (folder / (folder.name + suffix)).rename(path)
        shutil.rmtree(folder)


def write_estimates(bag: BagWriter, steps: Iterable[Step], recording: Recording, suffixes: Sequence[str]) -> int:
    """Write what the node would have published on these topics, as received. Returns the number of samples."""
    builder = OutputBuilder(blank_message, recording.type_name)
    stamps = UniqueStamps()
    types = output_types(recording.many, recording.type_name)
    count = 0
    for step in steps:
        count += len(step.rows.ids)
        if (admitted := stamps.admit(step)) is None:
            continue
        for suffix in suffixes:
            if (message := builder.build(suffix, admitted)) is not None:
                bag.write(f"{recording.topic}/{suffix}", types[suffix], step.measurements.scan.received_ns, message)
    return count


def write_recording(bag: BagWriter, recording: Recording) -> int:
    """Write positions or boxes, truth, and the host's odometry and TF. Returns the number of samples."""
    builder, type_name = ReplayBuilder(blank_message), plain_type(recording)
    count = 0
    for item in recording.items():
        if isinstance(item, HostOdometry):
            bag.write(HOST_TOPIC, ODOMETRY, item.received_ns, builder.odometry(item))
        if isinstance(item, Transforms):
            topic = STATIC_TF_TOPIC if item.is_static else TF_TOPIC
            bag.write(topic, TF_TYPE, item.received_ns, builder.transforms(item))
        if not isinstance(item, RecordedScan):
            continue
        # The truth goes first, so that a reader has it in hand when the scan comes.
        bag.write(recording.topic + TRUTH_SUFFIX, TRUTH_TYPE, item.received_ns, builder.truth(item))
        if recording.type_name == DETECTED_OBJECTS:
            bag.write(recording.topic, DETECTED_OBJECTS, item.received_ns, item.message)
        else:
            bag.write(recording.topic, type_name, item.received_ns, builder.positions(type_name, item))
        count += len(item.ids)
    return count
