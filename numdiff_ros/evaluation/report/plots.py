"""This module draws still pictures of a track, for the demo and the manual. It avoids pyplot, so needs no screen."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import SIGMAS_95
from numdiff_ros.evaluation.report.runs import QUANTITIES as QUANTITIES
from numdiff_ros.evaluation.report.runs import SETTLING_TIME, TrackRun, leaps
from numdiff_ros.settings import AXES
from numdiff_ros.tracking.estimates import UNKNOWN_VARIANCE

WIDTH = 11.0  # inches
BAND_POINTS = 2000  # about two a pixel
_ESTIMATE_COLOUR = "#0969da"
_TRUTH_COLOUR = "#111111"
_MEASURED_COLOUR = "#a0a7b0"


def track_figure(track: TrackRun, axes: Sequence[int]) -> Figure:
    """Return a figure with a column for each axis: position, velocity, acceleration and the learned noise."""
    figure = Figure(figsize=(WIDTH, 7.6), layout="constrained")
    grid = figure.subplots(4, len(axes), sharex=True, squeeze=False, gridspec_kw={"height_ratios": (2, 2, 2, 1)})
    for column, axis in zip(grid.T, axes, strict=True):
        for order in range(len(QUANTITIES)):
            draw_estimate(column[order], track, axis, order)
        noise = _with_gaps(track.t, track.noise_sigma[:, axis])
        column[-1].plot(_with_gaps(track.t, track.t), noise, color=_ESTIMATE_COLOUR, linewidth=1)
        column[-1].set_ylim(0, 1.5 * np.percentile(track.noise_sigma[_settled(track), axis], 99) or 1)
        _style_axes(column[-1], "time (s)", f"{AXES[axis]} noise σ (m)")
    add_legend(figure)
    return figure


def draw_estimate(plot: Axes, track: TrackRun, axis: int, order: int) -> None:
    """Draw one derivative with its 95 % band, and the truth and the measurements where there are any."""
    mean = _known_means(track)[:, axis, order]
    truth = track.truth[:, axis, order]
    half_width = SIGMAS_95 * np.sqrt(track.variance[:, axis, order])
    t = _with_gaps(track.t, track.estimate_t)
    estimate = _with_gaps(track.t, mean)
    low = _with_gaps(track.t, mean - half_width)
    high = _with_gaps(track.t, mean + half_width)
    if order == 0:
        plot.plot(track.t, track.measured[:, axis], ".", color=_MEASURED_COLOUR, markersize=2, label="measured")
    bins = np.arange(0, len(t), max(1, len(t) // BAND_POINTS))
    band = t[bins], np.minimum.reduceat(low, bins), np.maximum.reduceat(high, bins)
    plot.fill_between(*band, color=_ESTIMATE_COLOUR, alpha=0.18, linewidth=0, label="95 % band")
    plot.plot(t, estimate, color=_ESTIMATE_COLOUR, linewidth=1.1, label="estimate")
    if np.isfinite(truth).any():
        plot.plot(
            _with_gaps(track.t, track.t),
            _with_gaps(track.t, truth),
            "--",
            color=_TRUTH_COLOUR,
            linewidth=1,
            label="truth",
        )
    settled = _settled(track)
    in_view = mean if order == 0 else mean[settled]
    _set_y_limits(plot, np.concatenate([in_view, truth]), float(np.median(half_width[settled])))
    _style_axes(plot, "", "{} {} ({})".format(AXES[axis], *QUANTITIES[order]))


def add_legend(figure: Figure) -> None:
    """Add one legend, at the top, for all that the figure's plots draw."""
    handles = {}
    for plot in figure.axes:
        handles.update({label: handle for handle, label in zip(*plot.get_legend_handles_labels(), strict=True)})
    figure.suptitle(" ")  # the layout leaves room for a title, but not for a legend of the whole figure
    figure.legend(handles.values(), handles, loc="upper center", ncol=4, frameon=False, borderaxespad=0, markerscale=3)


def _known_means(track: TrackRun) -> Array:
    """Return the (n, axes, 3) estimates, with NaN in place of the zeros that stand for a sample with no track."""
    return np.where(track.variance[..., :1] < UNKNOWN_VARIANCE, track.mean, np.nan)


def _settled(track: TrackRun) -> Array:
    """Return an (n,) mask of the samples that set a plot's scale. A start-up's wide band would flatten the rest."""
    late = track.t >= track.t[0] + SETTLING_TIME
    return late if late.any() else ~late


def _set_y_limits(plot: Axes, values: Array, half_width: float) -> None:
    """Fit the y axis to `values`, with room for a band of `half_width` to either side."""
    values = values[np.isfinite(values)]
    if len(values):
        margin = 0.06 * np.ptp(values) + 1.3 * half_width + 1e-6
        plot.set_ylim(values.min() - margin, values.max() + margin)


def _with_gaps(t: Array, values: Array) -> Array:
    """Return `values` with a NaN wherever time jumps, either way, so that no line is drawn across."""
    return np.insert(values, leaps(t), np.nan, axis=0)


def _style_axes(plot: Axes, x_label: str, y_label: str) -> None:
    plot.set_xlabel(x_label, fontsize=10)
    plot.set_ylabel(y_label, fontsize=9)
    plot.tick_params(labelsize=8)
    plot.grid(color="#e6e8eb", linewidth=0.6)
    plot.set_axisbelow(True)
    plot.spines[["top", "right"]].set_visible(False)
