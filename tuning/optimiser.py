"""The seeded searches behind every fitted constant. They work on the constants' logarithms."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import cma
import numpy as np

Constants = dict[str, float]


def minimise(
    loss: Callable[[Constants], float],
    start: Mapping[str, float],
    evaluations: int,
    seed: int = 0,
    spread: float = 0.3,
    pull: float = 0.0,
    report: Callable[[int, float, Constants], None] | None = None,
) -> Constants:
    """Return the positive constants, by name, that minimise `loss`, found by CMA-ES.

    `spread` is the first step, in natural logarithms. `pull` times the squared distance from `start`, in the same
    measure, is added to the loss, which holds still what the data do not decide. After each generation, `report`
    gets the evaluations so far, the generation's least loss and the search's centre. That centre is the answer:
    it has had less luck than the best single trial.
    """
    origin = np.log(list(start.values()))

    def constants(offset: np.ndarray) -> Constants:
        return dict(zip(start, np.exp(origin + offset).tolist(), strict=True))

    random = np.random.default_rng(seed)
    options = {"seed": np.nan, "randn": lambda *shape: random.standard_normal(shape), "verbose": -9}
    search = cma.CMAEvolutionStrategy(np.zeros(len(origin)), spread, options)
    while search.countevals < evaluations:
        offsets = search.ask()
        losses = [np.nan_to_num(loss(constants(offset)), nan=1e9) + pull * offset @ offset for offset in offsets]
        search.tell(offsets, losses)
        if report is not None:
            report(search.countevals, min(losses), constants(search.mean))
    return constants(search.mean)


def descend(
    loss: Callable[[Constants], float],
    start: Mapping[str, float],
    sweeps: int,
    seed: int = 0,
    stride: float = 0.5,
    report: Callable[[int, float, Constants], None] | None = None,
) -> Constants:
    """Minimise by coordinate descent in a random order, which needs far fewer trials for a hundred constants.

    A constant's stride grows while its steps pay, and shrinks when they do not. After each sweep, the whole of its
    move is tried once more, which follows a valley that no single constant can. `report` gets the sweep's number.
    """
    random = np.random.default_rng(seed)
    best = dict(start)
    least = loss(best)
    strides = dict.fromkeys(start, stride)

    def accept_if_better(trial: Constants) -> bool:
        nonlocal best, least
        value = loss(trial)
        if is_better := value < least:
            best, least = trial, value
        return is_better

    for sweep in range(sweeps):
        before = best
        for name in random.permutation(list(start)).tolist():
            for step in (strides[name], -strides[name]):
                if accept_if_better(best | {name: best[name] * np.exp(step)}):
                    strides[name] = float(np.clip(1.3 * step, -2 * stride, 2 * stride))
                    break
            else:
                strides[name] /= 2
        accept_if_better({name: value * (value / before[name]) ** 0.5 for name, value in best.items()})
        if report is not None:
            report(sweep + 1, least, best)
    return best
