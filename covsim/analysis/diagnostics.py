"""What a fit says about the shape of the surface, and about itself."""

from typing import NamedTuple

import numpy as np

from ..problem.fit import Fit
from ..problem.quadratic import hessian
from .experiment import Experiment


class LackOfFit(NamedTuple):
    """The F test of the quadratic against the scatter of replicated runs. NaN if those are identical."""

    f: float
    df: int
    pure_error_df: int
    p: float


def lack_of_fit(fit: Fit) -> LackOfFit | None:
    """None without replicates inside a block, or with only as many distinct runs as coefficients."""
    from scipy.special import fdtrc

    point, repeats = fit.layout.point_of_run, fit.layout.repeats
    pure_df = len(point) - len(repeats)
    if not 0 < pure_df < fit.df:
        return None
    means = (np.bincount(point, fit.residuals) / repeats)[point]
    pure, lack = ((fit.residuals - means) ** 2).sum(), (means**2).sum()
    df = fit.df - pure_df
    f = float((lack / df) / (pure / pure_df)) if pure > 1e-16 * lack else np.nan
    return LackOfFit(f, df, pure_df, float(fdtrc(df, pure_df, f)))


def nature(experiment: Experiment) -> str:
    """What kind of stationary point the fitted response has."""
    curvatures = np.linalg.eigvalsh(experiment.sign * hessian(experiment.fit.coefficients))
    rounding = 1e-10 * np.ptp(experiment.fit.response)
    up, down = (curvatures > rounding).any(), (curvatures < -rounding).any()
    return "saddle" if up == down else "minimum" if up else "maximum"
