"""Least squares for several responses of the same runs, each with its own model and its own missing values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..model.designs import Design, runs_of
from ..model.desirability import Ramp
from ..model.domain import Domain
from ..optimise.objective import Desirability
from .balanced_bootstrap import balanced_sums
from .fit import Estimator, Fit, ResponseEstimator, ResponseFit
from .least_squares import LeastSquares


@dataclass(eq=False)
class DesirabilityFit(Fit):
    description = "a desirability"

    estimator: "SeveralResponses"
    objective: Desirability
    domain: Domain
    parts: tuple[ResponseFit, ...]  # each response on its own runs, never negated
    coefficients: Floats

    @cached_property
    def optimum(self) -> Floats:  # type: ignore[override]
        """Searched for only when wanted, since a study skips the fits before the one at which it resumes."""
        return self.objective.optima(self.coefficients, thorough=True)[0]

    @property
    def correlation(self) -> Floats:
        """Between the responses' residuals. A missing one counts as 0, which keeps this a correlation matrix."""
        residuals = np.zeros(self.estimator.observed.shape)
        for row, seen, part in zip(residuals, self.estimator.observed, self.parts, strict=True):
            if part.sigma:
                row[seen] = part.residuals / (part.sigma * np.sqrt(part.df))
        correlation = np.einsum("rn,sn->rs", residuals, residuals)
        np.fill_diagonal(correlation, 1)
        return correlation

    def check(self) -> None:
        """A response that is known exactly, such as a cost, does no harm if another has noise."""
        for part in [part for part in self.parts if part.sigma != 0] or self.parts:
            part.check()

    def bootstrap(self, seed: int, count: int) -> Floats:
        if self.estimator.is_aligned:  # with one key, pools of one size are resampled alike
            return np.vstack([part.bootstrap(seed, count) for part in self.parts])
        pairs = zip(self.estimator.parts, self._resampled_errors(seed, count), strict=True)
        shifts = [np.einsum("pn,nm->pm", part.layout.solver, errors) for part, errors in pairs]
        return self.coefficients[:, None] + np.vstack(shifts)

    def resampled(self, seed: int, count: int) -> Iterator["DesirabilityFit"]:
        responses = np.full((count, *self.estimator.observed.shape), np.nan)
        for r, (part, errors) in enumerate(zip(self.parts, self._resampled_errors(seed, count), strict=True)):
            responses[:, r, self.estimator.observed[r]] = part.response - part.residuals + errors.T
        return self.estimator.fits(responses)

    def _resampled_errors(self, seed: int, count: int) -> Iterator[Floats]:
        """For each response, (its runs, count) residuals. A run takes those of all responses from one row.

        Where that row has none for a response, another of the response's own stands in.
        """
        usable, rng = self.estimator.usable[:, self.estimator.usable.any(axis=0)], np.random.default_rng(seed)
        labels, _ = balanced_sums(seed, np.zeros(usable.shape[1]), np.array([self.estimator.design.n]), count)
        for part, has, seen in zip(self.parts, usable, self.estimator.observed, strict=True):
            pool = np.full(len(has), np.nan)
            pool[has] = part.pool
            errors = pool[labels[seen]]
            holes = np.isnan(errors)
            errors[holes] = rng.choice(part.pool, np.count_nonzero(holes))
            yield errors

    def sample_coefficients(self, rng: np.random.Generator, count: int) -> Floats:
        owner = np.repeat(np.arange(len(self.parts)), [len(part.coefficients) for part in self.parts])
        # The symmetric root is unique, and exists even when two responses move as one.
        spreads, axes = np.linalg.eigh(self.estimator.overlap * self.correlation[np.ix_(owner, owner)])
        root = np.einsum("pi,i,qi->pq", axes, np.sqrt(np.maximum(spreads, 0)), axes)
        shifts = np.einsum("pq,qm->pm", root, rng.standard_normal((len(owner), count)))
        # The responses share the degrees of freedom that they have in common, so each has its own t distribution
        # exactly.
        dfs = np.unique([part.df for part in self.parts])
        squares = rng.chisquare(np.diff(dfs, prepend=0)[:, None], (len(dfs), count)).cumsum(axis=0)
        for part, own in zip(self.parts, self.objective.slices, strict=True):
            sigmas = part.sigma * np.sqrt(part.df / squares[np.searchsorted(dfs, part.df)])
            shifts[own] = np.einsum("pq,qm->pm", part.root, shifts[own]) * sigmas
        return self.coefficients + shifts.T


class SeveralResponses(Estimator):
    """`observed` is (responses, n), and False where a value is missing."""

    fit_type = DesirabilityFit
    default_method = "regret"

    def __init__(self, design: Design, objective: Desirability, observed: np.ndarray | None = None) -> None:
        self.design, self.objective = design, objective
        self.model, self.domain = objective.models[0], objective.domain
        self.observed = np.ones((len(objective.models), design.n), bool) if observed is None else observed
        pairs = zip(self.observed, objective.models, strict=True)
        self.parts = [LeastSquares(runs_of(design, seen), model, self.domain) for seen, model in pairs]

        self.usable = np.zeros_like(self.observed)  # where there is a residual to resample
        for usable, seen, part in zip(self.usable, self.observed, self.parts, strict=True):
            usable[np.flatnonzero(seen)[part.layout.pooled]] = True
        self.is_aligned = self.observed.all() and (self.usable == self.usable[0]).all()

        # Whitened coefficients are projections on these columns, so their covariance is `overlap` times the errors'.
        bases = np.zeros((design.n, objective.slices[-1].stop))
        for seen, own, part in zip(self.observed, objective.slices, self.parts, strict=True):
            bases[seen, own] = part.layout.basis[:, -len(part.layout.root) :]
        self.overlap = np.einsum("np,nq->pq", bases, bases)

    @staticmethod
    def check_part(part: ResponseEstimator) -> None:
        if not isinstance(part, LeastSquares):
            raise InputError(f"a desirability is fitted by least squares, and cannot take {part.description}.")

    @classmethod
    def joining(
        cls, design: Design, ramps: Sequence[Ramp], parts: Sequence[ResponseEstimator], observed: np.ndarray
    ) -> Self:
        """From each response's own estimator, which must be least squares."""
        for part in parts:
            cls.check_part(part)
        return cls(design, Desirability(ramps, [part.model for part in parts], parts[0].domain), observed)

    def fits(self, responses: Floats) -> Iterator[DesirabilityFit]:
        """A fit for each experiment in (experiments, responses, n), on the scales that the models describe."""
        each = zip(self.parts, self.observed, responses.swapaxes(0, 1), strict=True)
        for parts in zip(*(part.fits(y[:, seen]) for part, seen, y in each), strict=True):
            coefficients = np.concatenate([fit.coefficients for fit in parts])
            yield DesirabilityFit(self, self.objective, self.domain, parts, coefficients)
