"""The example planner on `threat`: its latches, its topics, its fallbacks and its choice of rule."""

import time

import pytest
from diagnostic_msgs.msg import KeyValue
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool
from support.harness import LONG_TIMEOUT, STANDING_CLOCK, clock_at, needs_ros2_launch
from support.streams import SECOND, START

from numdiff_ros.io.messages.fields import set_header
from numdiff_ros.msg import Threat, TrackCollision, TrackCollisionArray, TrackState, TrackStateArray

PERIOD_NS = SECOND // 8
TYPES = {"tracks": TrackStateArray, "collisions": TrackCollisionArray, "threat": Threat}


def clear():
    return Threat(stopping_time=0.3)


def emergency():
    return Threat(level=Threat.BRAKE, id="van", required_deceleration=7.5, stopping_time=2.0)


def van(status=TrackState.TRACKING, seconds=TrackState.NO_COLLISION):
    return TrackStateArray(tracks=[TrackState(id="van", status=status, time_to_collision=seconds)])


def hit(seconds):
    entry = TrackCollision(id="van", status=TrackState.TRACKING, probability=0.9, time_to_hit=seconds)
    return TrackCollisionArray(collisions=[entry])


class Planner:
    """Starts the planner, and stands in for the differentiator."""

    def __init__(self, peer, *ros_args, clock=STANDING_CLOCK, input_timeout=LONG_TIMEOUT, max_age=LONG_TIMEOUT):
        self._peer = peer
        limits = ["-p", f"input_timeout:={input_timeout}", "-p", f"max_age:={max_age}"]
        self.process = peer.start("emergency_brake_node", ros_args=[*ros_args, *clock, *limits])
        self.answers = peer.listen(Bool, "brake")
        self.publishers = {}
        self.scans = 0

    def advertise(self, *topics):
        for topic in topics:
            self.publishers[topic] = self._peer.node.create_publisher(TYPES[topic.rpartition("/")[2]], topic, 100)
        self._peer.synchronise("emergency_brake")

    def publish(self, topic, message):
        if not message.header.stamp.sec:
            set_header(message.header, START + self.scans * PERIOD_NS, "sensor")
        self.publishers[topic].publish(message)

    def scan(self, parent="radar", **messages):
        """Publish one scan's messages, and return the answer."""
        self.scans += 1
        for suffix, message in messages.items():
            self.publish(f"{parent}/{suffix}", message)
        self._peer.wait(lambda: len(self.answers) >= self.scans, "an answer")
        return self.answers[self.scans - 1].data

    def assert_one_answer_a_scan(self):
        self._peer.synchronise("emergency_brake")
        self._peer.pause(0.1)
        assert len(self.answers) == self.scans


@pytest.mark.parametrize("remapping", ["tracks", "collisions", "threat"])
def test_any_remapping_finds_the_siblings_and_the_brake_is_held(peer, remapping):
    planner = Planner(peer, "-r", f"{remapping}:=radar/{remapping}")
    planner.advertise("radar/threat", "radar/tracks", "radar/collisions")
    assert not planner.scan(threat=clear())
    peer.wait(lambda: not planner.publishers["radar/collisions"].get_subscription_count(), "no use of collisions")
    assert not planner.scan(tracks=van(seconds=1.0), collisions=hit(1.0), threat=Threat(level=Threat.WARNING))
    assert planner.scan(tracks=van(), threat=Threat(level=Threat.BLIND))
    assert not planner.scan(tracks=van(), threat=clear())

    assert planner.scan(tracks=van(), threat=emergency())
    assert [planner.scan(tracks=van(), threat=clear()) for _ in range(5)] == [True] * 4 + [False]  # 0.5 s
    unseen = van(TrackState.COASTING)
    assert planner.scan(tracks=unseen, threat=emergency())
    assert [planner.scan(tracks=unseen, threat=clear()) for _ in range(16)] == [True] * 15 + [False]  # 2 s
    planner.assert_one_answer_a_scan()
    assert planner.process.output.count("Brake: track van needs a deceleration of 7.5 m/s^2") == 2
    assert "radar/threat is blind" in planner.process.output


def test_each_input_has_its_latch(peer):
    planner = Planner(peer, "-p", "inputs:=[front, rear]")
    planner.advertise("front/threat", "rear/threat")
    assert planner.scan("front", threat=emergency())
    assert all(planner.scan("rear", threat=clear()) for _ in range(20))
    assert [planner.scan("front", threat=clear()) for _ in range(5)] == [True] * 4 + [False]
    planner.assert_one_answer_a_scan()


