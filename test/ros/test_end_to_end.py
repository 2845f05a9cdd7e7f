"""`numdiff play` through the live node: real radar tracks, and a scenario on to the example planner."""

import csv
import subprocess
from collections import defaultdict
from decimal import Decimal

import numpy as np
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from std_msgs.msg import Bool
from support.brake_trials import true_brake_time
from support.harness import LONG_TIMEOUT, PATIENCE, STANDING_CLOCK, executable, stamp_of

from numdiff_ros.evaluation.scenarios import START_NS
from numdiff_ros.msg import TrackStateArray


def column(path, name):
    with path.open(newline="") as file:
        return {(row["track_id"], int(Decimal(row["t"]) * 10**9)): float(row[name]) for row in csv.DictReader(file)}


def test_real_radar_tracks_come_out_right_and_as_offline(peer, shared, tmp_path):
    radar = shared / "scoreboard" / "data" / "comma2k19_radar.csv"
    # At this speed, a third of a second in which the machine is busy would outlast the default timeout.
    command = [executable("numdiff"), "estimate", radar, "-o", tmp_path / "out.csv", "-p", f"timeout:={LONG_TIMEOUT}"]
    subprocess.run(command, check=True, timeout=PATIENCE)
    reference = column(radar, "vx")
    offline = column(tmp_path / "out.csv", "vx")

    # Each of its rows has a time of its own, so a message; the queue lets the node fall behind a fast player.
    peer.start_node(use_sim_time="true", input_reliability="reliable", queue_size=len(reference), timeout=LONG_TIMEOUT)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.synchronise()
    peer.start("numdiff", "play", radar, "--speed", "3")
    last = max(stamp for _, stamp in reference)
    peer.wait(lambda: tracks and stamp_of(tracks[-1]) >= last, "the last estimate", patience=3 * PATIENCE)

    live = {(track.id, stamp_of(track)): track.velocity.x for message in tracks for track in message.tracks}
    assert set(reference) <= set(live)
    np.testing.assert_allclose([live[key] for key in offline], list(offline.values()), rtol=1e-5, atol=1e-5)
    first_stamps = defaultdict(lambda: last)
    for name, stamp in reference:
        first_stamps[name] = min(first_stamps[name], stamp)
    errors = [live[name, stamp] - vx for (name, stamp), vx in reference.items() if stamp >= first_stamps[name] + 10**9]
    rmse = np.sqrt(np.mean(np.square(errors)))
    print(f"forward velocity RMSE {rmse:.3f} m/s over {len(first_stamps)} tracks")
    assert len(first_stamps) == 33
    assert rmse < 0.45


def test_the_planner_brakes_when_it_would_on_the_truth(peer):
    def change(transition):
        assert peer.call(ChangeState, "differentiator/change_state", transition=Transition(id=transition)).success

    # The planner brakes if its first message is long in coming, so it starts last. Activating the node starts the play.
    peer.start_node(use_sim_time="true", input_reliability="reliable", queue_size=2000, autostart="false")
    player = peer.start("numdiff", "play", "emergency_brake", "--speed", "2")
    change(Transition.TRANSITION_CONFIGURE)
    peer.wait_for_log(player, "Waiting for a subscriber")
    settings = [*STANDING_CLOCK, "-p", "input_timeout:=600", "-p", "brake_time:=1.5"]
    planner = peer.start("emergency_brake_node", ros_args=["-r", "tracks:=position/tracks", *settings])
    tracks = peer.listen(TrackStateArray, "position/tracks")
    brake = peer.listen(Bool, "brake")
    peer.synchronise("emergency_brake")
    change(Transition.TRANSITION_ACTIVATE)
    peer.wait(lambda: any(answer.data for answer in brake) and len(tracks) >= len(brake), "the brake")
    first = [answer.data for answer in brake].index(True)  # the planner answers each message once
    assert abs((stamp_of(tracks[first]) - START_NS) / 1e9 - true_brake_time("emergency_brake")) <= 0.2
    assert planner.stop() == 0
    assert "Brake: track 0 hits in" in planner.output
