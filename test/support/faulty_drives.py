"""A drive whose truth is known, and faults of timing and delivery that leave its physics as it is."""

from dataclasses import dataclass, replace

import numpy as np

from numdiff_ros import Status
from numdiff_ros.collision.braking import GAP_MARGIN
from numdiff_ros.collision.threat import TIME_MARGIN
from numdiff_ros.evaluation.brake_rule import BRAKE_TIME
from numdiff_ros.sensing.samples import EgoPose, Scan, Transform, Transforms
from support.drives import ns, pose

HEADING = 0.6  # rad: the road's direction in odom
MOUNT = 3.0  # m ahead of base_link, of the sensor
RADIUS = 2.0  # m: the default collision.radius
DURATION, FAULT_TIME = 5.0, 3.3  # s. A parked lead would be hit at 5.2 s, so the brake is due just after the fault.
POSE_RATE = 50
DEAD_TIME, DECELERATION = 0.3, 8.0  # s and m/s²: the defaults under collision


@dataclass(frozen=True)
class Drive:
    """The host drives at a lead car that is parked, or keeps its distance, and passes two parked cars."""

    speed: float = 20.0
    is_lead_parked: bool = True
    rate: int = 20
    latency: float = 0.03
    by_tf: bool = False
    seed: int = 0

    def places(self, t):
        """Return where the lead and the two other cars are in odom, as complex numbers."""
        lead = self.speed * 5.2 + RADIUS if self.is_lead_parked else self.speed * t + 11
        return np.array([lead, 150 + 6j, 170 - 7j]) * np.exp(1j * HEADING)

    def time_to_hit(self, t):
        return 5.2 - t if self.is_lead_parked else np.inf

    def time_to_spare(self, t):
        """Return the seconds until the threat's level must be BRAKE, for a decision that takes effect at `t`."""
        needed = DEAD_TIME + self.speed / (2 * DECELERATION) + GAP_MARGIN / self.speed
        return self.time_to_hit(t) - needed - 1 / self.rate - TIME_MARGIN

    @property
    def settings(self):
        source = {"fixed_frame": "odom"} if self.by_tf else {"ego_odometry_topic": "odom", "base_frame": "base_link"}
        return {"axes": "xy", **source}

    def messages(self):
        """Return the scans and the host's poses as (true time, item), with true stamps."""
        random, scans, poses = np.random.default_rng(self.seed), [], []
        for t in np.arange(0.107, DURATION, 1 / self.rate):
            seen = self.places(t) * np.exp(-1j * HEADING) - self.speed * t - MOUNT
            points = np.column_stack([seen.real, seen.imag, 0 * seen.real]) + random.normal(0, 0.03, (3, 3))
            scans.append((t, Scan(ns(t), ns(t + self.latency), ["lead", "left", "right"], points, None, "radar")))
        for t in np.arange(0, DURATION + 0.1, 1 / POSE_RATE):
            host = pose(self.speed * t * np.exp(1j * HEADING), HEADING)
            link = Transforms(ns(t), [Transform(ns(t), "odom", "base_link", *host)])
            poses.append((t, link if self.by_tf else EgoPose(ns(t), ns(t), *host, "odom", "base_link")))
        return scans, poses


def restamped(item, stamp_ns, received_ns):
    if isinstance(item, Transforms):
        return Transforms(received_ns, [item.transforms[0]._replace(stamp_ns=stamp_ns)])
    return replace(item, stamp_ns=stamp_ns, received_ns=received_ns)


def stamp_of(item):
    return item.transforms[0].stamp_ns if isinstance(item, Transforms) else item.stamp_ns


def stalled(messages, start, length):
    """Hold back what is measured during a stall. It is stamped as it arrives, in a burst at the end."""

    def delayed(t, item):
        delay_ns = round((start + length - t) * 0.98e9) if start <= t < start + length else 0
        return restamped(item, stamp_of(item) + delay_ns, item.received_ns + delay_ns)

    return [(t, delayed(t, item)) for t, item in messages]


def stepped(messages, start, size):
    """Set the clock that stamps the messages."""
    step_ns = round(size * 1e9)
    return [
        (t, restamped(item, stamp_of(item) + step_ns, item.received_ns) if t >= start else item) for t, item in messages
    ]


def in_arrival_order(scans, poses, node_clock_step=(0, 0)):
    """Return the items as the node gets them, with the mount first. Its own clock may step: (when, by how much)."""
    items = sorted((item for _, item in scans + poses), key=lambda item: item.received_ns)
    start, size = node_clock_step
    for item in items:
        item.received_ns += round(size * 1e9) if item.received_ns >= ns(start) else 0
    return [Transforms(ns(0), [Transform(0, "base_link", "radar", *pose(MOUNT + 0j, 0))], is_static=True), *items]


def brakes(step):
    """Return whether an established track is on course to hit within the brake time."""
    is_established = np.isin(step.tracks.status, (Status.TRACKING, Status.COASTING))
    return bool((is_established & (step.assessment.collisions.time_to_collision <= BRAKE_TIME)).any())
