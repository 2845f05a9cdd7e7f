"""What MCAP and ROS 1 files share: a row of records, some of them chunks of further records, and an index at the end.

Where the index is absent, incomplete or cut off, one pass through the file makes another. Whole and damaged files
are then read in the same way. Neither library's reader would do: both unpack a chunk whole, whatever its size, and
lose the chunk that a cut runs through.
"""

from __future__ import annotations

import heapq
import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags.channel import Channel, RawMessage
from numdiff_ros.io.bags.compression import (
    DECOMPRESSION_ERRORS,
    MAX_CHUNK_BYTES,
    MIB,
    check_expansion,
    unpacking,
)
from numdiff_ros.io.bags.cursor import ChunkCursor, Cursor

BLOCK_BYTES = MIB  # of messages outside chunks, which are sorted together
MAX_WAITING_BYTES = 256 * MIB  # of messages from blocks that overlap in time; beyond it, they go out unsorted
_BYTES_TO_HOLD_ONE = 200  # Python's own, beside a message's data
_MAX_BYTES_BEFORE_GIANT = 16 * MIB  # Recorders close a chunk at about 1 MiB.
_DAMAGE = (struct.error, KeyError, ValueError, OverflowError, *DECOMPRESSION_ERRORS)

# A channel's number, the time in ns, and the data if that is wanted and within the limit.
MessageRecord = tuple[int, int, bytes | None]


@dataclass
class Block:
    """Describes a stretch of a file, with the time of its earliest message."""

    start_ns: int
    offset: int
    end: int
    channel_numbers: Collection[int]  # empty where the index does not say


class RecordFile(ABC):
    """Implements StorageFile. A format adds how to read its index, and one record."""

    first_offset: int

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = path.open("rb")
        self._size = path.stat().st_size
        self._channels: dict[int, Channel] = {}
        self._unpacked_bytes = 0
        self.is_damaged = False

    @abstractmethod
    def _read_index(self) -> tuple[Counter[int], list[Block]] | None:
        """Note the channels, and return their counts and the blocks; None if the index does not have all of that."""

    @abstractmethod
    def _read_record(self, source: Cursor, wanted: Collection[int]) -> Iterator[MessageRecord]:
        """Read one record, noting any channel and yielding any message in it."""

    def close(self) -> None:
        self._file.close()

    def counts(self) -> Counter[Channel]:
        counts: Counter[Channel] = Counter()
        for number, count in self._index[0].items():
            if number in self._channels:
                counts[self._channels[number]] += count
            else:
                self.is_damaged = True
        return counts

    def messages(self, channels: Collection[Channel]) -> Iterator[RawMessage]:
        blocks = self._index[1]
        wanted = {number: channel for number, channel in self._channels.items() if channel in channels}
        blocks = [block for block in blocks if not block.channel_numbers or wanted.keys() & set(block.channel_numbers)]
        self._unpacked_bytes = 0
        for time_ns, _, _, number, data in self._by_time(blocks, set(wanted)):
            yield wanted[number], time_ns, data

    def _by_time(self, blocks: list[Block], wanted: set[int]) -> Iterator[tuple[int, int, int, int, bytes | None]]:
        """Yield the messages in order of time. Each waits until no unread block can hold an earlier one."""
        waiting: list[tuple[int, int, int, int, bytes | None]] = []
        held_bytes = 0
        for block in sorted(blocks, key=lambda block: block.start_ns):
            for sequence, (number, time_ns, data) in enumerate(self._block_messages(block, wanted)):
                heapq.heappush(waiting, (time_ns, block.offset, sequence, number, data))
                held_bytes += _BYTES_TO_HOLD_ONE + len(data or b"")
                while waiting and (waiting[0][0] < block.start_ns or held_bytes > MAX_WAITING_BYTES):
                    held_bytes -= _BYTES_TO_HOLD_ONE + len(waiting[0][-1] or b"")
                    yield heapq.heappop(waiting)
        yield from sorted(waiting)

    def _block_messages(self, block: Block, wanted: set[int]) -> Iterator[MessageRecord]:
        with self._noting_damage():
            source = self._cursor(block.offset, block.end)
            while source.left:
                yield from (found for found in self._read_record(source, wanted) if found[0] in wanted)

    @cached_property
    def _index(self) -> tuple[Counter[int], list[Block]]:
        with self._noting_damage():
            if index := self._read_index():
                return index
        return self._scan()

    def _scan(self) -> tuple[Counter[int], list[Block]]:
        counts: Counter[int] = Counter()
        blocks: list[Block] = []
        numbers: set[int] = set()
        source = self._cursor(self.first_offset, self._size)
        with self._noting_damage():
            while source.left:
                offset = self._size - source.left
                for number, time_ns, _ in self._read_record(source, ()):
                    if not blocks or offset - blocks[-1].offset > BLOCK_BYTES:
                        numbers = set()
                        blocks.append(Block(time_ns, offset, self._size, numbers))
                    blocks[-1].start_ns = min(blocks[-1].start_ns, time_ns)
                    numbers.add(number)
                    counts[number] += 1
        for block, following in pairwise(blocks):
            block.end = following.offset
        return counts, blocks

    def _chunk(
        self, source: Cursor, compression: str, packed: int, size: int, checksum: int, wanted: Collection[int]
    ) -> Iterator[MessageRecord]:
        """Yield the messages in the next `packed` bytes, which unpack to `size`. Damage loses only this chunk."""
        if isinstance(source, ChunkCursor):
            raise ValueError("a chunk inside a chunk")
        start = self._file.tell()
        is_oversized = size > MAX_CHUNK_BYTES
        # One last message may be what makes a chunk too large, and passing over that takes no unpacking.
        reach = _MAX_BYTES_BEFORE_GIANT if is_oversized else size
        self._unpacked_bytes += reach
        check_expansion(self._path, self._unpacked_bytes)
        content = ChunkCursor(unpacking(self._file, compression), size, reach)
        with self._noting_damage():
            if checksum and packed <= source.left and not is_oversized:
                content.verify(checksum)
                self._file.seek(start)
                content = ChunkCursor(unpacking(self._file, compression), size, reach)
            while content.left:
                yield from self._read_record(content, wanted)
        if is_oversized and content.left:
            raise NumdiffError(
                f"{self._path} has a chunk that unpacks to {size // MIB} MiB, and the limit is "
                f"{MAX_CHUNK_BYTES // MIB} MiB; if it is sound, convert it to a bag with smaller chunks"
            )
        self._file.seek(start)
        source.skip(packed)

    def _cursor(self, offset: int, end: int) -> Cursor:
        if not 0 <= offset <= end <= self._size:
            raise EOFError
        return Cursor(self._file, end - self._file.seek(offset))

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except NumdiffError:
            raise
        except _DAMAGE:
            self.is_damaged = True
