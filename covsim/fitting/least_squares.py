"""Ordinary least squares, with fixed effects for any blocks.

With X = [blocks, terms] = QR, and R1 the corner of R that belongs to the terms, the coefficients are
theta = R1^-1 Q1' y. Their covariance is sigma^2 R1^-1 R1^-T, and s^2 = |y - QQ'y|^2 / (n - rank X) estimates sigma^2.
All but y is fixed by the design, so a study fits many experiments with a few products of matrices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Floats
from ..model.designs import Design
from ..model.terms import Model
from ..optimise.objective import Response, response_of
from . import diagnostics
from .balanced_bootstrap import balanced_sums, refit
from .diagnostics import FULL_LEVERAGE, LackOfFit, Pooling
from .fit import Estimate, ResponseEstimator, ResponseFit

_PERFECT_FIT = 1e-13  # residuals this small beside the response are rounding error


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
        self.root = inverse
        self.covariance = inverse @ inverse.T  # of the coefficients, for errors of variance 1
        self.to_effects = triangle[nuisance + 1 :, nuisance + 1 :]  # whitens all but the intercept
        self.whitener = np.ascontiguousarray(inverse[1:, 1:].T)  # does the same to a difference of terms

        self.leverage = (self.basis**2).sum(axis=1)
        self.pooled = np.flatnonzero(self.leverage < FULL_LEVERAGE)  # runs with a usable residual
        self.inflation = 1 / np.sqrt(1 - self.leverage[self.pooled])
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
        mean = responses.mean(axis=1, keepdims=True)
        centred = responses - mean
        coefficients = np.einsum("en,pn->ep", centred, self.solver)
        coefficients[:, :1] += mean
        residuals = centred - np.einsum("ep,np->en", np.einsum("en,np->ep", centred, self.basis), self.basis)
        return coefficients, residuals, np.sqrt((residuals**2).sum(axis=1) / self.df)


layout_of = lru_cache(maxsize=32)(Layout)


@dataclass(slots=True, eq=False)
class LeastSquaresFit(ResponseFit):
    """Its covariance is sigma^2 times a matrix that is the same in every experiment, which some methods need."""

    description = "one response fitted by least squares"

    estimator: "LeastSquares"
    objective: Response

    @property
    def layout(self) -> Layout:
        return self.estimator.layout

    @property
    def pool(self) -> Floats:
        return self.residuals[self.layout.pooled] * self.layout.inflation

    def bootstrap(self, seed: int, count: int) -> Floats:
        # The estimate is linear in the responses, so it needs only the residuals' sum at each design point.
        _, sums = balanced_sums(seed, self.pool, self.layout.repeats, count)
        return refit(self.coefficients, self.layout.point_solver, sums, count)


class LeastSquares(ResponseEstimator):
    fit_type = LeastSquaresFit
    default_method = "inversion"
    is_exact = True
    description = "least squares"

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.design, self.model)

    def estimate(self, response: Floats) -> Estimate:
        layout = self.layout
        (coefficients,), (residuals,), (sigma,) = layout.solve(response[None])
        return Estimate(coefficients, layout.root, sigma, layout.df, response - residuals, layout.leverage)

    def fits(self, responses: Floats) -> Iterator[LeastSquaresFit]:
        layout, objective = self.layout, response_of(self.model, self.domain)
        coefficients, residuals, sigmas = layout.solve(responses)
        sigmas[sigmas <= _PERFECT_FIT * np.abs(responses).max(axis=1)] = 0
        optima = objective.optima(coefficients, thorough=True) if len(responses) > 1 else [None]
        for numbers in zip(responses, coefficients, residuals, sigmas.tolist(), optima, strict=True):
            yield LeastSquaresFit(self, objective, objective.domain, *numbers, layout.root, layout.df, layout.leverage)

    def coefficients(self, responses: Floats, start: Floats | None = None) -> Floats:
        mean = responses.mean()  # taken out, or it would swamp the rest in rounding
        coefficients = np.einsum("pn,nm->pm", self.layout.solver, np.ascontiguousarray(responses.T) - mean)
        coefficients[0] += mean
        return coefficients.T

    def lack_of_fit(self, fit: ResponseFit) -> LackOfFit | None:
        return diagnostics.lack_of_fit(self.design, fit.residuals, self.layout.df)

    def equal_variance_p(self, fit: ResponseFit) -> float | None:
        return diagnostics.equal_variance_p(self.layout, fit.response, fit.residuals) if fit.sigma else None

    def pooling(self, fit: ResponseFit, groups: np.ndarray) -> Pooling:
        return diagnostics.pooling(self.layout, fit.residuals, groups) if fit.sigma else Pooling(np.nan, np.nan)


ESTIMATOR = LeastSquares
