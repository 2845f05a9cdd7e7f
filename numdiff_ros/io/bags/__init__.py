"""ROS 1 and ROS 2 bags, read and written with no ROS installed. This file alone does not import rosbags."""

from __future__ import annotations

from pathlib import Path

MCAP, SQLITE, ROS1, ZSTD = ".mcap", ".db3", ".bag", ".zstd"
MAGIC = {MCAP: b"\x89MCAP0\r\n", SQLITE: b"SQLite format 3\0", ROS1: b"#ROSBAG V2.0\n", ZSTD: b"\x28\xb5\x2f\xfd"}
METADATA = "metadata.yaml"


def storage_kind(path: Path) -> str:
    """Return the key of MAGIC that a file starts with, whatever its name; empty if there is none."""
    with path.open("rb") as stream:
        start = stream.read(16)
    return next((kind for kind, magic in MAGIC.items() if start.startswith(magic)), "")


def is_bag(path: Path) -> bool:
    """Return whether `path` is a bag, or is named like one."""
    return path.is_dir() or path.name == METADATA or path.suffix in MAGIC or bool(storage_kind(path))
