"""Which messages an overloaded node skips, and how it dates those that waited. No DDS is needed for that."""

import pytest
from support.streams import PERIOD, SECOND

from numdiff_ros.ros.absence import AbsenceMonitor
from numdiff_ros.ros.backlog import Arrival, Backlog
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.settings import Settings


def backlog_of(count, costs, **settings):
    """Return a backlog of scans 1 to `count` at 20 Hz, after earlier ones that have cost so many seconds."""
    backlog = Backlog(InputSettings(Settings(settings)))
    for cost in costs:
        backlog.waiting.append(Arrival(b"", 0, 0))
        backlog.take()
        backlog.charge(cost)
    backlog.waiting.extend(Arrival(b"", number * PERIOD, 0) for number in range(1, count + 1))
    return backlog


@pytest.mark.parametrize(
    ("count", "costs", "settings", "kept"),
    [
        (6, [0.3] * 8, {}, [6]),
        (40, [0.002] * 8, {}, range(1, 41)),
        (10, [0.002] * 7 + [5.0], {}, range(1, 11)),
        (12, [0.03] * 8, {}, [10, 11, 12]),
        (12, [0.03] * 8, {"rate": 1}, range(1, 13)),
        (6, [0.3] * 8, {"max_age": 10}, range(1, 7)),
        (40, [0.3] * 8, {}, [15, 30, 40]),
        (200, [0.3] * 8, {}, [200]),
    ],
    ids=[
        "overload",
        "a cheap backlog",
        "one stall",
        "a tenth of max_age is kept",
        "a set rate",
        "a long max_age",
        "no gap beyond the timeout",
        "too long to bridge",
    ],
)
def test_what_is_skipped(count, costs, settings, kept):
    backlog = backlog_of(count, costs, **settings)
    skipped = backlog.skip(count * PERIOD)
    assert [arrival.received_ns // PERIOD for arrival in backlog.waiting] == list(kept)
    assert len(skipped) == count - len(kept)


@pytest.mark.parametrize(("period", "kept"), [(SECOND // 2, 40), (SECOND // 10, 25)], ids=["time to spare", "overload"])
def test_after_a_stall_bursts_are_cut_only_if_they_are_too_much_work(period, kept):
    """Each of 40 targets has its own message, so to cut every burst would hide the same targets for good."""
    backlog = backlog_of(0, [0.00399] * 8)

    def step_bursts(numbers):
        backlog.waiting.extend(Arrival(b"", number * period, number * period) for number in numbers for _ in range(40))
        backlog.skip(numbers[-1] * period)
        count = len(backlog.waiting)
        while backlog.waiting:
            backlog.take()
            backlog.charge(0.00399)
        return count

    assert step_bursts(range(1, 21)) < 40
    assert [step_bursts([number]) for number in range(21, 25)] == [kept] * 4


def test_a_scan_is_superseded_by_unread_messages_and_not_by_a_wait_for_its_pose():
    backlog = backlog_of(20, [])
    backlog.take()
    assert backlog.supersedes(PERIOD)
    while len(backlog.waiting) > 1:
        backlog.take()
    assert not backlog.supersedes(PERIOD)


@pytest.mark.parametrize("clock_offset", [0, 5 * SECOND, -5 * SECOND])
def test_only_the_time_of_an_absence_counts_as_a_wait_whatever_the_senders_clock(clock_offset):
    monitor, start = AbsenceMonitor(), 100 * SECOND

    def waited(sent, taken):
        monitor.look(round(taken * SECOND))
        return monitor.waited_ns(start + clock_offset + round(sent * SECOND), start + round(taken * SECOND)) / SECOND

    assert [waited(0, 0.001), waited(0.01, 0.05), waited(0.099, 0.1)] == [0, 0, 0]
    assert [waited(0.15, 2.1), waited(2.0, 2.1)] == pytest.approx([1.949, 0.099], abs=0.003)
    assert waited(1.0, 2.4) == pytest.approx(1.399, abs=0.003)  # it was sent again, and a long step came between
    assert waited(-60, 2.4) == pytest.approx(2.3)
    assert monitor.is_catching_up
    for turn in range(80):
        monitor.look(round((2.4 + turn / 20) * SECOND))
    assert waited(3.0, 6.4) == 0  # the link was slow, and not we
    assert not monitor.is_catching_up
