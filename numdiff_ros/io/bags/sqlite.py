"""rosbag2's sqlite3 files, of any schema version. rosbags' reader refuses one for any topic's unknown definition."""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from numdiff_ros.io.bags.channel import Channel, RawMessage
from numdiff_ros.io.bags.compression import MAX_MESSAGE_BYTES
from numdiff_ros.io.bags.sqlite_pages import messages_on_pages

_DAMAGE = (sqlite3.Error, UnicodeDecodeError)  # the latter where SQLite's own complaint quotes the damage


class SqliteFile:
    """Implements StorageFile for a .db3 file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._database = sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
        self._database.text_factory = lambda text: text.decode(errors="replace")
        self.is_damaged = False

    def close(self) -> None:
        self._database.close()

    def counts(self) -> Counter[Channel]:
        return self._counts

    def messages(self, channels: Collection[Channel]) -> Iterator[RawMessage]:
        if not self._counts or self.is_damaged:
            recovered = messages_on_pages(self._path, self._channels)
            yield from ((channel, time_ns, data) for channel, time_ns, data in recovered if channel in channels)
            return
        numbers = ",".join(str(number) for number, channel in self._channels.items() if channel in channels)
        data = f"CASE WHEN length(data) <= {MAX_MESSAGE_BYTES} THEN CAST(data AS BLOB) END"
        query = f"SELECT topic_id, timestamp, {data} FROM messages WHERE topic_id IN ({numbers}) ORDER BY timestamp, id"
        with suppress(*_DAMAGE):  # the caller sees that messages are missing
            for number, time_ns, message in self._database.execute(query):
                yield self._channels[number], time_ns, message

    @cached_property
    def _counts(self) -> Counter[Channel]:
        counts: Counter[Channel] = Counter()
        try:
            # Counted here, since GROUP BY would sort every row in a temporary file.
            by_number = Counter(number for (number,) in self._database.execute("SELECT topic_id FROM messages"))
        except _DAMAGE:
            self.is_damaged = True
            return Counter(channel for channel, _, _ in messages_on_pages(self._path, self._channels))
        for number, channel in self._channels.items():
            counts[channel] += by_number[number]
        return counts

    @cached_property
    def _channels(self) -> dict[int, Channel]:
        """Read the topics. Their small tables are at the front, where SQLite reaches them in a truncated file too."""
        execute = self._database.execute
        definitions = {}
        channels = {}
        with suppress(*_DAMAGE):  # older bags have no definitions
            execute("PRAGMA writable_schema = ON")  # accepts a file that is shorter than its header says
            definitions = dict(execute("SELECT topic_type, encoded_message_definition FROM message_definitions"))
        with suppress(*_DAMAGE):
            for number, topic, name, encoding in execute("SELECT id, name, type, serialization_format FROM topics"):
                channels[number] = Channel.as_recorded(*map(str, (topic, name, definitions.get(name) or "", encoding)))
        return channels
