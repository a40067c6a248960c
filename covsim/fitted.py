"""A fit in the names and units of its data: predictions, coefficients, residuals and curvature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .fitting.diagnostics import FULL_LEVERAGE
from .fitting.fit import Fit, ResponseFit
from .fitting.several_responses import DesirabilityFit
from .geometry.extent import Outline
from .geometry.region import Region
from .model import polynomials
from .model.designs import Design
from .model.desirability import Ramp
from .model.domain import Bounds
from .model.polynomials import hessian, stationary_point
from .model.terms import Model
from .model.units import UNCHANGED, Space, Transform

_NO_CURVATURE = 1e-10  # of the range of the response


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
    fit: ResponseFit
    space: Space
    seen: np.ndarray
    observed: Floats
    sign: float = 1.0
    transform: Transform = UNCHANGED

    @property
    def model(self) -> Model:
        return self.fit.objective.model

    def model_text(self, factors: Sequence[str]) -> str:
        return self.fit.estimator.model_text(factors)

    @cached_property
    def stated(self) -> tuple[list[str], Floats]:
        """The terms that are reported, and the matrix that gives their coefficients from the fit's."""
        space = self.space
        return self.model.stated(space.factors, space.coding.origin, space.coding.unit)

    @property
    def r_squared(self) -> float:
        """The share of the variation that the model and any blocks explain, on the scale of the fit."""
        return float(1 - (self.fit.residuals**2).mean() / self.fit.response.var())

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (len(self.observed) - 1) / self.fit.df

    @cached_property
    def equal_variance_p(self) -> float | None:
        return self.fit.estimator.equal_variance_p(self.fit)

    def predict(self, points: Floats) -> Floats:
        """At points of the domain, averaged over the blocks."""
        return self.transform.back(self.sign * (self.fit.terms(points) @ self.fit.coefficients))

    def relative_leverage(self, point: Floats) -> float:
        """The variance of the prediction at a point of the domain, over the largest at any run."""
        fit = self.fit
        variances = ((np.vstack([fit.terms(point[None]), fit.estimator.terms]) @ fit.root) ** 2).sum(axis=1)
        return float(variances[0] / variances[1:].max())

    def prediction(self, coded: Floats, level: float) -> Prediction:
        """At any coded settings of all the factors."""
        from scipy.special import stdtrit

        terms, fit = self.model.matrix(coded), self.fit
        centre, variance = self.sign * (terms @ fit.coefficients), ((terms @ fit.root) ** 2).sum(axis=1)
        reach = fit.sigma * stdtrit(fit.df, (1 + level) / 2) if level < 1 else np.inf
        ends = [centre + side * reach * np.sqrt(variance + new) for new in (0, 1) for side in (-1, 1)]
        return Prediction(*map(self.transform.back, [centre, *ends]))

    def coefficients(self) -> Coefficients:
        """Of the transformed response, with the factors in the data's units."""
        from scipy.special import stdtr

        terms, matrix = self.stated
        estimate = self.sign * (matrix @ self.fit.coefficients)
        se = self.fit.sigma * np.linalg.norm(matrix @ self.fit.root, axis=1)
        t = estimate / np.where(se > 0, se, np.nan)
        return Coefficients(terms, estimate, se, t, 2 * stdtr(self.fit.df, -np.abs(t)))

    def residuals(self) -> Residuals:
        fit = self.fit
        fitted = self.transform.back(self.sign * (fit.response - fit.residuals))
        leverage = fit.leverage
        spread = (fit.sigma or np.nan) * np.sqrt(np.where(leverage < FULL_LEVERAGE, 1 - leverage, np.nan))
        return Residuals(self.observed, fitted, self.observed - fitted, self.sign * fit.residuals / spread, leverage)


class CanonicalAnalysis(NamedTuple):
    """A quadratic has one shape everywhere. For a higher degree this is its curvature at the optimum."""

    eigenvalues: Floats  # of half the Hessian in coded units, the largest first
    directions: Floats  # a row of unit length for each, over all the coded factors
    stationary_point: Floats | None  # in the data's units; None unless a curved quadratic is level somewhere
    nature: str | None


