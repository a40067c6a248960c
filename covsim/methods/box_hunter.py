"""`box-hunter`: the classical region for the stationary point."""

import numpy as np

from ..arrays import Floats
from ..fitting.least_squares import LeastSquaresFit
from ..model.domain import Domain
from ..model.polynomials import stationary_point
from ..model.terms import Model
from ..optimise.objective import response_of
from . import Method
from .contrasts.projection import f_level, projection
from .contrasts.whitening import ContrastRegion

_STARTS = 128


class BoxHunter(ContrastRegion[LeastSquaresFit]):
    """The points at which a zero gradient is not rejected.

    With g the fitted gradient at x, V its estimated covariance and r the rank of V, which is usually k,

        l(x) = F_{r, df}(g' V^-1 g / r).

    The quadratic form is the squared projection of the whitened effects on the whitened derivatives. The region holds
    its level for an optimum inside the domain. For one on the boundary it answers the wrong question.

    References
    ----------
    Box and Hunter (1954), A confidence region for the solution of a set of simultaneous equations with an application
    to experimental design, Biometrika 41.
    """

    def covering_level(self, points: Floats) -> Floats:
        squares, ranks = projection(self.contrasts.gradient, points, self.effects)
        return f_level(squares, ranks, self.fit.df)

    def landmarks(self) -> Floats:
        fit = self.fit
        if fit.objective.model.degree == 2:
            stationary = stationary_point(fit.coefficients @ fit.objective.weights)
            return np.array([fit.domain.clip(stationary), fit.optimum])
        points = np.vstack([fit.optimum, fit.domain.spread(_STARTS)])
        return points[np.argsort(self.covering_level(points), kind="stable")]


def _refusal(model: Model, domain: Domain) -> str | None:
    """A stationary point needs a Hessian of full rank. If any surface of the model has one, a random surface has."""
    response, rng = response_of(model, domain), np.random.default_rng(0)
    start = domain.from_unit(rng.random(domain.k))
    slopes = response.gradients(np.vstack([start, start + np.diag(domain.width) * 1e-20j]))[1:]
    hessians = slopes.imag * domain.width[:, None]  # complex steps differentiate without cancellation
    sizes = np.abs(hessians).max(axis=(0, 1))
    hessian = hessians[..., sizes > 0] @ (rng.standard_normal(len(sizes))[sizes > 0] / sizes[sizes > 0])
    if np.linalg.matrix_rank(hessian) == domain.k:
        return None
    return (
        "it gives a region for the stationary point, and this model has none, since it does not bend in every "
        "direction. Add second-order terms for every factor, or use 'conditional' or 'inversion'."
    )


METHOD = Method(
    BoxHunter,
    needs=LeastSquaresFit,
    refusal=_refusal,
    caveat="This is a region for the stationary point, which is not the optimum when that lies on a bound.",
)
