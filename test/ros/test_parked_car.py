"""A host drives at a parked car: from TF and boxes, through the live node's `threat`, to the planner's brake."""

import numpy as np
import pytest

pytest.importorskip("rosbags")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from std_msgs.msg import Bool
from support.bag_files import write_ros2
from support.drives import FIXED, FOOTPRINT, link, ns
from support.harness import LONG_TIMEOUT, STANDING_CLOCK, stamp_of

from numdiff_ros.io.bags.types import blank_message
from numdiff_ros.io.messages.fields import set_header, set_xyz
from numdiff_ros.io.messages.inputs import MARKERS, TF_TYPE
from numdiff_ros.io.messages.replay import ReplayBuilder
from numdiff_ros.msg import Threat

SPEED, DEAD_TIME, DECELERATION = 12.0, 0.3, 8.0  # the last two are the node's defaults
HOST_FRONT, CAR_LENGTH = 3.7, 4.5
DUE = 2.85  # s, the last moment at which a command to brake avoids the car
CAR_REAR = HOST_FRONT + SPEED * (DUE + DEAD_TIME) + SPEED**2 / (2 * DECELERATION)
BRAKES_BITE = DUE + DEAD_TIME - 0.1  # s, so that the recorded host stops 1.2 m short
STOPPED = BRAKES_BITE + SPEED / DECELERATION
SCAN_TIMES = np.arange(0.107, STOPPED + 1.5, 0.1)


def host_position(t):
    braking = np.clip(t - BRAKES_BITE, 0, SPEED / DECELERATION)
    return SPEED * (min(t, BRAKES_BITE) + braking) - DECELERATION * braking**2 / 2


def car_marker(t, noise):
    message, marker = blank_message(MARKERS), blank_message(MARKERS.removesuffix("Array"))
    set_header(marker.header, ns(t), "base_link")
    set_xyz(marker.pose.position, (CAR_REAR + CAR_LENGTH / 2 - host_position(t) + noise[0], noise[1], 0.0))
    set_xyz(marker.scale, (CAR_LENGTH, 1.8, 1.5))
    marker.type = 1  # a cube
    marker.pose.orientation.w = 1.0
    message.markers = [marker]
    return message


def records():
    builder = ReplayBuilder(blank_message)
    random = np.random.default_rng(0)
    poses = [
        ("/tf", TF_TYPE, ns(t), builder.transforms(link(t, "odom", "base_link", host_position(t) + 0j)))
        for t in np.arange(0, SCAN_TIMES[-1] + 0.3, 0.02)
    ]
    scans = [("/seen", MARKERS, ns(t), car_marker(t, random.normal(0, 0.03, 2))) for t in SCAN_TIMES]
    return sorted(poses + scans, key=lambda record: record[2])


@pytest.mark.usefixtures("interfaces")
def test_the_node_warns_and_then_calls_for_the_brake_which_is_held_until_the_host_stands(peer, tmp_path):
    def change(transition):
        assert peer.call(ChangeState, "differentiator/change_state", transition=Transition(id=transition)).success

    # The node's clock stands, so that a busy machine cannot age the data, which would rightly bring the brake forward.
    settings = {name: f"'{value}'" for name, value in (FIXED | FOOTPRINT).items()}
    peer.start_node(*STANDING_CLOCK, autostart=False, input_reliability="reliable", timeout=LONG_TIMEOUT, **settings)
    player = peer.start("numdiff", "play", write_ros2(tmp_path / "bag", records()), "--speed", 2)
    change(Transition.TRANSITION_CONFIGURE)
    peer.wait_for_log(player, "Waiting for a subscriber")
    # The planner brakes if its first message is long in coming, so it starts last. Activating the node starts the play.
    ros_args = ["-p", "inputs:=[position]", "-p", f"input_timeout:={LONG_TIMEOUT}", "-p", f"max_age:={LONG_TIMEOUT}"]
    planner = peer.start("emergency_brake_node", ros_args=ros_args)
    threats = peer.listen(Threat, "position/threat")
    answers = peer.listen(Bool, "brake")
    peer.synchronise("emergency_brake")
    change(Transition.TRANSITION_ACTIVATE)
    peer.wait(lambda: threats and stamp_of(threats[-1]) >= ns(SCAN_TIMES[-1]), "the last threat")
    peer.wait(lambda: len(answers) >= len(threats), "an answer to each scan")

    times = [(stamp_of(threat) - ns(0)) / 1e9 for threat in threats]
    levels = [threat.level for threat in threats]
    brakes = [answer.data for answer in answers]
    warning, brake = levels.index(Threat.WARNING), levels.index(Threat.BRAKE)
    assert DUE - 0.35 <= times[brake] <= DUE
    assert times[brake] - times[warning] == pytest.approx(1.0, abs=0.25)
    assert set(levels[warning:brake]) == {Threat.WARNING}
    assert threats[brake].stopping_time == pytest.approx(DEAD_TIME + SPEED / DECELERATION, abs=0.1)

    assert len(brakes) == len(threats)
    assert brakes[:brake] == [level == Threat.BLIND for level in levels[:brake]]
    release = brakes.index(False, brake)
    assert STOPPED <= times[release] <= STOPPED + 1
    assert not any(brakes[release:])
    assert f"Brake: track {threats[brake].id} needs a deceleration" in planner.output
