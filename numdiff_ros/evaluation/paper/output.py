"""This module writes a figure as a picture and as a table."""

from __future__ import annotations

import csv
import textwrap
from pathlib import Path
from typing import Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.paper.figures import DEFAULT_METHOD, FLOOR, SCALED_UNIT, TRUTH, TWICE_V2, Figure
from numdiff_ros.evaluation.paper.trials import AIE_VARIANTS, FORGETTING, SCALED

LARGEST_ERROR = 100.0  # of ρ; runs that diverge would squeeze the rest of the plot flat
TRACE_HEADROOM = 1.8  # times the largest true value, for the same reason

_UNIT_TITLES = {"seconds": "$T_s$ = 0.01, as printed", "steps": "$T_s$ = 1", SCALED_UNIT: "Self-scaled"}
_X_LABELS = {"snr_db": "SNR (dB)", "eta": "η", "alpha": "α", "step": "step", "first_step": "first step"}
_STYLES: dict[str, dict[str, Any]] = {
    TRUTH: {"color": "black", "linestyle": "--", "zorder": 3},
    "BD": {"color": "tab:brown"},
    "SG": {"color": "tab:olive"},
    "HGO/1": {"color": "tab:purple"},
    "HGO/2": {"color": "tab:pink"},
    "AIE/NSE": {"color": "tab:green"},
    "AIE/SSE": {"color": "tab:orange"},
    TWICE_V2: {"color": "tab:orange", "linestyle": "-."},
    "AIE/ASE": {"color": "tab:red"},
    DEFAULT_METHOD: {"color": "tab:blue"},
    "ASMD": {"color": "tab:cyan", "zorder": 1},
    f"{FLOOR} 1": {"color": "black", "linestyle": ":"},
    f"{FLOOR} 3": {"color": "grey", "linestyle": "--"},
}
_STYLES |= {label + SCALED: _STYLES[label] | {"linestyle": (0, (4, 1))} for label in AIE_VARIANTS}
_STYLES |= {label + FORGETTING: _STYLES[label] | {"linestyle": ":"} for label in AIE_VARIANTS}


def write_table(figure: Figure, path: Path) -> None:
    """Write a CSV file with one row for each panel and value of x, and one column for each curve."""
    labels = list(next(iter(figure.panels.values())))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time_unit", "steps", figure.x_name, *labels])
        for panel, curves in figure.panels.items():
            columns = np.broadcast_arrays(figure.x, *curves.values())
            writer.writerows([*panel, *(f"{value:.6g}" for value in row)] for row in zip(*columns, strict=True))


def write_picture(figure: Figure, path: Path) -> None:
    """Write a picture with two plots in each row: two panels of ρ, or two views of one panel of traces."""
    rows = len(figure.panels) if figure.views else len(figure.panels) // 2
    canvas = matplotlib.figure.Figure(figsize=(10, max(0.6 + 2.7 * rows, 3.6)), constrained_layout=True)
    grid = canvas.subplots(rows, 2, squeeze=False)
    if figure.views:
        for row, ((unit, _), curves) in zip(grid, figure.panels.items(), strict=True):
            for axes, view in zip(row, figure.views, strict=True):
                _draw_traces(axes, figure, unit, curves, view)
    else:
        for axes, (unit, span) in zip(grid.flat, figure.panels, strict=True):
            _draw_errors(axes, figure, unit, span)
    canvas.suptitle(figure.title)
    # Beside the upper right plot, since old versions of matplotlib make no room for a legend of the whole figure.
    grid[0, 1].legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False)
    canvas.savefig(path, dpi=80)


def _draw_traces(axes: Axes, figure: Figure, unit: str, curves: dict[str, Array], view: tuple[int, int]) -> None:
    height = TRACE_HEADROOM * np.abs(curves[TRUTH]).max()
    clipped = {label: np.clip(values, -2 * height, 2 * height) for label, values in curves.items()}
    _draw(axes, figure, _UNIT_TITLES[unit], clipped)
    axes.set(xlim=view, ylim=(-height, height))


def _draw_errors(axes: Axes, figure: Figure, unit: str, span: str) -> None:
    curves = figure.panels[unit, span]
    same_span = [panel for (_, other_span), panel in figure.panels.items() if other_span == span]
    bottom, top = _error_limits(same_span)
    axes.set(yscale="log", ylim=(bottom, top), xscale="log" if figure.x_name == "eta" else "linear")
    _draw(axes, figure, f"{_UNIT_TITLES[unit]}; steps {span}", curves)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if top < 20 * bottom else (1, 3)))
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    beyond = [label for label, values in curves.items() if np.max(values) > top or np.min(values) < bottom]
    if beyond:
        note = textwrap.fill("Off the scale: " + ", ".join(beyond), 70)
        axes.text(0.02, 0.03, note, transform=axes.transAxes, fontsize="x-small")


def _error_limits(panels: list[dict[str, Array]]) -> tuple[float, float]:
    """Return a range of ρ that shows the methods apart, leaving out diverged runs and a delay floor far below."""
    errors = np.hstack([values for curves in panels for label, values in curves.items() if FLOOR not in label])
    floor = min(float(curves.get(f"{FLOOR} 1", np.inf)) for curves in panels)
    lowest = min(errors.min(), max(floor, errors.min() / 2.5))
    return 0.85 * lowest, 1.2 * errors.max(initial=lowest, where=errors <= LARGEST_ERROR)


def _draw(axes: Axes, figure: Figure, title: str, curves: dict[str, Array]) -> None:
    for label, values in curves.items():
        is_swept = np.size(values) > 1 and not figure.views
        shown = np.broadcast_to(values, figure.x.shape)
        axes.plot(figure.x, shown, label=label, linewidth=1.2, marker="." if is_swept else "", **_STYLES[label])
    axes.set(xlabel=_X_LABELS[figure.x_name], ylabel=figure.y_label)
    axes.set_title(title, fontsize="medium")
    axes.grid(alpha=0.3)
