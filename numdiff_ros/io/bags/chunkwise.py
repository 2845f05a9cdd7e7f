"""rosbags' ROS 1 reader, without the index of every message that it would hold in memory."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Generator, Iterator
from typing import Any

from rosbags import rosbag1
from rosbags.interfaces import Connection
from rosbags.rosbag1.reader import ChunkInfo


class ChunkwiseReader(rosbag1.Reader):
    """Loads each chunk's index when that chunk's turn comes."""

    def open(self) -> None:
        super().open()
        self.connections = [
            own._replace(msgcount=sum(chunk.connection_counts.get(own.id, 0) for chunk in self.chunk_infos))
            for own in self.connections
        ]

    def read_index_data(self, pos: int, indexes: dict[int, Any]) -> None:
        """Do nothing: `open` calls this for every chunk of the bag."""

    def messages(self, connections: Collection[Connection] = (), *_: Any, **__: Any) -> Generator[Any, None, None]:
        """All the messages of `connections`, in the order of their times."""
        ids = {own.id for own in connections}
        chunks = [self._chunk(own, connections) for own in self.chunk_infos if ids & own.connection_counts.keys()]
        yield from (message for message in heapq.merge(*chunks, key=lambda message: message[1]) if message[0])

    def _chunk(self, chunk: ChunkInfo, connections: Collection[Connection]) -> Iterator[Any]:
        yield None, chunk.start_time, b""  # holds the chunk's place in the merge, so that it is not loaded early
        assert self.bio
        self.bio.seek(self.chunks[chunk.pos].datapos + self.chunks[chunk.pos].datasize)
        self.indexes = defaultdict(list)
        for _ in chunk.connection_counts:
            super().read_index_data(chunk.pos, self.indexes)
        yield from sorted(super().messages(connections), key=lambda message: message[1])
