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

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags import MAGIC, MCAP, METADATA, ROS1, SQLITE, ZSTD, storage_kind
from numdiff_ros.io.bags.channel import ROS1_ENCODING, Channel, StorageFile
from numdiff_ros.io.bags.compression import MAX_MESSAGE_BYTES, MIB, unpack_file, unpack_message
from numdiff_ros.io.bags.ros1 import Ros1File
from numdiff_ros.io.bags.sqlite import SqliteFile
from numdiff_ros.io.files import naming_write_errors
from numdiff_ros.io.recording import Warn
from numdiff_ros.io.safe_yaml import read_yaml


def storage_files(path: Path, warn: Warn) -> list[Path]:
    """Return the files of a bag, in the order of recording."""
    folder = path.parent if path.name == METADATA else path
    if not folder.is_dir():
        return [path]
    named = _named_in_metadata(folder, warn)
    if named and all(file.is_file() for file in named):
        return named
    found = [file for file in folder.iterdir() if file.suffix in MAGIC and file.is_file()]
    found = [file for file in found if not (file.suffix == ZSTD and file.with_suffix("") in found)]
    if not found:
        raise NumdiffError(f"{folder} is a folder with no .mcap, .db3 or .bag file in it; give a bag or a CSV file")
    found.sort(key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))
    names = ", ".join(file.name for file in found[:8])
    if len(found) > 8:
        names += ", ..."
    stems = {re.sub(r"_\d+(?=\.)", "", file.name).removesuffix(ZSTD) for file in found}
    if len(stems) > 1 and len(found) != len(named):
        raise NumdiffError(f"{folder} holds several bags ({names}); give one of them")
    absent = [file.name for file in named if not file.is_file()]
    problem = f"names {', '.join(absent)}, which is not there" if named else "is missing or unreadable"
    warn(f"{METADATA} {problem}; reading {names}")
    return found


def count_messages(path: Path, warn: Warn) -> Counter[Channel]:
    """Return how many messages each channel of one file has."""
    with _open(path, warn) as file:
        counts = file.counts() if file else Counter()
        if not file or file.is_damaged:
            warn(f"{path.name} is truncated or damaged; {counts.total()} messages could be recovered")
    return counts


def read_messages(path: Path, channels: Collection[Channel], warn: Warn) -> Iterator[tuple[Channel, int, bytes]]:
    """Yield the messages of some channels of one file, with their recording times in ns, as far as they can be read."""
    oversized: Counter[str] = Counter()
    with _open(path, warn) as file:
        if not file:
            return
        missing = sum(count for channel, count in file.counts().items() if channel in channels)
        for channel, time_ns, data in file.messages(channels):
            missing -= 1
            if data and channel.encoding != ROS1_ENCODING and data[:4] == MAGIC[ZSTD]:
                data = unpack_message(data)
            if data is None:
                oversized[channel.topic] += 1
            else:
                yield channel, time_ns, data
    for topic, count in oversized.items():
        warn(f"{count} messages on {topic} are over the limit of {MAX_MESSAGE_BYTES // MIB} MiB, and are left out")
    if missing > 0:
        warn(f"{path.name} is damaged, and {missing} of the messages that were asked for are lost")


def _named_in_metadata(folder: Path, warn: Warn) -> list[Path]:
    try:
        names = read_yaml(folder / METADATA, as_text=True)["rosbag2_bagfile_information"]["relative_file_paths"]
        # Old versions put the folder's name in front. PureWindowsPath takes either kind of slash.
        return list(dict.fromkeys(folder / PureWindowsPath(name).name for name in names))
    except NumdiffError as error:
        warn(str(error))
    except (OSError, KeyError, TypeError):
        pass
    return []


@contextmanager
def _open(path: Path, warn: Warn) -> Iterator[StorageFile | None]:
    """Open a file by its content. An empty one, as an interrupted recording may leave, gives None."""
    with tempfile.TemporaryDirectory(prefix="numdiff-") as scratch:
        with naming_write_errors(f"a plain copy of {path} in {Path(scratch).parent} (TMPDIR)", Path(scratch)):
            plain = _plain_file(path, Path(scratch), warn)
        if not plain.stat().st_size:
            yield None
            return
        file: StorageFile
        if (kind := storage_kind(plain)) == MCAP:
            from numdiff_ros.io.bags.mcap import McapFile  # only this format needs the mcap library

            file = McapFile(plain)
        elif kind in (ROS1, SQLITE):
            file = Ros1File(plain) if kind == ROS1 else SqliteFile(plain)
        else:
            raise NumdiffError(f"{path} does not start like an MCAP, sqlite3 or ROS 1 bag; check that it was copied")
        with closing(file):
            yield file


def _plain_file(path: Path, scratch: Path, warn: Warn) -> Path:
    """Return `path` itself, or a copy that is decompressed or has its write-ahead log taken in."""
    copy = scratch / path.name
    log = Path(f"{path.resolve()}-wal")
    if storage_kind(path) == ZSTD:
        if not unpack_file(path, copy):
            warn(f"{path.name} is truncated or damaged, and only its start can be decompressed")
        return copy
    if not (log.is_file() and log.stat().st_size):
        return path
    shutil.copyfile(path, copy)  # a recorder that was killed leaves its newest messages in the log
    shutil.copyfile(log, f"{copy}-wal")
    with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint")
    return copy
