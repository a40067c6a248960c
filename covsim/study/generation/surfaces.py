"""What is true in a simulated experiment: a surface, where it is observed, and its optimum."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...fitting.fit import Estimator, ResponseEstimator
from ...limits import MOST_COLUMNS
from ...model.designs import Design
from ...model.domain import Domain, distinct_points
from ...model.formulas import read_formula
from ...model.polynomials import Exponents, evaluate, in_order, monomials, substitute
from ...names import factor_names
from ...optimise.true_optimum import global_maxima
from .errors import Errors

NAMES = factor_names(MOST_COLUMNS)
# As (intercept, x1, x2, x1*x2, x1^2, x2^2).
QUADRATICS: dict[str, tuple[float, ...]] = {
    # Table 1 of Gibb, Lu and Carter (arXiv:0711.1930).
    "concave": (86.850, 5.242, 4.778, -0.775, -2.781, -2.524),
    "saddle": (90.259, -6.425, 1.244, -0.775, 2.781, -2.524),
    # A peak at (0.5, 0.4) that noise hides completely.
    "nearly-flat": (80.0, 0.05, 0.04, 0.0, -0.05, -0.05),
    # Steep across the diagonal and almost level along it, with its peak at (0.5, 0.5).
    "ridge": (80.0, 0.1, 0.1, 3.9, -2.05, -2.05),
    # Four corners compete for the maximum.
    "bowl": (80.0, 0.5, 0.3, 0.0, 2.0, 2.0),
    # Still rising at the corner where both factors are highest.
    "corner": (80.0, 4.0, 3.0, 0.5, -0.5, -0.5),
    # A saddle whose best points on the edges x1 = 1.4 and x2 = 1.4 almost tie, so that draws fall on both.
    "two-edges": (80.0, 20.0, 19.5, -14.0, -4.0, -4.0),
}
# Shapes that a quadratic gets wrong, each in its own way.
FORMULAS = {
    # A slow rise and a steep fall, about a peak at (0.3, 0.2).
    "skewed-peak": "90 + 3 * (1.5 * (x1 - 0.3) - exp(1.5 * (x1 - 0.3))) + 4 * (x2 - 0.2 - exp(x2 - 0.2))",
    "two-peaks": "80 + 10 * exp(-2 * ((x1 - 0.7)^2 + (x2 - 0.6)^2)) + 8 * exp(-2 * ((x1 + 0.7)^2 + (x2 + 0.6)^2))",
    # A crest along a parabola, highest at (0.8, 0.14).
    "curved-ridge": "90 - 4 * (x2 - x1^2 + 0.5)^2 - (x1 - 0.8)^2",
    # A steep rise to an almost level top.
    "plateau": "80 + 10 / (1 + exp(-4 * (x1 + x2 + 1))) - 0.3 * ((x1 - 0.3)^2 + (x2 - 0.2)^2)",
}


# A slope of TILT, as a share of the surface's range, moves a tied maximiser by over TIED_APART of the domain's width.
TILT, TIED_APART = 1e-11, 1e-3
NOT_UNIQUE = "the true optimum is not unique"


class Optimum(NamedTuple):
    """The true optimum of one experiment."""

    point: Floats  # in the domain's coordinates
    failure: str = ""  # why coverage is undefined, if it is


class Surface(ABC):
    """Any function of k factors."""

    k: int
    identity: Any  # what a scenario's digests know of it
    revision = ""  # changes with a user's function, so that old rows are not reused
    coefficients: tuple[float, ...] = ()  # of a quadratic

    is_one_response = True
    quantity = "Mean response"  # what its values are, for the axis of a figure

    random: Mapping[str, tuple[float, float]] = MappingProxyType({})  # the range of each parameter that is drawn

    @abstractmethod
    def __call__(self, settings: Floats) -> Floats:
        """Its m values at (m, k) settings of the factors."""

    @abstractmethod
    def optima(self, domain: Domain, sign: float) -> Floats:
        """The maximiser of sign times the surface, in the domain's coordinates; several rows if it is not unique."""

    def means(self, settings: Floats) -> Floats:
        """The true mean of whatever is observed, a row for each setting."""
        return self(settings)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """The random parameters of `count` experiments, a row for each."""
        return np.empty((count, 0))

    def given(self, parameters: Floats) -> "Surface":
        """The surface of one experiment."""
        return self

    def values(self, settings: Floats, parameters: Floats) -> Floats:
        """Its values at rows of settings, each under its own row of parameters."""
        return self(settings)

    def at_runs(self, runs: Floats, parameters: Floats) -> Floats:
        """Its values at the runs; if it is random, a row of them for each row of parameters."""
        return self(runs)

    def each_optimum(self, parameters: Floats, domain: Domain, sign: float) -> Iterator[Optimum]:
        """For each row of parameters."""
        for row in parameters:
            try:
                found = self.given(row).optima(domain, sign)
            except InputError as error:
                yield Optimum(np.full(domain.k, np.nan), f"the true optimum cannot be found, since {error}")
            else:
                yield Optimum(found[0], NOT_UNIQUE if len(found) > 1 else "")

    def observe(
        self,
        rng: np.random.Generator,
        parameters: Floats,
        estimator: ResponseEstimator,
        sigma: float,
        errors: Errors,
        shifts: Floats | float = 0.0,
    ) -> Floats:
        """The responses of an experiment for each row of parameters. `shifts` add to the surface at the runs."""
        runs = estimator.design.points
        mean = self.at_runs(runs, parameters)
        return estimator.simulate(rng, mean + shifts, sigma * errors.draw(rng, len(parameters), runs, mean))

    def estimator(self, chosen: ResponseEstimator) -> Estimator:
        """What fits those responses, given the sweep's model. Raises InputError if the design cannot."""
        chosen.check(factor_names(chosen.design.k))
        return chosen


