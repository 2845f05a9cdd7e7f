"""An AEB test as a recording of Autoware's DetectedObjects, with TF and odometry. Nobody makes an emergency stop."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from numdiff_ros.evaluation.scenarios import START_NS, Sensor
from numdiff_ros.evaluation.traffic.box_detector import BoxDetector
from numdiff_ros.evaluation.traffic.observer import Observer
from numdiff_ros.evaluation.traffic.protocol import MEETING_TIME, stage_test
from numdiff_ros.evaluation.traffic.scene import Scene
from numdiff_ros.io.messages.inputs import DETECTED_OBJECTS, read_scan
from numdiff_ros.io.messages.replay import ReplayBuilder
from numdiff_ros.io.recording import HOST_FRAME, HostOdometry, Item, RecordedScan, Recording, Wanted, planar_odometry
from numdiff_ros.sensing.samples import NANOSECONDS

NEAR_MISS_DURATION = MEETING_TIME + 3.0  # s
EVERYTHING = Wanted(truth=True, host=True, tf=True, boxes=True)


def record_test(
    name: str, speed: float | None, sensor: Sensor, detector: BoxDetector, wanted: Wanted = EVERYTHING
) -> Recording:
    """Return the named test at `speed` km/h, up to its impact. The scans are read from messages, as a bag's are."""
    from numdiff_ros.io.bags.types import blank_message  # rosbags is slow to import

    scene = _until_impact(stage_test(name, speed))
    observer = Observer(scene, sensor, detector)
    builder = ReplayBuilder(blank_message)
    has_host = wanted.host or bool(wanted.host_topic)

    def observed() -> Iterator[Item]:
        for item in observer.items(with_truth=True):
            if isinstance(item, RecordedScan):
                message = builder.detected_objects(item)
                scan = read_scan(DETECTED_OBJECTS, message, item.received_ns, wanted.boxes, wanted.scores)
                yield RecordedScan(**vars(scan), truth=item.truth, message=message)
            elif wanted.tf:
                yield item

    def items() -> Iterator[Item]:
        odometry: list[Item] = [*_odometry(scene)] if has_host else []
        return iter(heapq.merge(odometry, observed(), key=lambda item: item.received_ns))

    return Recording(
        items,
        len(observer.times),
        many=True,
        axes="xy",
        type_name=DETECTED_OBJECTS,
        has_host=has_host,
        truth_source="the simulation",
        has_tf=wanted.tf,
        has_ids=False,
    )


def _until_impact(scene: Scene) -> Scene:
    touching = scene.times[scene.gaps().min(axis=1) == 0]
    end = touching[0] if len(touching) else NEAR_MISS_DURATION
    return scene.resampled(scene.times[scene.times <= end])


def _odometry(scene: Scene) -> Iterator[HostOdometry]:
    """Yield the host's exact pose and twist at each of the scene's times."""
    position, yaw = scene.host
    velocity = np.gradient(position, scene.times) * np.exp(-1j * yaw)
    yaw_rate = np.gradient(yaw, scene.times)
    states = np.column_stack([position.real, position.imag, yaw, velocity.real, velocity.imag, yaw_rate])
    for time, state in zip(scene.times.tolist(), states.tolist(), strict=True):
        stamp_ns = START_NS + round(time * NANOSECONDS)
        yield planar_odometry(stamp_ns, stamp_ns, HOST_FRAME, *state)
