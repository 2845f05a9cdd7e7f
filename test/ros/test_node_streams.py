"""The input checks that involve the clock, the timer or DDS."""

import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PointStamped
from rosgraph_msgs.msg import Clock
from support.harness import LONG_TIMEOUT, clock_at, measured, point, send, stamp_of
from support.streams import PERIOD, SECOND, SPEED, START, closing, run

from numdiff_ros.msg import TrackState, TrackStateArray


def connect(peer, reliable=False, timeout=LONG_TIMEOUT, **parameters):
    node = peer.start_node(timeout=timeout, **parameters)
    publisher = peer.publisher(PointStamped, "position", reliable)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.handshake(publisher, tracks)
    return node, publisher, tracks


def velocities(tracks):
    return np.array([message.tracks[0].velocity.x for message in measured(tracks)])


def connect_on_simulated_time(peer, **parameters):
    """Connect for a test of arrival times, which the wall clock of a busy machine would blur."""
    node = peer.start_node(use_sim_time=True, **parameters)
    clock = peer.publisher(Clock, "/clock")
    publisher = peer.publisher(PointStamped, "position", reliable=True)
    tracks = peer.listen(TrackStateArray, "position/tracks")
    peer.synchronise()
    return node, clock, publisher, tracks


def wait_for_estimates(peer, tracks, count):
    peer.wait(lambda: len(measured(tracks)) == count, f"{count} estimates")


def test_a_zero_stamp_is_replaced_by_the_time_of_arrival(peer):
    node, publisher, tracks = connect(peer)
    began_ns = time.time_ns()
    publisher.publish(point(0, 150))
    wait_for_estimates(peer, tracks, 1)
    assert began_ns < stamp_of(tracks[0]) < time.time_ns()
    assert "Stamp each message" in node.output


def test_all_stamps_zero(peer):
    _, clock, publisher, tracks = connect_on_simulated_time(peer)
    rng = np.random.default_rng(0)
    for k in range(70):
        latency_ns = int(rng.uniform(0, 0.002) * SECOND)
        peer.set_clock(clock, START + k * PERIOD + latency_ns)
        publisher.publish(point(0, 150 + SPEED * k * PERIOD / SECOND + rng.normal(0, 0.05)))
        wait_for_estimates(peer, tracks, k + 1)
    assert np.abs(velocities(tracks)[25:] - SPEED).max() < 1
    assert abs(stamp_of(tracks[-1]) - (START + 69 * PERIOD)) < PERIOD / 10


