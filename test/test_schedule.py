"""The timer's schedule against made-up arrivals, on a simulated clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from numdiff_ros.ros.schedule import Schedule
from numdiff_ros.sensing.period import PeriodEstimator
from numdiff_ros.sensing.timeout import InputSettings
from numdiff_ros.settings import Settings

SECOND, PERIOD = 10**9, 20_000_000
START = 1000 * SECOND
SETTLED = 30  # messages


def steady(count=400, phase=0.0, period=PERIOD, jitter=0.01):
    return START + period * (np.arange(count) + phase + np.random.default_rng(0).normal(0, jitter, count))


def follow(arrivals, held=0.0, silence=0.0, **settings):
    """Each message's wait in periods, once it is no longer `held` for odometry, and when the timer fired."""
    settings, period = InputSettings(Settings(settings)), PeriodEstimator()
    schedule, coming = Schedule(settings, period), sorted(map(int, arrivals), reverse=True)
    end, now = coming[0] + (2 + silence) * PERIOD, START - 5 * PERIOD
    queue, waits, ticks, wakes = [], [], [], []
    while now < end:
        while coming and coming[-1] <= now:
            period.add(coming[-1], settings["timeout"])
            queue.append(coming.pop() + held * PERIOD)
        while queue and queue[0] <= now:
            waits.append((now - queue.pop(0)) / PERIOD)
        wakes.append(now)
        ticks += [now] * (now >= schedule.tick_ns)
        schedule.plan(now, bool(queue))
        assert schedule.wake_ns > now
        now = schedule.wake_ns + 50_000  # a timer fires a little late
    return SimpleNamespace(waits=np.array(waits), ticks=np.array(ticks), wakes=np.array(wakes))


@pytest.mark.parametrize("phase", np.arange(8) / 8)
def test_it_fires_just_after_the_message_at_any_phase_and_seldom_besides(phase):
    result = follow(steady(phase=phase))
    assert np.median(result.waits) < 0.05
    assert result.waits[SETTLED:].max() < 0.25
    assert len(result.wakes) < 1.3 * len(result.waits)


def test_it_follows_a_rate_that_drifts():
    arrivals = START + np.cumsum(PERIOD * np.linspace(0.97, 1.03, 3000))
    result = follow(arrivals)
    assert np.median(result.waits) < 0.05
    assert result.waits[SETTLED:].max() < 0.25


@pytest.mark.parametrize("late", [0.1, 0.3, 0.5, 0.7, 0.9])
def test_a_late_message_waits_little_and_does_not_move_the_tick(late):
    arrivals = steady(jitter=0)
    arrivals[100::25] += late * PERIOD
    result = follow(arrivals)
    assert result.waits[100::25].max() < 0.21
    assert np.delete(result.waits, np.s_[100::25])[SETTLED:].max() < 0.05


@pytest.mark.parametrize("step", [-0.4, 0.4, 75.5])
def test_it_locks_again_after_a_step_of_the_phase_or_an_outage(step):
    arrivals = steady()
    arrivals[200:] += step * PERIOD
    waits = follow(arrivals).waits
    assert waits[205:].max() < 0.25
    assert np.median(waits[220:]) < 0.1


def test_lost_frames_do_not_unlock_it():
    arrivals = steady()[np.random.default_rng(1).random(400) > 0.2]
    assert np.median(follow(arrivals).waits) < 0.05


@pytest.mark.parametrize(
    "arrivals",
    [
        steady(jitter=0.3),
        steady(80, period=5 * PERIOD).repeat(5),
        START + np.cumsum(np.random.default_rng(0).exponential(PERIOD, 400)),
    ],
    ids=["jitter", "bursts", "random"],
)
def test_an_input_with_no_phase_waits_little_too(arrivals):
    assert np.median(follow(arrivals).waits) < 0.2


def test_a_scan_that_waits_for_odometry_does_not_wait_for_the_next_tick():
    assert follow(steady(), held=0.3).waits[SETTLED:].max() < 0.25


def test_a_silence_keeps_the_tick_and_the_polls_end_with_the_timeout():
    arrivals = steady(100)
    result = follow(arrivals, silence=200)
    np.testing.assert_allclose(np.diff(result.ticks[result.ticks > arrivals[-1]]), PERIOD, rtol=0.01)
    assert set(result.wakes[result.wakes > arrivals[-1] + 1.1 * SECOND]) <= set(result.ticks)


@pytest.mark.parametrize(("settings", "rate"), [({"rate": 30}, 30), ({"rate": 70}, 70), ({"trigger": "message"}, 20)])
def test_a_set_rate_is_kept_exactly_whatever_arrives(settings, rate):
    result = follow(steady(), **settings)
    np.testing.assert_allclose(np.diff(result.wakes[2:]), SECOND / rate, atol=2)


@pytest.mark.parametrize(("rate", "fewest", "most"), [(0.5, 1.3, 12), (4000, 900, 1001)])
def test_it_fires_often_enough_for_a_timeout_and_not_at_any_rate(rate, fewest, most):
    arrivals = steady(200, period=SECOND / rate)
    wakes = follow(arrivals, timeout=10).wakes
    gaps = np.diff(wakes[(wakes > arrivals[100]) & (wakes < arrivals[-1])])
    assert SECOND / most < gaps.mean() <= gaps.max() < SECOND / fewest
