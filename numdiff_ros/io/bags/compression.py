"""Decompression that gives the start of what has been cut short."""

from __future__ import annotations

import bz2
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

DECOMPRESSION_ERRORS = (EOFError, OSError, RuntimeError, zstd.ZstdError)  # bz2 raises the second, and lz4 the third
_DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "zstd": zstd.ZstdDecompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "bz2": bz2.BZ2Decompressor,
}
_COPY_BYTES = 1 << 16


def unpack(data: bytes, compression: str) -> bytes:
    """As much of a compressed block as can be had."""
    return data if compression in ("", "none") else _DECOMPRESSORS[compression]().decompress(data)


def unpack_file(source: Path, target: Path) -> bool:
    """Decompress as much of a .zstd file as can be had. Returns whether that was all of it."""
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            while block := packed.read1(_COPY_BYTES):
                plain.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True
