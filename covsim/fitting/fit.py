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
from ..optimise.objective import Objective, Response, response_of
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
        """The (p, count) coefficients of bootstrap resamples."""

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


@dataclass(slots=True, eq=False)
class ResponseFit(Fit):
    """One response, and what a plugin method gets. For a minimum, the response arrives negated."""

    description = "one response"

    estimator: "ResponseEstimator"
    objective: Response
    domain: Domain
    response: Floats
    coefficients: Floats
    residuals: Floats
    sigma: float  # 0 for a perfect fit
    optimum: Floats
    root: Floats
    df: float
    leverage: Floats
    failure: str = ""  # why there is no estimate, in which case the numbers are NaN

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
        return np.ascontiguousarray(self.estimator.coefficients(self.estimator.resample(self, seed, count)).T)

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
        """The (m, p) coefficients for m other sets of the n responses, on the same design."""
        values = np.atleast_2d(np.asarray(responses, dtype=float))
        if values.shape[1:] != self.response.shape:
            raise ValueError(
                f"refit takes an (m, {len(self.response)}) array, a row for each resample, not {values.shape}"
            )
        return self.estimator.coefficients(values)

    def copy(self) -> Self:
        """A fit whose arrays can be changed without harm to this one, or to others on its design and domain."""
        names = ("response", "coefficients", "residuals", "optimum", "root", "leverage")
        return replace(self, domain=self.domain.copy(), **{name: getattr(self, name).copy() for name in names})


class Estimator(ABC):
    """A way to fit the experiments of one design."""

    fit_type: ClassVar[type[Fit]]  # a method is accepted if this is a kind of what it `needs`
    default_method: ClassVar[str]  # for a user's own data
    design: Design
    model: Model
    domain: Domain

    @abstractmethod
    def fits(self, responses: Floats) -> Iterator[Fit]:
        """A fit for each experiment along the first axis."""


@dataclass(frozen=True)
class ResponseEstimator(Estimator):
    """A way to fit one response. A new one must write `estimate`, and may override the rest."""

    design: Design
    model: Model
    domain: Domain

    fit_type: ClassVar[type[Fit]] = ResponseFit
    default_method: ClassVar[str] = "conditional"
    name: ClassVar[str] = ""  # the value of `model` that asks for it; none for least squares
    revision: ClassVar[str] = ""  # change it whenever its numbers change, so that old rows are not reused

    @abstractmethod
    def estimate(self, response: Floats) -> Estimate:
        """Fit one experiment's n responses. Raise ArithmeticError, with the cause, if they cannot be fitted."""

    @classmethod
    def read(cls, text: str, factors: Sequence[str], design: Design, domain: Domain) -> Self:
        """The estimator for this value of `model`."""
        model = Model.read("quadratic" if cls.name else text, factors, domain.equalities_met(design.points))
        return cls(design, model, domain)

    def model_text(self, factors: Sequence[str]) -> str:
        return self.name or self.model.text(factors)

    def check(self, factors: Sequence[str], option: str = 'model = "{}"') -> None:
        """Raise InputError if the design cannot be fitted. `option` is how the user would ask for another model."""
        check_estimable(self.design, self.model, factors, option)

    @cached_property
    def objective(self) -> Response:
        return response_of(self.model, self.domain)

    @cached_property
    def terms(self) -> Floats:
        """The (n, p) model matrix of the runs."""
        return self.model.matrix(self.design.points)

    def fits(self, responses: Floats) -> Iterator[ResponseFit]:
        for response in responses:
            try:
                found, failure = self.estimate(response), ""
                optimum = self.objective.optima(found.coefficients, thorough=True)[0]
            except (ArithmeticError, np.linalg.LinAlgError) as error:
                blank, unknown = np.full(len(self.model.terms), np.nan), np.nan * response
                found = Estimate(blank, np.diag(blank), np.nan, np.nan, unknown, unknown)
                optimum, failure = np.full(self.domain.k, np.nan), str(error)
            coefficients, root, sigma, df, fitted, leverage = found
            numbers = response, coefficients, response - fitted, sigma, optimum, root, df, leverage
            yield ResponseFit(self, self.objective, self.domain, *numbers, failure)

    def coefficients(self, responses: Floats) -> Floats:
        """The (m, p) estimates alone, for (m, n) responses."""
        return np.array([self.estimate(response).coefficients for response in responses])

    def simulate(self, rng: np.random.Generator, mean: Floats, errors: Floats) -> Floats:
        """A study's (m, n) responses, from the true surface at the runs and m experiments' errors."""
        return mean + errors

    def resample(self, fit: ResponseFit, seed: int, count: int) -> Floats:
        """(count, n) bootstrap responses: the fitted values, plus a balanced resample of the residuals."""
        pool = fit.pool
        labels, _ = balanced_sums(seed, pool, np.array([self.design.n]), count)
        return np.ascontiguousarray(fit.response - fit.residuals + pool[labels.T])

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
