"""Independent episodes of ordinary traffic, each given by its seed, and the lidar detector that sees them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from numdiff_ros.evaluation.traffic.box_detector import BoxDetector, box_sensor
from numdiff_ros.evaluation.traffic.conflicts import without_conflicts
from numdiff_ros.evaluation.traffic.drivers import STEP
from numdiff_ros.evaluation.traffic.hazards import with_hazards
from numdiff_ros.evaluation.traffic.motorway import motorway_traffic
from numdiff_ros.evaluation.traffic.observer import Observer, scene_time
from numdiff_ros.evaluation.traffic.scene import HostShape, Scene
from numdiff_ros.evaluation.traffic.town import town_traffic
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.step import Step
from numdiff_ros.tracking.stream import run_stream

ROADS = {"town": town_traffic, "motorway": motorway_traffic}
LIDAR_SENSOR = {"noise": 0.04, "wander": 0.045, "wander_time": 0.4, "dropouts": 0.04, "latency": 0.08}
LIDAR_DETECTOR = BoxDetector(
    range=70.0,
    error_growth=2.5,
    far_dropouts=0.4,
    heading_flips=0.03,
    quarter_flips=0.003,
    localisation_noise=0.01,
    clutter=0.5,
)
MATCH_DISTANCE = 2.5  # m from a track to the actor that it is taken to be of


def road_of(seed: int) -> str:
    """Return an episode's kind of road. Two in three are in town, where there is more to get wrong."""
    return "motorway" if seed % 3 == 2 else "town"


def ordinary_traffic(seed: int) -> Scene:
    """Return an episode in which nothing is hit and no emergency brake is needed."""
    return without_conflicts(ROADS[road_of(seed)](np.random.default_rng([seed, *b"traffic"]), HostShape()))


def traffic_with_hazards(seed: int) -> tuple[Scene, dict[int, float]]:
    """Return the same episode with hazards mixed in, and the time in s of each hit by the actor's index."""
    return with_hazards(ordinary_traffic(seed), np.random.default_rng([seed, *b"hazards"]))


def run_episode(scene: Scene, seed: int, settings: Settings) -> Iterator[tuple[float, Step]]:
    """Yield each step on the lidar's view of the scene, with the time in s at which its scan was measured."""
    observer = Observer(scene, box_sensor(seed=seed, **LIDAR_SENSOR), LIDAR_DETECTOR, tf_rate=1 / STEP)
    for step in run_stream(observer.items(), settings, Faults(), angular=False):
        yield scene_time(step.measurements.scan.stamp_ns or 0), step


def match_tracks(scene: Scene, time: float, step: Step, with_absent: bool = False) -> list[int | None]:
    """Return the index of the nearest actor for each of a step's tracks, or None for one that is far from all."""
    row = round(time / STEP)
    position = step.snapshot.estimates.position
    distances = abs((position[:, 0] + 1j * position[:, 1])[:, None] - scene.targets.position[row])
    if not with_absent:
        distances[:, ~scene.present[row]] = np.inf
    return [int(to_actors.argmin()) if to_actors.min() < MATCH_DISTANCE else None for to_actors in distances]
