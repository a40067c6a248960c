"""A test that the errors have equal variance, exact for normal errors on any design.

Under that hypothesis the direction of the residuals is uniform in their space, whatever the surface, the variance and
the fitted values. So any statistic of it can be simulated. This one is the most extreme of several: the score for a
variance that changes along each factor, with distance from the centre, or with the mean (Cook and Weisberg 1983), and
the unevenness of the scatter within groups of replicates.
"""

import numpy as np

from ..problem.fit import Fit
from ..problem.polynomials import Floats

_SIMULATIONS = 1999
_FEWEST_SIMULATIONS, _MOST_NUMBERS = 199, 2_000_000
_FEWEST_DF = 3


def equal_variance_p(fit: Fit) -> float | None:
    """None if there are too few residuals to tell."""
    if fit.df < _FEWEST_DF or not fit.sigma:
        return None
    n, basis = len(fit.residuals), fit.layout.basis
    count = max(_FEWEST_SIMULATIONS, min(_SIMULATIONS, _MOST_NUMBERS // n))
    noise = np.random.default_rng(0).standard_normal((count, n))
    residuals = np.vstack([fit.residuals / fit.sigma, noise - noise @ basis @ basis.T])
    scores = residuals**2 @ _trends(fit) / (residuals**2).sum(axis=1, keepdims=True)
    statistics = np.column_stack([scores, -scores, *_unevenness(fit, residuals)])
    statistics = statistics[:, statistics.std(axis=0) > 1e-9].round(9)  # or rounding would rank the ties
    if not statistics.size:
        return None
    # How many experiments are at least as extreme as each, by the statistic for which that is fewest.
    ranks = np.min([np.searchsorted(np.sort(-each), -each, side="right") for each in statistics.T], axis=0)
    return float(np.mean(ranks <= ranks[0]))


def _trends(fit: Fit) -> Floats:
    points = fit.layout.points
    offsets = (points - points.mean(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    fitted = fit.response - fit.residuals
    return np.column_stack([offsets, (offsets**2).sum(axis=1), (fitted - fitted.mean()) / np.ptp(fit.response)])


def _unevenness(fit: Fit, residuals: Floats) -> list[Floats]:
    """The sum of squared shares of the pure error, if at least two settings were replicated."""
    point, repeats = fit.layout.point_of_run, fit.layout.repeats
    if (repeats > 1).sum() < 2:
        return []
    ordered, starts = residuals[:, np.argsort(point, kind="stable")], np.cumsum(repeats) - repeats
    squares = np.add.reduceat(ordered**2, starts, axis=1) - np.add.reduceat(ordered, starts, axis=1) ** 2 / repeats
    squares = squares[:, repeats > 1]
    shares = squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-9)
    return [(shares**2 / (repeats[repeats > 1] - 1)).sum(axis=1)]
