"""What is maximised: a function of the factors, known through a vector of coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from ..kernels.jit import Floats
from . import polynomials
from .domain import Domain
from .model import Model


class Objective(ABC):
    domain: Domain

    @abstractmethod
    def values(self, coefficients: Floats, points: Floats) -> Floats:
        """The value of each row of coefficients at its own point. One vector, or one point, serves for all."""

    @abstractmethod
    def maximise(self, coefficients: Floats) -> Floats:
        """The (k, m) maximisers over the domain, for the m columns of a contiguous array."""

    def optima(self, coefficients: Floats) -> Floats:
        """The same with a row for each: (m, k) from (m, p)."""
        columns = np.ascontiguousarray(np.atleast_2d(coefficients).T, dtype=float)
        return np.ascontiguousarray(self.maximise(columns).T)


class Response(Objective):
    """One response: a model's terms on a domain, as polynomials in the domain's coordinates."""

    def __init__(self, model: Model, domain: Domain) -> None:
        self.model, self.domain = model, domain
        self.monomials = polynomials.monomials(domain.k, max(model.degree, 2))
        origin, axes = np.array(domain.frame.origin), np.array(domain.frame.axes)
        self.weights = polynomials.substitute(model.terms, origin, axes, self.monomials)  # (terms, monomials)
        self._is_full = np.array_equal(self.weights, np.eye(len(self.monomials)))

    def terms(self, points: Floats) -> Floats:
        """The (m, p) values of the model's terms."""
        return self._in_terms(polynomials.evaluate(self.monomials, points))

    def gradients(self, points: Floats) -> Floats:
        """Their (m, k, p) derivatives along the coordinates."""
        return self._in_terms(polynomials.gradients(self.monomials, points))

    def values(self, coefficients: Floats, points: Floats) -> Floats:
        return np.vecdot(self.terms(np.atleast_2d(points)), coefficients)

    def maximise(self, coefficients: Floats) -> Floats:
        if not self._is_full:
            coefficients = np.einsum("pq,pm->qm", self.weights, coefficients, order="C")
        return self._maximiser(coefficients)

    def _in_terms(self, values: Floats) -> Floats:
        return values if self._is_full else np.einsum("...q,pq->...p", values, self.weights)

    @cached_property
    def _maximiser(self) -> Callable[[Floats], Floats]:
        return self.domain.maximise_quadratics


response_of = lru_cache(maxsize=32)(Response)
