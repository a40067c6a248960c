"""`inversion-f`: the maximum t test, inverted against an F bound."""

import numpy as np

from ..arrays import Floats
from ..fitting.least_squares import LeastSquaresFit
from . import Method
from .contrasts.max_t import max_t
from .contrasts.whitening import ContrastRegion


class InversionF(ContrastRegion[LeastSquaresFit]):
    """Smaller regions than `inversion`, with no guarantee. With T the same statistic, in k coordinates,

        l(x0) = F_{k, df}(max(T(x0), 0)^2 / k).

    References
    ----------
    After Peterson, Cahya and del Castillo (2002), Biometrics 58.
    """

    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        k = points.shape[1]
        return fdtr(k, self.fit.df, np.maximum(max_t(self.contrasts.many, points, self.effects), 0) ** 2 / k)


METHOD = Method(InversionF, needs=LeastSquaresFit)
