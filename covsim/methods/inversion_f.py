"""Test inversion against sqrt(k F(k, n - p)): smaller regions than `inversion`, with no guarantee."""

import numpy as np

from ..arrays import Floats
from . import Method
from .contrasts.whitening import ComparingRegion


class InversionF(ComparingRegion):
    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        k = points.shape[1]
        return fdtr(k, self.fit.df, np.maximum(self.evidence(points), 0) ** 2 / k)


METHOD = Method(InversionF)
