"""`conditional`: the conditional test of moment inequalities, inverted."""

import numpy as np

from ..arrays import Floats
from ..fitting.fit import ResponseFit
from ..fitting.least_squares import LeastSquaresFit
from ..geometry.region import Region
from ..optimise.objective import Response
from . import Method
from .contrasts.projection import f_level, projection, rough_f_level
from .contrasts.whitening import ContrastRegion, few_rays_revision

_ROOM = 1 << 18  # numbers in the bases that are held at once
_MOST_TABLED = 10  # effects; with more, the projection costs far more than the F distribution


class Conditional(ContrastRegion[ResponseFit]):
    """The points x0 at which an F test does not reject that x0 is the optimum.

    x0 is an optimum when d' theta <= 0 for each contrast d = z(x) - z(x0) of the model's terms z. Whiten the estimate
    to Z, with covariance I in units of the residual standard deviation s, and whiten each contrast to match. Let P be
    the projection of Z on the cone that the contrasts span, and r the rank of those that P uses. Then

        l(x0) = F_{r, df}(|P|^2 / r), or 0 if r = 0,

    where F is the distribution function and df the fit's degrees of freedom. At a clear inner peak r = k, and the
    region is Box and Hunter's. On a face of the domain r drops, which makes the region smaller than `inversion`'s.

    Notes
    -----
    Under least squares with normal errors the region holds its level. Given the face of the cone in which P lies,
    and the direction u of P, the length rho = s |P| has a density proportional to
    rho^(r-1) exp(-rho^2 / 2 sigma^2) exp(rho mu'u / sigma^2), with mu the mean of s Z. If x0 is an optimum, mu'u <= 0,
    so rho^2 / sigma^2 is stochastically at most chi-squared on r degrees of freedom; and s is independent of it.

    Other ways to fit supply their own covariance and df, and have no guarantee. For a formula with parameters, the
    contrasts are linearised (contrasts/linearised.py).

    The test is Cox and Shi's, with F in place of their chi-squared. Its use for an optimum is covsim's own.

    References
    ----------
    Cox and Shi (2023), Simple adaptive size-exact testing for full-vector and subvector inference in moment inequality
    models, Review of Economic Studies 90.
    """

    rough_error = 2e-4

    def covering_level(self, points: Floats) -> Floats:
        fit, contrasts = self.fit, self.contrasts
        if fit.estimator.has_one_df:
            return f_level(*projection(contrasts.few, points, self.effects), fit.df)
        levels, step = np.empty(len(points)), _ROOM // contrasts.size**2 + 1
        for start in range(0, len(points), step):
            bases = np.zeros((len(points[start : start + step]), contrasts.size, contrasts.size))
            squares, ranks = projection(contrasts.few, points[start : start + step], self.effects, bases)
            used = np.zeros((len(bases), ranks.max(), len(fit.coefficients)))
            used[..., 1:] = bases[:, : ranks.max()] @ contrasts.to_effects
            levels[start : start + step] = f_level(squares, ranks, fit.estimator.degrees_of_freedom(fit, used))
        return levels

    def rough_level(self, points: Floats) -> Floats:
        fit = self.fit
        if not isinstance(fit, LeastSquaresFit) or self.contrasts.size > _MOST_TABLED:
            return self.covering_level(points)
        return rough_f_level(*projection(self.contrasts.few, points, self.effects), fit.df, self.contrasts.size)


def _build(fit: ResponseFit, seed: int) -> Region[ResponseFit]:
    if isinstance(fit.objective, Response):
        return Conditional(fit, seed)
    from .contrasts.linearised import Linearised

    return Linearised(fit, seed)


METHOD = Method(_build, revision=few_rays_revision)
