"""Decompression within limits, which gives the start of what has been cut short."""

from __future__ import annotations

import bz2
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from numdiff_ros.errors import NumdiffError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MIB = 1 << 20
MAX_MESSAGE_BYTES = 32 * MIB  # Decoded, a list of points takes ten times its bytes.
MAX_CHUNK_BYTES = 1024 * MIB  # A chunk is read as a stream, so this bounds the time: a few seconds.
MAX_EXPANSION = 500  # of a file that unpacks to more than a chunk may. Mere zeros reach 30,000.

DECOMPRESSION_ERRORS = (EOFError, OSError, RuntimeError, zstd.ZstdError)  # bz2 raises the second, and lz4 the third
_READERS: dict[str, Callable[[BinaryIO], Any]] = {"zstd": zstd.open, "lz4": lz4.frame.open, "bz2": bz2.open}


def unpacking(stream: BinaryIO, compression: str) -> BinaryIO:
    """Return a stream of what `stream` unpacks to from where it stands."""
    if compression in ("", "none"):
        return stream
    if compression not in _READERS:
        raise NumdiffError(f"{stream.name} is compressed with {compression[:20]!r}; convert it to zstd or lz4")
    return _READERS[compression](stream)


def unpack_message(data: bytes) -> bytes | None:
    """Decompress a single message. The result is None if it is over the limit, and empty if it is damaged."""
    try:
        plain = zstd.ZstdDecompressor().decompress(data, MAX_MESSAGE_BYTES + 1)
    except zstd.ZstdError:
        return b""
    return plain if len(plain) <= MAX_MESSAGE_BYTES else None


def unpack_file(source: Path, target: Path) -> bool:
    """Decompress as much of a .zstd file as can be had. Returns whether that was all of it."""
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(MIB):
                check_expansion(source, plain.tell() + len(block))
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def check_expansion(path: Path, unpacked_bytes: int) -> None:
    """Refuse a file that unpacks to far more than a recording of its size could."""
    if unpacked_bytes > MAX_CHUNK_BYTES and unpacked_bytes > MAX_EXPANSION * path.stat().st_size:
        raise NumdiffError(
            f"{path} unpacks to over the limit, which is {MAX_CHUNK_BYTES // MIB} MiB or {MAX_EXPANSION} times its "
            "size; if it is sound, convert it to a bag with no compression"
        )
