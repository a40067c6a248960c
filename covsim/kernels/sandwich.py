"""Box's two-moment approximation for a squared projection over its sandwich variance. A site is a run's setting."""

from typing import NamedTuple

import numpy as np

from .comparisons import dot
from .jit import Floats, Ints, kernel


class Sites(NamedTuple):
    """With H the hat matrix and W diagonal, tr(W(I - H)W(I - H)) = own @ w^2 + |shared @ w|^2."""

    contrasts: Floats  # (sites, effects): what a run there adds to the whitened effects
    inflation: Floats  # 1 / (1 - leverage), or 0 for a run that has no residual
    borrowing: Floats  # the weight that such a run gives to every other's squared residual
    own: Floats
    shared: Floats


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
