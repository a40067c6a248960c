"""A true surface given by its coefficients."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from ..kernels.jit import Floats
from ..problem.domain import Domain
from ..problem.polynomials import Exponents, evaluate, monomials, substitute
from .truth import Surface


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
        tilted[:, 1 : k + 1] += 1e-11 * relief * signs / domain.width
        distinct: list[Floats] = []
        for point in domain.maximise_quadratics(np.ascontiguousarray(tilted.T)).T:
            if not any((np.abs(point - other) < 1e-3 * domain.width).all() for other in distinct):
                distinct.append(point)
        return np.array(distinct)
