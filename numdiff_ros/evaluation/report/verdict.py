"""The verdict tops the page, and says in plain words how far the live estimates can be trusted on this sensor."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from numdiff_ros.collision.approach import NO_COLLISION
from numdiff_ros.evaluation.report.advice import LATENCIES, parameter_file
from numdiff_ros.evaluation.report.braking import BrakeEvent
from numdiff_ros.evaluation.report.evidence import FINEST_NOISE
from numdiff_ros.evaluation.report.figures import LOWEST_CONSISTENT_COVERAGE, Comparison
from numdiff_ros.evaluation.report.judgement import judge
from numdiff_ros.evaluation.report.markup import counted, header_cells, percent, show_button, table, tag
from numdiff_ros.evaluation.report.runs import QUANTITIES
from numdiff_ros.evaluation.report.study import Study
from numdiff_ros.settings import AXES

MOST_EVENTS = 200  # brake events that are listed
MOST_UNFOLDED_EVENTS = 8  # a longer list is folded away, so that it does not bury what follows
PLOT_MARGIN = 3.0  # s that the plots show to either side of an event
LARGEST_STEADY_NOISE_RANGE = 3.0  # of the 95th percentile of σ over the 5th; above it, the noise is said to vary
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


def verdict(study: Study) -> Iterator[str]:
    """Yield the verdict's HTML: the headline, the sensor, the accuracy, the braking and the suggested settings."""
    style, headline, sentences = judge(study)
    yield f'<section id="verdict" class="{style}">{tag("h2", headline)}'
    yield from (tag("p", sentence) for sentence in sentences)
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
        if study.evidence.is_correlated or study.evidence.has_tone or study.evidence.is_filtered:
            yield "The noise is correlated over several samples."
        elif study.evidence.is_sufficient:
            yield "The noise is white."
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
        tag("td", percent(comparison.coverage), "low" if comparison.coverage < LOWEST_CONSISTENT_COVERAGE else ""),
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
    delay = event.delay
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
