"""The verdict tops the page, and says in plain words how far the live estimates can be trusted on this sensor."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.evaluation.report.advice import LARGE_ERROR, LATENCIES, LOWEST_CONSISTENT_COVERAGE, parameter_file
from numdiff_ros.evaluation.report.braking import BrakeEvent
from numdiff_ros.evaluation.report.figures import Comparison
from numdiff_ros.evaluation.report.markup import counted, header_cells, show_button, table, tag
from numdiff_ros.evaluation.report.runs import QUANTITIES
from numdiff_ros.evaluation.report.study import Study
from numdiff_ros.settings import AXES

MOST_EVENTS = 200  # brake events that are listed
MOST_UNFOLDED_EVENTS = 8  # a longer list is folded away, so that it does not bury what follows
PLOT_MARGIN = 3.0  # s that the plots show to either side of an event
LARGEST_WHITE_CORRELATION = 0.3  # of successive residuals; above it, the noise is called correlated
LARGEST_STEADY_NOISE_RANGE = 3.0  # of the 95th percentile of σ over the 5th; above it, the noise is said to vary
FINEST_NOISE = 1e-4  # m; below it, the positions are called free of noise
LATE_BRAKE = 0.5  # s after the brake on the smoothed estimate, beyond which the live one is a concern
_SENSOR_FAULTS = {
    "wild_point": "outliers",
    "jump": "position jumps",
    "uneven_stamps": "missing or uneven frames",
    "arrival_stamps": "receive timestamps",
    "clock_step": "clock steps",
    "twin_stamp": "duplicate timestamps",
    "late_sample": "samples out of order",
    "held_position": "positions sent several times",
    "frozen_position": "frozen positions",
    "zero_position": "zeros for a lost target",
    "missing_position": "missing positions",
}
_SERIOUS_FAULTS = {
    "absurd_speed": "A target moves at over 200 m/s, so the units are probably wrong.",
    "too_fast": "The motion was at times too fast for the preset.",
    "diverged": "The estimator diverged, and restarted.",
    "fleeting_ids": "The ids change in every message.",
    "too_many_tracks": "Some targets got no track.",
    "ego_missing": "Some samples had no odometry, and were lost.",
    "tf_missing": "TF could not transform some samples, and they were lost.",
}


def verdict(study: Study) -> Iterator[str]:
    """Yield the verdict's HTML: the headline, the sensor, the accuracy, the braking and the suggested settings."""
    style, headline, concerns = _judge(study)
    yield f'<section id="verdict" class="{style}">{tag("h2", headline)}'
    yield from (tag("p", sentence) for sentence in (*concerns, *study.truth.reject_reasons))
    yield "</section>"
    yield tag("h3", "The sensor")
    yield tag("p", " ".join(_sensor(study)))
    yield tag("h3", "The live estimate")
    yield from _accuracy(study)
    yield tag("h3", "Braking")
    yield from _braking(study)
    yield tag("h3", "Settings to change")
    if text := parameter_file(study):
        yield tag("p", "Add these to the node's parameter file, or try them here with --params-file.")
        yield tag("pre", text)
    else:
        yield tag("p", "Nothing in this recording suggests other settings.")


def _judge(study: Study) -> tuple[str, str, list[str]]:
    """Return the verdict's CSS class, its headline, and the sentences that explain it."""
    concerns = [text for check, text in _SERIOUS_FAULTS.items() if study.counts[check]]
    velocity, acceleration = study.against_smoothed
    if velocity is None or acceleration is None:
        reason = "Too few samples belong to a settled track for a comparison with the smoothed estimate."
        return "unknown", "No verdict", [reason, *concerns]
    concerns += _coverage_concerns(study)
    concerns += _brake_concerns(study.brake_events)
    if (study.against_truth[0] or velocity).error > LARGE_ERROR:
        concerns.append(f"The live velocity is off by over {LARGE_ERROR:g} m/s in the mean.")
    summary = (
        f"It differs from the smoothed estimate by {velocity.error:.2g} m/s and {acceleration.error:.2g} m/s² (RMS), "
        f"and at worst by {velocity.worst:.2g} m/s, which is {velocity.worst_sigmas:.1f} times its stated σ."
    )
    if concerns:
        return "doubtful", "Look closer before you trust the live estimate on this sensor", [*concerns, summary]
    return "sound", "The live estimate's 95 % intervals held on this recording", [summary]


