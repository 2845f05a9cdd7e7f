"""Plot the stated collision probability against how often a collision followed, in traffic with hazards mixed in.

python benchmarks/calibration.py [--hours 2] [--first-seed 0] [--jobs 2] [--output FILE.png]

Forecasts are grouped by their stated time to the hit, which is known when they are made. A road user counts once in
each bin of each group, so that the binomial intervals are over separate encounters.
"""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest
from traffic_options import EPISODE_HOURS, map_episodes, parse, traffic_parser

from numdiff_ros.evaluation.traffic.drivers import STEP
from numdiff_ros.evaluation.traffic.episodes import match_tracks, run_episode, traffic_with_hazards
from numdiff_ros.evaluation.traffic.hazards import HAZARD_PREFIX
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.estimates import Status

OUTPUT = Path(__file__).parents[1] / "docs/images/collision_calibration.png"
TIME_EDGES = (0.0, 1.0, 2.0, 4.0)  # s
PROBABILITY_EDGES = (0.0, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 1.0)
SCAN_STRIDE = 2  # the probabilities are dear, and change little from one scan to the next
SERIES = {"hazards, for which nobody brakes": "tab:blue", "all road users": "tab:orange"}


class Forecast(NamedTuple):
    time_group: int
    probability_bin: int
    probability: float
    is_hit: bool
    is_hazard: bool


class Point(NamedTuple):
    stated: float  # the mean probability
    observed: float
    low: float  # of the 95 % Wilson interval
    high: float
    count: int


def collect(seed: int, given: dict[str, Any]) -> tuple[list[Forecast], int]:
    """Return the first forecast of each road user in each bin, and the number of hits."""
    settings = Settings(given)
    scene, hit_times = traffic_with_hazards(seed)
    forecasts: dict[tuple[Any, int, int], Forecast] = {}
    for time, step in run_episode(scene, seed, settings):
        if round(time / STEP) % SCAN_STRIDE or time > scene.times[-1] - TIME_EDGES[-1]:
            continue
        tracks = step.snapshot.estimates
        measures = step.assessment.probabilities
        is_stated = (measures.probability > 0) & (measures.time_to_hit < TIME_EDGES[-1])
        is_stated &= np.isin(tracks.status, [Status.TRACKING, Status.COASTING])
        actors = match_tracks(scene, time, step)
        with_absent = match_tracks(scene, time, step, with_absent=True)
        for row in np.flatnonzero(is_stated):
            actor = actors[row]
            if actor is None and with_absent[row] is not None:
                continue  # the track of a hazard that has vanished coasts on, and forecasts nothing
            probability = float(measures.probability[row])
            group = int(np.digitize(measures.time_to_hit[row], TIME_EDGES[1:-1]))
            level = int(np.digitize(probability, PROBABILITY_EDGES[1:-1]))
            is_hit = 0 <= hit_times.get(actor, math.inf) - time <= settings["collision.horizon"]
            is_hazard = actor is not None and scene.actors[actor].kind.startswith(HAZARD_PREFIX)
            key = (f"track {tracks.ids[row]}" if actor is None else actor, group, level)
            forecasts.setdefault(key, Forecast(group, level, probability, is_hit, is_hazard))
    return list(forecasts.values()), len(hit_times)


def reliability(forecasts: list[Forecast]) -> list[Point]:
    """Return a point for each bin of probability that has forecasts."""
    points = []
    for level in sorted({forecast.probability_bin for forecast in forecasts}):
        chosen = [forecast for forecast in forecasts if forecast.probability_bin == level]
        hits = sum(forecast.is_hit for forecast in chosen)
        low, high = binomtest(hits, len(chosen)).proportion_ci(method="wilson")
        stated = float(np.mean([forecast.probability for forecast in chosen]))
        points.append(Point(stated, hits / len(chosen), low, high, len(chosen)))
    return points


def draw_series(diagram: Any, counts: Any, points: list[Point], label: str) -> None:
    stated, observed, low, high, count = np.transpose(points)
    errors = np.maximum([observed - low, high - observed], 0)
    diagram.errorbar(stated, observed, errors, fmt="o-", color=SERIES[label], markersize=4, capsize=2, label=label)
    counts.plot(stated, count, "o", color=SERIES[label], markersize=4)
    shift = 5 if label == "all road users" else -11
    for point in points:
        place = {"xytext": (0, shift), "textcoords": "offset points", "ha": "center"}
        counts.annotate(point.count, (point.stated, point.count), fontsize=7, color=SERIES[label], **place)


def draw(forecasts: list[Forecast], title: str) -> Figure:
    """Return the reliability diagrams, and print their points."""
    figure = Figure(figsize=(11, 5.2), constrained_layout=True)
    axes = figure.subplots(2, 3, sharex=True, sharey="row", gridspec_kw={"height_ratios": [3, 1]})
    for group, (diagram, counts) in enumerate(axes.T):
        heading = f"Stated time to hit: {TIME_EDGES[group]:g} to {TIME_EDGES[group + 1]:g} s"
        diagram.plot([0, 1], [0, 1], "--", color="grey", linewidth=1, label="calibrated")
        everything = [forecast for forecast in forecasts if forecast.time_group == group]
        hazards = [forecast for forecast in everything if forecast.is_hazard]
        for label, chosen in zip(SERIES, (hazards, everything), strict=True):
            if points := reliability(chosen):
                draw_series(diagram, counts, points, label)
                print(f"{heading}; {label}:", *(f"{p.stated:.2f}→{p.observed:.2f} ({p.count})" for p in points))
        diagram.set_title(heading, fontsize=10)
        diagram.grid(alpha=0.3)
        counts.set(xlabel="Stated collision probability", yscale="log", xlim=(-0.06, 1.06))
        counts.margins(y=0.4)
    axes[0, 0].set_ylabel("Share that ended in a collision (95 % interval)")
    axes[1, 0].set_ylabel("Encounters")
    axes[0, 1].legend(loc="upper left", fontsize=8)
    figure.suptitle(title, fontsize=11)
    return figure


def main() -> None:
    parser = traffic_parser(__doc__, hours=2)
    parser.add_argument("-o", "--output", type=Path, default=OUTPUT, metavar="FILE.png")
    arguments = parse(parser)
    if not arguments.output.parent.is_dir():
        parser.error(f"there is no folder {arguments.output.parent}")
    results = list(map_episodes(collect, arguments))
    forecasts = [forecast for found, _ in results for forecast in found]
    hits = sum(count for _, count in results)
    title = f"{len(results) * EPISODE_HOURS:g} hours of simulated traffic with hazards, and {hits} collisions"
    draw(forecasts, title).savefig(arguments.output, dpi=110)
    print(f"{title}: wrote {arguments.output}")


if __name__ == "__main__":
    main()
