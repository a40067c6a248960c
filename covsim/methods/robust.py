"""`robust`: the projection of `conditional` against a sandwich variance, for errors of unequal variance."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._numba.jit import kernel
from .._numba.linalg import dot
from ..arrays import Floats, Ints
from ..fitting.least_squares import Layout, LeastSquaresFit
from . import Method
from .contrasts.projection import projection
from .contrasts.whitening import ContrastRegion, Contrasts, few_rays_revision

_ROOM = 1 << 18  # numbers in the bases that are held at once


class DesignPoints(NamedTuple):
    """What the statistic needs of each distinct setting of the runs.

    With M = I - H and W diagonal, with w at the runs of each point, tr(WMWM) = own @ w^2 + |shared @ w|^2.
    """

    contrasts: Floats  # (sites, effects): what a run there adds to the whitened effects
    inflation: Floats  # 1 / (1 - leverage), or 0 for a run that has no residual
    borrowing: Floats  # the weight that such a run gives to every other's squared residual
    own: Floats
    shared: Floats


class Robust(ContrastRegion[LeastSquaresFit]):
    """The points that the projection test does not reject, with its variance estimated from each run's own residual.

    P is the projection of `conditional`: that of the whitened effects on the cone of the contrasts of x0. Let the r
    rows of C be orthonormal weights on the runs that span the contrasts that P uses. With residuals e, leverages h, and
    M the identity less the hat matrix, the HC2 estimate of the covariance of C y is

        S = C diag(e^2 / (1 - h)) C'.

    Let W be the diagonal matrix for which tr S = e'We. With P and e in the same units,

        l(x0) = F_{a, b}(|P|^2 / tr S),  a = (tr S)^2 / tr(S^2),  b = (tr WM)^2 / tr(WMWM),

    and tr WM = r. Both degrees of freedom match two moments of a quadratic form to a chi-squared. A run of leverage 1
    has no residual, and is given the pooled variance s^2; W then gains its weight, spread over the other runs. The
    combination is covsim's own, and has no guarantee.

    References
    ----------
    MacKinnon and White (1985), Journal of Econometrics 29, for HC2. Box (1954), Annals of Mathematical Statistics 25,
    and Satterthwaite (1946), Biometrics Bulletin 2, for the two-moment approximation.
    """

    def __init__(self, fit: LeastSquaresFit, seed: int) -> None:
        super().__init__(fit, seed)
        self._design_points = design = _design_points(fit.layout, self.contrasts)
        squares = np.bincount(fit.layout.point_of_run, (fit.residuals / fit.sigma) ** 2)
        self._variances = squares * design.inflation + fit.df * design.borrowing

    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        size, levels = self.contrasts.size, np.empty(len(points))
        step = _ROOM // size**2 + 1
        for start in range(0, len(points), step):
            batch = np.ascontiguousarray(points[start : start + step], dtype=float)
            bases = np.empty((len(batch), size, size))
            squares, ranks = projection(self.contrasts.few, batch, self.effects, bases)
            trace, numerator_df, denominator_df = satterthwaite(self._design_points, bases, ranks, self._variances)
            levels[start : start + step] = fdtr(numerator_df, denominator_df, squares / trace)
        return levels


@lru_cache(maxsize=32)
def _design_points(layout: Layout, contrasts: Contrasts) -> DesignPoints:
    """A run of leverage 1 has no residual, and is taken to have the pooled variance."""
    _, first = np.unique(layout.point_of_run, return_index=True)
    basis, usable = layout.basis[first], np.isin(first, layout.pooled)
    from_responses = layout.basis[:, -len(layout.whitener) :] @ contrasts.reduction.T  # (runs, effects)
    leverage = (basis**2).sum(axis=1)
    a, b = np.triu_indices(basis.shape[1])
    products = (basis[:, a] * basis[:, b] * np.where(a == b, 1, 2**0.5)).T * layout.repeats
    return DesignPoints(
        contrasts=np.ascontiguousarray(from_responses[first]),
        inflation=usable / np.where(usable, 1 - leverage, 1),
        borrowing=~usable / layout.df,
        own=layout.repeats * (1 - 2 * leverage),
        shared=np.ascontiguousarray(np.linalg.qr(products, mode="r")),
    )


METHOD = Method(Robust, needs=LeastSquaresFit, revision=few_rays_revision)


@kernel
def satterthwaite(design: DesignPoints, bases: Floats, ranks: Ints, variances: Floats) -> Floats:
    """Three rows: tr S, and the numerator's and the denominator's degrees of freedom, for each basis of contrasts.

    `variances` has the sum of the estimated variances of the runs at each site.
    """
    count, size = design.contrasts.shape
    found = np.ones((3, len(ranks)))
    rows, weights, weighted = np.empty((size, count)), np.empty(count), np.empty(count)
    for i in range(len(ranks)):
        borrowed = trace = square = 0.0
        for point in range(count):
            length = 0.0
            for a in range(ranks[i]):
                rows[a, point] = dot(design.contrasts, point, bases[i, a])
                length += rows[a, point] ** 2
            weights[point] = length * design.inflation[point]
            borrowed += length * design.borrowing[point]
            trace += length * variances[point]
        for a in range(ranks[i]):
            for point in range(count):
                weighted[point] = rows[a, point] * variances[point]
            for b in range(a + 1):
                square += (2 - (a == b)) * dot(rows, b, weighted) ** 2
        spread = 0.0
        for point in range(count):
            weights[point] += borrowed
            spread += design.own[point] * weights[point] ** 2
        for row in range(len(design.shared)):
            spread += dot(design.shared, row, weights) ** 2
        if square > 0:
            found[0, i], found[1, i], found[2, i] = trace, trace**2 / square, ranks[i] ** 2 / spread
    return found
