"""Finds the constants of the `road` preset, over simulated sensors and any folder of recordings with a truth.

It prints the scores after each sweep, and writes the constants as JSON. With --folds it searches once for each fold of
the sources, without them, and scores their recordings on the result. It needs the compiled kernel.
"""

from __future__ import annotations

import argparse
import json
import os
from dataclasses import replace
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from cases import recorded, simulated
from objective import Objective
from optimiser import Constants, descend
from probes import probes
from runner import Trial
from space import SWITCHES, road_constants, with_constants

from numdiff_ros.estimators.robust.compiled import CompiledRobust
from numdiff_ros.estimators.robust.model import Model
from numdiff_ros.estimators.robust.presets import ROAD

PULL = 2e-4  # of the squared logarithm towards the start: it holds still what the data do not decide


def search(objective: Objective, start: Constants, arguments: argparse.Namespace, reports: bool) -> Constants:
    def loss(constants: Constants) -> float:
        moves = np.log([constants[name] / start[name] for name in start])
        return objective(with_constants(ROAD, constants)) + PULL * moves @ moves

    def report(sweep: int, least: float, constants: Constants) -> None:
        print(f"\nSweep {sweep}: {least:.4f}\n{objective.describe(with_constants(ROAD, constants))}", flush=True)
        arguments.output.write_text(json.dumps(road_constants(with_constants(ROAD, constants)), indent=1))

    return descend(loss, start, arguments.sweeps, arguments.seed, arguments.stride, report if reports else None)


def leave_out(objective: Objective, start: Constants, arguments: argparse.Namespace) -> None:
    sources = sorted({trial.group for trial in objective.recorded})
    print("Each recording, with its source left out of the search:")
    for fold in range(min(arguments.folds, len(sources))):
        left_out = [trial for trial in objective.recorded if trial.group in sources[fold :: arguments.folds]]
        others = [trial for trial in objective.recorded if trial not in left_out]
        found = search(replace(objective, recorded=others), start, arguments, reports=False)
        print(Objective([], left_out, {}).describe(with_constants(ROAD, found)), flush=True)


def ablate(objective: Objective, start: Constants) -> None:
    """Print how much the loss rises without each rule."""
    whole = objective(with_constants(ROAD, start))
    for rule, changes in SWITCHES.items():
        print(f"{rule:44}{objective(with_constants(ROAD, start | changes)) - whole:+.4f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="?", type=Path, help="a folder of SOURCE/NAME.csv, with t, x and vx")
    parser.add_argument("-o", "--output", type=Path, default=Path("constants.json"))
    parser.add_argument("--start", type=Path, help="constants as JSON (default: the preset's)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=3, help="of 176 simulated tracks each")
    parser.add_argument("--sweeps", type=int, default=3)
    parser.add_argument("--stride", type=float, default=0.4, help="the first step, in natural logarithms")
    parser.add_argument("--folds", type=int, default=0, help="as many as there are sources leaves out one at a time")
    parser.add_argument("--ablate", action="store_true", help="only show what each rule is worth")
    arguments = parser.parse_args()

    start = road_constants(ROAD)
    if arguments.start:
        start |= {name: value for name, value in json.loads(arguments.start.read_text()).items() if name in start}
    objective = Objective(
        [Trial(case) for case in simulated(arguments.seed, arguments.rounds)],
        [Trial(case) for case in recorded(arguments.recordings)] if arguments.recordings else [],
        probes(arguments.seed, CompiledRobust(Model(with_constants(ROAD, start)), True)),
    )
    if arguments.ablate:
        ablate(objective, start)
    elif arguments.folds:
        leave_out(objective, start, arguments)
    else:
        search(objective, start, arguments, reports=True)


if __name__ == "__main__":
    main()
