"""`flexible`: a polynomial of high degree, whose terms beyond a quadratic are shrunk by an amount that the data choose.

The quadratic's terms, and any blocks, have a flat prior. The others are products of Legendre polynomials, scaled to
mean square 1 over the range of the runs. One of degree d has a normal prior with standard deviation
sigma tau rho^(d - 3). Let Z hold them at the runs, times rho^(d - 3), and let M project off the flat terms, leaving df
dimensions. With MZ = U S V' and u = U'y, each (tau, rho) of a grid has

    shrinkage   f_j = tau^2 s_j^2 / (1 + tau^2 s_j^2),
    variance    s^2 = (|My|^2 - sum f_j u_j^2) / df,
    weight      w proportional to prod sqrt(1 - f_j) / s^df, its restricted likelihood.

The estimate is the mean of the mixture of the posteriors. Its covariance is the mean of their t scale matrices, plus
the covariance of their means. The recipe is covsim's own, and has no guarantee.

References
----------
Patterson and Thompson (1971), Recovery of inter-block information when block sizes are unequal, Biometrika 58, for the
restricted likelihood.
"""

from collections.abc import Sequence
from functools import cached_property
from math import comb
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import leg2poly

from ..arrays import Floats
from ..errors import InputError
from ..model.designs import Design
from ..model.domain import Bounds, Domain
from ..model.estimability import check_estimable
from ..model.polynomials import evaluate, monomials, substitute
from ..model.terms import MOST_DEGREE, Model
from . import Specification
from .fit import Estimate, ResponseEstimator

_MOST_TERMS = 126  # the degree is the highest within this: 6 up to three free factors, then 5, 4 and 3
_DECAYS = (0.5, 0.75)  # rho. With 0.3 too, regions were a quarter smaller, and covered 0.84 on a skewed peak
# tau runs from _FLOOR / sqrt(n), the size of a term that the runs can barely detect, to _CEILING. A lower floor gives
# smaller regions, and shrinks such a term away. These were chosen on the truths of the study `wrong-model`.
_FLOOR, _CEILING, _SCALES = 1.5, 3.0, 6


class _Grid(NamedTuple):
    """What the design fixes. Terms are in coded units."""

    flat: Floats  # (n, q): orthonormal columns that span the blocks and the quadratic
    solver: Floats  # (p, n): the quadratic's least squares
    left: Floats  # (rhos, n, r): U
    gains: Floats  # (rhos, p, r): what a unit of u_j adds to the coefficients, but for the factor `shares`
    shares: Floats  # (rhos, taus, r): f_j / s_j
    shrinkage: Floats  # (rhos, taus, r): f_j
    evidence: Floats  # (rhos, taus): log prod sqrt(1 - f_j)
    covariances: Floats  # (rhos, taus, p, p), over sigma^2


