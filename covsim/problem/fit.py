"""Least squares: what a design fixes in advance, and the fit of one experiment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..domains.box import Box
from ..errors import InputError
from ..kernels.jit import Floats
from ..world.designs import Design
from .names import term_names
from .quadratic import optima, terms

_FULL_LEVERAGE = 1 - 1e-9
_ROUNDING = 1e-13  # residuals this small beside the response are rounding error


def _block_contrasts(design: Design) -> Floats:
    """Columns that sum to zero over the blocks, so that the intercept is the average block's."""
    _, codes = np.unique(design.blocks or np.zeros(design.n), return_inverse=True)
    indicators = np.eye(codes.max() + 1)[codes]
    return indicators[:, 1:] - indicators[:, :1]


def check_estimable(design: Design, factors: Sequence[str]) -> None:
    """Raise unless the design can fit the full quadratic and leave a residual degree of freedom."""
    span = Box.around(design.points)
    for j, name in enumerate(factors):
        if len(values := np.unique(design.points[:, j])) < 3:
            raise InputError(
                f"'{name}' takes only {len(values)} distinct value(s), and a quadratic needs 3. "
                "Add centre and axial runs, or leave the factor out."
            )
    contrasts = _block_contrasts(design)
    matrix = np.column_stack([terms(2 * span.to_unit(design.points) - 1), contrasts])
    size = matrix.shape[1]
    if design.n <= size:
        blocked = " with its blocks" if contrasts.size else ""
        raise InputError(
            f"too few runs: {design.n} runs leave no residual degrees of freedom for the {size} coefficients of a "
            f"quadratic in {design.k} factor(s){blocked}. Use at least {size + 1} runs."
        )
    _, singular, directions = np.linalg.svd(matrix, full_matrices=False)
    if (null := singular < 1e-7 * singular[0]).any():
        names = term_names(factors) + ["the blocks"] * contrasts.shape[1]
        involved = np.flatnonzero(np.abs(directions[null]).max(axis=0) > 1e-4)
        raise InputError(
            f"aliased terms: the runs cannot tell apart {', '.join(dict.fromkeys(names[i] for i in involved))}. "
            "Add runs that vary them separately (centre or axial runs), or leave a factor out."
        )


class Layout:
    """The matrices that every experiment on one design shares."""

    def __init__(self, design: Design) -> None:
        self.points = design.points
        self.terms = terms(self.points)
        contrasts = _block_contrasts(design)
        self.basis, triangle = np.linalg.qr(np.column_stack([contrasts, self.terms]))
        nuisance = contrasts.shape[1]
        inverse = np.linalg.inv(triangle[nuisance:, nuisance:])
        self.df = design.n - len(triangle)
        self.solver = inverse @ self.basis[:, nuisance:].T  # response -> coefficients
        self.covariance = inverse @ inverse.T  # of the coefficients, for errors of variance 1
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

    def fits(self, responses: Floats, domain: Box) -> Iterator["Fit"]:
        coefficients, residuals, sigmas = self.solve(responses)
        exact = sigmas <= _ROUNDING * np.abs(responses).max(axis=1)
        parts = (responses, coefficients, residuals, np.where(exact, 0, sigmas).tolist(), optima(coefficients, domain))
        return (Fit(self, domain, *values) for values in zip(*parts, strict=True))


layout_of = lru_cache(maxsize=32)(Layout)


@dataclass(slots=True, eq=False)
class Fit:
    """One fitted experiment. Methods always maximise: for a minimum, the response arrives negated."""

    layout: Layout
    domain: Box
    response: Floats
    coefficients: Floats
    residuals: Floats
    sigma: float  # the residual standard deviation; 0 for a perfect fit
    optimum: Floats

    @property
    def points(self) -> Floats:
        return self.layout.points.copy()

    @property
    def df(self) -> int:
        return self.layout.df

    @property
    def covariance(self) -> Floats:
        """The estimated covariance of the coefficients."""
        return self.sigma**2 * self.layout.covariance

    def copy(self) -> "Fit":
        """A fit whose arrays can be changed without harm to this one, or to others on its domain."""
        arrays = {name: getattr(self, name).copy() for name in ("response", "coefficients", "residuals", "optimum")}
        return replace(self, domain=replace(self.domain), **arrays)

    def terms(self, points: Floats) -> Floats:
        return terms(points)

    def maximise(self, coefficients: Floats) -> Floats:
        """The (m, k) maximisers, over the domain, of the (m, p) coefficient vectors."""
        return optima(np.atleast_2d(np.asarray(coefficients, dtype=float)), self.domain)
