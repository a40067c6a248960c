"""After Stablein, Carter and Wampler (1983): Box and Hunter's region for the gradient of the Lagrangian on a ball.

The multiplier comes from the fit and is treated as known, so the region has no guarantee.
"""

import numpy as np

from ..arrays import Floats
from ..fitting.least_squares import Fit
from ..geometry.region import Region
from ..model.domain import Domain
from ..model.terms import Model
from ..optimise.objective import response_of
from . import Method


class Stablein(Region[Fit]):
    def __init__(self, fit: Fit, key: int) -> None:
        super().__init__(fit, key)
        # On the sphere, the gradient is 2 mu roundness (x - centre). Inside, it is 0, and so is mu.
        gradient = fit.objective.gradients(fit.optimum[None])[0] @ fit.coefficients
        self.multiplier = max(float(gradient @ (fit.optimum - fit.domain.walls.centre)) / 2, 0)

    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        fit, walls, k = self.fit, self.fit.domain.walls, self.fit.domain.k
        derivatives = fit.objective.gradients(points)
        gradient = derivatives @ fit.coefficients - 2 * self.multiplier * walls.roundness * (points - walls.centre)
        roots, gradient = derivatives @ fit.layout.root * fit.domain.width[:, None], gradient * fit.domain.width
        covariance = roots @ roots.mT
        # A reduced model can fix a derivative at some points, where the covariance alone would be singular.
        covariance += (1e-14 * np.trace(covariance, axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(k)
        statistic = np.vecdot(gradient, np.linalg.solve(covariance, gradient[..., None])[..., 0])
        return fdtr(k, fit.df, np.maximum(statistic, 0) / (k * fit.sigma**2))


def _refusal(model: Model, domain: Domain) -> str | None:
    if not domain.walls.roundness.any():
        return "it is defined only on a ball. Make the domain a ball, or use 'conditional' or 'inversion'."
    if not response_of(model, domain).gradients(domain.rim).any(axis=(0, 2)).all():
        return "it needs every factor in the model. Add the missing one, or use 'conditional' or 'inversion'."
    return None


METHOD = Method(Stablein, refusal=_refusal)
