"""True surfaces that are known only by their values: formulas, polynomials beyond quadratics, and users' functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import InputError
from ..formulas import read_formula
from ..kernels.jit import Floats
from ..limits import MOST_FACTORS
from ..problem.domain import Domain
from ..problem.names import factor_names
from ..problem.polynomials import Exponents, evaluate, in_order
from .polynomial import Quadratic
from .summits import summits
from .truth import Surface

NAMES = factor_names(MOST_FACTORS + 1)  # a mixture has one component more than it has free factors


@dataclass(eq=False)
class Function(Surface):
    values: Callable[[Floats], Floats]
    k: int
    identity: Any
    revision: str = ""
    takes_complex: bool = True

    def __call__(self, settings: Floats) -> Floats:
        return self.values(settings)

    def optima(self, domain: Domain, sign: float) -> Floats:
        return summits(lambda points: sign * self(domain.to_factors(points)), domain, takes_complex=self.takes_complex)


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