def _coverage_concerns(study: Study) -> Iterator[str]:
    """Yield a sentence for each quantity whose 95 % interval holds the best reference too rarely."""
    for (quantity, _), smoothed, true in zip(QUANTITIES[1:], study.against_smoothed, study.against_truth, strict=True):
        comparison = true or smoothed
        if comparison and comparison.coverage < LOWEST_CONSISTENT_COVERAGE:
            reference = "the truth" if true else "the smoothed estimate"
            yield (
                f"The live {quantity} is more confident than it should be: its 95 % interval holds "
                f"{reference} only {_percent(comparison.coverage)} of the time."
            )


def _brake_concerns(events: list[BrakeEvent]) -> Iterator[str]:
    """Yield a sentence each for the false, the missed and the late brakes, if there are any."""
    false_brakes = [event for event in events if not event.smoothed]
    missed_brakes = [event for event in events if not event.live]
    late_brakes = [event for event in events if (delay := _brake_delay(event)) is not None and delay > LATE_BRAKE]
    if false_brakes:
        yield f"{counted(len(false_brakes), 'brake')} that the smoothed estimate does not call for."
    if missed_brakes:
        yield f"{counted(len(missed_brakes), 'brake')} that the smoothed estimate calls for, and the live one missed."
    if late_brakes:
        yield f"{counted(len(late_brakes), 'brake')} over {LATE_BRAKE:g} s late."


def _brake_delay(event: BrakeEvent) -> float | None:
    """Return how many seconds the live brake came after that on the smoothed estimate, or None if only one came."""
    if event.live and event.smoothed:
        return event.live[0] - event.smoothed[0]
    return None


def _sensor(study: Study) -> Iterator[str]:
    """Yield sentences on the sensor's rate, latency, noise and faults."""
    sensor = study.sensor
    if math.isnan(sensor.interval):
        yield "No target was seen twice."
    else:
        yield f"It reports at {1 / sensor.interval:.3g} Hz."
    if LATENCIES[0] <= sensor.latency <= LATENCIES[1]:
        yield f"Its samples arrive {sensor.latency:.2g} s after their stamps."
    if sensor.noise.max() < FINEST_NOISE:
        yield "Its positions show no noise, as those of a simulation or a filter do."
    elif np.isfinite(sensor.noise).all():
        noise = ", ".join(
            f"{sigma:.2g} m on {AXES[axis]}" for axis, sigma in zip(study.axes, sensor.noise, strict=True)
        )
        yield f"Its noise is about {noise} (one σ)."
        if sensor.noise_range > LARGEST_STEADY_NOISE_RANGE:
            yield f"That varies by a factor of {sensor.noise_range:.0f} with time or target."
        is_correlated = sensor.correlation > LARGEST_WHITE_CORRELATION
        yield "The noise is correlated over several samples." if is_correlated else "The noise is white."
    faults = [f"{words} ({study.counts[check]:,})" for check, words in _SENSOR_FAULTS.items() if study.counts[check]]
    yield f"It has {', '.join(faults)}." if faults else "No sensor fault was detected."


def _accuracy(study: Study) -> Iterator[str]:
    """Yield the table of the live estimate's errors against the smoothed estimate and the truth."""
    rows = []
    for (quantity, unit), *both in zip(QUANTITIES[1:], study.against_smoothed, study.against_truth, strict=True):
        for reference, comparison in zip(("the smoothed estimate", "the truth"), both, strict=True):
            if comparison:
                rows.append(_comparison_cells(study, f"{quantity} against {reference}", comparison, unit))
    if rows:
        titles = ("", "RMS error", "lag", "inside its 95 % interval", "largest error", "smoothed estimate's σ")
        yield table([header_cells(titles)], rows)
    yield tag(
        "p",
        "The smoothed estimate is not the truth: it comes from the same samples and the later ones. "
        "A sensor error that is steady, or changes as slowly as the motion, is hidden from both.",
        "note",
    )


