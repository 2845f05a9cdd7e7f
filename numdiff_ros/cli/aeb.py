"""`numdiff aeb`: run the emergency braking tests with the brake in the loop, and print how each ends."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

from numdiff_ros.cli.options import add_settings_options, given_settings
from numdiff_ros.cli.scenario import add_sensor_options, given_box_sensor, listing
from numdiff_ros.errors import NumdiffError
from numdiff_ros.evaluation.traffic.closed_loop import Outcome, run_closed_loop
from numdiff_ros.evaluation.traffic.protocol import AEB_TESTS, find_test, stage_test
from numdiff_ros.evaluation.traffic.scene import KPH, HostShape
from numdiff_ros.io.recording import FIXED_FRAME, HOST_FRAME
from numdiff_ros.settings import Settings
from numdiff_ros.settings.footprint import read_corners

NOTABLE_BLIND_SHARE = 0.1  # of a run's steps; a few are blind at every start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = listing("tests, in the style of Euro NCAP's but not the official ones", AEB_TESTS)
    parser.add_argument("names", nargs="*", metavar="NAME", help="any of the tests below (default: all)")
    parser.add_argument(
        "--speed",
        type=float,
        action="append",
        metavar="KM/H",
        help="of the host; may be repeated (default: each test's protocol speeds)",
    )
    add_settings_options(parser)
    add_sensor_options(parser, boxes_only=True)


def run(arguments: argparse.Namespace) -> int:
    sensor, detector = given_box_sensor(arguments)
    settings = _settings(given_settings(arguments))
    shape = _host_shape(settings)
    # All are staged first, so that a bad name or speed is reported before any output.
    runs = [(name, speed, stage_test(name, speed, shape)) for name, speed in _chosen(arguments)]
    collisions: list[Outcome] = []
    near_misses: list[Outcome] = []
    print(f"{'test':24}{'km/h':>5}  outcome")
    for name, speed, scene in runs:
        # Each run has errors of its own, which do not depend on what else is run.
        seed = int(sensor.generator(f"{name} {speed:g}").integers(2**32))
        outcome = run_closed_loop(scene, replace(sensor, seed=seed), detector, settings)
        is_near_miss = AEB_TESTS[name].is_near_miss
        (near_misses if is_near_miss else collisions).append(outcome)
        print(f"{name:24}{speed:5g}  {_describe(outcome, is_near_miss)}", flush=True)
    print("", *_summary(collisions, near_misses), sep="\n")
    return 0


def _chosen(arguments: argparse.Namespace) -> list[tuple[str, float]]:
    """Return the name and the speed of each run. With no names, a speed selects the tests that allow it."""
    names = dict.fromkeys(arguments.names or AEB_TESTS)
    runs = [(name, speed) for name in names for speed in arguments.speed or find_test(name).speeds]
    if arguments.names:
        return runs
    allowed = [(name, speed) for name, speed in runs if AEB_TESTS[name].allows(speed)]
    if unused := [speed for speed in arguments.speed or () if not any(t.allows(speed) for t in AEB_TESTS.values())]:
        raise NumdiffError(f"--speed is {unused[0]:g}, but no test runs at so many km/h")
    return allowed


def _settings(given: dict[str, Any]) -> Settings:
    settings = Settings({**HostShape().settings(), **given})
    allowed = {"fixed_frame": (FIXED_FRAME, ""), "base_frame": (HOST_FRAME, ""), "ego_odometry_topic": ("",)}
    for name, values in allowed.items():
        if settings[name].lstrip("/") not in values:
            raise NumdiffError(
                f"{name} is {settings[name]}, but the tests have only TF from {FIXED_FRAME} to {HOST_FRAME}; "
                f"add -p {name}:={values[0] or repr('')}"
            )
    if not {"x", "y"} <= set(settings["axes"]):
        raise NumdiffError(f"axes is {settings['axes']}, but the tests need x and y; add -p axes:=xy")
    return settings


def _host_shape(settings: Settings) -> HostShape:
    """Return the rectangle round the footprint, or the default car if there is none."""
    corners = read_corners(settings["collision.footprint"])
    if not corners:
        return HostShape()
    xs, ys = zip(*corners, strict=True)
    return HostShape(front=max(xs), rear=-min(xs), half_width=max(max(ys), -min(ys)))


def _describe(outcome: Outcome, is_near_miss: bool) -> str:
    if outcome.impact_speed is None or outcome.closing_speed is None:
        text = f"{'passed' if is_near_miss else 'avoided'}, least gap {outcome.least_gap:.2f} m"
    elif outcome.impact_speed == 0:
        text = f"IMPACT while standing, closing at {outcome.closing_speed / KPH:.1f} km/h"
    else:
        text = f"IMPACT at {outcome.impact_speed / KPH:.1f} km/h, closing at {outcome.closing_speed / KPH:.1f} km/h"
    if is_near_miss and outcome.brake_time is not None:
        text = f"FALSE BRAKE at {outcome.brake_time:.2f} s; {text}"
    if not is_near_miss and outcome.brake_time is None:
        text += "; never braked"
    if outcome.blind_share > NOTABLE_BLIND_SHARE:
        text += f"; blind for {outcome.blind_share:.0%} of the run"
    return text


def _summary(collisions: list[Outcome], near_misses: list[Outcome]) -> list[str]:
    lines = []
    if collisions:
        impacts = [outcome.impact_speed for outcome in collisions if outcome.impact_speed is not None]
        worst = f"; the fastest impact is at {max(impacts) / KPH:.1f} km/h" if any(impacts) else ""
        lines.append(f"Collisions avoided: {len(collisions) - len(impacts)} of {len(collisions)}{worst}")
        if standing := impacts.count(0):
            lines.append(f"Impacts in which the host had stopped, but in the target's way: {standing}")
    if near_misses:
        braked = [outcome for outcome in near_misses if outcome.brake_time is not None]
        lines.append(f"Near misses with a false brake: {len(braked)} of {len(near_misses)}")
    return lines
