"""Count the false brakes and warnings in simulated town and motorway traffic, in which no emergency brake is needed.

python benchmarks/false_brakes.py [--hours 10] [--first-seed 0] [--jobs 2] [--released]
python benchmarks/false_brakes.py --episode SEED
"""

from __future__ import annotations

import math
import os
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy.stats import chi2
from traffic_options import EPISODE_HOURS, map_episodes, parse, traffic_parser

from numdiff_ros.collision.levels import Level
from numdiff_ros.evaluation.brake_rule import is_threat
from numdiff_ros.evaluation.traffic.drivers import STEP
from numdiff_ros.evaluation.traffic.episodes import ROADS, match_tracks, ordinary_traffic, road_of, run_episode
from numdiff_ros.evaluation.traffic.scene import KPH, Scene
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.step import Step

PAUSE = 1.0  # s without an alarm that ends one event
BRAKE, WARNING, RELEASED = "false brake", "warning", "released rule's brake"


class Event(NamedTuple):
    rule: str
    time: float  # s
    cause: str


@dataclass
class Result:
    seed: int
    events: list[Event] = field(default_factory=list)
    scans: int = 0
    boxes: int = 0
    blind_scans: int = 0
    distance: float = 0.0  # m


def alarms(step: Step, with_released: bool) -> dict[str, str]:
    """Return the track's id for each rule that fires. A brake also counts as a warning."""
    fired = {}
    if step.threat.level in (Level.WARNING, Level.BRAKE):
        fired[WARNING] = step.threat.id
    if step.threat.level == Level.BRAKE:
        fired[BRAKE] = step.threat.id
    if with_released:
        tracks = step.snapshot.estimates
        measures = step.assessment.probabilities
        for name, *entry in zip(tracks.ids, tracks.status, measures.probability, measures.time_to_hit, strict=True):
            if is_threat(*entry):
                fired[RELEASED] = name
    return fired


def describe_cause(scene: Scene, time: float, step: Step, name: str) -> str:
    """Say which road user a track is of, and where that truly is."""
    row = round(time / STEP)
    speed = np.gradient(scene.host.travelled(), scene.times)[row]
    host = f"host at {speed / KPH:.0f} km/h"
    actor = dict(zip(step.snapshot.estimates.ids, match_tracks(scene, time, step), strict=True)).get(name)
    if actor is None:
        return f"clutter or a stray track; {host}"
    place = (scene.targets.position[row, actor] - scene.host.position[row]) * np.exp(-1j * scene.host.yaw[row])
    return f"{scene.actors[actor].kind}; at x {place.real:.1f} m, y {place.imag:.1f} m; {host}"


def count_events(seed: int, given: dict[str, Any], with_released: bool = False, trace: bool = False) -> Result:
    scene = ordinary_traffic(seed)
    result = Result(seed, distance=scene.host.travelled()[-1])
    last_fired: dict[str, float] = {}
    for time, step in run_episode(scene, seed, Settings(given)):
        result.scans += 1
        result.boxes += len(step.measurements.scan.ids)
        result.blind_scans += int(step.threat.level == Level.BLIND)
        fired = alarms(step, with_released)
        for rule, name in fired.items():
            if time - last_fired.get(rule, -math.inf) > PAUSE + STEP / 2:
                result.events.append(Event(rule, time, describe_cause(scene, time, step, name)))
            last_fired[rule] = time
        if trace and WARNING in fired:
            threat = step.threat
            cause = describe_cause(scene, time, step, threat.id)
            print(f"{time:5.1f} s {threat.level.name:8}needs {threat.required_deceleration:5.1f} m/s²: {cause}")
    return result


def print_rates(results: list[Result], rules: list[str]) -> None:
    print(
        f"\n{'road':10}{'hours':>7}{'km':>7}{'boxes':>7}{'blind':>7}", *(f"{rule + 's an hour':>31}" for rule in rules)
    )
    for road in (*ROADS, "all"):
        chosen = [result for result in results if road in (road_of(result.seed), "all")]
        if not chosen:
            continue
        hours = len(chosen) * EPISODE_HOURS
        scans = sum(result.scans for result in chosen)
        kilometres = sum(result.distance for result in chosen) / 1000
        boxes = sum(result.boxes for result in chosen) / scans
        blind = sum(result.blind_scans for result in chosen) / scans
        counts = Counter(event.rule for result in chosen for event in result.events)
        rates = (f"{f'{counts[rule] / hours:.2f} ({counts[rule]})':>31}" for rule in rules)
        print(f"{road:10}{hours:7.2f}{kilometres:7.0f}{boxes:7.1f}{blind:7.1%}", *rates)
    events = [event for result in results for event in result.events]
    bound = chi2.ppf(0.95, 2 * sum(event.rule == BRAKE for event in events) + 2) / 2 / (len(results) * EPISODE_HOURS)
    print(f"\nWith 95 % confidence there are fewer than {bound:.2f} false brakes an hour (Poisson).")
    for rule in rules:
        kinds = Counter(event.cause.partition(";")[0] for event in events if event.rule == rule)
        if kinds:
            print(f"Each {rule}'s cause:", ", ".join(f"{kind} {count}" for kind, count in kinds.most_common()))


def main() -> None:
    parser = traffic_parser(__doc__, hours=10)
    parser.add_argument("--released", action="store_true", help="also count the rule on the probabilities; slower")
    parser.add_argument("--episode", type=int, metavar="SEED", help="run only this one, and print each alarmed scan")
    arguments = parse(parser)
    if arguments.episode is not None:
        if not 0 <= arguments.episode < 2**32:
            parser.error("--episode must be a seed, from 0 to 2³²")
        arguments.seeds = [arguments.episode]
    work = partial(count_events, with_released=arguments.released, trace=arguments.episode is not None)
    results = []
    for result in map_episodes(work, arguments):
        results.append(result)
        for rule, time, cause in result.events:
            if rule != WARNING:
                print(f"{rule}: seed {result.seed} ({road_of(result.seed)}), {time:.1f} s: {cause}", flush=True)
    print_rates(results, [BRAKE, WARNING, RELEASED] if arguments.released else [BRAKE, WARNING])
    print("To look into one episode: python benchmarks/false_brakes.py --episode SEED")


if __name__ == "__main__":
    main()
