"""Message types without ROS: decoding by a bag's own definitions, and blank messages to fill."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from numdiff_ros.errors import NumdiffError
from numdiff_ros.io.bags.channel import CDR, ROS1_ENCODING, Channel
from numdiff_ros.io.bags.tracker_types import TRACKER_TYPES
from numdiff_ros.resources import resource_folder

_IDL_HEADING = re.compile(r"^={80}\nIDL: .*\n", re.MULTILINE)
_IDL_DIRECTIVE = re.compile(r"^[ \t]*#.*", re.MULTILINE)  # #include and its guards; the bag has each included file too
_BLANKS = {"string": str, "bool": bool, "float32": float, "float64": float}
_ARRAY_TYPES = {"byte": "uint8", "char": "uint8"}


@cache
def known_types(distribution: Stores = Stores.ROS2_JAZZY) -> Typestore:
    """Return the standard messages of a ROS 2 release, the trackers' and ours."""
    definitions = {name: "\n".join(fields) for name, fields in TRACKER_TYPES.items()}
    for file in resource_folder("msg").glob("*.msg"):
        definitions[f"numdiff_ros/msg/{file.stem}"] = file.read_text("utf-8")
    store = get_typestore(distribution)
    for name, definition in definitions.items():
        store.register(get_types_from_msg(definition, name))
    return store


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """Return the function that decodes a channel's bytes. It raises SerdeError on bytes that do not fit."""
    if channel.encoding not in (CDR, ROS1_ENCODING):
        raise NumdiffError(f"{channel.topic} is encoded as {channel.encoding}; record it as CDR, the default of ROS 2")
    if not channel.definition.strip():
        return partial(_decode_by_known_types, name=channel.type_name)
    store = get_typestore(Stores.EMPTY)
    try:
        if _IDL_HEADING.match(channel.definition) or re.search(r"^\s*module \w+\s*{", channel.definition, re.MULTILINE):
            for part in filter(str.strip, _IDL_HEADING.split(_IDL_DIRECTIVE.sub("", channel.definition))):
                store.register(get_types_from_idl(part))
        else:
            store.register(get_types_from_msg(channel.definition, channel.type_name))
        store.get_msgdef(channel.type_name)  # fails now if a nested type is missing
    except (TypesysError, KeyError, RecursionError):
        problem = f"the bag's definition of {channel.type_name} is incomplete or damaged"
        raise NumdiffError(f"{problem}; record it again") from None
    decode = store.deserialize_cdr if channel.encoding == CDR else store.deserialize_ros1
    return partial(decode, typename=channel.type_name)


def _decode_by_known_types(data: bytes, name: str) -> Any:
    try:
        return known_types().deserialize_cdr(data, name)
    except SerdeError:  # Marker and SolidPrimitive gained fields after Foxy
        return known_types(Stores.ROS2_FOXY).deserialize_cdr(data, name)


def blank_message(type_name: str) -> Any:
    """Return a message of a known type with every field zero or empty."""
    return _message_maker(type_name)()


@cache
def _message_maker(type_name: str) -> Callable[[], Any]:
    store = known_types()
    makers = [_field_maker(*description) for _, description in store.fielddefs[type_name][1]]
    message_class: Any = store.types[type_name]
    return lambda: message_class(*[make() for make in makers])


def _field_maker(kind: Nodetype, detail: Any) -> Callable[[], Any]:
    if kind == Nodetype.NAME:
        return _message_maker(detail)
    if kind == Nodetype.BASE:
        return _BLANKS.get(detail[0], int)
    (item_kind, item), length = detail
    length = length if kind == Nodetype.ARRAY else 0
    if item_kind == Nodetype.BASE and item[0] != "string":
        return partial(np.zeros, length, _ARRAY_TYPES.get(item[0], item[0]))
    make_item = _field_maker(item_kind, item)
    return lambda: [make_item() for _ in range(length)]
