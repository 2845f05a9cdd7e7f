"""Runs a scene with the brake in the loop: the example planner acts on the threat, and the sensor sees the effect."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.brake_rule import BrakeLatch
from numdiff_ros.evaluation.scenarios import Sensor
from numdiff_ros.evaluation.traffic.box_detector import BoxDetector
from numdiff_ros.evaluation.traffic.observer import Observer, scene_time
from numdiff_ros.evaluation.traffic.scene import Poses, Scene, integrate
from numdiff_ros.faults import Faults
from numdiff_ros.geometry.transforms import TransformTree
from numdiff_ros.sensing.samples import Transforms
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import Status
from numdiff_ros.tracking.step import Step
from numdiff_ros.tracking.stream import Stream, add_transforms


@dataclass(frozen=True)
class Outcome:
    """How a run ended, judged on the true outlines."""

    brake_time: float | None  # s since the start at which the brake was first commanded
    least_gap: float  # m to the first actor; 0 after an impact with any
    impact_speed: float | None = None  # m/s: the host's own
    closing_speed: float | None = None  # m/s: the same, less the target's speed in the host's direction
    blind_share: float = 0.0  # of the steps


class BrakingHost:
    """The host keeps to its planned path. It slows while the brake acts, and does not speed up again."""

    def __init__(self, scene: Scene, dead_time: float, deceleration: float) -> None:
        self._scene = scene
        self._dead_time = dead_time
        self._deceleration = deceleration
        self._path = scene.host.travelled()
        self._planned_speed = np.gradient(self._path, scene.times)
        self._braked_time = np.zeros(len(scene.times))  # s for which the brake has acted
        self.is_braking = False
        self.speed: Array = self._planned_speed
        self.poses: Poses = scene.host

    def toggle_brake(self, time: float) -> None:
        """Apply or release the brake at `time`. Either takes effect one dead time later."""
        self.is_braking = not self.is_braking
        since_effect = np.maximum(self._scene.times - time - self._dead_time, 0)
        self._braked_time += since_effect if self.is_braking else -since_effect
        shed = self._deceleration * self._braked_time
        # At each instant the host slows by its plan or by the brake, whichever is the lower speed.
        self.speed = np.maximum(np.minimum.accumulate(self._planned_speed + shed) - shed, 0)
        lag = integrate(self._planned_speed - self.speed, self._scene.times)
        self.poses = self._scene.host.resampled(self._path, self._path - lag)


def run_closed_loop(scene: Scene, sensor: Sensor, detector: BoxDetector, settings: Settings) -> Outcome:
    """Run the scene until the host hits something or stands, or the scene ends."""
    observer = Observer(scene, sensor, detector)
    host = BrakingHost(scene, settings["collision.dead_time"], settings["collision.deceleration"])
    faults = Faults()
    tree = TransformTree()
    stream = Stream(settings, faults, tree=tree, angular=False)
    latch = BrakeLatch()
    brake_time = None
    blind: list[bool] = []

    items = observer.items()
    end = _end_time(scene, host)
    consumed = 0
    while (item := next(items, None)) is not None and (now := scene_time(item.received_ns)) < end:
        consumed += 1
        if isinstance(item, Transforms):
            add_transforms(tree, item, [faults])
        else:
            stream.add(item)
        while stream.is_ready(item.received_ns):
            step = stream.step(item.received_ns)
            blind.append(step.is_blind)
            if step.is_news and latch.update(now, step.threat, _seen_ids(step)) != host.is_braking:
                brake_time = now if brake_time is None else brake_time
                host.toggle_brake(now)
                items = islice(observer.items(host.poses), consumed, None)
                end = _end_time(scene, host)
    return _judge(scene, host, brake_time, float(np.mean(blind)) if blind else 1.0)


def _seen_ids(step: Step) -> set[str]:
    tracks = step.snapshot.estimates
    return {name for name, status in zip(tracks.ids, tracks.status, strict=True) if status == Status.TRACKING}


def _end_time(scene: Scene, host: BrakingHost) -> float:
    """Return when the host hits something or stands, if the brake stays as it is."""
    is_over = (scene.gaps(host.poses, within=0.0).min(axis=1) == 0) | (host.speed == 0)
    return float(scene.times[is_over.argmax() if is_over.any() else -1])


def _judge(scene: Scene, host: BrakingHost, brake_time: float | None, blind_share: float) -> Outcome:
    gaps = scene.gaps(host.poses)
    contacts = np.argwhere(gaps == 0)
    if not len(contacts):
        return Outcome(brake_time, float(gaps[:, 0].min()), blind_share=blind_share)
    row, column = contacts[0]
    target_velocity = np.gradient(scene.targets.position[:, column], scene.times)[row]
    receding = (target_velocity * np.exp(-1j * host.poses.yaw[row])).real
    return Outcome(brake_time, 0.0, float(host.speed[row]), float(host.speed[row] - receding), blind_share)
