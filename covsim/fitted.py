"""A fit in the names and units of its data: predictions, coefficients, residuals and curvature."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .fitting.diagnostics import FULL_LEVERAGE
from .fitting.fit import Fit, ResponseFit
from .fitting.several_responses import DesirabilityFit
from .geometry.extent import Outline
from .geometry.region import Region
from .model.designs import Design
from .model.desirability import Ramp
from .model.domain import Bounds
from .model.polynomials import stationary_point
from .model.terms import Model
from .model.units import UNCHANGED, Space, Transform
from .optimise.objective import Response

_NO_CURVATURE = 1e-10  # of the range of the response


class Coefficients(NamedTuple):
    terms: list[str]
    estimate: Floats
    se: Floats
    t: Floats
    p: Floats
    df: Floats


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
    notes: tuple[str, ...] = ()  # on how its values were read

    @property
    def model(self) -> Model:
        return self.fit.estimator.model

    def model_text(self, factors: Sequence[str]) -> str:
        return self.fit.estimator.model_text(factors)

    @cached_property
    def stated(self) -> tuple[list[str], Floats]:
        """The terms that are reported, and the matrix that gives their coefficients from the fit's."""
        space = self.space
        return self.fit.estimator.stated(space.factors, space.coding.origin, space.coding.unit)

    @cached_property
    def facts(self) -> dict[str, Any]:
        return self.fit.estimator.facts(self.fit)

    @property
    def r_squared(self) -> float:
        """The share of the variation that the model and any blocks explain, on the scale of the fit."""
        return float(1 - (self.fit.residuals**2).mean() / self.fit.response.var())

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (len(self.observed) - 1) / self.facts.get("residual_df", self.fit.df)

    @cached_property
    def equal_variance_p(self) -> float | None:
        return self.fit.estimator.equal_variance_p(self.fit)

    def predict(self, points: Floats) -> Floats:
        """At points of the domain, averaged over the blocks."""
        fit = self.fit
        return self._as_given(fit.estimator.mean(fit.estimator.predictor(fit, fit.domain.to_factors(points))[0]))

    def _as_given(self, fitted: Floats) -> Floats:
        return self.transform.back(self.sign * fitted)

    def _errors(self, rows: Floats) -> tuple[Floats, Floats]:
        """The standard errors of these combinations of the coefficients, and their degrees of freedom."""
        fit, lengths = self.fit, np.linalg.norm(rows @ self.fit.root, axis=1)
        scaled = rows / np.where(lengths > 0, lengths, 1)[:, None]
        return fit.sigma * lengths, fit.estimator.degrees_of_freedom(fit, scaled[:, None])

    def relative_leverage(self, point: Floats) -> float:
        """The variance of the prediction at a point of the domain, over the largest at any run."""
        fit = self.fit
        settings = np.vstack([fit.domain.to_factors(point), fit.estimator.design.points])
        variances = ((fit.estimator.predictor(fit, settings)[1] @ fit.root) ** 2).sum(axis=1)
        return float(variances[0] / variances[1:].max())

    def prediction(self, coded: Floats, level: float) -> Prediction:
        """At any coded settings of all the factors."""
        from scipy.special import stdtrit

        fit, estimator = self.fit, self.fit.estimator
        centre, rows = estimator.predictor(fit, coded)
        se, df = self._errors(rows)
        reach = se * stdtrit(df, (1 + level) / 2) if level < 1 else np.inf
        means = self._as_given(estimator.mean(np.array([centre, centre - reach, centre + reach])))
        runs = self._as_given(estimator.one_more_run(fit, centre, se, df, level))
        return Prediction(means[0], *np.sort(means[1:], axis=0), *np.sort(runs, axis=0))

    def coefficients(self) -> Coefficients:
        """Of the transformed response, with the factors in the data's units."""
        from scipy.special import stdtr

        terms, matrix = self.stated
        estimate, (se, df) = matrix @ self.fit.coefficients, self._errors(matrix)
        t = estimate / np.where(se > 0, se, np.nan)
        return Coefficients(terms, estimate, se, t, 2 * stdtr(df, -np.abs(t)), df)

    def residuals(self) -> Residuals:
        fit = self.fit
        fitted = self.transform.back(self.sign * (fit.response - fit.residuals))
        leverage = fit.leverage
        has_residual = (leverage < FULL_LEVERAGE) & (fit.sigma > 0)
        spread = np.sqrt(fit.estimator.run_variance(fit) * np.where(has_residual, 1 - leverage, np.nan))
        return Residuals(self.observed, fitted, self.observed - fitted, self.sign * fit.residuals / spread, leverage)


class CanonicalAnalysis(NamedTuple):
    """A quadratic has one shape everywhere. For a higher degree this is its curvature at the optimum."""

    eigenvalues: Floats  # of half the Hessian in coded units, the largest first
    directions: Floats  # a row of unit length for each, over all the coded factors
    stationary_point: Floats | None  # in the data's units; None unless a curved quadratic is level somewhere
    nature: str | None


def canonical_analysis(response: FittedResponse, optimum: Floats) -> CanonicalAnalysis:
    fit, k = response.fit, response.fit.domain.k
    curvature = response.sign * fit.objective.hessian(fit.coefficients, optimum)
    rounding = _NO_CURVATURE * np.ptp(fit.response)

    # In an orthonormal basis of the plane, so that it does not matter which component makes up a mixture's total.
    basis, triangle = np.linalg.qr(np.array(fit.domain.frame.axes).T)
    inverse = np.linalg.inv(triangle)
    values, vectors = np.linalg.eigh(inverse.T @ curvature @ inverse / 2)
    values, directions = np.where(np.abs(values) > rounding, values, 0)[::-1], (basis @ vectors).T[::-1]
    leading = directions[np.arange(k), np.abs(directions).round(9).argmax(axis=1)]
    directions = directions * np.sign(leading)[:, None] + 0.0

    if isinstance(fit.objective, Response) and response.model.degree == 2 and values.any():
        coefficients = response.sign * fit.coefficients @ fit.objective.weights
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
        used = np.any([each.fit.objective.depends_on for each in self.responses], axis=0)
        return [name for name, is_used in zip(self.space.free, used, strict=True) if not is_used]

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
