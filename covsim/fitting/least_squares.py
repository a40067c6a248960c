"""Least squares: what a design fixes in advance, and the fit of one experiment."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..model.designs import Design
from ..model.domain import Domain
from ..model.terms import Model
from ..optimise.objective import Response
from .balanced_bootstrap import balanced_sums, refit
from .fit import Fitted

_FULL_LEVERAGE = 1 - 1e-9
_ROUNDING = 1e-13  # residuals this small beside the response are rounding error


class Layout:
    """The matrices that every experiment on one design shares."""

    def __init__(self, design: Design, model: Model) -> None:
        self.points = design.points
        self.terms = model.matrix(self.points)
        contrasts = design.block_contrasts
        self.basis, triangle = np.linalg.qr(np.column_stack([contrasts, self.terms]))
        nuisance = contrasts.shape[1]
        inverse = np.linalg.inv(triangle[nuisance:, nuisance:])
        self.df = design.n - len(triangle)
        self.solver = inverse @ self.basis[:, nuisance:].T  # response -> coefficients
        self.covariance = inverse @ inverse.T  # of the coefficients, for errors of variance 1
        self.root = inverse  # a square root of that
        self.to_effects = triangle[nuisance + 1 :, nuisance + 1 :]  # whitens all but the intercept
        self.whitener = np.ascontiguousarray(inverse[1:, 1:].T)  # does the same to a difference of terms

        leverage = (self.basis**2).sum(axis=1)
        self.pooled = np.flatnonzero(leverage < _FULL_LEVERAGE)  # runs with a usable residual
        self.inflation = 1 / np.sqrt(1 - leverage[self.pooled])
        _, first, self.point_of_run, self.repeats = np.unique(
            np.column_stack([self.points, contrasts]),
            axis=0,
            return_index=True,
            return_inverse=True,
            return_counts=True,
        )
        self.point_solver = np.ascontiguousarray(self.solver[:, first])

    def solve(self, responses: Floats) -> tuple[Floats, Floats, Floats]:
        """Coefficients, residuals and residual standard deviation for each row of `responses`."""
        # einsum keeps BLAS out, whose rounding can depend on its number of threads.
        level = responses.mean(axis=1, keepdims=True)
        centred = responses - level
        coefficients = np.einsum("en,pn->ep", centred, self.solver)
        coefficients[:, :1] += level
        residuals = centred - np.einsum("ep,np->en", np.einsum("en,np->ep", centred, self.basis), self.basis)
        return coefficients, residuals, np.sqrt((residuals**2).sum(axis=1) / self.df)

    def fits(self, responses: Floats, objective: Response) -> Iterator["Fit"]:
        coefficients, residuals, sigmas = self.solve(responses)
        sigmas[sigmas <= _ROUNDING * np.abs(responses).max(axis=1)] = 0
        optima = objective.optima(coefficients, thorough=True)
        parts = (responses, coefficients, residuals, sigmas.tolist(), optima)
        return (Fit(self, objective, objective.domain, *values) for values in zip(*parts, strict=True))


layout_of = lru_cache(maxsize=32)(Layout)


@dataclass(slots=True, eq=False)
class Fit(Fitted):
    """One response. For a minimum, it arrives negated."""

    layout: Layout
    objective: Response
    domain: Domain
    response: Floats
    coefficients: Floats
    residuals: Floats
    sigma: float  # the residual standard deviation; 0 for a perfect fit
    optimum: Floats

    @property
    def points(self) -> Floats:
        """The runs, in the domain's coordinates."""
        return self.domain.to_coordinates(self.layout.points).copy()

    @property
    def df(self) -> int:
        return self.layout.df

    @property
    def covariance(self) -> Floats:
        """The estimated covariance of the coefficients."""
        return self.sigma**2 * self.layout.covariance

    @property
    def pool(self) -> Floats:
        """The usable residuals, each divided by sqrt(1 - leverage)."""
        return self.residuals[self.layout.pooled] * self.layout.inflation

    def check(self) -> None:
        if not 0 < self.sigma < np.inf:
            raise ArithmeticError("the fit is perfect" if self.sigma == 0 else "the responses overflow")

    def bootstrap(self, key: int, count: int) -> Floats:
        _, sums = balanced_sums(key, self.pool, self.layout.repeats, count)
        return refit(self.coefficients, self.layout.point_solver, sums, count)

    def resampled(self, key: int, count: int) -> Iterator["Fit"]:
        labels, _ = balanced_sums(key, pool := self.pool, self.layout.repeats, count)
        return self.layout.fits(np.ascontiguousarray(self.response - self.residuals + pool[labels.T]), self.objective)

    def plausible(self, rng: np.random.Generator, count: int) -> Floats:
        normal = np.einsum("mq,pq->mp", rng.standard_normal((count, len(self.coefficients))), self.layout.root)
        return self.coefficients + self.sigma * normal / np.sqrt(rng.chisquare(self.df, (count, 1)) / self.df)

    def copy(self) -> "Fit":
        """A fit whose arrays can be changed without harm to this one, or to others on its domain."""
        arrays = {name: getattr(self, name).copy() for name in ("response", "coefficients", "residuals", "optimum")}
        return replace(self, domain=self.domain.copy(), **arrays)

    def terms(self, points: Floats) -> Floats:
        return self.objective.terms(np.asarray(points, dtype=float))

    def maximise(self, coefficients: Floats) -> Floats:
        """The (m, k) maximisers, over the domain, of the (m, p) coefficient vectors."""
        return self.objective.optima(coefficients)