def test_it_falls_back_and_answers_no_scan_twice_when_a_better_topic_is_discovered(peer):
    planner = Planner(peer, "-r", "tracks:=radar/tracks")
    planner.advertise("radar/tracks")
    assert [planner.scan(tracks=van(seconds=seconds)) for seconds in (1.0, 5.0)] == [True, False]

    planner.advertise("radar/collisions")
    planner.publish("radar/collisions", hit(5.0))  # of the scan that has been answered
    assert planner.scan(collisions=hit(1.0))
    assert not planner.scan(tracks=van(seconds=1.0), collisions=hit(5.0))

    planner.advertise("radar/threat")
    planner.publish("radar/threat", clear())
    assert planner.scan(threat=emergency())
    assert planner.scan(tracks=van(), collisions=hit(5.0), threat=clear())
    planner.assert_one_answer_a_scan()


def test_it_brakes_in_silence_and_goes_back_to_collisions_when_threat_is_gone(peer):
    planner = Planner(peer, "-r", "tracks:=radar/tracks", input_timeout=0.3)
    planner.advertise("radar/threat", "radar/collisions")
    planner.publish("radar/threat", clear())
    peer.wait(lambda: [answer.data for answer in planner.answers[-4:]] == [True] * 4, "the brake in silence")
    peer.wait_for_log(planner.process, "radar/threat is silent")
    peer.node.destroy_publisher(planner.publishers["radar/threat"])
    planner.answers.clear()

    def is_released():
        planner.publish("radar/collisions", hit(5.0))
        peer.pause(0.03)
        return not all(answer.data for answer in planner.answers)

    peer.wait(is_released, "an answer to collisions")


@pytest.mark.parametrize("setting", ["brake_time:=1.5", "brake_probability:=0.5"])
def test_either_setting_selects_the_fixed_time_rule_even_at_its_default(peer, setting):
    planner = Planner(peer, "-r", "tracks:=radar/tracks", "-p", setting)
    planner.advertise("radar/threat", "radar/collisions")
    assert planner.scan(collisions=hit(1.4), threat=clear())
    assert not planner.scan(collisions=hit(1.6), threat=emergency())
    planner.assert_one_answer_a_scan()


def stamped(message, stamp_ns):
    set_header(message.header, stamp_ns, "sensor")
    return message


def test_an_old_message_brakes_and_ends_no_hold(peer):
    planner = Planner(peer, "-r", "tracks:=radar/tracks", clock=(), max_age=4)
    planner.advertise("radar/threat")

    def scan(threat, age):
        return planner.scan(threat=stamped(threat, time.time_ns() - age * SECOND))

    assert not scan(clear(), 0)
    assert scan(clear(), 5)
    assert scan(clear(), 20)  # the stamps have shown that they are on our clock
    peer.wait(lambda: not scan(clear(), 0), "the release")
    assert scan(emergency(), 15)
    assert all(scan(clear(), age) for age in range(14, 4, -1))  # by their stamps, the hold would be long over
    assert scan(clear(), 0)
    assert "radar/threat is too old" in planner.process.output