def test_bursts_of_five(peer):
    _, clock, publisher, tracks = connect_on_simulated_time(peer)
    scans = closing(60)
    for first in range(0, 60, 5):
        arrival_ns = scans[first + 4].stamp_ns
        peer.set_clock(clock, arrival_ns)
        send(peer, publisher, scans[first : first + 5], interval=0)
        wait_for_estimates(peer, tracks, first + 5)
        peer.set_clock(clock, arrival_ns + 49 * PERIOD // 10)  # just before the next burst
        peer.pause(0.2)
    np.testing.assert_allclose(velocities(tracks), run(scans).vx, rtol=1e-9)
    midway = [message for message in tracks if START + 20 * PERIOD < stamp_of(message) < START + 59 * PERIOD]
    assert measured(midway) == midway  # the pause between bursts is learned


def test_fast_data_under_a_coarse_clock_that_then_pauses(peer):
    node, clock, publisher, tracks = connect_on_simulated_time(peer, input_reliability="reliable", timeout=0.3)
    scans = closing(stamps=START + np.arange(600) * SECOND // 400)
    peer.set_clock(clock, START)
    for count, scan in enumerate(scans[:10], 1):  # one by one, so that the node reads its clock for each
        send(peer, publisher, [scan])
        wait_for_estimates(peer, tracks, count)
    for first in range(10, 600, 10):
        clock.publish(clock_at(scans[first].stamp_ns))
        send(peer, publisher, scans[first : first + 10], interval=0.0025)
        wait_for_estimates(peer, tracks, first + 10)
    assert len(set(map(stamp_of, tracks))) == len(tracks)
    assert np.abs(velocities(tracks)[400:] - SPEED).max() < 1
    assert "/clock is paused or coarser" in node.output

    tracks.clear()
    peer.pause(1.0)
    assert not tracks
    clock.publish(clock_at(scans[-1].stamp_ns + SECOND // 5))
    peer.wait(lambda: tracks, "the track to coast")
    peer.pause(0.5)
    clock.publish(clock_at(scans[-1].stamp_ns + SECOND // 2))
    peer.wait(lambda: len(tracks) >= 2, "the clock to take effect")
    assert [message.tracks[0].status for message in tracks] == [TrackState.COASTING, TrackState.LOST]


def test_a_publisher_that_starts_late_dies_and_comes_back(peer):
    peer.start_node()
    tracks = peer.listen(TrackStateArray, "position/tracks")
    status, _ = peer.diagnostics()
    assert (status.level, status.message[:23]) == (DiagnosticStatus.WARN, "Waiting for a publisher")
    for first in (0, 100):
        scans = closing(200)[first : first + 60]
        publisher = peer.publisher(PointStamped, "position")
        assert peer.set_parameter("timeout", LONG_TIMEOUT).successful
        send(peer, publisher, scans, interval=0.02)
        peer.wait_for_stamp(tracks, scans[-1].stamp_ns)
        peer.node.destroy_publisher(publisher)
        assert peer.set_parameter("timeout", 0.5).successful
        peer.wait(lambda: tracks and tracks[-1].tracks[0].status == TrackState.LOST, "the track to be lost")
        assert tracks[0].tracks[0].status == TrackState.INITIALIZING
        assert np.abs(velocities(tracks)[20:] - SPEED).max() < 1
        tracks.clear()


@pytest.mark.parametrize("trigger", ["timer", "message"])
def test_a_backlog_is_cut_to_the_newest_and_counted(peer, trigger):
    node, publisher, tracks = connect(peer, True, queue_size=20, input_reliability="reliable", trigger=trigger)
    with node.suspended():
        send(peer, publisher, closing(100), interval=0)
    peer.wait_for_stamp(tracks, START + 99 * PERIOD)
    assert len(measured(tracks)) < 100
    assert int(peer.diagnostics()[1]["queue_overflow"]) > 0


def test_a_node_that_was_held_up_does_not_mistake_its_backlog_for_silence(peer):
    node, publisher, tracks = connect(peer, True, input_reliability="reliable", timeout=3)
    scans = closing(60)
    send(peer, publisher, scans[:20])
    with node.suspended():
        send(peer, publisher, scans[20:50], interval=0.12)  # in all, longer than the timeout
    send(peer, publisher, scans[50:])
    wait_for_estimates(peer, tracks, 60)
    np.testing.assert_allclose(velocities(tracks), run(scans).vx, rtol=1e-9)


def test_a_replay_loses_no_track_while_the_backlog_of_a_pause_is_still_to_come(peer):
    node, clock, publisher, tracks = connect_on_simulated_time(peer, input_reliability="reliable")
    scans = closing(60)
    peer.set_clock(clock, scans[19].stamp_ns)
    send(peer, publisher, scans[:20], interval=0)
    wait_for_estimates(peer, tracks, 20)
    with node.suspended():
        peer.pause(0.6)
        clock.publish(clock_at(scans[-1].stamp_ns))
    resumed = time.monotonic()
    peer.pause(0.5)  # as DDS takes, to send again what the socket could not hold
    send(peer, publisher, scans[20:], interval=0)
    wait_for_estimates(peer, tracks, 60)
    if time.monotonic() - resumed > 3:
        pytest.skip("the machine has held the backlog up for longer than DDS would")
    np.testing.assert_allclose(velocities(tracks), run(scans).vx, rtol=1e-9)


def test_an_exception_on_one_message_is_logged_and_counted_and_the_node_goes_on(peer):
    node, publisher, tracks = connect(peer, lead_time=5.0)
    publisher.publish(point((2**31 - 1) * SECOND, 0.0))  # five seconds later is past the last stamp that ROS 2 has
    send(peer, publisher, closing(40))
    peer.wait_for_stamp(tracks, START + 39 * PERIOD + 5 * SECOND)
    assert int(peer.diagnostics()[1]["exception"]) >= 1
    assert "Traceback" in node.output
    assert node.stop() == 0
