"""What is maximised: a function of the factors, known through a vector of coefficients."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..model import polynomials
from ..model.desirability import TIE, Ramp, kernel_table, overall
from ..model.domain import Domain, distinct_points
from ..model.terms import Model

if TYPE_CHECKING:
    from .multistart import Search


_STARTS, _MOST_STEPS = 32, 2000  # for the peaks of a quadratic; the first for each coordinate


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
        """The local maxima for one vector of coefficients, a row for each, the highest first.

        A flat maximum gives many.
        """

    def optima(self, coefficients: Floats, *, thorough: bool = False) -> Floats:
        """The maximisers with a row for each: (m, k) from (m, p)."""
        columns = np.ascontiguousarray(np.atleast_2d(coefficients).T, dtype=float)
        return np.ascontiguousarray(self.maximise(columns, thorough=thorough).T)


@lru_cache(maxsize=32)
def search_on(domain: Domain, degree: int) -> "Search":
    """The global search among polynomials of that degree."""
    from .multistart import Search  # a quadratic's run never loads it

    return Search(domain.constraints, domain.vertices, np.array(polynomials.monomials(domain.k, degree)))


class SingleResponse(Objective):
    """The objective of one response."""

    @abstractmethod
    def terms(self, points: Floats) -> Floats:
        """The (m, p) values whose product with the coefficients is the response."""

    @abstractmethod
    def hessian(self, coefficients: Floats, point: Floats) -> Floats:
        """Its (k, k) second derivatives along the coordinates."""

    @property
    @abstractmethod
    def depends_on(self) -> np.ndarray:
        """Whether each coordinate has any bearing on it."""


class Response(SingleResponse):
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

    def hessian(self, coefficients: Floats, point: Floats) -> Floats:
        k = self.domain.k
        about = polynomials.substitute(self.monomials, point, np.eye(k), self.monomials)
        return polynomials.hessian((coefficients @ self.weights @ about)[: (k + 1) * (k + 2) // 2])

    @property
    def depends_on(self) -> np.ndarray:
        return np.asarray(np.array(self.monomials)[self.weights.any(axis=0)].any(axis=0))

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
            return _peaks_of_quadratic(polynomial, self.domain)
        return search_on(self.domain, self.degree).peaks(polynomial)

    def in_monomials(self, coefficients: Floats) -> Floats:
        """The coefficients of the monomials, from columns of those of the terms."""
        return coefficients if self._is_full else np.einsum("pq,pm->qm", self.weights, coefficients, order="C")

    def _in_terms(self, values: Floats) -> Floats:
        return values if self._is_full else np.einsum("...q,pq->...p", values, self.weights)


def _peaks_of_quadratic(coefficients: Floats, domain: Domain) -> Floats:
    """The quadratic is a concave one plus a convex one. Each step replaces the latter by its tangent plane, which lies
    below it, and maximises exactly. So every start ascends, to a local maximum.
    """
    k, scales = domain.k, np.outer(domain.width, domain.width)
    values, vectors = np.linalg.eigh(polynomials.hessian(coefficients) * scales)
    convex = (vectors * np.maximum(values, 0)) @ vectors.T / scales
    concave = coefficients - np.concatenate([np.zeros(k + 1), convex[np.triu_indices(k, 1)], np.diag(convex) / 2])
    found, points = [domain.maximise_quadratics(coefficients[:, None].copy()).T], domain.spread(_STARTS * k)
    for _ in range(_MOST_STEPS if values[-1] > 0 else 0):
        columns = np.tile(concave[:, None], len(points))
        columns[1 : k + 1] += convex @ points.T
        moved = domain.maximise_quadratics(columns).T
        is_still = (np.abs(moved - points) < 1e-9 * domain.width).all(axis=1)
        found.append(moved[is_still])
        points = moved[~is_still][np.unique((moved[~is_still] / domain.width).round(4), axis=0, return_index=True)[1]]
        if not len(points):
            break
    peaks = np.vstack(found)
    heights = polynomials.evaluate(polynomials.monomials(k, 2), peaks) @ coefficients
    return distinct_points(peaks[np.argsort(-heights, kind="stable")], 1e-4 * domain.width)


response_of = lru_cache(maxsize=32)(Response)


class Desirability(Objective):
    """Several responses as one objective: D = prod_r ramp_r(y_r)^w_r, with weights that sum to 1.

    Its coefficients are those of each response's model, one response after another. Where D is 0 all over the domain,
    its maximiser is the nearest compromise: the point with the least weighted sum of squared shortfalls from the
    limits, each measured in widths of its ramp.

    References
    ----------
    Derringer and Suich (1980), Simultaneous optimization of several response variables, Journal of Quality Technology
    12.
    """

    def __init__(self, ramps: Sequence[Ramp], models: Sequence[Model], domain: Domain) -> None:
        self.ramps, self.models, self.domain = tuple(ramps), tuple(models), domain
        self.responses = tuple(response_of(model, domain) for model in models)
        ends = accumulate((len(model.terms) for model in models), initial=0)
        self.slices = tuple(slice(*pair) for pair in pairwise(ends))  # of the coefficients, for each response
        self._widest = max(self.responses, key=lambda response: response.degree)
        self.table = kernel_table(ramps)

    def predictions(self, coefficients: Floats, points: Floats) -> Floats:
        """The (m, responses) values in their own units. Coefficients and points pair up as in `values`."""
        parts = zip(self.ramps, self.responses, self.slices, strict=True)
        columns = [ramp.in_own_units(part.values(coefficients[..., own], points)) for ramp, part, own in parts]
        return np.column_stack(columns)

    def values(self, coefficients: Floats, points: Floats) -> Floats:
        return overall(self.ramps, self.predictions(coefficients, points))

    def maximise(self, coefficients: Floats, *, thorough: bool = False) -> Floats:
        search = search_on(self.domain, self._widest.degree)
        return search.maximise(self._in_monomials(coefficients), self.table, thorough=thorough)

    def peaks(self, coefficients: Floats) -> Floats:
        """Those where the desirability is above 0, or else the nearest compromise alone."""
        search = search_on(self.domain, self._widest.degree)
        peaks = search.peaks(self._in_monomials(coefficients[:, None])[:, 0], self.table)
        return peaks[: max(np.count_nonzero(self.values(coefficients, peaks)), 1)]

    def maximisers(self, coefficients: Floats) -> Floats:
        """Points that share the highest desirability: one row only if the optimum is unique."""
        peaks = self.peaks(coefficients)
        values = self.values(coefficients, peaks)
        return peaks[values >= values.max() - TIE]

    def conflict(self, coefficients: Floats) -> str | None:
        """Why the desirability is 0 all over the domain, in a sentence that names the limits; None if it is not."""
        chosen = list(range(len(self.ramps)))
        if self._compromise(coefficients, chosen)[0]:
            return None
        alone = [(ramp, *self._compromise(coefficients, [r])) for r, ramp in enumerate(self.ramps)]
        beyond = [f"{ramp.demand} (the nearest is {nearest[0]:.6g})" for ramp, met, nearest in alone if not met]
        if beyond:
            return f"no setting gives {', nor '.join(beyond)}"
        for r in chosen.copy():  # leave out each response without which there is still a conflict
            others = [other for other in chosen if other != r]
            if not self._compromise(coefficients, others)[0]:
                chosen = others
        demands = " and ".join(self.ramps[r].demand for r in chosen)
        nearest = zip(chosen, self._compromise(coefficients, chosen)[1], strict=True)
        reached = " and ".join(f"{self.ramps[r].name} {value:.6g}" for r, value in nearest)
        return f"no setting gives {demands} together (the nearest compromise has {reached})"

    def _compromise(self, coefficients: Floats, chosen: list[int]) -> tuple[bool, Floats]:
        """Whether these responses alone can all be acceptable, and their values at their own optimum."""
        part = Desirability([self.ramps[r] for r in chosen], [self.models[r] for r in chosen], self.domain)
        own = np.concatenate([coefficients[self.slices[r]] for r in chosen])
        optimum = part.optima(own, thorough=True)
        return bool(part.values(own, optimum)[0] > 0), part.predictions(own, optimum)[0]

    def _in_monomials(self, coefficients: Floats) -> Floats:
        """Every response in the same monomials. Those of a lower degree are the first of them."""
        stacked = np.zeros((len(self.responses), len(self._widest.monomials), coefficients.shape[1]))
        for rows, response, own in zip(stacked, self.responses, self.slices, strict=True):
            rows[: len(response.monomials)] = response.in_monomials(coefficients[own])
        return stacked.reshape(len(stacked) * len(self._widest.monomials), -1)
