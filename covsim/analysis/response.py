"""One fitted response: its predictions, coefficients and residuals, in the data's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..problem.fit import Fit
from ..problem.model import Model
from ..problem.polynomials import Floats
from .space import Space
from .transforms import UNCHANGED, Transform
from .variance import equal_variance_p

_FULL_LEVERAGE = 1 - 1e-9


class Coefficients(NamedTuple):
    terms: list[str]
    estimate: Floats
    se: Floats
    t: Floats
    p: Floats


class Prediction(NamedTuple):
    """With the confidence interval for the mean, and the prediction interval for one more run."""

    predicted: Floats
    ci_low: Floats
    ci_high: Floats
    pi_low: Floats
    pi_high: Floats


class Residuals(NamedTuple):
    observed: Floats
    fitted: Floats
    residual: Floats
    standardised: Floats  # on the scale of the fit; NaN for a run that the fit must pass through
    leverage: Floats


@dataclass(frozen=True, eq=False)
class FittedResponse:
    """`fit` describes `sign` times the transformed response, at the runs of the experiment where it was `seen`."""

    name: str
    fit: Fit
    space: Space
    seen: np.ndarray
    observed: Floats
    sign: float = 1.0
    transform: Transform = UNCHANGED

    @property
    def model(self) -> Model:
        return self.fit.objective.model

    @cached_property
    def stated(self) -> tuple[list[str], Floats]:
        """The terms that are reported, and the matrix that gives their coefficients from the fit's."""
        space = self.space
        return space.domain.natural_terms(self.model, space.factors, space.coding.origin, space.coding.unit)

    @property
    def r_squared(self) -> float:
        """The share of the variation that the model and any blocks explain, on the scale of the fit."""
        return float(1 - (self.fit.residuals**2).mean() / self.fit.response.var())

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (len(self.observed) - 1) / self.fit.df

    @cached_property
    def equal_variance_p(self) -> float | None:
        return equal_variance_p(self.fit)

    def predict(self, points: Floats) -> Floats:
        """At points of the domain, averaged over the blocks."""
        return self.transform.back(self.sign * (self.fit.terms(points) @ self.fit.coefficients))

    def prediction(self, coded: Floats, level: float) -> Prediction:
        """At any coded settings of all the factors."""
        from scipy.special import stdtrit

        terms, fit = self.model.matrix(coded), self.fit
        centre, variance = self.sign * (terms @ fit.coefficients), ((terms @ fit.layout.root) ** 2).sum(axis=1)
        reach = fit.sigma * stdtrit(fit.df, (1 + level) / 2) if level < 1 else np.inf
        ends = [centre + side * reach * np.sqrt(variance + new) for new in (0, 1) for side in (-1, 1)]
        return Prediction(*map(self.transform.back, [centre, *ends]))

    def coefficients(self) -> Coefficients:
        """Of the transformed response, with the factors in the data's units."""
        from scipy.special import stdtr

        terms, matrix = self.stated
        estimate = self.sign * (matrix @ self.fit.coefficients)
        se = self.fit.sigma * np.linalg.norm(matrix @ self.fit.layout.root, axis=1)
        t = estimate / np.where(se > 0, se, np.nan)
        return Coefficients(terms, estimate, se, t, 2 * stdtr(self.fit.df, -np.abs(t)))

    def residuals(self) -> Residuals:
        fit = self.fit
        fitted = self.transform.back(self.sign * (fit.response - fit.residuals))
        leverage = (fit.layout.basis**2).sum(axis=1)
        spread = (fit.sigma or np.nan) * np.sqrt(np.where(leverage < _FULL_LEVERAGE, 1 - leverage, np.nan))
        return Residuals(self.observed, fitted, self.observed - fitted, self.sign * fit.residuals / spread, leverage)
