"""The default method, `robust_aie_ase`; docs/estimator.md explains it."""

from numdiff_ros.estimators.robust.estimator import RobustAieAse

__all__ = ["RobustAieAse"]
