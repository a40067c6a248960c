"""The projection of `conditional` against its HC2 sandwich variance, for unequal variances. It has no guarantee."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._numba.jit import kernel
from .._numba.linalg import dot
from ..arrays import Floats, Ints
from ..fitting.least_squares import Fit, Layout
from . import Method
from .contrasts.projection import project
from .contrasts.whitening import ComparingRegion, Rays

_ROOM = 1 << 18  # numbers in the bases that are held at once


class Sites(NamedTuple):
    """With H the hat matrix and W diagonal, tr(W(I - H)W(I - H)) = own @ w^2 + |shared @ w|^2."""

    contrasts: Floats  # (sites, effects): what a run there adds to the whitened effects
    inflation: Floats  # 1 / (1 - leverage), or 0 for a run that has no residual
    borrowing: Floats  # the weight that such a run gives to every other's squared residual
    own: Floats
    shared: Floats


class Robust(ComparingRegion):
    def __init__(self, fit: Fit, key: int) -> None:
        super().__init__(fit, key)
        self._sites = sites = _sites(fit.layout, self.rays)
        squares = np.bincount(fit.layout.point_of_run, (fit.residuals / fit.sigma) ** 2)
        self._variances = squares * sites.inflation + fit.df * sites.borrowing

    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        size, levels = self.rays.size, np.empty(len(points))
        for start in range(0, len(points), step := _ROOM // size**2 + 1):
            batch = np.ascontiguousarray(points[start : start + step], dtype=float)
            bases = np.empty((len(batch), size, size))
            squares, ranks = project(self.rays.few, batch, self.effects, bases)
            trace, above, below = moments(self._sites, bases, ranks, self._variances)
            levels[start : start + step] = fdtr(above, below, squares / trace)
        return levels


@lru_cache(maxsize=32)
def _sites(layout: Layout, rays: Rays) -> Sites:
    """A run of leverage 1 has no residual, and is taken to have the pooled variance."""
    _, first = np.unique(layout.point_of_run, return_index=True)
    basis, usable = layout.basis[first], np.isin(first, layout.pooled)
    leverage = (basis**2).sum(axis=1)
    a, b = np.triu_indices(basis.shape[1])
    products = (basis[:, a] * basis[:, b] * np.where(a == b, 1, 2**0.5)).T * layout.repeats
    return Sites(
        contrasts=np.ascontiguousarray(rays.contrasts[first]),
        inflation=usable / np.where(usable, 1 - leverage, 1),
        borrowing=~usable / layout.df,
        own=layout.repeats * (1 - 2 * leverage),
        shared=np.ascontiguousarray(np.linalg.qr(products, mode="r")),
    )


METHOD = Method(Robust)


@kernel
def moments(sites: Sites, bases: Floats, ranks: Ints, variances: Floats) -> Floats:
    """Three rows: tr S, and the numerator's and the denominator's degrees of freedom, for each basis of contrasts.

    `variances` has the sum of the estimated variances of the runs at each site.
    """
    count, size = sites.contrasts.shape
    found = np.ones((3, len(ranks)))
    rows, weights, weighted = np.empty((size, count)), np.empty(count), np.empty(count)
    for i in range(len(ranks)):
        borrowed = trace = square = 0.0
        for site in range(count):
            length = 0.0
            for a in range(ranks[i]):
                rows[a, site] = dot(sites.contrasts, site, bases[i, a])
                length += rows[a, site] ** 2
            weights[site] = length * sites.inflation[site]
            borrowed += length * sites.borrowing[site]
            trace += length * variances[site]
        for a in range(ranks[i]):
            for site in range(count):
                weighted[site] = rows[a, site] * variances[site]
            for b in range(a + 1):
                square += (2 - (a == b)) * dot(rows, b, weighted) ** 2
        spread = 0.0
        for site in range(count):
            weights[site] += borrowed
            spread += sites.own[site] * weights[site] ** 2
        for row in range(len(sites.shared)):
            spread += dot(sites.shared, row, weights) ** 2
        if square > 0:
            found[0, i], found[1, i], found[2, i] = trace, trace**2 / square, ranks[i] ** 2 / spread
    return found
