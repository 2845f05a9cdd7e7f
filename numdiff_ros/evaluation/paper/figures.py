"""The numbers of each result figure."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import delay_floor
from numdiff_ros.evaluation.paper.examples import OUTPUTS, Example, oncoming_van, one_tone, two_tones
from numdiff_ros.evaluation.paper.trials import AIE_VARIANTS, SMOOTHING_DELAY, Trial

SNRS = np.arange(20.0, 61, 5)  # dB
LOWEST_SNR = {1: 20, 2: 40}  # that the paper shows, by the order of the derivative
ETA_POINTS = 13
OURS = "robust_aie_ase"
TRUTH = "truth"
FLOOR = "delay floor"
TWICE_V2 = "AIE/SSE at twice V2"


@dataclass
class Figure:
    """`panels` maps (unit of time, steps covered) to curves by label, each with one value for each of `x`."""

    name: str
    title: str
    x_name: str  # snr_db, eta or step
    x: Array
    y_label: str
    panels: dict[tuple[str, str], dict[str, Array]]
    views: tuple[tuple[int, int], ...] = ()  # for traces: the ranges of x to draw


def paper_figures(seeds: int) -> list[Callable[[], Figure]]:
    """A function for each figure, in the paper's order, so that the caller can show progress."""
    tone_sweep, two_tone_sweep = (Trial(tones, tones.noise_at(SNRS), seeds) for tones in (one_tone(), two_tones()))
    makers = [partial(error_against_snr, tone_sweep, order, ["BD", "SG", "HGO/1", "HGO/2", OURS]) for order in OUTPUTS]
    for order in OUTPUTS:
        makers += [
            partial(traces, two_tone_sweep.example, order),
            partial(error_against_snr, two_tone_sweep, order, ["BD", "SG", "HGO/1", *AIE_VARIANTS, OURS]),
            partial(error_against_eta, two_tone_sweep.example, order, seeds),
        ]
    van = oncoming_van()
    for order in OUTPUTS:
        makers += [partial(traces, van, order), partial(error_against_eta, van, order, seeds)]
    return list(makers)


def traces(example: Example, order: int) -> Figure:
    """The estimates over time, for the first seed."""
    trial = Trial(example, np.array([example.noise[order]]), seeds=1)
    truth = example.truth[order]
    panels = {
        (unit, _spans(example)[0]): {
            TRUTH: truth,
            **{label: trial.estimate(label, order, unit)[:, 0] for label in (*AIE_VARIANTS, OURS)},
        }
        for unit in example.time_units
    }
    name, title = _heading(example, order, "traces")
    return Figure(name, title, "step", np.arange(len(truth)), OUTPUTS[order], panels, example.views)


def error_against_snr(trial: Trial, order: int, labels: Sequence[str]) -> Figure:
    shown = LOWEST_SNR[order] <= SNRS
    panels = {}
    for unit in trial.example.time_units:
        estimates = {label: trial.estimate(label, order, unit) for label in labels}
        for first_step, span in _spans(trial.example).items():
            errors = {
                label: trial.median_error(own, order, first_step, label)[shown] for label, own in estimates.items()
            }
            panels[unit, span] = errors | _floors(trial.example, order, first_step, (1, SMOOTHING_DELAY))
    name, title = _heading(trial.example, order, "snr")
    return Figure(name, title, "snr_db", SNRS[shown], "median ρ", panels)


def error_against_eta(example: Example, order: int, seeds: int) -> Figure:
    """AIE/NSE with V1 = η I over the range that the other variants search. They appear as level lines."""
    sigma = np.array([example.noise[order]])
    trial, sweep = Trial(example, sigma, seeds), Trial(example, sigma.repeat(ETA_POINTS), seeds)
    tuning = trial.tuning(order)
    etas = np.geomspace(tuning.eta_min, tuning.eta_max, ETA_POINTS)
    panels = {}
    for unit in example.time_units:
        estimates = {
            "AIE/NSE": sweep.run_aie("AIE/NSE", order, unit, replace(sweep.tuning(order), v1=etas.repeat(seeds))),
            "AIE/SSE": trial.estimate("AIE/SSE", order, unit),
            TWICE_V2: trial.run_aie("AIE/SSE", order, unit, replace(tuning, v2=2 * tuning.v2)),
            "AIE/ASE": trial.estimate("AIE/ASE", order, unit),
            OURS: trial.estimate(OURS, order, unit),
        }
        for first_step, span in _spans(example).items():
            errors = {label: trial.median_error(own, order, first_step, label) for label, own in estimates.items()}
            panels[unit, span] = errors | _floors(example, order, first_step, (1,))
    name, title = _heading(example, order, "eta")
    return Figure(name, title, "eta", etas, "median ρ", panels)


def _spans(example: Example) -> dict[int, str]:
    """The ranges that ρ is taken over, by their first step: all steps as in the paper, and those after the start-up."""
    return {first: f"{first} to {example.truth.shape[1] - 1}" for first in (0, example.settled_from)}


def _floors(example: Example, order: int, first_step: int, delays: Sequence[int]) -> dict[str, Array]:
    return {f"{FLOOR} {delay}": delay_floor(example.truth[order, first_step:], delay) for delay in delays}


def _heading(example: Example, order: int, kind: str) -> tuple[str, str]:
    noise = "" if kind == "snr" else f", noise σ = {example.noise[order]:g}"
    return f"{example.name}_{OUTPUTS[order]}_{kind}", f"{OUTPUTS[order].capitalize()} of {example.title}{noise}"
