"""This module computes the curves of each of the paper's result figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from numdiff_ros.estimators.base import Array
from numdiff_ros.evaluation.measures import delay_floor
from numdiff_ros.evaluation.paper.examples import OUTPUTS, Example, changing_tones, oncoming_van, one_tone, two_tones
from numdiff_ros.evaluation.paper.trials import AIE_VARIANTS, FORGETTING, SCALED, SMOOTHING_DELAY, Trial

SNRS = np.arange(20.0, 61, 5)  # dB
LOWEST_SNR = {1: 20, 2: 40}  # dB: the lowest that the paper shows, by the order of the derivative
ETA_POINTS = 13
ALPHAS = np.linspace(0, 1, 11)
WINDOWS = 12  # a signal with abrupt changes is scored in this many parts
DEFAULT_METHOD = "robust_aie_ase"
PEERS = (DEFAULT_METHOD, "ASMD")  # in every figure
SCALED_VARIANTS = tuple(label + SCALED for label in AIE_VARIANTS)
SCALED_UNIT = "self-scaled"  # in place of a unit of time
TRUTH = "truth"
FLOOR = "delay floor"
TWICE_V2 = "AIE/SSE at twice V2"

Panels = dict[tuple[str, str], dict[str, Array]]


@dataclass
class Figure:
    """A figure's `panels` map (unit of time, steps covered) to curves by label, with one value for each of `x`."""

    name: str
    title: str
    x_name: str  # snr_db, eta, alpha, step or first_step
    x: Array
    y_label: str
    panels: Panels
    views: tuple[tuple[int, int], ...] = ()  # for traces: the ranges of x to draw


def paper_figures(seeds: int) -> list[Callable[[], Figure]]:
    """Return a function for each figure, so that the caller can show progress. The paper's come first, in its order."""
    one = one_tone()
    two = two_tones()
    van = oncoming_van()
    changing = changing_tones()
    one_tone_sweep = Trial(one, one.noise_at(SNRS), seeds)
    two_tone_sweep = Trial(two, two.noise_at(SNRS), seeds)

    @cache  # so that figures share their runs
    def trial_at_noise(example: Example, sigma: float) -> Trial:
        return Trial(example, np.array([sigma]), seeds)

    def trial(example: Example, order: int) -> Trial:
        return trial_at_noise(example, example.noise[order])

    on_one_tone = ["BD", "SG", "HGO/1", "HGO/2", *PEERS]
    on_two_tones = ["BD", "SG", "HGO/1", *AIE_VARIANTS, *PEERS, "AIE/ASE" + SCALED]
    makers: list[Callable[[], Figure]] = []
    for order in OUTPUTS:
        makers.append(partial(error_against_snr, one_tone_sweep, order, on_one_tone))
    for order in OUTPUTS:
        makers += [
            partial(traces, trial(two, order), order),
            partial(error_against_snr, two_tone_sweep, order, on_two_tones),
            partial(error_against_eta, trial(two, order), order),
        ]
    for order in OUTPUTS:
        makers += [partial(traces, trial(van, order), order), partial(error_against_eta, trial(van, order), order)]
    for order in OUTPUTS:
        makers += [
            partial(traces, trial(van, order), order, is_scaled=True),
            partial(error_against_alpha, trial(two, order), order),
            partial(error_against_alpha, trial(van, order), order),
            partial(error_against_time, trial(changing, order), order),
        ]
    return makers


def traces(trial: Trial, order: int, is_scaled: bool = False) -> Figure:
    """Return the figure of the estimates over time, for the first seed."""
    example = trial.example
    truth = example.truth[order]
    variants = SCALED_VARIANTS if is_scaled else tuple(AIE_VARIANTS)
    panels = {
        (SCALED_UNIT if is_scaled else unit, _spans(example)[0]): {
            TRUTH: truth,
            **{label: trial.estimate(label, order, unit)[:, 0] for label in (*variants, *PEERS)},
        }
        for unit in example.time_units
    }
    name, title = _heading(example, order, "scaled" if is_scaled else "traces")
    return Figure(name, title, "step", np.arange(len(truth)), OUTPUTS[order], panels, example.views)


def error_against_snr(trial: Trial, order: int, labels: Sequence[str]) -> Figure:
    """Return the figure of ρ against the signal-to-noise ratio, for the methods in `labels`."""
    shown = LOWEST_SNR[order] <= SNRS
    panels = _error_panels(trial, order, partial(_estimates, trial, order, labels), (1, SMOOTHING_DELAY), shown)
    return Figure(*_heading(trial.example, order, "snr"), "snr_db", SNRS[shown], "median ρ", panels)


