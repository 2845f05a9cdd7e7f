"""What a bag says about one of its topics, and what the reader of each storage format gives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple, Protocol

from numdiff_ros.io.recording import absolute_topic

ROS1_ENCODING, CDR = "ros1", "cdr"


class Channel(NamedTuple):
    """Describes a topic with one type. The type is named as in ROS 2, in a ROS 1 bag too."""

    topic: str
    type_name: str  # empty if the bag gives none
    definition: str  # as .msg or IDL text; empty if the bag has none
    encoding: str

    @classmethod
    def as_recorded(cls, topic: str, type_name: str, definition: str, encoding: str) -> Channel:
        """Build a channel from any spelling of its type: package/Type, package/msg/Type or package::msg::Type."""
        parts = type_name.replace("::", "/").split("/")
        type_name = "/msg/".join(parts) if len(parts) == 2 else "/".join(parts)
        return cls(absolute_topic(topic), type_name, definition, encoding)


RawMessage = tuple[Channel, int, bytes | None]  # with its recording time in ns; no bytes if they are over the limit


class StorageFile(Protocol):
    """Reads one open file of a bag."""

    is_damaged: bool  # as far as has been seen

    def counts(self) -> Counter[Channel]:
        """Return how many messages each channel has."""

    def messages(self, channels: Collection[Channel]) -> Iterator[RawMessage]:
        """Yield the messages by recording time, and in the order of the file where the times are equal."""

    def close(self) -> None: ...
