"""Finds the constants that `auto` adds to `road`: those of its alternative bank, and of the choice between the two.

It prints the scores after each sweep, and writes the constants as JSON. It needs the compiled kernel.
"""

from __future__ import annotations

import argparse
import json
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from agile_cases import agile_cases
from auto_objective import MISLEADING_GROUPS, AutoObjective
from cases import recorded, simulated
from optimiser import Constants, descend
from runner import Trial
from space import auto_constants, with_constants

from numdiff_ros.estimators.robust.presets import AUTO

STRIDE = 0.4  # the first step, in natural logarithms
PULL = 3e-3  # of the squared logarithm towards the start: it holds still what the data do not decide


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="?", type=Path, help="a folder of traffic, as for search.py")
    parser.add_argument("-o", "--output", type=Path, default=Path("constants.json"))
    parser.add_argument("--seed", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=2, help="of 60 agile tracks each")
    parser.add_argument("--sweeps", type=int, default=3, help="0 only scores the present constants")
    arguments = parser.parse_args()

    traffic = [case for case in simulated(arguments.seed, 1) if case.group in MISLEADING_GROUPS]
    if arguments.recordings:
        traffic += recorded(arguments.recordings)
    agile = agile_cases(arguments.seed, arguments.rounds)
    objective = AutoObjective(list(map(Trial, agile)), list(map(Trial, traffic)), arguments.seed)
    start = auto_constants()

    def loss(constants: Constants) -> float:
        moves = np.log([constants[name] / start[name] for name in start])
        return objective(with_constants(AUTO, constants)) + PULL * moves @ moves

    def report(sweep: int, least: float, constants: Constants) -> None:
        print(f"\nSweep {sweep}: {least:.4f}\n{objective.describe(with_constants(AUTO, constants))}", flush=True)
        arguments.output.write_text(json.dumps(constants, indent=1))

    report(0, loss(start), start)
    descend(loss, start, arguments.sweeps, arguments.seed, STRIDE, report)


if __name__ == "__main__":
    main()
