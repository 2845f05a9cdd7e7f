"""This module puts the verdict, the plots and the tables into one HTML page that loads nothing else."""

from __future__ import annotations

import base64
import hashlib
import math
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from numdiff_ros.evaluation.report import series
from numdiff_ros.evaluation.report.figures import LOWEST_CONSISTENT_COVERAGE
from numdiff_ros.evaluation.report.markup import counted, header_cells, table, tag
from numdiff_ros.evaluation.report.runs import QUANTITIES, SETTLING_TIME
from numdiff_ros.evaluation.report.scores import Score, score
from numdiff_ros.evaluation.report.study import Study
from numdiff_ros.evaluation.report.verdict import verdict
from numdiff_ros.faults import RULES, worth_telling
from numdiff_ros.settings import AXES

MOST_LISTED_TRACKS = 200
_ASSETS = Path(__file__).resolve().parent / "assets"


def render(study: Study, title: str, given: Mapping[str, Any], notes: Sequence[str]) -> str:
    """Return the page's HTML. `given` are the settings that differ from the defaults."""
    body = [
        *_summary(study, title, given),
        *verdict(study),
        *_plots(study),
        *_errors(study),
        *_input_checks(study),
        *_tracks(study),
        *(tag("p", f"Note: {note}.", "note") for note in notes),
    ]
    style = _asset("uPlot.min.css") + _asset("report.css")
    script = f"/* uPlot:\n{_asset('uPlot.LICENSE.txt')}*/\n{_asset('uPlot.iife.min.js')}\n{_asset('report.js')}"
    # The browser itself then refuses any other script, and any request.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"<title>numdiff: {escape(title)}</title>\n<style>{style}</style>\n</head>\n<body>\n"
        + "\n".join(body)
        + f'\n<script id="data" type="text/plain">{series.packed(study)}</script>\n'
        + f"<script>{script}</script>\n</body>\n</html>\n"
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text("utf-8")


def _summary(study: Study, title: str, given: Mapping[str, Any]) -> Iterator[str]:
    """Yield the title, and a line on the recording and the settings."""
    rows = study.rows
    settings = ", ".join(f"{name} = {value}" for name, value in given.items() if name != "method")
    yield tag("h1", title)
    yield tag(
        "p",
        f"{counted(len(rows.t), 'sample')} of {counted(len(rows.tracks), 'track')} over {np.ptp(rows.t):,.1f} s, "
        f"estimated by {study.settings['method']} with {settings or 'the default settings'}.",
        "note",
    )


def _plots(study: Study) -> Iterator[str]:
    """Yield the controls and the empty containers that assets/report.js draws into."""
    yield tag("h2", "Plots")
    yield tag(
        "p",
        "Drag across a plot to zoom, or turn the wheel with Ctrl held. Drag with Shift held to pan, and double-click "
        "to see all. A click on a legend's entry shows or hides its line. The live lines leave out a track while it "
        "is INITIALIZING.",
        "note",
    )
    if len(study.rows.tracks) > series.MOST_TRACKS:
        yield tag("p", f"Only {series.MOST_TRACKS:,} tracks are plotted. Choose others with -p id_filter:=ID.", "note")
    yield (
        '<section id="explorer"><div id="controls"><label>Track <select id="track"></select></label>'
        '<button id="earlier" title="Earlier">←</button><button id="later" title="Later">→</button>'
        '<button id="closer" title="Zoom in">+</button><button id="wider" title="Zoom out">−</button>'
        '<button id="all">All</button><span id="about" class="note"></span></div>'
        '<div id="plots"><p class="note">The plots need JavaScript, in a browser from 2023 or later.</p></div>'
        "</section>"
    )
    if study.axes[:2] == [0, 1]:
        yield tag("h2", "Plan view")
        yield '<div id="plan"></div>'
        caption = "The chosen track is blue within the plots' span of time, and ends in a dot."
        frames = {study.rows.frame_of(rows) for rows in study.rows.tracks.values()}
        if len(frames) > 1:
            caption += " The tracks are in different frames, which are drawn on top of each other."
        yield tag("p", caption, "note")


