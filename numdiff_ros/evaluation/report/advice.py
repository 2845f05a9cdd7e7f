"""This module suggests changes of settings from what a recording shows, as a parameter file."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

from numdiff_ros.evaluation.report.study import Study
from numdiff_ros.geometry.frames import HOST_FRAME
from numdiff_ros.settings import AXES
from numdiff_ros.settings.tracking import LONGEST_TIMEOUT

FREQUENT_SHARE = 0.01  # of the samples: a fault that is rarer is no reason to change a setting
FEWEST_LOSSES = 3  # of tracks that came back, before the timeout is blamed
LATENCIES = (0.03, 1.0)  # s: less is not worth predicting over, and more suggests stamps from another clock


def parameter_file(study: Study) -> str:
    """Return the YAML text of the suggested settings, which is empty if there is nothing to change."""
    changes = {name: (value, why) for name, value, why in _changes(study) if study.settings[name] != value}
    lines = [f"    {name}: {json.dumps(value)}  # {why}\n" for name, (value, why) in changes.items()]
    return "".join(["/**:\n  ros__parameters:\n", *lines]) if lines else ""


def _changes(study: Study) -> Iterator[tuple[str, Any, str]]:
    """Yield the name, the value and the reason of each suggested setting."""
    settings = study.settings
    counts = study.counts
    sensor = study.sensor
    if counts["optical_depth"]:
        yield "axes", AXES, "in an optical frame z points ahead"
    elif (moving := "".join(AXES[axis] for axis in study.axes)) == "xy":
        yield "axes", moving, "z never changes, so leaving it out saves a third of the work"
    if counts["host_at_origin"] and study.wants_collisions:
        yield "base_frame", HOST_FRAME, "if these are other bodies than the host, and TF has the host under this name"
    if counts["fleeting_ids"] or counts["bad_id"] > FREQUENT_SHARE * len(study.rows.t):
        yield "associate", True, "the input's ids do not follow the targets"
    if counts["too_many_tracks"]:
        yield "max_tracks", min(4 * settings["max_tracks"], 100_000), "new ids were refused"
    if (losses := counts["track_lost_early"]) >= FEWEST_LOSSES and sensor.longest_gap > study.rows.timeout:
        timeout = min(math.ceil(12 * sensor.longest_gap) / 10, LONGEST_TIMEOUT)  # a fifth more, rounded up to 0.1 s
        yield "timeout", timeout, f"{losses} times a track was dropped, and its target soon came back"
    if LATENCIES[0] <= sensor.latency <= LATENCIES[1]:
        yield "predict_to_now", True, f"samples arrive {sensor.latency:.2g} s after their stamps"
    if better := study.improvement:
        velocity, acceleration = (f"{100 * (ratio - 1):+.0f} %" for ratio in better.ratios)
        yield better.name, better.value, f"RMS error in a trial: velocity {velocity}, acceleration {acceleration}"
