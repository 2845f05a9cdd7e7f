"""`preset: auto` follows oscillations and impacts, and is `road` in traffic."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.hard_signals import brake, follow, kalman_estimates
from support.method_runs import differentiate, noise

from numdiff_ros import Status
from numdiff_ros.estimators import robust

RUNS = 12
EVENT = 3.0  # s: when an impact, a slide or a jump begins


def seconds(duration, rate):
    return np.arange(round(duration * rate)) / rate


def measure(position, sigma):
    return np.reshape(position, (len(position), -1)) + noise(sigma, len(position), RUNS)


def oscillation(times, hertz, size):
    """Position and velocity, each (steps, 1)."""
    phase = 2 * np.pi * hertz * times[:, None]
    return size * np.sin(phase), size * 2 * np.pi * hertz * np.cos(phase)


def since_event(times, rate):
    """Seconds since an event that each run has at another point of the interval before EVENT, (steps, RUNS)."""
    return np.maximum(times[:, None] - EVENT + np.linspace(0.1, 0.9, RUNS) / rate, 0)


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize(
    ("hertz", "size", "sigma", "rate"), [(1.5, 0.06, 0.015, 40), (6, 0.02, 0.003, 80), (2.5, 0.4, 0.001, 60)]
)
def test_an_oscillation_is_followed_better_than_by_a_tuned_kalman_filter(hertz, size, sigma, rate):
    times = seconds(9, rate)
    position, velocity = oscillation(times, hertz, size)
    positions, learned = measure(position, sigma), times > 5
    run = follow(times, positions)
    error = (run.mean[1] - velocity)[learned]
    tunings = (kalman_estimates(times, positions, ratio)[1] for ratio in 10.0 ** np.arange(3, 14))
    assert rms(error) < 0.6 * min(rms((estimate - velocity)[learned]) for estimate in tunings)
    assert np.mean(np.abs(error) < 1.96 * run.sigma[1, learned]) > 0.9


@pytest.mark.parametrize(("size", "sigma"), [(0.05, 0.01), (0.3, 0.002)])
def test_an_oscillation_that_coasts_does_not_run_away(size, sigma):
    times, frequency = seconds(6, 25), 4 * np.pi  # rad/s
    top_speed, phases = size * frequency, np.linspace(0, 6, RUNS)
    positions = measure(size * np.sin(frequency * times[:, None] + phases), sigma)
    estimator = robust.create({"preset": "auto", "robust.input_estimator": True})
    state = estimator.start(positions[0], None, np.zeros(RUNS))
    for row in positions[1:]:
        estimator.step(state, times[1], row, None)
    for horizon, largest_error in ((0.04, 0.4 * top_speed), (0.3, 3 * top_speed), (0.9, 3 * top_speed)):
        forecast = estimator.forecast(state, np.full(RUNS, horizon))
        error = np.abs(forecast.mean[:, 1] - top_speed * np.cos(frequency * (times[-1] + horizon) + phases))
        assert error.max() < largest_error
        assert (error < 3 * np.sqrt(forecast.covariance[:, 1, 1])).all()


def test_it_is_the_input_estimator_that_tells_a_faint_oscillation_from_correlated_noise():
    times = seconds(9, 40)
    position, velocity = oscillation(times, 2, 0.05)
    with_input, without = (
        rms((follow(times, measure(position, 0.015), robust={"input_estimator": flag}).mean[1] - velocity)[times > 5])
        for flag in (True, False)
    )
    assert with_input < 0.3 * rms(velocity)
    assert without > 0.7 * rms(velocity)


def test_a_violent_manoeuvre_is_followed():
    times = seconds(5, 50)
    since = np.maximum(times - 2, 0)[:, None]
    run = follow(times, measure(20 * since**2, 0.005))  # 4 g
    assert np.abs(run.mean[1] - 40 * since)[times > 2.5].max() < 1
    assert not {"jump", "diverged"} & set(run.faults)


@pytest.mark.parametrize("correlation", [0.0, 0.7, 0.95])
def test_in_traffic_the_estimates_are_those_of_road(correlation):
    times = seconds(12, 25)
    errors = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise(0.07, len(times), RUNS), axis=0)
    positions = brake(times, 7)[0][:, None] + errors
    auto, road = (follow(times, positions, preset=preset) for preset in ("auto", "road"))
    np.testing.assert_array_equal(auto.mean, road.mean)
    assert np.quantile(auto.sigma / road.sigma, 0.9) < 1.1


def test_road_takes_over_again_when_an_oscillation_has_died_down():
    times = seconds(16, 30)
    position = oscillation(times, 2, 0.3)[0] * (times < 4)[:, None]
    errors = lfilter([0.7], [1, -0.7], noise(0.02, len(times), RUNS), axis=0)
    auto, road = (follow(times, position + errors, preset=preset).mean for preset in ("auto", "road"))
    assert rms((auto - road)[1, (times > 2) & (times < 4)]) > 1
    np.testing.assert_array_equal(auto[:, -30:], road[:, -30:])


@pytest.mark.parametrize(
    ("rate", "sigma", "step", "samples"),
    [(120, 0.001, 9, 5), (50, 0.003, -6, 7), (20, 0.05, 20, 7), (10, 0.05, -15, 7)],
)
def test_a_first_impact_is_covered_and_soon_followed(rate, sigma, step, samples):
    times = seconds(EVENT + 1.5, rate)
    run = follow(times, measure(step * since_event(times, rate), sigma))
    error, stated = np.abs(run.mean[1] - step)[times >= EVENT], run.sigma[1, times >= EVENT]
    assert error[samples:].max() < 0.25 * abs(step)
    # The first sample looks like an outlier, and so may the second if the first had hardly moved.
    assert np.mean(error[2:samples] < 2 * stated[2:samples]) > 0.9


def test_a_ball_that_has_bounced_before_turns_round_by_the_second_sample():
    times = seconds(5, 100)
    from_apex = (times[:, None] + np.linspace(0.001, 0.009, RUNS)) % 0.8 - 0.4
    run = follow(times, measure(-9.81 / 2 * from_apex**2, 0.002))
    error = np.abs(run.mean[1] + 9.81 * from_apex)
    is_first_after_bounce = from_apex < -0.39
    assert error[(times > 1.5)[:, None] & ~is_first_after_bounce].max() < 3.5  # so the sign of its 3.8 m/s is right
    has_shown = from_apex > -0.3975  # the bounce has moved it by 10 σ
    assert (error < 3 * run.sigma[1])[(times > 1.5)[:, None] & is_first_after_bounce & has_shown].mean() > 0.9
    assert not {"jump", "diverged"} & set(run.faults)


@pytest.mark.parametrize("rate", [10, 25])
def test_a_box_that_slides_is_no_impact(rate):
    times = seconds(EVENT + 1.5, rate)
    positions = measure(1.8 * np.minimum(since_event(times, rate) / 0.4, 1), 0.03)
    auto, road = (follow(times, positions, preset=preset).mean for preset in ("auto", "road"))
    np.testing.assert_array_equal(auto, road)


@pytest.mark.parametrize(("rate", "sigma"), [(10, 0.05), (25, 0.02), (100, 0.001)])
@pytest.mark.parametrize("size", [0.0, 0.2], ids=["at rest", "oscillating"])
def test_a_jump_gives_no_confident_velocity(rate, sigma, size):
    times = seconds(EVENT + 1.5, rate)
    position, velocity = oscillation(times, 1, size)
    jumps = np.geomspace(0.05, 8, RUNS) * (times >= EVENT)[:, None]
    run = follow(times, measure(position + jumps, sigma))
    assert (np.abs(run.mean[1] - velocity) < 4 * run.sigma[1] + 1)[times >= EVENT].all()


def test_the_published_method_takes_the_weights_that_suit_each_target():
    times = seconds(3, 40)
    position, velocity = oscillation(times, 2, 0.5)
    positions = np.column_stack([position, brake(times, 1.5)[0]]) + noise(0.005, len(times), 2)
    auto, road, agile = (differentiate("aie_ase", times, positions, preset=name) for name in ("auto", "road", "agile"))
    errors = [rms((run.velocity[:, :1] - velocity)[times > 2]) for run in (auto, road, agile)]
    assert errors[0] < min(0.7 * errors[1], 1.2 * errors[2])
    assert (auto.status[times > 2] == Status.TRACKING).all()
    np.testing.assert_allclose(auto.mean[:, 1], road.mean[:, 1], atol=1e-9)
