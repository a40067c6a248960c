"""The fitted model: the span of some polynomial terms of the factors."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .equalities import Frame, Linear, basis_terms, canonical_form, combinations_of
from .formulas import read_terms
from .polynomials import Exponents, evaluate, in_order, lowered, missing_parents, monomials, substitute, term_name

# Which monomials of degree up to 3 each named model has. Of two with the same span, the earlier names it.
NAMED: Mapping[str, Callable[[Exponents], bool]] = {
    "linear": lambda term: sum(term) <= 1,
    "quadratic": lambda term: sum(term) <= 2,
    "interactions": lambda term: sum(term) <= 2 and max(term) <= 1,
    "special-cubic": lambda term: sum(term) <= 2 or max(term) <= 1,
    "cubic": lambda term: True,
}
MOST_DEGREE = 6


@dataclass(frozen=True)
class Model:
    asked: tuple[Exponents, ...]  # in order, so the intercept is first
    equalities: tuple[Linear, ...] = ()  # that hold at the runs and all over the domain

    @classmethod
    def of(
        cls, factors: int, named: Iterable[str] = (), terms: Iterable[Exponents] = (), equalities: Sequence[Linear] = ()
    ) -> Self:
        """The terms of the named models and any others. The intercept is always fitted, and so are the components."""
        tied = (tuple(int(i == j) for i in range(factors)) for each in equalities for j in np.flatnonzero(each.normal))
        chosen = {(0,) * factors, *terms, *tied}
        for name in named:
            chosen.update(filter(NAMED[name], monomials(factors, 3)))
        degree = max(map(sum, chosen))
        if not 1 <= degree <= MOST_DEGREE:
            raise InputError(f"the model has degree {degree}. Give it terms of degree 1 to {MOST_DEGREE}.")
        return cls(in_order(chosen), tuple(equalities))

    @classmethod
    def read(cls, text: str, factors: Sequence[str], equalities: Sequence[Linear] = ()) -> Self:
        """From a name, terms or both, as in "cubic", "a + b + a^2" or "quadratic + a*b*c"."""
        found = read_terms(text, factors, sets=list(NAMED))
        return cls.of(len(factors), found.sets, found.monomials, equalities)

    def named(self, name: str) -> Self:
        """The named model under the same equalities."""
        return self.of(self.factors, [name], equalities=self.equalities)

    def with_terms(self, terms: Iterable[Exponents]) -> Self:
        return replace(self, asked=in_order(terms))

    @cached_property
    def terms(self) -> tuple[Exponents, ...]:
        """Those that are fitted: a basis of the span."""
        return basis_terms(self.asked, self.equalities)

    @cached_property
    def reduction(self) -> Floats:
        """The matrix that turns coefficients of the terms `asked` into those of `terms`."""
        if not self.equalities:
            return np.eye(len(self.asked))
        points = Frame.solving(self.equalities, self.factors).generic_points(2 * len(self.asked) + 10)
        return combinations_of(self.matrix(points), evaluate(self.asked, points))

    @property
    def factors(self) -> int:
        return len(self.asked[0])

    @property
    def degree(self) -> int:
        return sum(self.terms[-1])

    def dropped(self, zeros: Floats | float = 0.0) -> tuple[Exponents, ...]:
        """The lower-order terms whose absence makes the fit depend on where the factors are coded as 0.

        A component has a true zero, so it counts only if it is coded from somewhere else.
        """
        is_tied = np.reshape([each.normal for each in self.equalities], (-1, self.factors)).any(axis=0)
        axes = np.flatnonzero(~is_tied | (zeros != 0)).tolist()
        return in_order({lowered(term, axis) for term in self.asked for axis in axes} - set(self.asked))

    def matrix(self, points: Floats) -> Floats:
        """The (m, p) values of the terms at m settings of the factors."""
        return evaluate(self.terms, points)

    def names(self, factors: Sequence[str]) -> list[str]:
        return [term_name(term, factors) for term in self.terms]

    def stated(self, factors: Sequence[str], origin: Floats, unit: Floats) -> tuple[list[str], Floats]:
        """The terms in which a fit is reported, and the matrix that gives their coefficients from the fitted ones.

        The report is in the data's units, origin + unit * the coded factors.
        """
        terms = self.asked
        while parents := missing_parents(terms):
            terms = in_order([*terms, *parents])
        weights = substitute(self.terms, -origin / unit, np.diag(1 / unit), terms).T
        kept = [row for row, term in enumerate(terms) if term in self.asked or weights[row].any()]
        terms, weights = tuple(terms[row] for row in kept), weights[kept]
        if not self.equalities:
            return [term_name(term, factors) for term in terms], weights
        equalities = [each.in_units(-origin / unit, 1 / unit) for each in self.equalities]
        is_cubic = set(self.named("cubic").terms) <= set(self.terms)
        names, matrix = canonical_form(terms, equalities, factors, is_cubic=is_cubic)
        return names, matrix @ weights

    def text(self, factors: Sequence[str]) -> str:
        """The model as a user would write it: the largest named one within it, plus its other terms."""
        named = {name: set(self.named(name).terms) for name in NAMED if self.equalities or name != "special-cubic"}
        within = [name for name, terms in named.items() if terms <= set(self.terms)]
        base = sorted(within, key=lambda name: -len(named[name]))[:1]
        others = [term for term in self.terms[1:] if not any(term in named[name] for name in base)]
        return " + ".join([*base, *(term_name(term, factors) for term in others)])
