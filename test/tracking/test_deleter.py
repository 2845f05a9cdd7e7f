"""Which tracks time out when, against a plain search through all of them."""

import numpy as np
import pytest

from numdiff_ros.faults import Faults
from numdiff_ros.sensing.input import InputStage
from numdiff_ros.sensing.samples import Scan
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.tracker import Tracker

TICK, TIMEOUT = 10**7, 30  # ns, and ticks


@pytest.mark.parametrize("has_target_headers", [False, True])
def test_each_track_is_lost_once_and_at_the_first_scan_past_its_timeout(has_target_headers):
    random, settings = np.random.default_rng(0), Settings({"timeout": TIMEOUT * TICK / 1e9})
    stage, tracker = InputStage(settings, Faults(), np.ones(3, bool)), Tracker(settings, Faults())
    last_seen, losses = {}, 0
    for now in np.cumsum(random.integers(1, 5, 600)).tolist():
        ids = [name for name in range(12) if random.random() < 0.02 * name]
        scan = Scan(now * TICK, now * TICK, ids, np.zeros((len(ids), 3)))
        if has_target_headers:
            scan.target_stamps_ns, scan.target_frames = np.full(len(ids), now * TICK), [""] * len(ids)
        deleted = [int(random.integers(40))]
        tracker.update(stage.read(scan), deleted=deleted)
        last_seen.update(dict.fromkeys(ids, now))
        expected = {name for name, then in last_seen.items() if now - then > TIMEOUT or name in deleted}
        assert set(tracker.tracks) == set(last_seen)
        assert {name for name, track in tracker.tracks.items() if track.is_lost} == expected
        last_seen = {name: then for name, then in last_seen.items() if name not in expected}
        losses += len(expected)
    assert losses > 200
