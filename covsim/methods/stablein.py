"""`stablein`: Box and Hunter's test for the gradient of the Lagrangian, on a ball."""

import numpy as np

from ..arrays import Floats
from ..fitting.least_squares import LeastSquaresFit
from ..geometry.region import Region
from ..model.domain import Domain
from ..model.terms import Model
from ..optimise.objective import response_of
from . import Method


class Stablein(Region[LeastSquaresFit]):
    """With the ball scaled to radius 1 about 0, the fitted gradient at the fitted optimum x is 2 mu x.

    The Lagrange multiplier mu is 0 for an inner optimum. With g(x) the fitted gradient, V its covariance and
    u = g(x) - 2 mu x,

        l(x) = F_{k, df}(u' V^-1 u / k).

    The multiplier is treated as known, so the region has no guarantee.

    References
    ----------
    After Stablein, Carter and Wampler (1983), Confidence regions for constrained optima in response-surface
    experiments, Biometrics 39, without claiming an exact match.
    """

    def __init__(self, fit: LeastSquaresFit, seed: int) -> None:
        super().__init__(fit, seed)
        # On the sphere, the gradient is 2 mu ball_weights (x - centre). Inside, it is 0, and so is mu.
        gradient = fit.objective.gradients(fit.optimum[None])[0] @ fit.coefficients
        self.multiplier = max(float(gradient @ (fit.optimum - fit.domain.constraints.centre)) / 2, 0)

    def covering_level(self, points: Floats) -> Floats:
        from scipy.special import fdtr

        fit, constraints, k = self.fit, self.fit.domain.constraints, self.fit.domain.k
        derivatives = fit.objective.gradients(points)
        gradient = derivatives @ fit.coefficients - 2 * self.multiplier * constraints.ball_weights * (
            points - constraints.centre
        )
        roots, gradient = derivatives @ fit.root * fit.domain.width[:, None], gradient * fit.domain.width
        covariance = roots @ roots.mT
        # A reduced model can fix a derivative at some points, where the covariance alone would be singular.
        covariance += (1e-14 * np.trace(covariance, axis1=1, axis2=2) + 1e-100)[:, None, None] * np.eye(k)
        statistic = np.vecdot(gradient, np.linalg.solve(covariance, gradient[..., None])[..., 0])
        return fdtr(k, fit.df, np.maximum(statistic, 0) / (k * fit.sigma**2))


def _refusal(model: Model, domain: Domain) -> str | None:
    if not domain.constraints.ball_weights.any():
        return "it is defined only on a ball. Make the domain a ball, or use 'conditional' or 'inversion'."
    if not response_of(model, domain).gradients(domain.boundary_points).any(axis=(0, 2)).all():
        return "it needs every factor in the model. Add the missing one, or use 'conditional' or 'inversion'."
    return None


METHOD = Method(
    Stablein,
    needs=LeastSquaresFit,
    refusal=_refusal,
    caveat="This region takes the fit's Lagrange multiplier as known, so it has no guarantee of its level.",
)
