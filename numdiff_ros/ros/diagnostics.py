"""The health of one input, as a DiagnosticStatus."""

from __future__ import annotations

import statistics
import time

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from numdiff_ros.estimators.robust import kernel_name
from numdiff_ros.faults import RULES
from numdiff_ros.ros.pipeline import Pipeline
from numdiff_ros.ros.topics import Mismatch
from numdiff_ros.settings import AXES, Settings

WARNING_HOLD = 3.0  # s for which a fault keeps the level at WARN, so that a monitor at 1 Hz cannot miss it
NO_HARDWARE = "none"  # REP 107 keeps hardware_id for a device's serial number; this is diagnostic_updater's word


def diagnose(
    pipeline: Pipeline, settings: Settings, node_name: str, now_ns: int, has_no_clock: bool, mismatches: list[Mismatch]
) -> DiagnosticStatus:
    """The level, a message that says what to change, the measurements and a count for each rule.

    `mismatches` are those of odometry and TF.
    """
    age = pipeline.arrivals.age(time.monotonic_ns()) if has_no_clock else pipeline.news.age(now_ns)
    level, message = _verdict(pipeline, age, settings, has_no_clock, mismatches)
    values = {
        "type": pipeline.source.type_name,
        "method": settings["method"],
        "kernel": kernel_name(),
        "tracks": pipeline.stream.tracker.track_count,
        **{name: "" if value is None else f"{value:.4g}" for name, value in _measure(pipeline, settings, age).items()},
        **pipeline.faults.counts,
    }
    return DiagnosticStatus(
        level=level,
        name=f"{node_name}: {pipeline.topic}",
        hardware_id=NO_HARDWARE,
        message=message,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


def _verdict(
    pipeline: Pipeline, age: float | None, settings: Settings, has_no_clock: bool, mismatches: list[Mismatch]
) -> tuple[bytes, str]:
    if pipeline.source.problem:
        return DiagnosticStatus.ERROR, pipeline.source.problem
    names = pipeline.faults.recent(WARNING_HOLD)
    if has_no_clock:
        names = ["no_clock", *(name for name in names if name != "no_clock")]
    recent = [*(mismatch.text for mismatch in mismatches), *(f"{name}: {RULES[name].advice}" for name in names)]
    if any(mismatch.is_total for mismatch in mismatches):
        return DiagnosticStatus.ERROR, " ".join(recent)
    if age is None:
        waiting = "message" if pipeline.source.is_subscribed else "publisher"
        return DiagnosticStatus.WARN, " ".join([f"Waiting for a {waiting}. Check input_topics.", *recent])
    is_node_behind = pipeline.is_behind or pipeline.source.is_catching_up or "node_late" in names
    if age > settings["timeout"] and not is_node_behind:
        return DiagnosticStatus.ERROR, " ".join([f"No usable input for {age:.1f} s. Check the tracker.", *recent])
    data_age = 0.0 if pipeline.published_age is None else pipeline.published_age.total
    if data_age > settings["max_age"] or age > settings["timeout"]:
        return DiagnosticStatus.ERROR, " ".join([f"Blind: the data is {max(data_age, age):.1f} s old.", *recent])
    return (DiagnosticStatus.WARN, " ".join(recent)) if recent else (DiagnosticStatus.OK, "OK")


def _measure(pipeline: Pipeline, settings: Settings, age: float | None) -> dict[str, float | None]:
    noise = consistency = None
    tracks = pipeline.latest.tracks if pipeline.latest else None
    if tracks is not None and tracks.ids:
        noise = float(np.median(tracks.noise_sigma[:, [axis in settings["axes"] for axis in AXES]].max(axis=1)))
    if pipeline.stream.tracker.bank.consistency.size:
        consistency = float(np.median(pipeline.stream.tracker.bank.consistency.max(axis=1)))
    published = pipeline.published_age
    return {
        "rate_hz": pipeline.rate,
        "age_s": age,
        "latency_s": None if published is None else published.latency,
        "processing_s": None if published is None else published.wait,
        "step_time_ms": 1e3 * statistics.median(pipeline.step_seconds) if pipeline.step_seconds else None,
        "noise_m": noise,
        "residual_consistency": consistency,
    }
