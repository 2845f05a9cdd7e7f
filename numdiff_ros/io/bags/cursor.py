"""Reads binary fields from a stream, and never asks it for much, whatever a damaged length says."""

from __future__ import annotations

import struct
import zlib
from io import SEEK_CUR
from typing import BinaryIO

from numdiff_ros.io.bags.compression import MAX_MESSAGE_BYTES, MIB


class Cursor:
    """Reads the next `size` bytes of a stream, and raises EOFError beyond them."""

    _unreached = 0  # bytes at the end that may be passed over, but not read

    def __init__(self, stream: BinaryIO, size: int) -> None:
        self._stream = stream
        self.left = size

    def read(self, size: int) -> bytes:
        if not 0 <= size <= MAX_MESSAGE_BYTES or size > self.left - self._unreached:
            raise EOFError
        if len(data := self._stream.read(size)) < size:
            raise EOFError
        self.left -= size
        return data

    def fields(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.read(struct.calcsize(layout)))

    def sized(self) -> bytes:
        """Read a 32-bit length, and then that many bytes."""
        return self.read(*self.fields("<I"))

    def skip(self, size: int) -> None:
        """Pass over bytes. If they are the last, the stream stays where it is, and so need not unpack them."""
        if size != self.left:
            if not 0 <= size <= self.left - self._unreached:
                raise EOFError
            self._stream.seek(size, SEEK_CUR)
        self.left -= size

    def message(self, size: int, is_wanted: bool) -> bytes | None:
        """Read a message's data if that is wanted and within the limit, and else skip it."""
        if is_wanted and size <= MAX_MESSAGE_BYTES:
            return self.read(size)
        self.skip(size)
        return None


class ChunkCursor(Cursor):
    """Reads what a chunk unpacks to, of which only the first `reach` bytes may be unpacked."""

    def __init__(self, stream: BinaryIO, size: int, reach: int) -> None:
        super().__init__(stream, size)
        self._unreached = size - reach

    def verify(self, checksum: int) -> None:
        """Read to the end, and raise ValueError unless those bytes have this CRC-32."""
        found = 0
        while self.left:
            found = zlib.crc32(self.read(min(self.left, MIB)), found)
        if found != checksum:
            raise ValueError("wrong checksum")
