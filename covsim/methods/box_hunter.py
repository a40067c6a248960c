"""The region of Box and Hunter (1954) for the stationary point: where a zero gradient is not rejected."""

import numpy as np

from ..kernels.jit import Floats
from ..problem.fit import Fit
from ..problem.quadratic import stationary_point
from ..regions.region import Method, Region


class BoxHunter(Region[Fit]):
    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        fit, k = self.fit, points.shape[1]
        derivatives = fit.objective.gradients(points)
        gradient = derivatives @ fit.coefficients
        covariance = derivatives @ fit.covariance @ derivatives.mT
        statistic = np.vecdot(gradient, np.linalg.solve(covariance, gradient[..., None])[..., 0])
        return fdtr(k, fit.df, np.maximum(statistic, 0) / k)

    def landmarks(self) -> Floats:
        domain = self.fit.domain
        return np.array(
            [np.clip(stationary_point(self.fit.coefficients), domain.lower, domain.upper), self.fit.optimum]
        )


METHOD = Method(BoxHunter)
