"""What is maximised: a function of the factors, known through a vector of coefficients."""

from abc import ABC, abstractmethod
from functools import lru_cache, reduce
from typing import TYPE_CHECKING

import numpy as np

from ..kernels.jit import Floats
from . import polynomials
from .domain import Domain
from .model import Model

if TYPE_CHECKING:
    from .search import Search


class Objective(ABC):
    domain: Domain

    @abstractmethod
    def values(self, coefficients: Floats, points: Floats) -> Floats:
        """The value of each row of coefficients at its own point. One vector, or one point, serves for all."""

    @abstractmethod
    def maximise(self, coefficients: Floats, *, thorough: bool = False) -> Floats:
        """The (k, m) maximisers over the domain, for the m columns of a contiguous array.

        Where they must be searched for, a `thorough` search takes far longer. It suits estimates, not resamples.
        """

    @abstractmethod
    def peaks(self, coefficients: Floats) -> Floats:
        """The local maxima for one vector of coefficients, a row for each, the highest first. A flat top gives many."""

    def optima(self, coefficients: Floats, *, thorough: bool = False) -> Floats:
        """The maximisers with a row for each: (m, k) from (m, p)."""
        columns = np.ascontiguousarray(np.atleast_2d(coefficients).T, dtype=float)
        return np.ascontiguousarray(self.maximise(columns, thorough=thorough).T)


@lru_cache(maxsize=32)
def search_on(domain: Domain, degree: int) -> "Search":
    """The global search among polynomials of that degree."""
    from .search import Search  # a quadratic's run never loads it

    return Search(domain.walls, domain.vertices, np.array(polynomials.monomials(domain.k, degree)))


class Response(Objective):
    """One response: a model's terms on a domain, as polynomials in the domain's coordinates."""

    def __init__(self, model: Model, domain: Domain) -> None:
        self.model, self.domain = model, domain
        self.degree = max(model.degree, 2)
        self.monomials = polynomials.monomials(domain.k, self.degree)
        origin, axes = np.array(domain.frame.origin), np.array(domain.frame.axes)
        self.weights = polynomials.substitute(model.terms, origin, axes, self.monomials)  # (terms, monomials)
        # Each monomial as a product of `degree` coordinates, where number k stands for 1.
        padded = [(*powers, self.degree - sum(powers)) for powers in self.monomials]
        self._factors = np.array([np.repeat(np.arange(domain.k + 1), powers) for powers in padded]).T
        self._is_full = np.array_equal(self.weights, np.eye(len(self.monomials)))

    def terms(self, points: Floats) -> Floats:
        """The (m, p) values of the model's terms."""
        return self._in_terms(polynomials.evaluate(self.monomials, points))

    def gradients(self, points: Floats) -> Floats:
        """Their (m, k, p) derivatives along the coordinates."""
        return self._in_terms(polynomials.gradients(self.monomials, points))

    def values(self, coefficients: Floats, points: Floats) -> Floats:
        # A row for each monomial, since NumPy is slow along a short last axis.
        axes = np.atleast_2d(points).T
        axes = np.ascontiguousarray(np.vstack([axes, np.ones_like(axes[0])]))
        rows = reduce(np.multiply, (axes[factors] for factors in self._factors))
        return np.einsum("q...,q...->...", rows, self.in_monomials(np.atleast_2d(coefficients).T))

    def maximise(self, coefficients: Floats, *, thorough: bool = False) -> Floats:
        if self.degree == 2:
            return self.domain.maximise_quadratics(self.in_monomials(coefficients))
        return search_on(self.domain, self.degree).maximise(self.in_monomials(coefficients), thorough=thorough)

    def peaks(self, coefficients: Floats) -> Floats:
        polynomial = self.in_monomials(coefficients[:, None])[:, 0]
        if self.degree == 2:
            slopes = polynomials.gradients(self.monomials, np.eye(self.domain.k + 1, self.domain.k)) @ polynomial
            if np.linalg.eigvalsh(slopes[:-1] - slopes[-1])[-1] < 0:  # concave, so there is nothing to search for
                return self.optima(coefficients)
        return search_on(self.domain, self.degree).peaks(polynomial)

    def in_monomials(self, coefficients: Floats) -> Floats:
        """The coefficients of the monomials, from columns of those of the terms."""
        return coefficients if self._is_full else np.einsum("pq,pm->qm", self.weights, coefficients, order="C")

    def _in_terms(self, values: Floats) -> Floats:
        return values if self._is_full else np.einsum("...q,pq->...p", values, self.weights)


response_of = lru_cache(maxsize=32)(Response)
