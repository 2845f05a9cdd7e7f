"""`numdiff play` through the live node: real radar tracks, and a scenario on to the example planner."""

import csv
import subprocess
from collections import defaultdict
from decimal import Decimal

import numpy as np
from std_msgs.msg import Bool
from support.brake_trials import true_brake_time
from support.harness import executable, stamp_of

from numdiff_ros.evaluation.scenarios import START_NS
from numdiff_ros.msg import TrackStateArray


def column(path, name):
    with path.open(newline="") as file:
        return {(row["track_id"], int(Decimal(row["t"]) * 10**9)): float(row[name]) for row in csv.DictReader(file)}


def test_real_radar_tracks_come_out_right_and_as_offline(peer, shared, tmp_path):
    radar = shared / "scoreboard" / "data" / "comma2k19_radar.csv"
    subprocess.run([executable("numdiff"), "estimate", radar, "-o", tmp_path / "out.csv"], check=True, timeout=100)
    reference, offline = column(radar, "vx"), column(tmp_path / "out.csv", "vx")

    # Each of its rows has a time of its own, so a message; the queue lets the node fall behind a fast player.
    peer.start_node(use_sim_time="true", input_reliability="reliable", queue_size=len(reference))
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.start("numdiff", "play", radar, "--speed", "3")
    last = max(stamp for _, stamp in reference)
    peer.wait(lambda: tracks and stamp_of(tracks[-1]) >= last, "the last estimate", patience=150)

    live = {(track.id, stamp_of(track)): track.velocity.x for message in tracks for track in message.tracks}
    assert set(reference) <= set(live)
    np.testing.assert_allclose([live[key] for key in offline], list(offline.values()), rtol=1e-5, atol=1e-5)
    born = defaultdict(lambda: last)
    for name, stamp in reference:
        born[name] = min(born[name], stamp)
    errors = [live[name, stamp] - vx for (name, stamp), vx in reference.items() if stamp >= born[name] + 10**9]
    rmse = np.sqrt(np.mean(np.square(errors)))
    print(f"forward velocity RMSE {rmse:.3f} m/s over {len(born)} tracks")
    assert len(born) == 33
    assert rmse < 0.45


def test_the_planner_brakes_when_it_would_on_the_truth(peer):
    peer.start_node(use_sim_time="true", input_reliability="reliable", queue_size=2000)
    planner = peer.start("emergency_brake_node", ros_args=["-r", "tracks:=position/tracks", "-p", "input_timeout:=30"])
    tracks, brake = peer.listen(TrackStateArray, "position/tracks"), peer.listen(Bool, "brake")
    peer.start("numdiff", "play", "emergency_brake", "--speed", "2")
    peer.wait(lambda: any(own.data for own in brake) and len(tracks) >= len(brake), "the brake")
    first = [own.data for own in brake].index(True)  # the planner answers each message once
    assert abs((stamp_of(tracks[first]) - START_NS) / 1e9 - true_brake_time("emergency_brake")) <= 0.2
    assert planner.stop() == 0
    assert "Brake: track 0 hits in" in planner.output