def _comparison_cells(study: Study, label: str, comparison: Comparison, unit: str) -> list[str]:
    """Return the cells of one row of the accuracy table."""
    track = next(name for name, rows in study.rows.tracks.items() if comparison.worst_row in rows)
    when = study.rows.t[comparison.worst_row]
    worst = f"{comparison.worst:.3g} {unit} ({comparison.worst_sigmas:.1f} σ) at {when:.1f} s"
    return [
        tag("td", label),
        tag("td", f"{comparison.error:.3g} {unit}"),
        tag("td", "too steady to tell" if comparison.lag is None else f"{comparison.lag:.2f} s"),
        tag("td", _percent(comparison.coverage), "low" if comparison.coverage < LOWEST_CONSISTENT_COVERAGE else ""),
        f"<td>{show_button(worst, track, when - PLOT_MARGIN, when + PLOT_MARGIN)}</td>",
        tag("td", f"{comparison.reference_sigma:.2g} {unit}" if comparison.reference_sigma else "–"),
    ]


def _braking(study: Study) -> Iterator[str]:
    """Yield how often the example planner would have braked, and a table of those brake events."""
    if not study.has_host:
        yield tag(
            "p", "The positions are in a fixed frame and the host's position is not known, so braking is not judged."
        )
        return
    count = len([event for event in study.brake_events if event.live])
    zone = "footprint" if study.settings["collision.footprint"] else f"{study.settings['collision.radius']:g} m radius"
    outcome = f"have braked {counted(count, 'time')}" if count else "never have braked"
    yield tag(
        "p",
        f"A planner would {outcome}. It brakes at the threat level BRAKE: the last moment at which a dead time of "
        f"{study.settings['collision.dead_time']:g} s and {study.settings['collision.deceleration']:g} m/s² "
        f"avoid a likely collision with the host's {zone}.",
    )
    if study.rows.circumstances[0].hosts is None:
        yield tag(
            "p", "The host is taken to be at the origin of the positions' frame. If it is not, ignore this.", "note"
        )
    if study.brake_events:
        yield _event_table(study.brake_events)


def _event_table(events: list[BrakeEvent]) -> str:
    """Return the table of brake events. If there are too many, the false and the missed ones are kept first."""
    disputed_first = sorted(events, key=lambda event: bool(event.live and event.smoothed))
    listed = sorted(disputed_first[:MOST_EVENTS], key=lambda event: event.start)
    titles = ("when", "track", "by the smoothed estimate", "least time to collision: live", "smoothed")
    listing = table([header_cells(titles)], map(_event_cells, listed))
    if len(listed) <= MOST_UNFOLDED_EVENTS:
        return listing
    if len(listed) == len(events):
        summary = f"All {len(listed)} brake events"
    else:
        summary = f"{len(listed)} of {len(events):,} brake events, with priority for the false and the missed ones"
    return f"<details>{tag('summary', summary)}{listing}</details>"


def _event_cells(event: BrakeEvent) -> list[str]:
    """Return the cells of one row of the table of brake events."""
    delay = _brake_delay(event)
    if delay is None:
        judgement = "no need to brake" if event.live else "a brake was due, and did not come"
    elif round(delay, 2) == 0:
        judgement = "right, and on time"
    else:
        judgement = f"right, and {abs(delay):.2f} s {'late' if delay > 0 else 'early'}"
    start, end = event.live or event.smoothed or (0, 0)
    button = show_button(f"{start:.2f} to {end:.2f} s", event.track, start - PLOT_MARGIN, end + PLOT_MARGIN)
    return [
        f"<td>{button}</td>",
        tag("td", event.track, "id"),
        tag("td", judgement, "low" if delay is None else ""),
        *(tag("td", f"{time:.2f} s" if time < NO_COLLISION else "none") for time in event.least_times),
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.0f}\u00a0%"
