"""The seam between fitting and all else. An `Estimator` turns responses into a `Fit`, and a method takes a `Fit`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..model.designs import Design
from ..model.domain import Domain
from ..model.estimability import check_estimable
from ..model.terms import Model
from ..names import DEFAULT_MODEL, factor_names
from ..optimise.objective import Objective, SingleResponse, response_of
from . import Specification
from .balanced_bootstrap import balanced_sums
from .diagnostics import FULL_LEVERAGE, LackOfFit, Pooling


class Fit(ABC):
    """A fitted experiment, of one response or several. Methods always maximise its objective."""

    __slots__ = ()

    description: ClassVar[str] = "any fit"  # for the message that refuses a method
    objective: Objective
    domain: Domain
    coefficients: Floats
    optimum: Floats  # in the domain's coordinates

    @abstractmethod
    def check(self) -> None:
        """Raise ArithmeticError if the fit leaves nothing from which to build a region."""

    @abstractmethod
    def bootstrap(self, seed: int, count: int) -> Floats:
        """The (p, count) coefficients of bootstrap resamples, less any that fail. A method must report those."""

    @abstractmethod
    def resampled(self, seed: int, count: int) -> Iterator["Fit"]:
        """The experiments of such a bootstrap, each fitted in full."""

    @abstractmethod
    def sample_coefficients(self, rng: np.random.Generator, count: int) -> Floats:
        """(count, p) draws from the multivariate t distribution that the estimate and its covariance define."""


class Estimate(NamedTuple):
    """What a way to fit finds in one experiment. The coefficients' covariance is sigma^2 root root'."""

    coefficients: Floats  # p values, for the model's terms
    root: Floats  # (p, p)
    sigma: float  # the estimated standard deviation of the errors
    df: float  # the degrees of freedom of that estimate
    fitted: Floats  # n values
    leverage: Floats  # n values
    more: Any = None  # whatever else this way to fit wants to keep


@dataclass(slots=True, eq=False)
class ResponseFit(Fit):
    """One response, and what a plugin method gets. For a minimum, the response arrives negated."""

    description = "one response"

    estimator: "ResponseEstimator"
    objective: SingleResponse
    domain: Domain
    response: Floats
    coefficients: Floats
    residuals: Floats
    sigma: float  # 0 for a perfect fit
    known_optimum: Floats | None  # a lone fit's is sought only when wanted, so that a refusal waits for no kernel
    root: Floats
    df: float
    leverage: Floats
    failure: str = ""  # why there is no estimate, in which case the numbers are NaN
    more: Any = None  # as in `Estimate`

    @property
    def optimum(self) -> Floats:  # type: ignore[override]
        if self.known_optimum is None:
            self.known_optimum = self.objective.optima(self.coefficients, thorough=True)[0]
        return self.known_optimum

    @property
    def points(self) -> Floats:
        """The runs, in the domain's coordinates."""
        return self.domain.to_coordinates(self.estimator.design.points).copy()

    @property
    def covariance(self) -> Floats:
        """The estimated covariance of the coefficients."""
        return self.sigma**2 * (self.root @ self.root.T)

    @property
    def pool(self) -> Floats:
        """The residuals to resample, each divided by sqrt(1 - leverage). A run of leverage 1 has none."""
        usable = self.leverage < FULL_LEVERAGE
        return self.residuals[usable] * (1 / np.sqrt(1 - self.leverage[usable]))

    def check(self) -> None:
        if self.failure:
            raise ArithmeticError(self.failure)
        if not 0 < self.sigma < np.inf:
            raise ArithmeticError("the fit is perfect" if self.sigma == 0 else "the responses overflow")

    def bootstrap(self, seed: int, count: int) -> Floats:
        found = self.estimator.coefficients(self.estimator.resample(self, seed, count), self.coefficients)
        found = found[~np.isnan(found).any(axis=1)]
        if len(found) < (count / 2 if self.estimator.may_fail else count):
            raise ArithmeticError(f"{count - len(found)} of {count} resamples could not be fitted")
        return np.ascontiguousarray(found.T)

    def resampled(self, seed: int, count: int) -> Iterator["ResponseFit"]:
        return self.estimator.fits(self.estimator.resample(self, seed, count))

    def sample_coefficients(self, rng: np.random.Generator, count: int) -> Floats:
        normal = np.einsum("mq,pq->mp", rng.standard_normal((count, len(self.coefficients))), self.root)
        return self.coefficients + self.sigma * normal / np.sqrt(rng.chisquare(self.df, (count, 1)) / self.df)

    def terms(self, points: Floats) -> Floats:
        """The (m, p) model matrix of (m, k) points."""
        return self.objective.terms(np.asarray(points, dtype=float))

    def maximise(self, coefficients: Floats) -> Floats:
        """The (m, k) maximisers, over the domain, of the (m, p) coefficient vectors."""
        return self.objective.optima(coefficients)

    def refit(self, responses: ArrayLike) -> Floats:
        """The (m, p) coefficients for m other sets of the n responses, on the same design. NaN for a failure."""
        values = np.atleast_2d(np.asarray(responses, dtype=float))
        if values.shape[1:] != self.response.shape:
            raise ValueError(
                f"refit takes an (m, {len(self.response)}) array, a row for each resample, not {values.shape}"
            )
        return self.estimator.coefficients(values, self.coefficients)

    def copy(self) -> Self:
        """A fit whose arrays can be changed without harm to this one, or to others on its design and domain."""
        names = ("response", "coefficients", "residuals", "root", "leverage")
        copies = {name: getattr(self, name).copy() for name in names}
        return replace(self, domain=self.domain.copy(), known_optimum=self.optimum.copy(), **copies)


