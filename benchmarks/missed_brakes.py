"""Count the hazards that BRAKE comes too late for, when they are mixed into the simulated town and motorway traffic.

python benchmarks/missed_brakes.py [--hours 1] [--first-seed 0] [--jobs 2]

Each hazard that the host would hit is judged on its own: the host brakes from the first BRAKE for it until it stands.
"""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from traffic_options import EPISODE_HOURS, map_episodes, parse, traffic_parser

from numdiff_ros.collision.levels import Level
from numdiff_ros.evaluation.traffic.closed_loop import BrakingHost
from numdiff_ros.evaluation.traffic.episodes import match_tracks, run_episode, traffic_with_hazards
from numdiff_ros.evaluation.traffic.hazards import FINE_STEP, HAZARD_PREFIX
from numdiff_ros.evaluation.traffic.scene import KPH, Scene
from numdiff_ros.settings import Settings

LOOK_AROUND = 4.0  # s before and after a hit. An earlier BRAKE is not for that hit, and by the end the host stands


class Outcome(NamedTuple):
    kind: str
    unbraked_speed: float  # m/s of the host at the hit, had it not braked
    impact_speed: float  # the same with the brake; 0 if it is struck once it stands, and NaN if it is not touched


def judge(scene: Scene, actor: int, hit_time: float, brake_time: float, settings: Settings) -> Outcome:
    """Return what becomes of a hit when the brake is commanded at `brake_time`, which is infinite for never."""
    hazard = scene.actors[actor]._replace(present=True)
    times = np.arange(max(hit_time - LOOK_AROUND, 0), min(hit_time + LOOK_AROUND, scene.times[-1]), FINE_STEP)
    close_up = replace(scene, actors=[hazard]).resampled(times)
    host = BrakingHost(close_up, settings["collision.dead_time"], settings["collision.deceleration"])
    unbraked_speed = float(np.interp(hit_time, times, host.speed))
    host.toggle_brake(brake_time)
    impact_speeds = host.speed[close_up.gaps(host.poses, within=0.0)[:, 0] == 0]
    return Outcome(hazard.kind.removeprefix(HAZARD_PREFIX), unbraked_speed, max(impact_speeds, default=math.nan))


def run_hazards(seed: int, given: dict[str, Any]) -> list[Outcome]:
    settings = Settings(given)
    scene, hit_times = traffic_with_hazards(seed)
    brake_times = dict.fromkeys(hit_times, math.inf)
    for time, step in run_episode(scene, seed, settings):
        due = {actor for actor, hit in hit_times.items() if 0 < hit - time < LOOK_AROUND and brake_times[actor] > time}
        if due and step.threat.level == Level.BRAKE:
            actors = match_tracks(scene, time, step)
            for row, threat in step.assessment.threats.items():
                if threat.level == Level.BRAKE and actors[row] in due:
                    brake_times[actors[row]] = time + step.delay
    return [judge(scene, actor, hit_times[actor], brake_times[actor], settings) for actor in hit_times]


def print_outcomes(outcomes: list[Outcome]) -> None:
    print(f"{'hazard':20}{'hits':>6}{'avoided':>9}{'struck standing':>17}{'impacts':>9}  their mean speed")
    for kind in (*sorted({outcome.kind for outcome in outcomes}), "all"):
        chosen = [outcome for outcome in outcomes if kind in (outcome.kind, "all")]
        standing = sum(outcome.impact_speed == 0 for outcome in chosen)
        impacts = [(outcome.unbraked_speed, outcome.impact_speed) for outcome in chosen if outcome.impact_speed > 0]
        avoided = len(chosen) - standing - len(impacts)
        speeds = "{:.0f} km/h, braked to {:.0f}".format(*np.mean(impacts, axis=0) / KPH) if impacts else ""
        print(f"{kind:20}{len(chosen):6}{avoided:9}{standing:17}{len(impacts):9}  {speeds}")


def main() -> None:
    arguments = parse(traffic_parser(__doc__, hours=1))
    print_outcomes([outcome for found in map_episodes(run_hazards, arguments) for outcome in found])
    print(f"in {len(arguments.seeds) * EPISODE_HOURS:g} hours of traffic")


if __name__ == "__main__":
    main()