def _errors(study: Study) -> Iterator[str]:
    """Yield the table of each method's errors against the truth, or else against the smoothed estimate."""
    has_truth = np.isfinite(study.truth.values[:, study.axes]).any()
    reference = study.truth.values if has_truth else study.smoothed_reference.values
    count = min(len(method_rows.t) for method_rows in (study.rows, *study.others.values()))
    methods = {study.settings["method"]: study.rows, **study.others}
    runs = [method_rows.by_track(reference, count) for method_rows in methods.values()]
    rows = []
    for order, axis in product((1, 2, 0), study.axes):
        scores = [score(run, axis, order) if run else None for run in runs]
        if any(scores):
            label = "{} {} ({})".format(AXES[axis], *QUANTITIES[order])
            best_rmse = min(result.rmse for result in scores if result) if len(scores) > 1 else None
            rows.append([tag("td", label), *(_score_cells(result, best_rmse) for result in scores)])
    if not rows:
        return
    yield tag("h2", f"Errors against {'the truth' if has_truth else 'the smoothed estimate'}")
    titles = "".join(f'<th colspan="3" class="start">{escape(method)}</th>' for method in methods)
    measures = '<th class="start">RMSE</th><th>ρ</th><th>coverage</th>' * len(methods)
    yield table([f"<th></th>{titles}", f"<th></th>{measures}"], rows)
    source = f"The truth is {study.truth_source}." if has_truth else "There is no truth to score against."
    sentences = [source, *study.truth.remarks]
    if study.truth.disagreements:
        sentences.append("It disagrees with the positions, so these errors may be its own.")
    if count < len(study.rows.t):
        sentences.append(
            f"The methods are compared on the first {count:,} samples; name them after --compare for all of them."
        )
    yield tag("p", " ".join(sentences))
    yield tag(
        "p",
        f"Each track counts from {SETTLING_TIME:g} s after its first sample, and unlike the verdict, "
        "through any restart. ρ is the RMSE, one sample later, over the "
        "RMS of the reference: 0 is perfect, and 1 is no better than answering zero. Coverage is the share of errors "
        f"inside the method's own 95 % band; it is marked below {100 * LOWEST_CONSISTENT_COVERAGE:.0f} %. "
        "The lowest RMSE of a row is bold.",
        "note",
    )


def _score_cells(result: Score | None, best_rmse: float | None) -> str:
    """Return one method's three cells: RMSE, ρ and coverage."""
    if result is None:
        return '<td colspan="3" class="start">–</td>'
    return (
        tag("td", f"{result.rmse:.3g}", "start best" if result.rmse == best_rmse else "start")
        + tag("td", "–" if math.isnan(result.rho) else f"{result.rho:.3g}")
        + tag(
            "td", f"{100 * result.coverage:.1f}\u00a0%", "low" if result.coverage < LOWEST_CONSISTENT_COVERAGE else ""
        )
    )


def _input_checks(study: Study) -> Iterator[str]:
    """Yield the table of the input checks that were triggered, the most frequent first."""
    yield tag("h2", "Input checks")
    counts = study.counts
    found = sorted(worth_telling(counts, study.wants_collisions), key=lambda name: -counts[name])
    rows = [[tag("td", cell) for cell in (name, f"{counts[name]:,}", RULES[name].advice)] for name in found]
    yield table([header_cells(("check", "count", "what it means"))], rows) if rows else tag("p", "None was triggered.")


def _tracks(study: Study) -> Iterator[str]:
    """Yield a folded table of the longest tracks."""
    rows = study.rows
    listed = []
    for name, track in list(rows.tracks.items())[:MOST_LISTED_TRACKS]:
        noise = ", ".join(f"{sigma:.2g}" for sigma in np.median(rows.noise_sigma[track][:, study.axes], axis=0))
        span = f"{rows.t[track].min():.1f} to {rows.t[track].max():.1f}"
        cells = (rows.frame_of(track), f"{len(track):,}", span, noise)
        listed.append([tag("td", name, "id"), *(tag("td", cell) for cell in cells)])
    axes = ", ".join(AXES[axis] for axis in study.axes)
    titles = ("track", "frame", "samples", "time (s)", f"median live noise σ on {axes} (m)")
    summary = tag("summary", "Every track" if len(listed) == len(rows.tracks) else f"The {len(listed)} longest tracks")
    yield f"<details>{summary}{table([header_cells(titles)], listed)}</details>"
