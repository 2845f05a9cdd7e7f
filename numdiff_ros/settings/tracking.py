"""The settings of tracks, frames and collision measures, which apply live and offline."""

import math

from numdiff_ros.settings.footprint import FOOTPRINT_RANGE, footprint_text
from numdiff_ros.settings.setting import Setting

AXES = "xyz"
LONGEST_TIMEOUT = 3600.0  # s

TRACKING_SETTINGS = (
    Setting(
        "axes",
        str,
        AXES,
        "The axes to estimate; the others are published as zero with a large variance",
        choices=("xyz", "xy", "xz", "yz", "x", "y", "z"),
    ),
    Setting(
        "timeout",
        float,
        0.0,
        "Seconds without a sample before a track is lost. With 0 it is 1 s, or 3.5 periods of a slower sensor",
        (0, LONGEST_TIMEOUT),
        live=True,
    ),
    Setting("max_tracks", int, 1024, "The limit on one input's tracks; new ids are refused", (1, 100_000), live=True),
    Setting("id_filter", str, (), "Patterns (with * and ?) of the ids to follow. If empty, all are followed"),
    Setting(
        "associate", bool, False, "Whether to ignore the input's ids and assign our own, as for types that have none"
    ),
    Setting("min_score", float, -math.inf, "Detections that score lower are left out, where the type has a score"),
    Setting("predict_to_now", bool, False, "Whether to extrapolate to the time of publishing", live=True),
    Setting("lead_time", float, 0.0, "Seconds by which each estimate is moved further ahead", (0, 10), live=True),
    Setting("max_age", float, 1.0, "Seconds. Collision measures from older data are blind", (1e-3, 3600), live=True),
    Setting(
        "check_latency",
        bool,
        True,
        "Whether the time from stamp to receipt counts as age. Unset it for a clock that is seconds off, or runs slow",
        live=True,
    ),
    Setting("collision.radius", float, 2.0, "Distance from the host that counts as a hit, in m", (0, 1e3), live=True),
    Setting("collision.horizon", float, 10.0, "Seconds to look ahead for a hit or a near miss", (0.1, 100), live=True),
    Setting(
        "collision.footprint",
        str,
        "",
        "The host's outline in base_frame, in m. If empty, collision.radius applies",
        form=(footprint_text, FOOTPRINT_RANGE),
    ),
    Setting(
        "collision.height",
        float,
        math.inf,
        "The host's height in m. A target wholly above it is no obstacle",
        (0.01, math.inf),
    ),
    Setting(
        "collision.target_radius", float, 0.0, "The radius of a target that has no size, in m", (0, 100), live=True
    ),
    Setting("collision.dead_time", float, 0.3, "Seconds from a decision to full braking", (0, 10), live=True),
    Setting("collision.deceleration", float, 8.0, "What the host's brakes can do, in m/s²", (0.01, 100), live=True),
    Setting("fixed_frame", str, "", "The frame to differentiate in, into which TF moves each position"),
    Setting(
        "base_frame", str, "", "The host's frame. If empty, it is base_link once fixed_frame or a footprint is set"
    ),
    Setting(
        "ego_odometry_topic", str, "", "The host's Odometry. Its frame is the fixed one, unless fixed_frame is set"
    ),
    Setting("ego_timeout", float, 0.2, "Seconds that a sample waits for odometry or TF", (0, 10), live=True),
    Setting(
        "sensor_position",
        float,
        (),
        "The sensor's place on the host, in m. If empty, it comes from TF, or else is zero",
        (-1e3, 1e3),
        length=3,
    ),
    Setting(
        "sensor_rpy",
        float,
        (),
        "The sensor's roll, pitch and yaw on the host, in rad. If empty, they come from TF, or else are zero",
        (-7, 7),
        length=3,
    ),
)
