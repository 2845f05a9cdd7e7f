"""The parts of the search for constants."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.method_runs import noise

from numdiff_ros import Differentiator
from numdiff_ros.estimators.robust import has_kernel
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import AUTO, ROAD

sys.path.insert(0, str(Path(__file__).parents[2] / "tuning"))
import agile_cases
import cases
import opponent
import space


def test_the_descent_finds_a_minimum_and_repeats_itself():
    pytest.importorskip("cma", reason="the search needs the dev extras")
    from optimiser import descend

    def loss(constants):
        return np.log(constants["a"] / 3) ** 2 + np.log(constants["a"] * constants["b"] / 0.6) ** 2

    found = descend(loss, {"a": 1.0, "b": 1.0}, sweeps=25, seed=1)
    assert found == pytest.approx({"a": 3, "b": 0.2}, rel=0.02)
    assert found == descend(loss, {"a": 1.0, "b": 1.0}, sweeps=25, seed=1)


def test_every_name_that_the_search_moves_or_switches_is_a_constant():
    constants = space.constants_of(ROAD)
    assert space.with_constants(ROAD, constants) == ROAD
    assert space.with_constants(ROAD, {"noise_modes.1.bias_time": 7.0}).noise_modes[1].bias_time == 7
    for rule, changes in space.SWITCHES.items():
        assert space.with_constants(ROAD, changes) != ROAD, rule


def test_the_search_for_auto_leaves_road_as_it_is():
    constants = space.auto_constants()
    assert space.with_constants(AUTO, constants) == AUTO
    for name, value in constants.items():
        moved = space.with_constants(AUTO, {name: value / 2})
        assert moved != AUTO, name
        assert space.road_constants(replace(moved, alternative=None)) == space.road_constants(ROAD), name


@pytest.mark.parametrize("family", agile_cases.FAMILIES)
def test_the_velocity_of_each_agile_family_is_the_slope_of_its_position(family):
    t, truth, _ = family(np.random.default_rng(0))
    error = np.gradient(truth[:, 0], t) - truth[:, 1]
    assert np.median(np.abs(error)) < 0.06 * np.std(truth[:, 1])


def test_a_recording_is_scored_as_the_library_would_follow_it(tmp_path):
    if not has_kernel():
        pytest.skip("the search needs the kernel")
    import runner

    t = np.arange(300) / 20
    columns = np.column_stack([t, 9 + np.sin(t) + noise(0.05, 300), np.cos(t)])
    np.savetxt(tmp_path / "walk.csv", columns, delimiter=",", header="t,x,vx", comments="")
    (case,) = cases.recorded(tmp_path)
    differentiator = Differentiator()
    velocity = np.array([differentiator.update(now, ["a"], [[x]]).velocity.item() for now, x, _ in columns])
    squared = np.sum((velocity - np.cos(t))[t >= 1] ** 2)
    least = opponent.least_squared_errors(case)[0]
    ratio = runner.Trial(case).score(runner.CompiledRobust(Model(AUTO), True))[0, 0]
    assert ratio == pytest.approx(np.sqrt(squared / least))
    assert 0.5 < ratio < 1.3
