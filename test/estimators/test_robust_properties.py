"""What must not matter to the default method, on random streams with manoeuvres, outliers and uneven stamps."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.hard_signals import follow

STEPS, TARGETS = 70, 3
seeded = settings(max_examples=15, derandomize=True, deadline=None, database=None, phases=[Phase.generate])


@st.composite
def streams(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    # Whole multiples of 1/512 s are exact both in nanoseconds and beside an epoch-sized time.
    times = np.cumsum(random.integers(1, draw(st.sampled_from([3, 30, 100])), STEPS)) / 512
    t = times[:, None]
    positions = random.normal(0, 20, TARGETS) * t + np.sin(random.uniform(0.5, 3, TARGETS) * t)
    positions += draw(st.sampled_from([0.005, 0.07, 0.3])) * random.standard_normal(positions.shape)
    positions += (random.random(positions.shape) < 0.03) * random.normal(0, 20, positions.shape)
    positions[STEPS // 2 :, 0] += draw(st.sampled_from([0, 0.5, 5]))
    return times, positions, {"preset": draw(st.sampled_from(["auto", "road", "agile"]))}


def assert_close(mean, sigma, expected, rows=slice(None)):
    """To a thousandth of a standard deviation, which leaves room for rounding alone."""
    assert (np.abs(mean - expected.mean) < 1e-3 * expected.sigma)[rows].all()
    np.testing.assert_allclose(sigma, expected.sigma, rtol=1e-3)


@seeded
@given(streams(), st.floats(-4e6, 4e6))
def test_shifting_the_position_changes_no_derivative(stream, shift):
    times, positions, options = stream
    shifted = follow(times, positions + shift, **options)
    assert_close(shifted.mean, shifted.sigma, follow(times, positions, **options), rows=slice(1, None))


@seeded
@given(streams(), st.integers(1, 1_790_000_000))
def test_shifting_the_time_changes_nothing(stream, shift):
    times, positions, options = stream
    shifted, original = follow(times + shift, positions, **options), follow(times, positions, **options)
    np.testing.assert_array_equal(shifted.mean, original.mean)
    np.testing.assert_array_equal(shifted.sigma, original.sigma)


@seeded
@given(streams())
def test_mirroring_an_axis_mirrors_the_output(stream):
    times, positions, options = stream
    mirrored, original = follow(times, -positions, **options), follow(times, positions, **options)
    np.testing.assert_array_equal(mirrored.mean, -original.mean)
    np.testing.assert_array_equal(mirrored.sigma, original.sigma)


@pytest.mark.parametrize("copies", [1, 16])
@seeded
@given(streams(), st.integers(0, TARGETS - 1))
def test_targets_do_not_affect_each_other(copies, stream, target):
    times, positions, options = stream
    together = follow(times, np.tile(positions, copies), **options)
    alone = follow(times, positions[:, [target]], **options)
    assert_close(together.mean[..., [target]], together.sigma[..., [target]], alone)


@seeded
@given(streams(), st.integers(1, STEPS - 2))
def test_later_samples_never_change_earlier_output(stream, cut):
    times, positions, options = stream
    changed = positions.copy()
    changed[cut:] += 0.1
    first, second = follow(times, positions, **options), follow(times, changed, **options)
    np.testing.assert_array_equal(first.mean[:, :cut], second.mean[:, :cut])
    np.testing.assert_array_equal(first.sigma[:, :cut], second.sigma[:, :cut])
    assert not np.array_equal(first.mean, second.mean)
