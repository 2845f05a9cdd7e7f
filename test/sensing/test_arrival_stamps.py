"""Stamps that are times of arrival, stamps that are truly uneven, and clocks that step."""

import numpy as np
import pytest
from support.planner_runs import noisy, rms, seconds, watch

from numdiff_ros import Differentiator, Status
from numdiff_ros.evaluation.scenarios import Sensor


def stalled(times, onsets, length, spacing):
    stamps = times.copy()
    for onset in onsets:
        stamps[(times > onset) & (times < onset + length)] = onset + length
    ramp = spacing * np.arange(len(times))
    return np.maximum.accumulate(stamps - ramp) + ramp


@pytest.mark.parametrize("spacing", [0.0, 3e-5, 1e-3])
@pytest.mark.parametrize(("rate", "speed", "sigma", "length"), [(100, -1, 0.001, 0.2), (20, -15, 0.05, 0.45)])
def test_a_stall_and_its_backlog_change_nothing_but_the_stamps(rate, speed, sigma, length, spacing):
    t = seconds(6, rate)
    positions = noisy(150 + speed * t, sigma)
    out, clean = watch(stalled(t, (2.51, 4.51), length, spacing), positions), watch(t, positions)
    np.testing.assert_allclose(out.vx[t > 1], clean.vx[t > 1], atol=0.02 * abs(speed))
    assert (out.status[t > 1] == Status.TRACKING).all()
    assert [step.rows.stamps_ns[0] for step in out.steps] == out.given_ns
    assert out.counts["arrival_stamps"] > 0
    assert not {"clock_step", "jump", "twin_stamp", "diverged"} & set(out.counts)
    assert "time of its measurement" in out.warnings


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("dropouts", [0.0, 0.1])
def test_jitter_of_arrival_is_taken_out(seed, dropouts):
    sensor = Sensor(rate=20, stamp_jitter=0.005, dropouts=dropouts, seed=seed)
    t = seconds(15, 20)
    kept = sensor.detects(t.shape)
    stamps, t = sensor.stamps(t)[kept], t[kept]
    position, velocity = 500 - 30 * t + np.sin(t), np.cos(t) - 30
    out = watch(stamps, noisy(position, 0.01, seed))
    # At 30 m/s the stamps' jitter is worth 0.15 m of noise. The outcome must be far better than with that.
    assert rms((out.vx - velocity)[t > 3]) < 0.6 * rms((watch(t, noisy(position, 0.15, seed)).vx - velocity)[t > 3])
    assert not {"clock_step", "jump", "diverged"} & set(out.counts)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["jitter", "random", "pairs", "new rate", "gaps"])
def test_stamps_that_are_truly_uneven_are_believed(kind, seed):
    random = np.random.default_rng(seed)
    t = {
        "jitter": seconds(8, 20) + random.uniform(0, 0.04, 160),
        "random": np.cumsum(random.uniform(0.001, 0.1, 160)),
        "pairs": np.cumsum([0.005, 0.095] * 80),
        "new rate": np.cumsum([0.1] * 40 + [0.02] * 100 + [0.07] * 30),
        "gaps": np.cumsum(random.choice([0.05, 0.1, 0.3], 120, p=[0.8, 0.15, 0.05])),
    }[kind]
    out = watch(t, noisy(200 - 20 * t + np.sin(t), 0.02, seed))
    assert rms((out.vx + 20 - np.cos(t))[t > 1]) < 0.15
    assert not {"arrival_stamps", "clock_step"} & set(out.counts)


@pytest.mark.parametrize("seed", range(5))
def test_random_sampling_is_believed_even_where_the_target_is_too_slow_to_tell(seed):
    t = np.cumsum(np.random.default_rng(seed).uniform(0.002, 0.2, 300))
    assert "arrival_stamps" not in watch(t, noisy(30 + 0.1 * t, 0.3, seed)).counts


def test_a_target_that_turns_round_in_a_dropout_is_not_taken_for_a_late_one():
    t = seconds(4, 30)
    t = t[abs(t - 2.05) > 0.18]
    for turn in np.linspace(2.0, 2.1, 11):
        assert "arrival_stamps" not in watch(t, noisy(10 + 1.5 * (t - turn) ** 2, 0.001)).counts


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("step", [-3600, -2, -0.08, -0.04, 0.04, 0.4, 5, 3600])
def test_a_step_of_the_clock_does_not_release_a_brake(step, live):
    t = seconds(4.7, 20)
    out = watch(4000 + t + step * (t > 4), noisy(102 - 20 * t, 0.05), received=t if live else None)
    assert out.brake[t > 3.6].all()
    assert abs(out.vx[t > 1] + 20).max() < 0.5
    assert out.counts.get("clock_step") == 1 or abs(step) < 0.05  # within a frame, it may pass for an error of position


@pytest.mark.parametrize("pause", [-500, 500])
def test_another_drive_after_a_long_pause_is_no_step_of_the_clock(pause):
    t = seconds(4, 20)
    out = watch(1000 + t + pause * (t > 2), noisy(150 - 20 * t + 15 * (t > 2), 0.05))
    assert "clock_step" not in out.counts
    assert Status.INITIALIZING in out.status[41:45]


def test_a_target_at_rest_keeps_its_track_when_the_clock_is_set():
    t = seconds(6, 20)
    out = watch(100 + t - 50 * (t > 2) + 500 * (t > 4), noisy(1 + 0 * t, 0.05), received=t)
    assert Status.INITIALIZING not in out.status[t > 1]
    assert out.counts["clock_step"] == 2


def test_interleaved_publishers_are_not_read_as_bursts():
    differentiator = Differentiator()
    for now in seconds(5, 20):
        for number, lag in enumerate((0, 0.001, 0.003)):
            estimates = differentiator.update(now + lag, [number], [[5.0 + number + 10 * (now + lag)]])
    assert estimates.velocity[0, 0] == pytest.approx(10, abs=1e-3)
    assert differentiator.faults["arrival_stamps"] == 0
