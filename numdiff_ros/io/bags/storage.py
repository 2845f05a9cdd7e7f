"""Finds a bag's files and reads their raw messages.

A folder's metadata.yaml serves only to order its files. All else is taken from the files themselves, so metadata that
is old, stale or missing does no harm.
"""

from __future__ import annotations

import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PureWindowsPath

import yaml
from rosbags import rosbag2
from rosbags.interfaces import Connection

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags import MAGIC, MCAP, METADATA, ROS1, SQLITE, ZSTD, storage_kind
from numdiff_ros.io.bags.channel import ROS1_ENCODING, Channel, RawMessage
from numdiff_ros.io.bags.chunkwise import ChunkwiseReader
from numdiff_ros.io.bags.compression import unpack, unpack_file
from numdiff_ros.io.bags.salvage import salvage_mcap, salvage_ros1
from numdiff_ros.io.bags.salvage_sqlite import salvage_sqlite
from numdiff_ros.io.recording import Warn, absolute_topic
from numdiff_ros.io.text import read_text

_SALVAGE = {MCAP: salvage_mcap, ROS1: salvage_ros1, SQLITE: salvage_sqlite}


def storage_files(path: Path, warn: Warn) -> list[Path]:
    """The files of a bag, in the order of recording."""
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return [path]
    named = _named_in_metadata(folder)
    if named and all(file.is_file() for file in named):
        return named
    found = [file for file in folder.iterdir() if file.suffix in MAGIC and file.is_file()]
    found = [file for file in found if not (file.suffix == ZSTD and file.with_suffix("") in found)]
    if not found:
        raise NumdiffError(f"{folder} is a folder with no .mcap, .db3 or .bag file in it; give a bag or a CSV file")
    found.sort(key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))
    names = ", ".join(file.name for file in found[:8]) + ", ..." * (len(found) > 8)
    if len({re.sub(r"_\d+(?=\.)", "", file.name).removesuffix(ZSTD) for file in found}) > 1 and len(found) != len(
        named
    ):
        raise NumdiffError(f"{folder} holds several bags ({names}); give one of them")
    absent = [file.name for file in named if not file.is_file()]
    problem = f"names {', '.join(absent)}, which is not there" if named else "is missing or unreadable"
    warn(f"{METADATA} {problem}; reading {names}")
    return found


def count_messages(path: Path, warn: Warn) -> Counter[Channel]:
    """How many messages each channel of one file has."""
    with _plain_file(path, warn) as plain:
        with _open(plain) as reader:
            if reader:
                counts: Counter[Channel] = Counter()
                for connection in reader.connections:
                    counts[_channel(connection)] += connection.msgcount
                return counts
        counts = Counter(channel for channel, _, _ in _SALVAGE[plain.suffix](plain)) if plain.suffix else Counter()
    warn(f"{path.name} is truncated or damaged; {counts.total()} messages could be recovered")
    return counts


def read_messages(path: Path, channels: Collection[Channel], warn: Warn) -> Iterator[RawMessage]:
    """The messages of some channels of one file, as far as it can be read."""
    with _plain_file(path, warn) as plain, _open(plain) as reader:
        if reader:
            messages = _indexed_messages(reader, channels)
        else:
            messages = (own for own in _SALVAGE[plain.suffix](plain) if own[0] in channels)
        try:
            for channel, time_ns, data in messages:
                is_compressed = channel.encoding != ROS1_ENCODING and data[:4] == MAGIC[ZSTD]
                yield channel, time_ns, unpack(data, "zstd") if is_compressed else data
        except Exception as error:  # each storage library has errors of its own for bytes that make no sense
            warn(f"{path.name} is damaged, and the rest of it is left out ({error})")


def _named_in_metadata(folder: Path) -> list[Path]:
    try:
        names = yaml.safe_load(read_text(folder / METADATA))["rosbag2_bagfile_information"]["relative_file_paths"]
        # Old versions put the folder's name in front. PureWindowsPath takes either kind of slash.
        return [folder / PureWindowsPath(name).name for name in names]
    except (OSError, NumdiffError, yaml.YAMLError, KeyError, TypeError):
        return []


@contextmanager
def _plain_file(path: Path, warn: Warn) -> Iterator[Path]:
    """`path` uncompressed, and under a name that rosbags takes: it goes by the suffix, and reads # and ? as in a URL.

    The name has no suffix if the file is empty, as the last one of an interrupted recording can be.
    """
    with tempfile.TemporaryDirectory(prefix="numdiff-") as scratch:
        source = path.resolve()
        if storage_kind(source) == ZSTD:
            source = Path(scratch, "decompressed")
            if not unpack_file(path, source):
                warn(f"{path.name} is truncated or damaged, and only its start can be decompressed")
        kind = storage_kind(source)
        if kind not in _SALVAGE and source.stat().st_size:
            raise NumdiffError(f"{path} does not start like an MCAP, sqlite3 or ROS 1 bag; check that it was copied")
        plain = Path(scratch, "bag" + kind)
        log = source.with_name(source.name + "-wal")
        if kind == SQLITE and log.is_file() and log.stat().st_size:
            _merge_log(source, log, plain)
        else:
            plain.symlink_to(source)
        yield plain


def _merge_log(source: Path, log: Path, target: Path) -> None:
    """A recorder that was killed leaves its newest messages in a write-ahead log. A copy takes them in."""
    shutil.copyfile(source, target)
    shutil.copyfile(log, f"{target}-wal")
    with suppress(sqlite3.Error), closing(sqlite3.connect(target)) as database:
        database.execute("PRAGMA wal_checkpoint")


@contextmanager
def _open(plain: Path) -> Iterator[ChunkwiseReader | rosbag2.Reader | None]:
    """The open reader, or None if the file's index is of no use."""
    try:
        reader = ChunkwiseReader(plain) if plain.suffix == ROS1 else rosbag2.Reader(plain)
        reader.open()
    except Exception:  # on a damaged file rosbags fails in many ways, assertions among them
        yield None
        return
    with closing(reader):
        yield reader


def _indexed_messages(reader: ChunkwiseReader | rosbag2.Reader, channels: Collection[Channel]) -> Iterator[RawMessage]:
    by_id = {own.id: channel for own in reader.connections if (channel := _channel(own)) in channels}
    if by_id:  # to rosbags, none means all
        for connection, time_ns, data in reader.messages([own for own in reader.connections if own.id in by_id]):
            yield by_id[connection.id], time_ns, data


def _channel(connection: Connection) -> Channel:
    encoding = getattr(connection.ext, "serialization_format", ROS1_ENCODING)
    return Channel(absolute_topic(connection.topic), connection.msgtype, connection.msgdef.data, encoding)
