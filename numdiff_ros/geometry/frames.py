"""What a frame's name tells, by REP 103 and REP 105, and which frames the settings call for."""

from __future__ import annotations

import math
import re
from functools import lru_cache

from numdiff_ros.settings import Settings

HOST_FRAME = "base_link"
# With a robot's prefix (r1/odom, r1_map), and the suffixes that stacks add (odom_combined, map_ned).
_FIXED = re.compile(r"(.*[/_])?(earth|map|odom|utm|world)(_(combined|enu|frame|ned)|_?\d+)?", re.IGNORECASE)


@lru_cache(1024)
def is_fixed(frame: str) -> bool:
    """Return whether a frame is named as one that stands on the ground, and so is no sensor's."""
    return _FIXED.fullmatch(frame) is not None


def is_optical(frame: str) -> bool:
    """Return whether a frame is named as a camera's, whose z points ahead."""
    return "optical" in frame.lower()


def base_frame(settings: Settings) -> str:
    """Return the host's frame; empty where the origin of the input's frame stands for the host."""
    implied = HOST_FRAME if settings["fixed_frame"] or settings["collision.footprint"] else ""
    return settings["base_frame"].lstrip("/") or implied


def has_fixed_frame(settings: Settings) -> bool:
    """Return whether positions are moved into a fixed frame."""
    return bool(settings["fixed_frame"] or settings["ego_odometry_topic"])


def needs_tf(settings: Settings) -> bool:
    """Return whether any setting calls for TF."""
    return has_fixed_frame(settings) or bool(base_frame(settings))


def needs_shapes(settings: Settings) -> bool:
    """Return whether the targets' boxes and classes bear on the collision measures."""
    return has_fixed_frame(settings) or bool(settings["collision.footprint"]) or settings["collision.height"] < math.inf