@pytest.mark.parametrize(("topic", "message"), [("collisions", hit), ("tracks", lambda seconds: van(seconds=seconds))])
def test_the_fixed_time_rule_takes_the_age_off_the_time_to_the_hit(peer, topic, message):
    planner = Planner(peer, "-r", "tracks:=radar/tracks", clock=("-p", "use_sim_time:=true", "-r", "/clock:=clock"))
    clock = peer.publisher(Clock, "clock")
    planner.advertise(f"radar/{topic}")
    clock.publish(clock_at(START + 3 * SECOND // 10))
    peer.synchronise("emergency_brake")
    answers = [planner.scan(**{topic: stamped(message(seconds), START)}) for seconds in (1.85, 1.75)]
    assert answers == [False, True]


def test_stamps_that_were_ahead_by_a_lead_time_do_not_look_old_once_it_is_unset(peer):
    planner = Planner(
        peer, "-p", "inputs:=[radar]", clock=("-p", "use_sim_time:=true", "-r", "/clock:=clock"), max_age=1
    )
    clock = peer.publisher(Clock, "clock")
    planner.advertise("radar/threat")
    for now_ns in (START, START + SECOND):
        clock.publish(clock_at(now_ns))
        peer.synchronise("emergency_brake")
        assert not any(planner.scan(threat=stamped(clear(), now_ns + 3 * SECOND // 2 + scan)) for scan in range(5))
    assert not planner.scan(threat=stamped(clear(), now_ns))
    assert planner.scan(threat=stamped(clear(), now_ns - 3 * SECOND // 2))


def test_after_a_pause_of_its_own_it_releases_on_nothing_from_the_backlog(peer):
    planner = Planner(peer, "-r", "tracks:=radar/tracks", clock=(), max_age=1)
    planner.advertise("radar/threat")
    peer.wait(lambda: not planner.scan(threat=clear()), "a clear road")  # on a foreign clock, which shows no age
    with planner.process.suspended():
        for _ in range(8):
            planner.scans += 1
            planner.publish("radar/threat", clear())
            peer.pause(0.15)
        peer.pause(0.3)
    peer.wait(lambda: len(planner.answers) == planner.scans, "the answers")
    assert [answer.data for answer in planner.answers[-8:]] == [True] * 8
    peer.wait(lambda: not planner.scan(threat=clear()), "the release")


def test_two_planners_on_one_brake_do_not_overwrite_each_other_and_a_stranger_is_named(peer):
    planner = Planner(peer, "-p", "inputs:=[front]")
    other = Planner(peer, "-p", "inputs:=[rear]", "-r", "__node:=other").process
    planner.advertise("front/threat", "rear/threat")
    peer.synchronise("other")
    for process in (planner.process, other):
        peer.wait_for_log(process, "brake is shared with the planner")

    def answers_to_front():
        peer.synchronise("emergency_brake")  # by which time it has heard the other
        return planner.scan("front", threat=clear())

    assert not answers_to_front()
    assert planner.scan("rear", threat=Threat(level=Threat.BLIND))
    assert answers_to_front()
    assert not planner.scan("rear", threat=clear())
    assert not answers_to_front()
    assert planner.scan("rear", threat=emergency())
    assert other.stop() == 0
    peer.wait_for_log(planner.process, "has gone, and its inputs are no longer watched")
    assert not answers_to_front()

    assert "Another node publishes" not in planner.process.output
    peer.node.create_publisher(Bool, "brake", 1)
    peer.wait_for_log(planner.process, f"Another node publishes on {peer.namespace}/brake")


def test_a_planner_that_was_held_up_reads_the_newest_demand_before_it_answers(peer):
    planner = Planner(peer, "-p", "inputs:=[front]")
    planner.advertise("front/threat")
    demands = peer.publisher(KeyValue, "brake/demands", reliable=True)
    peer.synchronise("emergency_brake")
    demands.publish(KeyValue(key="/rear"))
    peer.wait_for_log(planner.process, "shared with the planner /rear")
    with planner.process.suspended():
        for reason in [""] * 10 + ["a car"]:
            demands.publish(KeyValue(key="/rear", value=reason))
        planner.publish("front/threat", clear())
    peer.wait(lambda: planner.answers, "the answer")
    assert planner.answers[0].data


def test_a_planner_that_shares_the_brake_and_hangs_is_a_reason_to_brake(peer):
    planner = Planner(peer, "-p", "inputs:=[front]", input_timeout=0.5)
    planner.advertise("front/threat")
    peer.node.create_timer(0.05, lambda: planner.publish("front/threat", Threat()))
    demands = peer.publisher(KeyValue, "brake/demands", reliable=True)
    peer.synchronise("emergency_brake")
    demands.publish(KeyValue(key="/rear"))
    peer.wait_for_log(planner.process, "Brake: the planner /rear is silent")
    count = len(planner.answers) + 10
    peer.wait(lambda: len(planner.answers) > count, "more answers")
    assert planner.answers[-1].data


@needs_ros2_launch
@pytest.mark.parametrize(
    ("in_file", "arguments", "expected"),
    [
        ("{}", [], [None, None]),
        ("{brake_time: 3, brake_probability: 0.8}", ["brake_time:=2"], [2.0, 0.8]),
    ],
    ids=["not set", "set"],
)
def test_the_launch_file_hands_on_only_the_rule_settings_that_are_set(peer, tmp_path, in_file, arguments, expected):
    file = tmp_path / "my.yaml"
    file.write_text(f"/**:\n  ros__parameters: {{axes: xy}}\n/**/emergency_brake:\n  ros__parameters: {in_file}\n")
    peer.launch("emergency_brake", f"params_file:={file}", *arguments)
    values = peer.parameters(node="emergency_brake")
    assert [values.get("brake_time"), values.get("brake_probability")] == expected
