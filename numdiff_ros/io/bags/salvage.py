"""Reads MCAP and ROS 1 files from the front. rosbags needs their index, which is at the end and so is lost first."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from contextlib import suppress
from io import SEEK_END, BytesIO
from pathlib import Path
from typing import BinaryIO

from rosbags.typesys.msg import normalize_msgtype

from numdiff_ros.io.bags import MAGIC, MCAP, ROS1
from numdiff_ros.io.bags.channel import ROS1_ENCODING, Channel, RawMessage
from numdiff_ros.io.bags.compression import DECOMPRESSION_ERRORS, unpack
from numdiff_ros.io.recording import absolute_topic

_DAMAGE = (struct.error, KeyError, ValueError, *DECOMPRESSION_ERRORS)
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


class _Cursor:
    """Reads little-endian fields, and never asks for more bytes than there are, whatever a damaged length says."""

    def __init__(self, source: BinaryIO | bytes, start: int = 0) -> None:
        self._stream = BytesIO(source) if isinstance(source, bytes) else source
        self.left = self._stream.seek(0, SEEK_END) - self._stream.seek(start)

    def up_to(self, size: int) -> bytes:
        data = self._stream.read(min(size, self.left))
        self.left -= len(data)
        return data

    def exactly(self, size: int) -> bytes:
        if size > self.left:
            raise EOFError
        return self.up_to(size)

    def fields(self, layout: str) -> tuple[int, ...]:
        return struct.unpack("<" + layout, self.exactly(struct.calcsize("<" + layout)))

    def sized(self) -> bytes:
        return self.exactly(*self.fields("I"))

    def text(self) -> str:
        return self.sized().decode(errors="replace")


def salvage_mcap(path: Path) -> Iterator[RawMessage]:
    """Every whole message before the first damage."""
    schemas = {0: ("", "")}
    channels = {}
    with path.open("rb") as stream, suppress(*_DAMAGE):
        for kind, record in _mcap_records(_Cursor(stream, len(MAGIC[MCAP]))):
            if kind == _MCAP_SCHEMA:
                (number,), name, _, definition = record.fields("H"), record.text(), record.text(), record.text()
                schemas[number] = (normalize_msgtype(name), definition)
            elif kind == _MCAP_CHANNEL:
                (number, schema), topic, encoding = record.fields("HH"), record.text(), record.text()
                channels[number] = Channel(absolute_topic(topic), *schemas[schema], encoding)
            elif kind == _MCAP_MESSAGE:
                number, _, time_ns, _ = record.fields("HIQQ")
                yield channels[number], time_ns, record.up_to(record.left)


def _mcap_records(source: _Cursor) -> Iterator[tuple[int, _Cursor]]:
    while source.left:
        kind, size = source.fields("BQ")
        if kind != _MCAP_CHUNK:
            yield kind, _Cursor(source.exactly(size))
            continue
        chunk = _Cursor(source.up_to(size))
        _, compression, (packed_size,) = chunk.fields("QQQI"), chunk.text(), chunk.fields("Q")
        yield from _mcap_records(_Cursor(unpack(chunk.up_to(packed_size), compression)))


def salvage_ros1(path: Path) -> Iterator[RawMessage]:
    """Every whole message before the first damage."""
    channels = {}
    with path.open("rb") as stream, suppress(*_DAMAGE):
        for header, data in _ros1_records(_Cursor(stream, len(MAGIC[ROS1]))):
            if header["op"] == _ROS1_CONNECTION:
                about = {name: value.decode(errors="replace") for name, value in _ros1_header(data).items()}
                topic, type_name = absolute_topic(header["topic"].decode()), normalize_msgtype(about["type"])
                channels[header["conn"]] = Channel(topic, type_name, about["message_definition"], ROS1_ENCODING)
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield channels[header["conn"]], seconds * 10**9 + nanoseconds, data


def _ros1_records(source: _Cursor) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while source.left:
        header, (size,) = _ros1_header(source.sized()), source.fields("I")
        if header["op"] != _ROS1_CHUNK:
            yield header, source.exactly(size)
            continue
        # The recorder fills in a chunk's size on closing it, so the one that it was killed in says zero.
        yield from _ros1_records(_Cursor(unpack(source.up_to(size or source.left), header["compression"].decode())))


def _ros1_header(data: bytes) -> dict[str, bytes]:
    source, header = _Cursor(data), {}
    while source.left:
        name, _, value = source.sized().partition(b"=")
        header[name.decode()] = value
    return header