@dataclass(eq=False)
class Truth:
    surface: Surface
    design: Design
    domain: Domain
    goal: str
    optimum: tuple[float, ...]  # in the domain's coordinates; for a random surface, that of a typical draw

    @property
    def sign(self) -> float:
        return 1.0 if self.goal == "max" else -1.0

    @property
    def best_settings(self) -> Floats:
        """The optimum, with a value for every factor."""
        return self.domain.to_factors(np.array(self.optimum))


class Quadratic(Surface):
    def __init__(self, given: Mapping[Exponents, float]) -> None:
        self.k = len(next(iter(given)))
        self.terms = monomials(self.k, 2)
        self.identity = self.coefficients = tuple(float(given.get(term, 0)) for term in self.terms)

    def __call__(self, settings: Floats) -> Floats:
        return (evaluate(self.terms, settings) * self.coefficients).sum(axis=1)

    def optima(self, domain: Domain, sign: float) -> Floats:
        """A unique maximiser barely moves when the surface is tilted very slightly; a tied one jumps."""
        k, frame, terms = domain.k, domain.frame, monomials(domain.k, 2)
        weights = substitute(self.terms, np.array(frame.origin), np.array(frame.axes), terms)
        coefficients = sign * np.einsum("p,pq->q", self.coefficients, weights)
        signs = np.array(list(product((0, 1, -1), repeat=k)))
        relief = np.ptp(evaluate(terms, domain.from_unit((signs + 1) / 2))[:, 1:] @ coefficients[1:]) or 1.0
        tilted = np.tile(coefficients, (len(signs), 1))
        tilted[:, 1 : k + 1] += TILT * relief * signs / domain.width
        return distinct_points(domain.maximise_quadratics(np.ascontiguousarray(tilted.T)).T, TIED_APART * domain.width)


@dataclass(eq=False)
class Function(Surface):
    function: Callable[[Floats], Floats]
    k: int
    identity: Any
    revision: str = ""
    takes_complex: bool = True

    def __call__(self, settings: Floats) -> Floats:
        return self.function(settings)

    def optima(self, domain: Domain, sign: float) -> Floats:
        return global_maxima(
            lambda points: sign * self(domain.to_factors(points)), domain, takes_complex=self.takes_complex
        )


def from_formula(text: str) -> Surface:
    formula = read_formula(text, NAMES)
    if not formula.used:
        raise InputError("the formula names no factor. Write it in x1, x2 and so on.")
    return Function(formula, formula.used[-1] + 1, ("formula", formula.canonical))


def from_coefficients(given: Mapping[Exponents, float]) -> Surface:
    if max(map(sum, given)) <= 2:
        return Quadratic(given)
    terms = in_order(given)
    values = tuple(float(given[term]) for term in terms)
    return Function(partial(_polynomial, terms, values), len(terms[0]), (terms, values))


def _polynomial(terms: tuple[Exponents, ...], coefficients: tuple[float, ...], settings: Floats) -> Floats:
    return (evaluate(terms, settings) * coefficients).sum(axis=1)


SURFACES: dict[str, Surface] = {
    **{name: Quadratic(dict(zip(monomials(2, 2), values, strict=True))) for name, values in QUADRATICS.items()},
    **{name: from_formula(text) for name, text in FORMULAS.items()},
}