class Estimator(ABC):
    """A way to fit the experiments of one design."""

    fit_type: ClassVar[type[Fit]]  # a method is accepted if this is a kind of what it `needs`
    default_method: ClassVar[str]  # for a user's own data
    design: Design
    model: Model
    domain: Domain

    @property
    def description(self) -> str:
        """For the message that refuses a method."""
        return self.fit_type.description

    @abstractmethod
    def fits(self, responses: Floats) -> Iterator[Fit]:
        """A fit for each experiment along the first axis."""


@dataclass(frozen=True)
class ResponseEstimator(Estimator):
    """A way to fit one response. A new one must write `estimate`, or `estimates` for many at once."""

    design: Design
    model: Model
    domain: Domain
    specification: Specification = Specification()  # noqa: RUF009  (it is frozen)

    fit_type: ClassVar[type[ResponseFit]] = ResponseFit
    default_method: ClassVar[str] = "conditional"
    name: ClassVar[str] = ""  # the value of `model` that asks for it; none for least squares
    is_exact: ClassVar[bool] = False  # whether `conditional` has its guarantee
    has_one_df: ClassVar[bool] = True  # whether every test has the fit's `df`; see `degrees_of_freedom`
    may_fail: ClassVar[bool] = False  # whether resamples with no estimate are counted, or fail the experiment
    revision: ClassVar[str] = ""  # change it whenever its numbers change, so that old rows are not reused

    def estimate(self, response: Floats) -> Estimate:
        """Fit one experiment's n responses. Raise ArithmeticError, with the cause, if they cannot be fitted."""
        (found,) = self.estimates(response[None])
        if isinstance(found, str):
            raise ArithmeticError(found)
        return found

    @classmethod
    def read(cls, specification: Specification, factors: Sequence[str], design: Design, domain: Domain) -> Self:
        """The estimator that a user has asked for. One that has a `name` fits a quadratic's terms."""
        model = Model.read(
            "quadratic" if cls.name else specification.model, factors, domain.equalities_met(design.points)
        )
        return cls(design, model, domain, specification)

    @property
    def description(self) -> str:
        return f"the model '{self.name}'"

    @property
    def identity(self) -> tuple[Any, ...]:
        """What a scenario's digests know of it: nothing, for a quadratic by least squares."""
        if self.name:
            return (self.name,)
        return () if self.model.terms == self.model.named(DEFAULT_MODEL).terms else self.model.terms

    def model_text(self, factors: Sequence[str]) -> str:
        return self.name or self.model.text(factors)

    def check(self, factors: Sequence[str], option: str = 'model = "{}"') -> None:
        """Raise InputError if the design cannot be fitted. `option` is how the user would ask for another model."""
        check_estimable(self.design, self.model, factors, option)

    @cached_property
    def objective(self) -> SingleResponse:
        return response_of(self.model, self.domain)

    @cached_property
    def terms(self) -> Floats:
        """The (n, p) model matrix of the runs."""
        return self.model.matrix(self.design.points)

    def fits(self, responses: Floats) -> Iterator[ResponseFit]:
        found = self.estimates(responses)
        good = [each.coefficients for each in found if isinstance(each, Estimate)]
        # A study's many estimates get the quick search, since the thorough one would be most of their cost.
        optima = iter(self.objective.optima(np.array(good)) if good and len(responses) > 1 else [None])
        for response, each in zip(responses, found, strict=True):
            if isinstance(each, Estimate):
                optimum, failure = next(optima), ""
            else:
                optimum, failure, blank = np.full(self.domain.k, np.nan), each, np.full(self.size, np.nan)
                each = Estimate(blank, np.diag(blank), np.nan, np.nan, np.nan * response, np.nan * response)
            coefficients, root, sigma, df, fitted, leverage, more = each
            numbers = response, coefficients, response - fitted, sigma, optimum, root, df, leverage
            yield self.fit_type(self, self.objective, self.domain, *numbers, failure, more)

    def estimates(self, responses: Floats) -> list[Estimate | str]:
        """For each of the (m, n) responses: its estimate, or why it has none."""
        found: list[Estimate | str] = []
        for response in responses:
            try:
                found.append(self.estimate(response))
            except (ArithmeticError, np.linalg.LinAlgError) as error:
                found.append(str(error))
        return found

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.model.terms)

    def coefficients(self, responses: Floats, start: Floats | None = None) -> Floats:
        """The (m, p) estimates alone, for (m, n) responses. They may be sought near `start`, and are NaN on failure."""
        found = self.estimates(responses)
        return np.array([np.full(self.size, np.nan) if isinstance(each, str) else each.coefficients for each in found])

    def simulate(self, rng: np.random.Generator, mean: Floats, errors: Floats) -> Floats:
        """A study's (m, n) responses, from the true surface at the runs and m experiments' errors."""
        return mean + errors

    def resample(self, fit: ResponseFit, seed: int, count: int) -> Floats:
        """(count, n) bootstrap responses: the fitted values, plus a balanced resample of the centred residuals."""
        pool = fit.pool - fit.pool.mean()  # a model with no intercept would not absorb their mean
        labels, _ = balanced_sums(seed, pool, np.array([self.design.n]), count)
        return np.ascontiguousarray(fit.response - fit.residuals + pool[labels.T])

    # What a fit says of the response. The objective is the predictor, which `mean` turns into the mean response.

    def mean(self, predictor: Floats) -> Floats:
        return predictor

    def predictor(self, fit: ResponseFit, settings: Floats) -> tuple[Floats, Floats]:
        """Its values at settings of all the factors, and their (m, p) derivatives in the coefficients."""
        terms = self.model.matrix(settings)
        return terms @ fit.coefficients, terms

    def degrees_of_freedom(self, fit: ResponseFit, contrasts: Floats) -> Floats:
        """For the F test of each stack in (m, r, p) contrasts, whose rows are 0 or have covariance sigma^2 I."""
        return np.full(len(contrasts), fit.df)

    def one_more_run(self, fit: ResponseFit, centre: Floats, se: Floats, df: Floats, level: float) -> Floats:
        """The (2, m) ends of prediction intervals, from the predictor, its standard error and their df."""
        from scipy.special import stdtrit

        reach = stdtrit(df, (1 + level) / 2) if level < 1 else np.inf
        return centre + np.array([[-1], [1]]) * reach * np.sqrt(se**2 + self.run_variance(fit).mean())

    def run_variance(self, fit: ResponseFit) -> Floats:
        """The estimated variance of each run's response."""
        return np.full(self.design.n, fit.sigma**2)

    def stated(self, factors: Sequence[str], origin: Floats, unit: Floats) -> tuple[list[str], Floats]:
        """As `Model.stated`, for the response as it was before any negation."""
        names, matrix = self.model.stated(factors, origin, unit)
        return names, self.specification.sign * matrix

    def facts(self, fit: ResponseFit) -> dict[str, Any]:
        """Further keys of the answer for a user's data."""
        return {}

    def as_study(self, fit: ResponseFit) -> dict[str, Any]:
        """The keys of a sweep that simulates this fit as the truth, and fits it alike, with any tables written out."""
        names = factor_names(self.design.k)
        terms = zip(self.model.names(names), (self.specification.sign * fit.coefficients).tolist(), strict=True)
        # Every factor is named, so that the surface has them all.
        surface, text = (
            {"coefficients": dict.fromkeys(["intercept", *names], 0.0) | dict(terms)},
            self.model_text(names),
        )
        return {"surface": surface, "sigma": fit.sigma, **({} if text == DEFAULT_MODEL else {"model": text})}

    # Diagnostics. Each is None, or NaN, where this way to fit has no such test.

    def lack_of_fit(self, fit: ResponseFit) -> LackOfFit | None:
        return None

    def equal_variance_p(self, fit: ResponseFit) -> float | None:
        return None

    def pooling(self, fit: ResponseFit, groups: np.ndarray) -> Pooling:
        return Pooling(np.nan, np.nan)

    def __reduce__(self) -> tuple[Any, ...]:
        """It travels without its cached matrices, which a worker builds once for all its chunks."""
        return type(self), tuple(getattr(self, each.name) for each in fields(self))
