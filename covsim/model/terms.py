"""The fitted model: a set of polynomial terms of the factors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .formulas import read_terms
from .polynomials import Exponents, evaluate, in_order, missing_parents, monomials, term_name

NAMES = ("linear", "interactions", "quadratic", "special-cubic", "cubic")  # each on some kind of domain
MOST_DEGREE = 6
_HIGHEST_NAMED_DEGREE = 3


@dataclass(frozen=True)
class Model:
    terms: tuple[Exponents, ...]  # in order, so the intercept is first

    # Which monomials each named model keeps, from the smallest model to the largest.
    NAMED: ClassVar[Mapping[str, Callable[[Exponents], bool]]] = {
        "linear": lambda term: sum(term) <= 1,
        "interactions": lambda term: sum(term) <= 2 and max(term) <= 1,
        "quadratic": lambda term: sum(term) <= 2,
        "cubic": lambda term: sum(term) <= 3,
    }

    @classmethod
    def of(cls, factors: int, named: Iterable[str] = (), terms: Iterable[Exponents] = ()) -> Self:
        """The intercept, the terms of the named models, and any others."""
        chosen = {(0,) * factors, *terms}
        for name in named:
            if name not in cls.NAMED:
                raise InputError(
                    f"the model '{name}' is not defined on this kind of domain. Choose from {', '.join(cls.NAMED)}, "
                    "or add terms to one, as in 'quadratic + x1*x2*x3'."
                )
            chosen.update(filter(cls.NAMED[name], monomials(factors, _HIGHEST_NAMED_DEGREE)))
        degree = max(map(sum, chosen))
        if not 1 <= degree <= MOST_DEGREE:
            raise InputError(f"the model has degree {degree}. Give it terms of degree 1 to {MOST_DEGREE}.")
        return cls(in_order(chosen))

    @classmethod
    def read(cls, text: str, factors: Sequence[str]) -> Self:
        """From a name, terms or both, as in "cubic", "a + b + a^2" or "quadratic + a*b*c"."""
        found = read_terms(text, factors, sets=list(dict.fromkeys([*NAMES, *cls.NAMED])))
        return cls.of(len(factors), found.sets, found.monomials)

    @property
    def factors(self) -> int:
        return len(self.terms[0])

    @property
    def degree(self) -> int:
        return sum(self.terms[-1])

    @property
    def dropped(self) -> tuple[Exponents, ...]:
        """The lower-order terms whose absence makes the fit depend on where the factors have their zeros."""
        return missing_parents(self.terms)

    def matrix(self, points: Floats) -> Floats:
        """The (m, p) values of the terms at m settings of the factors."""
        return evaluate(self.terms, points)

    def names(self, factors: Sequence[str]) -> list[str]:
        return [term_name(term, factors) for term in self.terms]

    def stated(self, factors: Sequence[str]) -> tuple[list[str], Floats]:
        """The terms in which a fit is reported, and the matrix that turns its coefficients into theirs."""
        return self.names(factors), np.eye(len(self.terms))

    def text(self, factors: Sequence[str]) -> str:
        """The model as a user would write it: the largest named one within it, plus its other terms."""
        named = {name: set(self.of(self.factors, [name]).terms) for name in self.NAMED}
        within = [name for name, terms in named.items() if terms <= set(self.terms)]
        base = sorted(within, key=lambda name: -len(named[name]))[:1]
        others = [term for term in self.terms[1:] if not any(term in named[name] for name in base)]
        return " + ".join([*base, *(term_name(term, factors) for term in others)])
