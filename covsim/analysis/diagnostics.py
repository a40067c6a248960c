"""Tests of what a fit assumes: that the model is right, and that one surface serves all the runs."""

from typing import NamedTuple

import numpy as np

from ..problem.fit import Fit
from ..problem.polynomials import Floats

_MOST_COLUMNS = 600
_RANK = 1e-8


class LackOfFit(NamedTuple):
    """The F test of the model against the scatter of replicated runs. NaN if those are identical."""

    f: float
    df: int
    pure_error_df: int
    p: float


class Pooling(NamedTuple):
    """The p values of F tests between groups of runs. NaN where there are too few runs for one."""

    shape_p: float  # that their surfaces differ by no more than a constant
    shift_p: float  # that the constant is 0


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


def pooling(fit: Fit, groups: np.ndarray) -> Pooling:
    """`groups` numbers the group of each run. Where there are too few runs for all the terms, slopes are compared."""
    members = (groups[:, None] == np.unique(groups)).astype(float)
    if not fit.sigma or members.shape[1] > _MOST_COLUMNS:
        return Pooling(np.nan, np.nan)
    shifted, shape_p = np.column_stack([fit.layout.basis, members]), np.nan
    for terms in (fit.layout.terms[:, 1:], fit.layout.points):
        if np.isnan(shape_p) and members.shape[1] * terms.shape[1] <= _MOST_COLUMNS:
            # Both sides get the common slopes, or one that the model lacks would pass for a difference.
            common = np.column_stack([shifted, terms])
            own = (members[:, :, None] * terms[:, None, :]).reshape(len(groups), -1)
            shape_p = _nested_test(fit.residuals, common, np.column_stack([common, own]))
    return Pooling(shape_p, _nested_test(fit.residuals, fit.layout.basis, shifted))


def _nested_test(values: Floats, smaller: Floats, larger: Floats) -> float:
    from scipy.special import fdtrc

    (before, few), (after, many) = (_unexplained(values, matrix) for matrix in (smaller, larger))
    if not few < many < len(values):
        return np.nan
    f = max(before - after, 0) / (many - few) / max(after / (len(values) - many), 1e-30 * before, 1e-300)
    return float(fdtrc(many - few, len(values) - many, f))


def _unexplained(values: Floats, matrix: Floats) -> tuple[float, int]:
    solution, _, rank, _ = np.linalg.lstsq(matrix, values, rcond=_RANK)
    return float(((values - matrix @ solution) ** 2).sum()), int(rank)
