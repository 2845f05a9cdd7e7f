"""The stream rules that involve the clock, the timer or DDS."""

import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped
from rosgraph_msgs.msg import Clock
from support.harness import measured, point, send, stamp_of
from support.streams import PERIOD, SECOND, SPEED, START, closing, run

from numdiff_ros.io.messages.fields import set_time
from numdiff_ros.msg import TrackState, TrackStateArray


def connect(peer, reliable=False, **parameters):
    node = peer.start_node(**parameters)
    publisher = peer.publisher(PointStamped, "position", reliable)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    return node, publisher, tracks


def velocities(tracks):
    return np.array([own.tracks[0].velocity.x for own in measured(tracks)])


def clock_at(nanoseconds):
    message = Clock()
    set_time(message.clock, nanoseconds)
    return message


def test_all_stamps_zero(peer):
    node, publisher, tracks = connect(peer)
    rng, began = np.random.default_rng(0), time.time()
    for _ in range(70):
        publisher.publish(point(0, 150 + SPEED * (time.time() - began) + rng.normal(0, 0.05)))
        peer.pause(0.05)
    assert len(measured(tracks)) > 55
    assert np.abs(velocities(tracks)[25:] - SPEED).max() < 1
    assert began < stamp_of(tracks[-1]) / SECOND < time.time()
    assert "Stamp each message" in node.output


def test_bursts_of_five(peer):
    _, publisher, tracks = connect(peer)
    scans = closing(60)
    for first in range(0, 60, 5):
        send(peer, publisher, scans[first : first + 5], interval=0)
        peer.pause(0.25)
    peer.wait(lambda: len(measured(tracks)) == 60, "every estimate")
    np.testing.assert_allclose(velocities(tracks), run(scans).vx, rtol=1e-9)
    midway = [own.tracks[0].status for own in tracks if START + 20 * PERIOD < stamp_of(own) < START + 59 * PERIOD]
    assert midway.count(TrackState.COASTING) <= 2  # the pause between bursts is learned


def test_fast_data_under_a_coarse_clock_that_then_pauses(peer):
    node, publisher, tracks = connect(peer, True, use_sim_time="true", input_reliability="reliable", timeout=0.3)
    clock = peer.publisher(Clock, "/clock")
    scans = closing(stamps=START + np.arange(600) * SECOND // 400)
    for first in range(0, 600, 10):
        clock.publish(clock_at(scans[first].stamp_ns))
        send(peer, publisher, scans[first : first + 10], interval=0.0025)
    peer.wait(lambda: len(measured(tracks)) == 600, "every estimate")
    assert len(set(map(stamp_of, tracks))) == len(tracks)
    assert np.abs(velocities(tracks)[400:] - SPEED).max() < 1
    assert "/clock is paused or coarser" in node.output

    tracks.clear()
    peer.pause(1.0)
    assert not tracks
    clock.publish(clock_at(scans[-1].stamp_ns + SECOND // 5))
    peer.pause(0.5)
    clock.publish(clock_at(scans[-1].stamp_ns + SECOND // 2))
    peer.wait(lambda: len(tracks) >= 2, "the clock to take effect")
    assert [own.tracks[0].status for own in tracks] == [TrackState.COASTING, TrackState.LOST]


def test_a_publisher_that_starts_late_dies_and_comes_back(peer):
    peer.start_node(timeout=0.5)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    status, _ = peer.diagnostics()
    assert (status.level, status.message[:23]) == (DiagnosticStatus.WARN, "Waiting for a publisher")
    for first in (0, 100):
        publisher = peer.publisher(PointStamped, "position")
        send(peer, publisher, closing(200)[first : first + 60], interval=0.02)
        peer.node.destroy_publisher(publisher)
        peer.wait(lambda: tracks and tracks[-1].tracks[0].status == TrackState.LOST, "the track to be lost")
        assert tracks[0].tracks[0].status == TrackState.INITIALIZING
        assert np.abs(velocities(tracks)[20:] - SPEED).max() < 1
        tracks.clear()


@pytest.mark.parametrize("trigger", ["timer", "message"])
def test_a_backlog_is_cut_to_the_newest_and_counted(peer, trigger):
    node, publisher, tracks = connect(peer, True, queue_size=20, input_reliability="reliable", trigger=trigger)
    node.popen.send_signal(signal.SIGSTOP)
    send(peer, publisher, closing(100), interval=0)
    node.popen.send_signal(signal.SIGCONT)
    peer.wait(lambda: START + 99 * PERIOD in map(stamp_of, tracks), "the newest estimate")
    assert len(measured(tracks)) < 100
    assert int(peer.diagnostics()[1]["queue_overflow"]) > 0


def test_a_node_that_was_held_up_does_not_mistake_its_backlog_for_silence(peer):
    node, publisher, tracks = connect(peer, True, input_reliability="reliable", timeout=0.5)
    scans = closing(60)
    send(peer, publisher, scans[:20])
    node.popen.send_signal(signal.SIGSTOP)
    send(peer, publisher, scans[20:50], interval=0.03)
    node.popen.send_signal(signal.SIGCONT)
    send(peer, publisher, scans[50:])
    peer.wait(lambda: len(measured(tracks)) == 60, "every estimate")
    np.testing.assert_allclose(velocities(tracks), run(scans).vx, rtol=1e-9)


def test_an_exception_on_one_message_is_logged_and_counted_and_the_node_goes_on(peer):
    node, publisher, tracks = connect(peer, lead_time=5.0)
    publisher.publish(point((2**31 - 1) * SECOND, 0.0))  # five seconds later is past the last stamp that ROS 2 has
    send(peer, publisher, closing(40))
    peer.wait(lambda: START + 39 * PERIOD + 5 * SECOND in map(stamp_of, tracks), "the last estimate")
    assert int(peer.diagnostics()[1]["exception"]) >= 1
    assert "Traceback" in node.output
    assert node.stop() == 0
