"""How the three variants choose the Kalman filter's covariances V1 = η I and V2.

The paper searches a grid η_i = η_L + i (η_U − η_L) / w. Its J_f(η) = Ŝ − C A P_da Aᵀ Cᵀ − η is `slack` − η, so each
search comes down to rounding an index. Ties go to the smaller η.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from numdiff_ros.errors import NumdiffError
from numdiff_ros.estimators.base import Array
from numdiff_ros.settings.estimators import AUTO, PAPER_CARSIM


@dataclass(frozen=True)
class Tuning:
    """The settings of one instance of Algorithm 1, named as in the settings. An array holds one value a channel."""

    n_e: int
    n_f: int
    r_z: float | Array
    r_d: float | Array
    r_theta: float
    eta_min: float
    eta_max: float | Array
    eta_steps: int
    alpha: float | Array
    v1: float | Array
    v2: float | Array
    forgetting_factor: float | Array = 1.0  # λ of every step; the paper forgets nothing

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any], output: str) -> Tuning:
        """Read the tuning for `output`, which is "velocity" or "acceleration"."""
        prefix = f"aie.{output}"
        paper = PAPER_CARSIM[output]
        given = {name: settings[f"{prefix}.{name}"] for name in paper}
        tuning = cls(**paper | {name: value for name, value in given.items() if value != AUTO})
        if tuning.eta_min > tuning.eta_max:
            raise NumdiffError(
                f"{prefix}.eta_min is {tuning.eta_min:g}, above {prefix}.eta_max of {tuning.eta_max:g}; "
                "lower the first or raise the second"
            )
        return tuning

    @cached_property
    def eta_spacing(self) -> float | Array:
        return (self.eta_max - self.eta_min) / self.eta_steps

    def grid_index(self, eta: Array) -> Array:
        """Return where `eta` lies on the search grid, in steps, not rounded."""
        return (eta - self.eta_min) / np.where(self.eta_spacing > 0, self.eta_spacing, np.inf)

    def nearest_eta(self, index: Array) -> Array:
        """Return the point of the search grid that is nearest to `index`."""
        return self.eta_min + self.eta_spacing * np.minimum(np.maximum(np.ceil(index - 0.5), 0), self.eta_steps)


def _non_adaptive(tuning: Tuning, slack: Array, has_variance: Array) -> tuple[Array, Array | float]:
    return np.full(slack.shape, tuning.v1), tuning.v2


def _semi_adaptive(tuning: Tuning, slack: Array, has_variance: Array) -> tuple[Array, Array | float]:
    """Choose the η that minimises |J_f(η) − V2|, and keep V2."""
    eta = tuning.nearest_eta(tuning.grid_index(slack - tuning.v2))
    return np.where(has_variance, eta, 0.0), tuning.v2


def _adaptive(tuning: Tuning, slack: Array, has_variance: Array) -> tuple[Array, Array | float]:
    """Put V2 = J_f(η) a share α of the way from the largest positive J_f to the smallest, or at zero if none is."""
    last_positive = np.minimum(np.ceil(tuning.grid_index(slack)) - 1, tuning.eta_steps)
    eta = tuning.nearest_eta(tuning.alpha * last_positive)
    return np.where(has_variance, eta, 0.0), np.maximum(slack - eta, 0)


# Each gives (η, V2) for n channels. `has_variance` is false at step 0, where Ŝ is not yet defined.
ADAPTATIONS: dict[str, Callable[[Tuning, Array, Array], tuple[Array, Array | float]]] = {
    "aie_nse": _non_adaptive,
    "aie_sse": _semi_adaptive,
    "aie_ase": _adaptive,
}
