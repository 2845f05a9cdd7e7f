"""Reads the messages of a truncated sqlite3 bag from its leaf pages (https://www.sqlite.org/fileformat2.html).

SQLite itself cannot: the pages that lead to those leaves are written after them, and so lie beyond the cut.
"""

from __future__ import annotations

import mmap
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from numdiff_ros.io.bags.channel import Channel, RawMessage
from numdiff_ros.io.bags.compression import MAX_MESSAGE_BYTES

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; 8 and 9 are the numbers 0 and 1
_CONSTANT_ONE = 9
_FIRST_BLOB = 12  # even serial types from here on are blobs
_DAMAGE = (EOFError, IndexError, struct.error)


def messages_on_pages(path: Path, channels: dict[int, Channel]) -> Iterator[RawMessage]:
    """Yield every whole message, in the order of the file, which is that of recording."""
    with path.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as file:
        page_size = int.from_bytes(file[16:18], "big")
        page_size = page_size if page_size >= 512 else 65536  # the largest size is written as 1
        for start in range(page_size, len(file) - page_size + 1, page_size):
            if file[start] == _TABLE_LEAF:
                with suppress(*_DAMAGE):
                    for record in _leaf_records(file, file[start : start + page_size]):
                        yield from _as_message(record, channels)


def _leaf_records(file: mmap.mmap, page: bytes) -> Iterator[bytes]:
    (count,) = struct.unpack_from(">H", page, 3)
    for offset in struct.unpack_from(f">{count}H", page, 8):
        size, offset = _varint(page, offset)
        _, offset = _varint(page, offset)  # the row id
        local = _bytes_on_leaf(size, len(page))
        record = bytearray(page[offset : offset + local])
        link = page[offset + local : offset + local + 4]
        while len(record) < min(size, MAX_MESSAGE_BYTES + len(page)):  # enough to know that it is over the limit
            start = (int.from_bytes(link, "big") - 1) * len(page)
            if not 0 < start <= len(file) - len(page) or size > len(file):
                raise EOFError
            link = file[start : start + 4]
            record += file[start + 4 : start + len(page)]
        yield bytes(record[:size])


def _bytes_on_leaf(size: int, page_size: int) -> int:
    """Return how much of a record stays on its leaf by the file format's rule; the rest goes to a chain of pages."""
    most = page_size - 35
    if size <= most:
        return size
    least = (page_size - 12) * 32 // 255 - 23
    filling = least + (size - least) % (page_size - 4)
    return filling if filling <= most else least


def _as_message(record: bytes, channels: dict[int, Channel]) -> Iterator[RawMessage]:
    """Yield the record, if it has the shape of a row of `messages`: its key, a topic's number, a time and a blob."""
    header_size, offset = _varint(record, 0)
    kinds = []
    while offset < header_size:
        kind, offset = _varint(record, offset)
        kinds.append(kind)
    if len(kinds) != 4 or kinds[0] or not _INTEGER_BYTES.keys() >= set(kinds[1:3]) or kinds[3] < _FIRST_BLOB:
        return
    numbers = []
    for kind in kinds[1:3]:
        end = offset + _INTEGER_BYTES[kind]
        numbers.append(1 if kind == _CONSTANT_ONE else int.from_bytes(record[offset:end], "big", signed=True))
        offset = end
    topic_id, time_ns = numbers
    if topic_id in channels:
        data = record[offset:] if len(record) - offset <= MAX_MESSAGE_BYTES else None
        yield channels[topic_id], time_ns, data


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return a variable-length integer and the offset after it. Sizes and row ids never need the ninth byte."""
    value = 0
    for end in range(offset + 1, offset + 9):
        value = value << 7 | data[end - 1] & 0x7F
        if data[end - 1] < 0x80:
            return value, end
    raise EOFError
