"""Turns a scene into what the host's software would receive: scans of boxes, and the host's pose as TF."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.scenarios import START_NS, Sensor
from numdiff_ros.evaluation.scenarios.artefacts import gauss_markov
from numdiff_ros.evaluation.traffic.box_detector import BoxDetector
from numdiff_ros.evaluation.traffic.contact import Rectangles
from numdiff_ros.evaluation.traffic.occlusion import is_hidden
from numdiff_ros.evaluation.traffic.scene import Body, Poses, Scene, interpolate
from numdiff_ros.io.recording import FIXED_FRAME, HOST_FRAME, RecordedScan
from numdiff_ros.sensing.samples import NANOSECONDS, Description, ObjectClass, Transform, Transforms, row_ids

TF_RATE = 50.0  # Hz
SHAPE_CORRELATION_TIME = 0.5  # s for which the same parts of a target are in view; half its shape's errors last so long
DROPOUT_CORRELATION_TIME = 0.3  # s for which a distant target stays too sparse to detect
HEADING_NOISE_FACTORS = {ObjectClass.CYCLIST: 3.0, ObjectClass.PEDESTRIAN: 8.0}  # they have no long flat side
SMALLEST_SIZE = 0.1  # m
DRIFT_FACTOR = 5.0  # the localisation's slow error, as a multiple of its white noise
DRIFT_TIME = 20.0  # s: the correlation time of that error
LANDMARK_DISTANCE = 20.0  # m: the localisation's error of position, divided by this, is its error of yaw
NEAREST_CLUTTER = 5.0  # m; detectors mask the host itself
CLUTTER_BODIES = (
    Body(ObjectClass.VEHICLE, 4.0, 1.7, 1.5),
    Body(ObjectClass.PEDESTRIAN, 0.7, 0.6, 1.7),
    Body(ObjectClass.UNKNOWN, 1.0, 1.0, 1.0),
)


class Observer:
    """All errors are drawn once. If the host's motion changes from some time on, the earlier items stay the same."""

    def __init__(self, scene: Scene, sensor: Sensor, detector: BoxDetector, tf_rate: float = TF_RATE) -> None:
        from scipy.special import ndtr  # listing the scenarios should not wait for SciPy

        self._scene = scene
        self._sensor = sensor
        self._detector = detector
        self.times = sensor.sample_times(scene.times[-1])
        self._stamps_ns = _to_stamps(sensor.stamps(self.times))
        self._tf_times = np.arange(int(scene.times[-1] * tf_rate + 1e-9) + 1) / tf_rate
        self._targets = scene.targets.resampled(scene.times, self.times)
        shape = self._targets.yaw.shape

        planned = _in_host_frame(self._targets.position, scene.host.resampled(scene.times, self.times))
        points = np.column_stack([planned.real.ravel(), planned.imag.ravel()])
        noise = replace(sensor, outliers=0.0).measure(points) - points
        self._outliers = _to_complex(sensor.measure(points) - points - noise).reshape(shape)
        wander = sensor.wander * self._correlated("wander", sensor.wander_time, 2)
        self._noise = _to_complex(noise).reshape(shape) + _to_complex(wander)

        white = self._random("shape").normal(size=(*shape, 3))
        self._shape_noise = (white + self._correlated("lasting shape", SHAPE_CORRELATION_TIME, 3)) / math.sqrt(2)
        self._is_reversed = self._random("heading flips").random(shape) < detector.heading_flips
        self._is_crosswise = self._random("quarter flips").random(shape) < detector.quarter_flips
        self._sparseness = ndtr(self._correlated("far dropouts", DROPOUT_CORRELATION_TIME, 1)[..., 0])  # uniform
        detectability = [actor.body.detectability for actor in scene.actors]
        self._is_present = interpolate(scene.times, scene.present.astype(float), self.times) > 0.5
        self._is_detectable = sensor.detects(shape) & (self._random("faint").random(shape) < detectability)

    def items(self, host: Poses | None = None, with_truth: bool = False) -> Iterator[RecordedScan | Transforms]:
        """Yield TF and scans in order of arrival. `host` replaces the scene's poses of the host."""
        host = self._scene.host if host is None else host
        streams: list[Iterator[RecordedScan | Transforms]] = [self._transforms(host), self._scans(host, with_truth)]
        return iter(heapq.merge(*streams, key=lambda item: item.received_ns))

    def _transforms(self, host: Poses) -> Iterator[Transforms]:
        position, yaw = host.resampled(self._scene.times, self._tf_times)
        if self._detector.localisation_noise:
            random = self._random("localisation")
            drift = DRIFT_FACTOR * gauss_markov(self._tf_times, 3, DRIFT_TIME, random)
            errors = self._detector.localisation_noise * (drift + random.normal(size=drift.shape))
            position = position + _to_complex(errors)
            yaw = yaw + errors[:, 2] / LANDMARK_DISTANCE
        for stamp_ns, point, angle in zip(_to_stamps(self._tf_times), position.tolist(), yaw.tolist(), strict=True):
            rotation = (0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))
            link = Transform(stamp_ns, FIXED_FRAME, HOST_FRAME, (point.real, point.imag, 0.0), rotation)
            yield Transforms(stamp_ns, [link])

    def _scans(self, host: Poses, with_truth: bool) -> Iterator[RecordedScan]:
        scene = self._scene
        host_at_scans = host.resampled(scene.times, self.times)
        position = _in_host_frame(self._targets.position, host_at_scans)
        yaw = self._targets.yaw - host_at_scans.yaw[:, None]
        rows, columns = np.nonzero(self._detected(position, yaw))
        growth = 1 + self._detector.error_growth * abs(position) / 100
        centres = self._with_faults(position + growth * self._noise + self._outliers)[rows, columns]
        yaws, sizes = self._measure_shapes(rows, columns, yaw[rows, columns], growth[rows, columns])
        classes = np.array([actor.body.object_class for actor in scene.actors])[columns]

        real = (rows, columns, centres, yaws, sizes, classes)
        rows, columns, centres, yaws, sizes, classes = map(np.concatenate, zip(self._clutter(), real, strict=True))
        positions = np.column_stack([centres.real, centres.imag, sizes[:, 2] / 2])
        boxes = _to_boxes(yaws, sizes)
        descriptions = {kind.value: Description(kind) for kind in ObjectClass}
        truth = self._truth(host) if with_truth else None
        order = np.lexsort((self._random("order").random(len(rows)), rows))
        starts = np.searchsorted(rows[order], np.arange(len(self.times) + 1))
        latency_ns = round(self._sensor.latency * NANOSECONDS)
        for row, stamp_ns in enumerate(self._stamps_ns):
            taken = order[starts[row] : starts[row + 1]]
            scan = RecordedScan(stamp_ns, stamp_ns + latency_ns, row_ids(len(taken)), positions[taken])
            scan.frame_id = HOST_FRAME
            scan.has_ids = False
            scan.boxes = boxes[taken]
            scan.descriptions = [descriptions[kind] for kind in classes[taken].tolist()]
            if truth is not None:
                named = zip(scan.ids, columns[taken], strict=True)
                scan.truth = {name: truth[row, column] for name, column in named if column >= 0}
            yield scan

    def _detected(self, position: Array, yaw: Array) -> Array:
        """Return a (scans, actors) mask of those that are in range, in sight and not missed."""
        reach = abs(position) / self._detector.range
        is_in_range = (reach < 1) & self._is_present
        length, width, height = self._scene.sizes.T
        viewpoint = (self._scene.shape.front - self._scene.shape.rear) / 2  # on the middle of the roof
        is_in_sight = ~is_hidden(Rectangles(position - viewpoint, yaw, length, width), height, is_in_range)
        is_dense = self._sparseness >= self._detector.far_dropouts * reach**2
        return is_in_range & is_in_sight & is_dense & self._is_detectable

    def _with_faults(self, measured: Array) -> Array:
        """Add the sensor's faults that span several samples to (scans, actors) positions."""
        sensor = replace(self._sensor, wander=0.0)  # that is in the noise already, where it grows with range
        points = np.stack([measured.real.T, measured.imag.T], axis=-1)
        reported = [sensor.report(self.times, track, number) for number, track in enumerate(points)]
        return _to_complex(np.array(reported)).T

    def _measure_shapes(self, rows: Array, columns: Array, yaw: Array, growth: Array) -> tuple[Array, Array]:
        """Return the measured (k,) yaws and (k, 3) sizes of k detections."""
        noise = self._shape_noise[rows, columns] * growth[:, None]
        factors = np.array([HEADING_NOISE_FACTORS.get(actor.body.object_class, 1.0) for actor in self._scene.actors])
        yaw = yaw + math.radians(self._detector.heading_noise) * factors[columns] * noise[:, 2]
        sizes = self._scene.sizes[columns]
        sizes[:, :2] = np.maximum(sizes[:, :2] * (1 + self._detector.size_noise * noise[:, :2]), SMALLEST_SIZE)
        is_crosswise = self._is_crosswise[rows, columns]
        sizes[is_crosswise] = sizes[is_crosswise][:, [1, 0, 2]]
        yaw[is_crosswise] += math.pi / 2
        yaw[self._is_reversed[rows, columns]] += math.pi
        return yaw, sizes

    def _clutter(self) -> tuple[Array, ...]:
        """Return the scan, the actor (−1), the centre, the yaw, the size and the class of each false box."""
        random = self._random("clutter")
        rows = np.repeat(np.arange(len(self.times)), random.poisson(self._detector.clutter, len(self.times)))
        count = len(rows)
        bearings, yaws = random.uniform(-math.pi, math.pi, (2, count))
        centres = random.uniform(NEAREST_CLUTTER, self._detector.range, count) * np.exp(1j * bearings)
        bodies = np.array(CLUTTER_BODIES)[random.integers(len(CLUTTER_BODIES), size=count)]
        return rows, np.full(count, -1), centres, yaws, bodies[:, 1:4], bodies[:, 0].astype(int)

    def _truth(self, host: Poses) -> Array:
        """Return the (scans, actors, 3, 3) positions and their two derivatives, in the host's frame."""
        times = self._scene.times
        position = _in_host_frame(self._scene.targets.position, host)
        velocity = np.gradient(position, times, axis=0, edge_order=2)
        acceleration = np.gradient(velocity, times, axis=0, edge_order=2)
        planar = interpolate(times, np.stack([position, velocity, acceleration], axis=-1), self.times)
        truth = np.stack([planar.real, planar.imag, np.zeros(planar.shape)], axis=-2)
        truth[..., 2, 0] = self._scene.sizes[:, 2] / 2
        return truth

    def _correlated(self, purpose: str, correlation_time: float, axes: int) -> Array:
        """Return (scans, actors, axes) Gauss–Markov noise of unit variance."""
        noise = gauss_markov(self.times, len(self._scene.actors) * axes, correlation_time, self._random(purpose))
        return noise.reshape(len(self.times), -1, axes)

    def _random(self, purpose: str) -> np.random.Generator:
        return self._sensor.generator(f"box {purpose}")


def scene_time(time_ns: int) -> float:
    """Return a stamp or a time of receipt in seconds since the scene's start."""
    return (time_ns - START_NS) / NANOSECONDS


def _to_stamps(times: Array) -> list[int]:
    return (START_NS + np.round(times * NANOSECONDS).astype(np.int64)).tolist()


def _to_complex(points: Array) -> Array:
    return points[..., 0] + 1j * points[..., 1]


def _in_host_frame(positions: Array, host: Poses) -> Array:
    return (positions - host.position[:, None]) * np.exp(-1j * host.yaw)[:, None]


def _to_boxes(yaws: Array, sizes: Array) -> Array:
    """Return (k, 4, 3) boxes as in `Scan.boxes`."""
    boxes = np.zeros((len(yaws), 4, 3))
    boxes[:, 1, :2] = np.column_stack([np.cos(yaws), np.sin(yaws)])
    boxes[:, 2, :2] = np.column_stack([-np.sin(yaws), np.cos(yaws)])
    boxes[:, 3, 2] = 1
    boxes[:, 1:] *= sizes[..., None] / 2
    return boxes
