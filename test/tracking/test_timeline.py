"""Which tracks time out when, against a plain search through all of them."""

import numpy as np
import pytest

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.samples import Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import Status
from numdiff_ros.tracking.tracker import Tracker

TICK, TIMEOUT = 10**7, 30  # ns, and ticks


@pytest.mark.parametrize("has_own_headers", [False, True])
def test_each_track_is_lost_once_and_at_the_first_scan_past_its_timeout(has_own_headers):
    random, tracker = np.random.default_rng(0), Tracker(Settings({"timeout": TIMEOUT * TICK / 1e9}), Faults())
    last_seen, losses = {}, 0
    for now in np.cumsum(random.integers(1, 5, 600)).tolist():
        ids = [own for own in range(12) if random.random() < 0.02 * own]
        scan = Scan(now * TICK, now * TICK, ids, np.zeros((len(ids), 3)))
        if has_own_headers:
            scan.target_stamps_ns, scan.target_frames = np.full(len(ids), now * TICK), [""] * len(ids)
        rows = tracker.update(scan)
        last_seen.update(dict.fromkeys(ids, now))
        ended = [int(random.integers(40))]
        tracker.end(ended)
        tracks = tracker.with_absent(rows)
        expected = {own for own, then in last_seen.items() if now - then > TIMEOUT or own in ended}
        assert set(tracks.ids) == set(last_seen)
        assert {own for own, status in zip(tracks.ids, tracks.status, strict=True) if status == Status.LOST} == expected
        last_seen = {own: then for own, then in last_seen.items() if own not in expected}
        losses += len(expected)
    assert losses > 200