class Flexible(ResponseEstimator):
    name = "flexible"

    @classmethod
    def read(cls, specification: Specification, factors: Sequence[str], design: Design, domain: Domain) -> Self:
        equalities = domain.equalities_met(design.points)
        free = len(factors) - len(equalities)
        degree = max([3, *(d for d in range(MOST_DEGREE + 1) if comb(free + d, d) <= _MOST_TERMS)])
        return cls(design, Model(monomials(len(factors), degree), equalities), domain, specification)

    def check(self, factors: Sequence[str], option: str = 'model = "{}"') -> None:
        try:
            check_estimable(self.design, self.model.named("quadratic"), factors, option)
        except InputError as error:
            raise InputError(f"'flexible' needs runs that can fit a quadratic. {error}") from None

    def estimate(self, response: Floats) -> Estimate:
        grid, df = self._grid, self.design.n - self._grid.flat.shape[1]
        means, variances, weights, u = (each[0] for each in self._posteriors(response[None]))
        mean, variance = np.einsum("at,atp->p", weights, means), float((weights * variances).sum())
        if not variance > 1e-26 * (response @ response) / df:
            raise ArithmeticError("the fit is perfect")
        spread = ((means - mean) * np.sqrt(weights)[..., None]).reshape(-1, len(mean))
        covariance = np.tensordot(weights * variances, grid.covariances) + spread.T @ spread
        shrinkage = np.einsum("at,atr->ar", weights, grid.shrinkage)
        fitted = grid.flat @ (response @ grid.flat) + np.einsum("anr,ar->n", grid.left, shrinkage * u)
        leverage = (grid.flat**2).sum(axis=1) + np.einsum("anr,anr,ar->n", grid.left, grid.left, shrinkage)
        root = self._uncoding @ np.linalg.cholesky(covariance / variance)
        return Estimate(self._uncoding @ mean, root, np.sqrt(variance), df, fitted, leverage)

    def coefficients(self, responses: Floats, start: Floats | None = None) -> Floats:
        means, _, weights, _ = self._posteriors(responses)
        return np.einsum("mat,matp->mp", weights, means) @ self._uncoding.T

    def _posteriors(self, responses: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """For each experiment and each point of the grid: the mean, s^2 and the weight; and u for each rho."""
        grid = self._grid
        rest, df = responses - responses @ grid.flat @ grid.flat.T, len(grid.flat) - grid.flat.shape[1]
        u = (rest @ grid.left).swapaxes(0, 1)
        total = (rest**2).sum(axis=1)[:, None, None]
        variances = np.maximum(total - np.einsum("mar,atr->mat", u**2, grid.shrinkage), 1e-15 * total + 1e-300) / df
        weights = grid.evidence - df / 2 * np.log(variances)
        weights = np.exp(weights - weights.max(axis=(1, 2), keepdims=True))
        means = (responses @ grid.solver.T)[:, None, None] + (u[:, :, None] * grid.shares) @ grid.gains.mT
        return means, variances, weights / weights.sum(axis=(1, 2), keepdims=True), u

    @cached_property
    def _coding(self) -> tuple[Floats, Floats, Model]:
        """The middle and the half-range of the runs, and the model in those units."""
        span = Bounds.around(self.design.points)
        middle, half = (span.lower + span.upper) / 2, np.where(span.width > 0, span.width / 2, 1)
        return middle, half, Model(self.model.asked, tuple(e.in_units(middle, half) for e in self.model.equalities))

    @cached_property
    def _uncoding(self) -> Floats:
        """From the coefficients in those units to the model's own."""
        middle, half, coded = self._coding
        return self.model.reduction @ substitute(coded.terms, -middle / half, np.diag(1 / half), self.model.asked).T

    @cached_property
    def _grid(self) -> _Grid:
        middle, half, coded = self._coding
        points, every = (self.design.points - middle) / half, np.array(coded.asked)
        quadratic, higher = coded.named("quadratic"), every[every.sum(axis=1) > 2]
        # Column d has the monomial coefficients of the Legendre polynomial of degree d, with mean square 1.
        legendre = np.zeros((MOST_DEGREE + 1,) * 2)
        for d in range(MOST_DEGREE + 1):
            legendre[: d + 1, d] = leg2poly(np.eye(d + 1)[d]) * np.sqrt(2 * d + 1)
        # Column j has the j-th product of those polynomials, as coefficients of the model's terms.
        products = coded.reduction @ legendre[every[:, None], higher].prod(axis=2)
        at_runs = evaluate(coded.terms, points) @ products

        nuisance = self.design.block_contrasts
        flat, triangle = np.linalg.qr(np.column_stack([nuisance, quadratic.matrix(points)]))
        solver = np.zeros((len(coded.terms), len(points)))
        solver[: len(quadratic.terms)] = np.linalg.solve(triangle, flat.T)[nuisance.shape[1] :]
        scales = np.geomspace(_FLOOR / np.sqrt(len(points)), _CEILING, _SCALES)[:, None]
        parts = []
        for decay in _DECAYS:
            prior = decay ** (higher.sum(axis=1) - 3.0)
            left, s, right = np.linalg.svd((at_runs - flat @ (flat.T @ at_runs)) * prior, full_matrices=False)
            effects, growth = (products - solver @ at_runs) * prior, 1 + (scales * s) ** 2
            gains = effects @ right.T  # how the coefficients move with each direction that the runs can see
            unseen = effects - gains @ right  # the runs say nothing of these, so they keep their prior
            covariances = solver @ solver.T + scales[..., None] ** 2 * (
                gains / growth[:, None] @ gains.T + unseen @ unseen.T
            )
            parts.append(
                (left, gains, scales**2 * s / growth, 1 - 1 / growth, -np.log(growth).sum(axis=1) / 2, covariances)
            )
        return _Grid(flat, solver, *map(np.array, zip(*parts, strict=True)))


ESTIMATOR = Flexible
