"""The projection of `conditional` against its HC2 sandwich variance, for unequal variances. It has no guarantee."""

from functools import lru_cache

import numpy as np

from ..comparisons.rays import Rays
from ..comparisons.region import ComparingRegion
from ..kernels.cone import project
from ..kernels.jit import Floats
from ..kernels.sandwich import Sites, moments
from ..problem.fit import Fit, Layout
from ..regions.region import Method

_ROOM = 1 << 18  # numbers in the bases that are held at once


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
