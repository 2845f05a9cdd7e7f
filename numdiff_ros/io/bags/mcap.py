"""MCAP files of any profile, with or without chunks and indexes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from numdiff_ros.io.bags import MAGIC, MCAP
from numdiff_ros.io.bags.channel import Channel
from numdiff_ros.io.bags.cursor import Cursor
from numdiff_ros.io.bags.records import Block, MessageRecord, RecordFile

_FOOTER_BYTES = 29
_MESSAGE_HEAD_BYTES = 22
_DESCRIPTIONS: dict[int, Any] = {
    Opcode.SCHEMA: records.Schema,
    Opcode.CHANNEL: records.Channel,
    Opcode.CHUNK_INDEX: records.ChunkIndex,
    Opcode.STATISTICS: records.Statistics,
}


class McapFile(RecordFile):
    first_offset = len(MAGIC[MCAP])

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas = {0: ("", "")}  # the name and the definition; 0 means none

    def _read_index(self) -> tuple[Counter[int], list[Block]] | None:
        footer_offset = self._size - len(MAGIC[MCAP]) - _FOOTER_BYTES
        footer = self._cursor(footer_offset, self._size)
        opcode, _, summary_offset, _, _ = footer.fields("<BQQQI")
        if opcode != Opcode.FOOTER or footer.read(footer.left) != MAGIC[MCAP]:
            raise EOFError
        source = self._cursor(summary_offset or footer_offset, footer_offset)
        summary = []
        while source.left:
            summary.append(self._description(source, *source.fields("<BQ")))
        statistics = next((record for record in summary if isinstance(record, records.Statistics)), None)
        blocks = [_block(record) for record in summary if isinstance(record, records.ChunkIndex)]
        if not blocks or not statistics or len(blocks) != statistics.chunk_count:
            return None
        counts = +Counter(statistics.channel_message_counts)
        is_complete = counts.total() == statistics.message_count and counts.keys() <= self._channels.keys()
        return (counts, blocks) if is_complete else None

    def _read_record(self, source: Cursor, wanted: Collection[int]) -> Iterator[MessageRecord]:
        opcode, size = source.fields("<BQ")
        if opcode == Opcode.MESSAGE:
            number, _, time_ns, _ = source.fields("<HIQQ")
            yield number, time_ns, source.message(size - _MESSAGE_HEAD_BYTES, number in wanted)
        elif opcode == Opcode.CHUNK:
            end = source.left - size
            _, _, unpacked, checksum = source.fields("<QQQI")
            compression = source.sized().decode()
            (packed,) = source.fields("<Q")
            yield from self._chunk(source, compression, packed, unpacked, checksum, wanted)
            source.skip(source.left - end)
        elif opcode in (Opcode.DATA_END, Opcode.FOOTER):
            source.skip(source.left)
        else:
            self._description(source, opcode, size)

    def _description(self, source: Cursor, opcode: int, size: int) -> Any:
        """Read a record that is not a message, and note it if it is a schema or a channel."""
        if not opcode:
            raise ValueError("the zeros that a crash leaves")
        if opcode not in _DESCRIPTIONS:
            return source.skip(size)
        try:
            record = _DESCRIPTIONS[opcode].read(ReadDataStream(BytesIO(source.read(size))))
        except McapError:
            raise EOFError from None
        if opcode == Opcode.SCHEMA:
            self._schemas[record.id] = record.name, record.data.decode(errors="replace")
        elif opcode == Opcode.CHANNEL and record.schema_id in self._schemas:
            schema = self._schemas[record.schema_id]
            self._channels[record.id] = Channel.as_recorded(record.topic, *schema, record.message_encoding)
        return record


def _block(chunk: records.ChunkIndex) -> Block:
    start = chunk.chunk_start_offset
    return Block(chunk.message_start_time, start, start + chunk.chunk_length, tuple(chunk.message_index_offsets))
