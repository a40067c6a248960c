"""What the regions that test comparisons share."""

import numpy as np

from ..kernels.comparisons import Outlook
from ..kernels.cone import project
from ..kernels.evidence import strongest
from ..kernels.jit import Floats
from ..problem.fit import Fit
from ..regions.region import Region
from .rays import rays_of

_NO_BASES = np.empty((0, 0, 0))


class ComparingRegion(Region[Fit]):
    def __init__(self, fit: Fit, key: int) -> None:
        super().__init__(fit, key)
        self.rays = rays_of(fit.layout, fit.objective)
        self.effects = self.rays.effects(fit)

    def evidence(self, points: Floats, enough: float = np.inf) -> Floats:
        """T: the largest t statistic for the claim that another point beats each of these.

        Where it exceeds `enough`, it may be given as infinite.
        """
        return strongest(self.rays.many, np.ascontiguousarray(points, dtype=float), self.effects[None], enough)[:, 0]

    def projected_level(self, outlook: Outlook, points: Floats) -> Floats:
        """The level of the F test of the effects' projection on the comparisons, with the rank that it uses."""
        from scipy.special import fdtr

        squares, ranks = project(outlook, np.ascontiguousarray(points, dtype=float), self.effects, _NO_BASES)
        ranks = np.maximum(ranks, 1)  # rank 0 has a square of 0, and so a level of 0
        return fdtr(ranks, self.fit.df, squares / ranks)
