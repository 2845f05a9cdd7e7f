"""What a bag says about one of its topics."""

from __future__ import annotations

from typing import NamedTuple

ROS1_ENCODING, CDR = "ros1", "cdr"


class Channel(NamedTuple):
    """A topic with one type. The type is named as in ROS 2, in a ROS 1 bag too."""

    topic: str
    type_name: str
    definition: str  # as .msg or IDL text; empty if the bag has none
    encoding: str


RawMessage = tuple[Channel, int, bytes]  # with its recording time in ns
