"""A sensor that stalls, freezes and sends zeros, through the live node."""

import numpy as np
from geometry_msgs.msg import PointStamped
from support.harness import LONG_TIMEOUT, point, stamp_of
from support.planner_runs import seconds, watch

from numdiff_ros.msg import TrackState, TrackStateArray


def test_the_node_sees_through_them_as_the_offline_run_does(peer):
    t = seconds(6, 20)
    x = 72 - 10 * t + np.random.default_rng(0).normal(0, 0.05, len(t))
    x[(t > 3) & (t < 3.4)] = 0
    x[100:] = x[100]
    offline = watch(np.where((t > 2) & (t < 2.3), 2.29 + t / 1000, t), x, timeout=LONG_TIMEOUT)

    node = peer.start_node(input_reliability="reliable", axes="x", timeout=LONG_TIMEOUT)
    publisher = peer.publisher(PointStamped, "position", True)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    for stamp_ns, position in zip(offline.given_ns, x.tolist(), strict=True):
        publisher.publish(point(stamp_ns, position))
    peer.wait_for_stamp(tracks, offline.given_ns[-1])

    by_stamp = {stamp_of(message): message.tracks[0] for message in tracks if message.tracks}
    live = [by_stamp[stamp_ns] for stamp_ns in offline.given_ns]
    np.testing.assert_allclose([track.velocity.x for track in live], offline.vx, rtol=1e-9)
    assert np.abs(offline.vx[t > 1] + 10).max() < 0.5
    assert live[-1].status == TrackState.COASTING
    assert live[-1].time_to_collision < 1.5
    for rule in ("arrival_stamps", "zero_position", "frozen_position"):
        peer.wait_for_log(node, rule)
