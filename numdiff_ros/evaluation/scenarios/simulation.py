"""This module runs a scenario, and records what one sensor on the host saw."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.scenarios.catalogue import SCENARIOS
from numdiff_ros.evaluation.scenarios.sensor import FRAMES, Sensor
from numdiff_ros.evaluation.scenarios.vehicle import Motion, Traffic
from numdiff_ros.io.recording import HostOdometry, RecordedScan, Recording, planar_odometry
from numdiff_ros.sensing.samples import NANOSECONDS, ONLY_TARGET

START_NS = 100 * NANOSECONDS  # the first stamp; not zero, which means "no stamp" in a ROS header
ODOMETRY_RATE = 100  # Hz


@dataclass(frozen=True)
class Kinematics:
    """This holds positions and their first two time derivatives, each (n, 3), in m, m/s and m/s²."""

    position: Array
    velocity: Array
    acceleration: Array


@dataclass(frozen=True)
class Simulation:
    """Each array has one row a sample, in the order of the scans. The road is flat: z is zero and has no noise."""

    name: str
    sensor: Sensor
    stamps_ns: Array  # (n,)
    ids: Array  # (n,) of str
    measured: Array  # (n, 3) m, in the sensor's frame
    truth: Kinematics  # in the sensor's frame
    fixed_truth: Kinematics  # in the odometry's fixed frame: what ego motion compensation should give
    relative_truth: Kinematics  # target less host along the fixed axes: what collision measures rest on

    @property
    def t(self) -> Array:
        """Return the (n,) stamps in seconds since the scenario's start."""
        return (self.stamps_ns - START_NS) / NANOSECONDS

    @cached_property
    def scans(self) -> list[RecordedScan]:
        """Return the samples grouped into one scan for each stamp."""
        truth = np.stack([self.truth.position, self.truth.velocity, self.truth.acceleration], axis=-1)
        stamps, starts = np.unique(self.stamps_ns, return_index=True)
        scan_rows = map(slice, starts, [*starts[1:], None])
        ids = self.ids.tolist()
        latency_ns = round(self.sensor.latency * NANOSECONDS)
        return [
            RecordedScan(
                stamp,
                stamp + latency_ns,
                ids[rows],
                self.measured[rows],
                frame_id=FRAMES[self.sensor.frame],
                is_lone=len(SCENARIOS[self.name].targets) == 1,
                truth=dict(zip(ids[rows], truth[rows], strict=True)),
            )
            for stamp, rows in zip(stamps.tolist(), scan_rows, strict=True)
        ]

    @property
    def ego_poses(self) -> tuple[HostOdometry, ...]:
        """Return the exact pose and twist of the sensor's frame, whether that is aligned or turns with the host."""
        return _odometry(self.name, self.sensor.frame)

    def items(self) -> Iterator[RecordedScan | HostOdometry]:
        """Yield the odometry and the scans in the order in which they are received."""
        streams: list[list[RecordedScan | HostOdometry]] = [[*self.ego_poses], [*self.scans]]
        return iter(heapq.merge(*streams, key=lambda item: item.received_ns))

    def recording(self) -> Recording:
        """Return the simulation in the form that the player and the writers take."""
        many = len(SCENARIOS[self.name].targets) > 1
        return Recording(self.items, len(self.scans), many, "xy", has_host=True, truth_source="the simulation")


def simulate(name: str, sensor: Sensor | None = None) -> Simulation:
    """Run the named scenario. Its motion is integrated once in a process, so further sensors and seeds cost little."""
    if name not in SCENARIOS:
        raise NumdiffError(f"there is no scenario {name!r}; choose one of {', '.join(SCENARIOS)}")
    scenario = SCENARIOS[name]
    sensor = sensor or Sensor()
    elapsed_ns = np.round(sensor.sample_times(scenario.duration) * NANOSECONDS).astype(np.int64)
    times = elapsed_ns / NANOSECONDS

    motion = _traffic(name).at(times)
    states = np.array([motion.position, motion.velocity, motion.acceleration])  # (3, scans, vehicles), as x + iy
    host = states[..., :1]
    targets = states[..., 1:]
    relative = targets - host
    seen = (abs(relative[0]) < scenario.sensor_range) & sensor.detects(relative[0].shape)
    if not seen.any():
        raise NumdiffError("the sensor lost every sample; lower its dropouts, or raise its rate")
    truth = _kinematics(_in_body_frame(relative, motion) if sensor.frame == "body" else relative, seen)

    measured = truth.position.copy()
    measured[:, :2] = sensor.measure(measured[:, :2])
    scan_index, target_index = np.nonzero(seen)
    for target in np.unique(target_index).tolist():
        rows = target_index == target
        measured[rows, :2] = sensor.report(times[scan_index[rows]], measured[rows, :2], target)
    ids = (target_index + 1).astype(str) if len(scenario.targets) > 1 else np.full(len(measured), ONLY_TARGET)
    stamps_ns = START_NS + np.round(sensor.stamps(times) * NANOSECONDS).astype(np.int64)[scan_index]
    return Simulation(
        name,
        sensor,
        stamps_ns,
        ids,
        measured,
        truth,
        fixed_truth=_kinematics(targets, seen),
        relative_truth=_kinematics(relative, seen),
    )


@cache
def _traffic(name: str) -> Traffic:
    """Return the motion of the scenario's vehicles, of which the host is number 0."""
    scenario = SCENARIOS[name]
    return Traffic([scenario.host, *scenario.targets], scenario.duration)


def _in_body_frame(relative: Array, motion: Motion) -> Array:
    """Return p·exp(−iψ) and its derivatives, for the host's yaw ψ, with the Coriolis, Euler and centrifugal terms."""
    position, velocity, acceleration = relative
    yaw = motion.yaw[:, :1]
    rate = motion.yaw_rate[:, :1]
    yaw_acceleration = motion.yaw_acceleration[:, :1]
    apparent_velocity = velocity - 1j * rate * position
    apparent_acceleration = acceleration - 2j * rate * velocity - (1j * yaw_acceleration + rate**2) * position
    return np.array([position, apparent_velocity, apparent_acceleration]) * np.exp(-1j * yaw)


def _kinematics(planar: Array, seen: Array) -> Kinematics:
    """Convert (3, scans, targets) complex states to one row for each sample that is `seen`."""
    points = planar[:, seen]
    return Kinematics(*np.stack([points.real, points.imag, np.zeros(points.shape)], axis=-1))


@cache
def _odometry(name: str, frame: str) -> tuple[HostOdometry, ...]:
    """Return the exact odometry of the sensor's frame, at ODOMETRY_RATE."""
    steps = np.arange(round(SCENARIOS[name].duration * ODOMETRY_RATE) + 1)
    motion = _traffic(name).at(steps / ODOMETRY_RATE)
    if frame == "body":
        yaws = motion.yaw[:, 0]
        rates = motion.yaw_rate[:, 0]
    else:
        yaws = rates = np.zeros(len(steps))
    stamps = (START_NS + steps * (NANOSECONDS // ODOMETRY_RATE)).tolist()
    position = motion.position[:, 0]
    velocity = motion.velocity[:, 0] * np.exp(-1j * yaws)
    states = np.column_stack([position.real, position.imag, yaws, velocity.real, velocity.imag, rates]).tolist()
    return tuple(planar_odometry(ns, ns, FRAMES[frame], *state) for ns, state in zip(stamps, states, strict=True))
