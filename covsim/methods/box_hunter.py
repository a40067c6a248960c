"""The region of Box and Hunter (1954) for the stationary point: where a zero gradient is not rejected."""

import numpy as np

from ..arrays import Floats
from ..model.domain import Domain
from ..model.polynomials import stationary_point
from ..model.terms import Model
from ..optimise.objective import response_of
from . import Method
from .contrasts.whitening import ComparingRegion

_STARTS = 128


class BoxHunter(ComparingRegion):
    def covering_level(self, points: Floats) -> Floats:
        return self.projected_level(self.rays.gradient, points)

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
    bends = slopes.imag * domain.width[:, None]  # complex steps differentiate without cancellation
    sizes = np.abs(bends).max(axis=(0, 1))
    hessian = bends[..., sizes > 0] @ (rng.standard_normal(len(sizes))[sizes > 0] / sizes[sizes > 0])
    if np.linalg.matrix_rank(hessian) == domain.k:
        return None
    return (
        "it gives a region for the stationary point, and this model has none, since it does not bend in every "
        "direction. Add second-order terms for every factor, or use 'conditional' or 'inversion'."
    )


METHOD = Method(BoxHunter, refusal=_refusal)
