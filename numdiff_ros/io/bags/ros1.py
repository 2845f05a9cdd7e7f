"""ROS 1 bags of version 2.0."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Collection, Iterator

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags import MAGIC, ROS1
from numdiff_ros.io.bags.channel import ROS1_ENCODING, Channel
from numdiff_ros.io.bags.compression import MAX_MESSAGE_BYTES
from numdiff_ros.io.bags.cursor import Cursor
from numdiff_ros.io.bags.records import Block, MessageRecord, RecordFile
from numdiff_ros.sensing.samples import NANOSECONDS

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


class Ros1File(RecordFile):
    first_offset = len(MAGIC[ROS1])

    def _read_index(self) -> tuple[Counter[int], list[Block]] | None:
        bag = _header(self._cursor(self.first_offset, self._size))
        if bag.get(b"encryptor", b"") not in (b"", b"rosbag/NoEncryptor"):
            raise NumdiffError(f"{self._path} is encrypted; run 'rosbag decrypt' on it")
        if not (index_offset := _number(bag[b"index_pos"])):
            raise EOFError  # the recorder never closed the bag
        source = self._cursor(index_offset, self._size)
        counts: Counter[int] = Counter()
        blocks = []
        while source.left:
            header = _header(source)
            if header[b"op"] == _CHUNK_INFO:
                chunk_counts = dict(struct.iter_unpack("<II", source.sized()))
                counts.update(chunk_counts)
                blocks.append(
                    Block(_time_ns(header[b"start_time"]), _number(header[b"chunk_pos"]), 0, tuple(chunk_counts))
                )
            else:
                self._note_connection(header, source)
        if len(blocks) != _number(bag[b"chunk_count"]):
            raise EOFError
        end = index_offset
        for block in sorted(blocks, key=lambda block: -block.offset):
            block.end = end
            end = block.offset
        return counts, blocks

    def _read_record(self, source: Cursor, wanted: Collection[int]) -> Iterator[MessageRecord]:
        header = _header(source)
        if header[b"op"] == _MESSAGE:
            number = _number(header[b"conn"])
            (size,) = source.fields("<I")
            yield number, _time_ns(header[b"time"]), source.message(size, number in wanted)
        elif header[b"op"] == _CHUNK:
            (packed,) = source.fields("<I")
            size = _number(header[b"size"])
            compression = header[b"compression"].decode()
            if not packed and not size:  # both are filled in on closing it, so the recorder was killed in this chunk
                packed = source.left
                size = source.left if compression == "none" else MAX_MESSAGE_BYTES
            yield from self._chunk(source, compression, packed, size, 0, wanted)
        elif header[b"op"] == _CONNECTION:
            self._note_connection(header, source)
        else:
            source.skip(*source.fields("<I"))

    def _note_connection(self, header: dict[bytes, bytes], source: Cursor) -> None:
        about = _header(source)
        names = (header[b"topic"], about[b"type"], about.get(b"message_definition", b""))
        topic, type_name, definition = (name.decode(errors="replace") for name in names)
        self._channels[_number(header[b"conn"])] = Channel.as_recorded(topic, type_name, definition, ROS1_ENCODING)


def _header(source: Cursor) -> dict[bytes, bytes]:
    """Read a record's header: its total length, and then fields of the form name=value, each after its length."""
    data = source.sized()
    offset = 0
    header = {}
    while offset < len(data):
        end = offset + 4 + _number(data[offset : offset + 4])
        name, value = data[offset + 4 : end].split(b"=", 1)
        header[name] = value
        offset = end
    return header


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time_ns(data: bytes) -> int:
    seconds, nanoseconds = struct.unpack("<II", data)
    return seconds * NANOSECONDS + nanoseconds