def canonical_analysis(response: FittedResponse, optimum: Floats) -> CanonicalAnalysis:
    fit, k = response.fit, response.fit.domain.k
    terms, size = fit.objective.monomials, (k + 1) * (k + 2) // 2
    coefficients = response.sign * fit.coefficients @ fit.objective.weights
    curvature = hessian((coefficients @ polynomials.substitute(terms, optimum, np.eye(k), terms))[:size])
    rounding = _NO_CURVATURE * np.ptp(fit.response)

    # In an orthonormal basis of the plane, so that it does not matter which component makes up a mixture's total.
    basis, triangle = np.linalg.qr(np.array(fit.domain.frame.axes).T)
    inverse = np.linalg.inv(triangle)
    values, vectors = np.linalg.eigh(inverse.T @ curvature @ inverse / 2)
    values, directions = np.where(np.abs(values) > rounding, values, 0)[::-1], (basis @ vectors).T[::-1]
    leading = directions[np.arange(k), np.abs(directions).round(9).argmax(axis=1)]
    directions = directions * np.sign(leading)[:, None] + 0.0

    if response.model.degree == 2 and values.any():
        point = stationary_point(coefficients)
        if values.all() or np.abs(coefficients[1 : k + 1] + curvature @ point).max() <= rounding:
            up, down = (values > 0).any(), (values < 0).any()
            nature = "saddle" if up and down else "minimum" if up else "maximum"
            return CanonicalAnalysis(values, directions, response.space.natural(point), nature)
    return CanonicalAnalysis(values, directions, None, None)


@dataclass(frozen=True, eq=False)
class FittedSurface:
    """The fit of one response, which is to be as high or as low as can be. `fit` and `design` are in coded units."""

    fit: Fit
    design: Design
    space: Space
    responses: tuple[FittedResponse, ...]
    goal: str = "max"
    ramps: tuple[Ramp, ...] = ()

    @property
    def factors(self) -> Sequence[str]:
        return self.space.factors

    @property
    def box(self) -> Bounds:
        return self.space.bounds

    @property
    def runs(self) -> Floats:
        return self.space.coding.natural(self.design.points)

    def natural(self, points: Floats) -> Floats:
        return self.space.natural(points)

    def coded(self, settings: Floats) -> Floats:
        return self.space.coded(settings)

    @property
    def response(self) -> str:
        """The name of what is optimised."""
        return self.responses[0].name

    @property
    def observed(self) -> Floats | None:
        """Its value at each run."""
        return self.responses[0].observed

    def predict(self, points: Floats) -> Floats:
        """Its fitted values."""
        return self.responses[0].predict(points)

    @property
    def limits(self) -> list[tuple[str, Callable[[Floats], Floats], tuple[float, ...]]]:
        """For each response that has limits: its name, its fitted values at points, and the limits."""
        return [(each.name, each.predict, ramp.limits) for each, ramp in zip(self.responses, self.ramps, strict=False)]

    @property
    def unused(self) -> list[str]:
        """The factors that are free to vary, and have no bearing on the fit."""
        fits = [each.fit for each in self.responses]
        powers = np.vstack([np.array(fit.objective.monomials)[fit.objective.weights.any(axis=0)] for fit in fits])
        return [name for name, column in zip(self.space.free, powers.T, strict=True) if not column.any()]

    @cached_property
    def optimal_set(self) -> Floats:
        """Points spread over the set of optima, if it is known to be more than a point."""
        return np.empty((0, self.fit.domain.k))


class FittedDesirability(FittedSurface):
    fit: DesirabilityFit

    @property
    def response(self) -> str:
        return "desirability"

    @property
    def observed(self) -> None:
        return None

    def predict(self, points: Floats) -> Floats:
        return self.fit.objective.values(self.fit.coefficients, points)

    @cached_property
    def optimal_set(self) -> Floats:
        best = self.fit.objective.maximisers(self.fit.coefficients)
        if len(best) == 1:
            return best[:0]
        return np.unique(np.vstack([best, Outline(_OptimalSet(self.fit, best), 0.5).members]), axis=0)


class _OptimalSet(Region[DesirabilityFit]):
    """The set of optima as a region, so that its ends can be found in the same way."""

    def __init__(self, fit: DesirabilityFit, known: Floats) -> None:
        super().__init__(fit, 0)
        self._known, self._least = known, fit.objective.values(fit.coefficients, known).min()

    def covering_level(self, points: Floats) -> Floats:
        return (self.fit.objective.values(self.fit.coefficients, points) < self._least).astype(float)

    def landmarks(self) -> Floats:
        return self._known
