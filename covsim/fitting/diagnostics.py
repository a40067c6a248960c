"""Tests of what least squares assumes: a right model, equal variance, and one surface for all the runs."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..anova import nested_f_test
from ..arrays import Floats
from ..model.designs import Design

if TYPE_CHECKING:
    from .least_squares import Layout

FULL_LEVERAGE = 1 - 1e-9  # the fit passes through such a run, so it has no residual

_MOST_COLUMNS = 600
_SIMULATIONS = 1999
_FEWEST_SIMULATIONS, _MOST_NUMBERS = 199, 2_000_000
_FEWEST_DF = 3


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


def lack_of_fit(design: Design, residuals: Floats, residual_df: int) -> LackOfFit | None:
    """None without replicates inside a block, or with only as many distinct runs as coefficients."""
    from scipy.special import fdtrc

    runs = np.column_stack([design.points, design.block_contrasts])
    _, point, repeats = np.unique(runs, axis=0, return_inverse=True, return_counts=True)
    pure_df = len(point) - len(repeats)
    if not 0 < pure_df < residual_df:
        return None
    means = (np.bincount(point, residuals) / repeats)[point]
    pure, lack = ((residuals - means) ** 2).sum(), (means**2).sum()
    df = residual_df - pure_df
    f = float((lack / df) / (pure / pure_df)) if pure > 1e-16 * lack else np.nan
    return LackOfFit(f, df, pure_df, float(fdtrc(df, pure_df, f)))


def pooling(layout: "Layout", residuals: Floats, groups: np.ndarray) -> Pooling:
    """`groups` numbers the group of each run. Where there are too few runs for all the terms, slopes are compared."""
    members = (groups[:, None] == np.unique(groups)).astype(float)
    if members.shape[1] > _MOST_COLUMNS:
        return Pooling(np.nan, np.nan)
    shifted, shape_p = np.column_stack([layout.basis, members]), np.nan
    for terms in (layout.terms[:, 1:], layout.points):
        if np.isnan(shape_p) and members.shape[1] * terms.shape[1] <= _MOST_COLUMNS:
            # Both sides get the common slopes, or one that the model lacks would pass for a difference.
            common = np.column_stack([shifted, terms])
            own = (members[:, :, None] * terms[:, None, :]).reshape(len(groups), -1)
            shape_p = nested_f_test(residuals, common, np.column_stack([common, own])).p
    return Pooling(shape_p, nested_f_test(residuals, layout.basis, shifted).p)


def equal_variance_p(layout: "Layout", response: Floats, observed: Floats) -> float | None:
    """A test that the errors have equal variance, exact for normal errors on any design. None with too few residuals.

    Under that hypothesis the direction of the `observed` residuals is uniform in their space, whatever the surface, the
    variance and the fitted values. So any statistic of it can be simulated. This one, covsim's own, is the most extreme
    of several: the score for a variance that changes along each factor, with distance from the centre, or with the mean
    (Cook and Weisberg 1983), and the unevenness of the scatter within groups of replicates.
    """
    if layout.df < _FEWEST_DF:
        return None
    n, basis = len(observed), layout.basis
    count = max(_FEWEST_SIMULATIONS, min(_SIMULATIONS, _MOST_NUMBERS // n))
    noise = np.random.default_rng(0).standard_normal((count, n))
    residuals = np.vstack([observed / np.sqrt(observed @ observed / layout.df), noise - noise @ basis @ basis.T])
    scores = residuals**2 @ _trends(layout, response, observed) / (residuals**2).sum(axis=1, keepdims=True)
    statistics = np.column_stack([scores, -scores, *_unevenness(layout, residuals)])
    statistics = statistics[:, statistics.std(axis=0) > 1e-9].round(9)  # or rounding would rank the ties
    if not statistics.size:
        return None
    # How many experiments are at least as extreme as each, by the statistic for which that is fewest.
    ranks = np.min([np.searchsorted(np.sort(-each), -each, side="right") for each in statistics.T], axis=0)
    return float(np.mean(ranks <= ranks[0]))


def _trends(layout: "Layout", response: Floats, residuals: Floats) -> Floats:
    points = layout.points
    offsets = (points - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    fitted = response - residuals
    return np.column_stack([offsets, (offsets**2).sum(axis=1), (fitted - fitted.mean()) / np.ptp(response)])


def _unevenness(layout: "Layout", residuals: Floats) -> list[Floats]:
    """The sum of squared shares of the pure error, if at least two settings were replicated."""
    point, repeats = layout.point_of_run, layout.repeats
    if (repeats > 1).sum() < 2:
        return []
    ordered, starts = residuals[:, np.argsort(point, kind="stable")], np.cumsum(repeats) - repeats
    squares = np.add.reduceat(ordered**2, starts, axis=1) - np.add.reduceat(ordered, starts, axis=1) ** 2 / repeats
    squares = squares[:, repeats > 1]
    shares = squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-9)
    return [(shares**2 / (repeats[repeats > 1] - 1)).sum(axis=1)]
