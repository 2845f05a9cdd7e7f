"""Our own serialisation of the two track arrays, against that of rosbags."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support.streams import closing, run

from numdiff_ros.io.messages.outputs import OUTPUT_TYPES
from numdiff_ros.io.messages.shapes import xyz
from numdiff_ros.io.messages.track_arrays import serialise_collisions, serialise_tracks

store = pytest.importorskip("numdiff_ros.io.bags.types", reason="rosbags is not installed").known_types()
IDS = ["a" * length for length in range(1, 9)] + ["車 1"]  # every alignment, and more bytes than letters


def decoded(data, suffix):
    message = store.deserialize_cdr(data, OUTPUT_TYPES[suffix])
    assert bytes(store.serialize_cdr(message, OUTPUT_TYPES[suffix])) == data
    return message


@pytest.mark.parametrize(("frame", "count"), itertools.product(["f" * length for length in range(9)], [0, len(IDS)]))
def test_every_field_comes_back_whatever_the_lengths_of_the_names(frame, count):
    places = np.random.default_rng(0).normal([-70, 0, 0], 1, (count, 3))
    scans = [replace(own, ids=IDS[:count], positions=own.positions + places, frame_id=frame) for own in closing()[:12]]
    step = run(scans).steps[-1]
    step.is_blind = bool(len(frame) % 2)
    tracks = step.tracks
    states = decoded(serialise_tracks(tracks, step), "tracks")
    chances = decoded(serialise_collisions(tracks, step), "collisions")
    for header in (states.header, chances.header, *(own.header for own in states.tracks)):
        assert (header.stamp.sec * 10**9 + header.stamp.nanosec, header.frame_id) == (scans[-1].stamp_ns, frame)
    assert chances.is_blind == step.is_blind
    for entries, measures in ((states.tracks, step.collisions()), (chances.collisions, step.chances())):
        assert [(own.id, own.status) for own in entries] == list(zip(IDS[:count], tracks.status, strict=True))
        for name, column in vars(measures).items():
            assert [getattr(own, name) for own in entries] == column.tolist()
    for name in ("position", "velocity", "acceleration", "noise_sigma"):
        assert [list(xyz(getattr(own, name))) for own in states.tracks] == getattr(tracks, name).tolist()
    assert [own.age for own in states.tracks] == tracks.age.tolist()
    assert [own.covariance.reshape(9, 9).tolist() for own in states.tracks] == tracks.covariance.tolist()
