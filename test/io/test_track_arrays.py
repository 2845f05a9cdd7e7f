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
    offsets = np.random.default_rng(0).normal([-70, 0, 0], 1, (count, 3))
    scans = [
        replace(scan, ids=IDS[:count], positions=scan.positions + offsets, frame_id=frame) for scan in closing()[:12]
    ]
    step = run(scans).steps[-1]
    step = replace(step, is_blind=bool(len(frame) % 2))
    tracks = step.tracks
    states = decoded(serialise_tracks(tracks, step), "tracks")
    collisions = decoded(serialise_collisions(tracks, step), "collisions")
    for header in (states.header, collisions.header, *(entry.header for entry in states.tracks)):
        assert (header.stamp.sec * 10**9 + header.stamp.nanosec, header.frame_id) == (scans[-1].stamp_ns, frame)
    assert collisions.is_blind == step.is_blind
    for entries, measures in (
        (states.tracks, step.assessment.collisions),
        (collisions.collisions, step.assessment.probabilities),
    ):
        assert [(entry.id, entry.status) for entry in entries] == list(zip(IDS[:count], tracks.status, strict=True))
        for name, column in vars(measures).items():
            assert [getattr(entry, name) for entry in entries] == column.tolist()
    for name in ("position", "velocity", "acceleration", "noise_sigma"):
        assert [list(xyz(getattr(entry, name))) for entry in states.tracks] == getattr(tracks, name).tolist()
    assert [entry.age for entry in states.tracks] == tracks.age.tolist()
    assert [entry.covariance.reshape(9, 9).tolist() for entry in states.tracks] == tracks.covariance.tolist()