def error_against_eta(trial: Trial, order: int) -> Figure:
    """Return the figure of ρ for AIE/NSE with V1 = η I, over the range of η that the other variants search.

    The other methods do not depend on η, and appear as level lines.
    """
    tuning = trial.tuning(order)
    etas = np.geomspace(tuning.eta_min, tuning.eta_max, ETA_POINTS)

    def estimates(unit: str) -> dict[str, Array]:
        return {
            "AIE/NSE": _sweep(trial, "AIE/NSE", order, unit, "v1", etas),
            "AIE/SSE": trial.estimate("AIE/SSE", order, unit),
            TWICE_V2: trial.run_aie("AIE/SSE", order, unit, replace(tuning, v2=2 * tuning.v2)),
            **_estimates(trial, order, ["AIE/ASE", *PEERS, *SCALED_VARIANTS], unit),
        }

    panels = _error_panels(trial, order, estimates)
    return Figure(*_heading(trial.example, order, "eta"), "eta", etas, "median ρ", panels)


def error_against_alpha(trial: Trial, order: int) -> Figure:
    """Return the figure of ρ against α, for AIE/ASE with the paper's other settings."""

    def estimates(unit: str) -> dict[str, Array]:
        swept = _sweep(trial, "AIE/ASE", order, unit, "alpha", ALPHAS)
        return {"AIE/ASE": swept, **_estimates(trial, order, PEERS, unit)}

    panels = _error_panels(trial, order, estimates)
    return Figure(*_heading(trial.example, order, "alpha"), "alpha", ALPHAS, "median ρ", panels)


def error_against_time(trial: Trial, order: int) -> Figure:
    """Return the figure of ρ over successive windows, with and without forgetting.

    One panel has the paper's settings at T_s = 1, and the other the self-scaled variants.
    """
    size = trial.example.truth.shape[1] // WINDOWS
    first_steps = size * np.arange(WINDOWS)

    def errors(label: str) -> Array:
        estimate = trial.estimate(label, order, "steps")
        return np.hstack([trial.median_error(estimate, order, first, label, first + size) for first in first_steps])

    panels = {
        (unit, _spans(trial.example)[0]): {
            **{label + end: errors(label + scaling + end) for label in AIE_VARIANTS for end in ("", FORGETTING)},
            **{label: errors(label) for label in PEERS},
        }
        for unit, scaling in (("steps", ""), (SCALED_UNIT, SCALED))
    }
    name, title = _heading(trial.example, order, "forgetting")
    return Figure(name, title, "first_step", first_steps, f"median ρ over {size} steps", panels)


def _estimates(trial: Trial, order: int, labels: Sequence[str], unit: str) -> dict[str, Array]:
    return {label: trial.estimate(label, order, unit) for label in labels}


def _sweep(trial: Trial, label: str, order: int, unit: str, setting: str, values: Array) -> Array:
    """Return a variant's estimates, (steps, len(values) · seeds), with each of `values` for one setting."""
    sweep = Trial(trial.example, trial.sigmas.repeat(len(values)), trial.seeds)
    changes: dict[str, Any] = {setting: values.repeat(trial.seeds)}
    return sweep.run_aie(label, order, unit, replace(sweep.tuning(order), **changes))


def _error_panels(
    trial: Trial,
    order: int,
    estimates: Callable[[str], dict[str, Array]],
    delays: Sequence[int] = (1,),
    shown: Array | slice = slice(None),
) -> Panels:
    """Return panels of ρ for each unit of time, with and without the start-up, and with the floors of `delays`."""
    panels = {}
    for unit in trial.example.time_units:
        runs = estimates(unit)
        for first_step, span in _spans(trial.example).items():
            errors = {label: trial.median_error(run, order, first_step, label)[shown] for label, run in runs.items()}
            # The floors follow the default method, where readers of the tables expect their columns.
            labels = list(errors)
            leading = {label: errors[label] for label in labels[: labels.index(DEFAULT_METHOD) + 1]}
            panels[unit, span] = leading | _floors(trial.example, order, first_step, delays) | errors
    return panels


def _spans(example: Example) -> dict[int, str]:
    """Name the ranges that ρ is taken over, by first step: all steps as in the paper, and those after the start-up."""
    return {first: f"{first} to {example.truth.shape[1] - 1}" for first in (0, example.settled_from)}


def _floors(example: Example, order: int, first_step: int, delays: Sequence[int]) -> dict[str, Array]:
    """Return, by label, the ρ that an exact estimate would have at each of `delays`."""
    return {f"{FLOOR} {delay}": delay_floor(example.truth[order, first_step:], delay) for delay in delays}


def _heading(example: Example, order: int, kind: str) -> tuple[str, str]:
    """Return a figure's file name and its title."""
    noise = "" if kind in ("snr", "forgetting") else f", noise σ = {example.noise[order]:g}"
    return f"{example.name}_{OUTPUTS[order]}_{kind}", f"{OUTPUTS[order].capitalize()} of {example.title}{noise}"
