"""TrackStateArray and TrackCollisionArray, serialised straight from a step's arrays.

Filling a message object for each track, only for rclpy or rosbags to take it apart again, costs more than estimating
the track does. Both accept little-endian CDR instead, in which each number is aligned to its own size and a string is
its length, its UTF-8 and a zero. An entry of either array is a few short fields and then nothing but float64.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.io.messages.fields import split_time
from numdiff_ros.tracking.estimates import Estimates
from numdiff_ros.tracking.step import Step

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"  # alignment counts from the end of this
_TIME, _COUNT = struct.Struct("<iI"), struct.Struct("<I")
_REMEMBERED = 4096  # entries whose short fields are kept, since they seldom change from scan to scan


def serialise_tracks(tracks: Estimates, step: Step) -> bytes:
    """A TrackStateArray."""
    count, stamps_ns = len(tracks.ids), tracks.stamps_ns.tolist()
    motion, covariance = tracks.axis_mean.swapaxes(1, 2).reshape(count, 9), tracks.covariance.reshape(count, 81)
    numbers = [tracks.age[:, None], motion, covariance, tracks.noise_sigma, _columns(step.assessment.collisions)]
    times = {stamp_ns: _TIME.pack(*split_time(stamp_ns)) for stamp_ns in set(stamps_ns)}
    labels = zip(tracks.frames, tracks.ids, tracks.status.tolist(), strict=True)
    heads = [times[stamp_ns] + _labels(*label) for stamp_ns, label in zip(stamps_ns, labels, strict=True)]
    return _array(_header(step), heads, np.concatenate(numbers, axis=1))


def serialise_collisions(tracks: Estimates, step: Step) -> bytes:
    """A TrackCollisionArray."""
    heads = map(_labels, tracks.ids, tracks.status.tolist())
    return _array(_header(step) + bytes([step.is_blind]), heads, _columns(step.assessment.probabilities))


def _columns(measures: object) -> Array:
    """The fields of these classes are in the order of the messages'."""
    return np.array(list(vars(measures).values())).T


def _header(step: Step) -> bytes:
    return _TIME.pack(*split_time(step.stamp_ns)) + _string(step.frame_id)


def _array(start: bytes, heads: Iterable[bytes], numbers: Array) -> bytes:
    """A message that ends in a sequence. Each entry is one of `heads` and then a row of `numbers`."""
    data = bytearray(_aligned(start, 4) + _COUNT.pack(len(numbers)))
    flat, width = numbers.astype("<f8", copy=False).tobytes(), 8 * numbers.shape[1]
    for row, head in enumerate(heads):
        data += head
        data += bytes(-len(data) % 8)
        data += flat[row * width : (row + 1) * width]
    return _LITTLE_ENDIAN_CDR + data


@lru_cache(_REMEMBERED)
def _labels(*fields: str | int) -> bytes:
    """Strings and uint8, from a multiple of four on."""
    data = b""
    for field in fields:
        data = _aligned(data, 4) + _string(field) if isinstance(field, str) else data + bytes([field])
    return data


def _string(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return _COUNT.pack(len(encoded)) + encoded


def _aligned(data: bytes, size: int) -> bytes:
    return data + bytes(-len(data) % size)
