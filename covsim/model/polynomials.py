"""Monomials, each a tuple of exponents: their order, names, values, gradients and changes of variable."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations_with_replacement
from math import isqrt

import numpy as np

from ..arrays import Floats, Ints

Exponents = tuple[int, ...]


def in_order(terms: Iterable[Exponents]) -> tuple[Exponents, ...]:
    """By degree, with products before powers: intercept, x1 ... xk, xi*xj with i < j, squares, and so on."""
    return tuple(sorted(set(terms), key=lambda term: (sum(term), max(term), [-power for power in term])))


@cache
def monomials(k: int, degree: int) -> tuple[Exponents, ...]:
    """All of them up to that degree, in order."""
    chosen = combinations_with_replacement(range(k + 1), degree)
    return in_order(tuple(axes.count(j) for j in range(k)) for axes in chosen)


def term_name(term: Exponents, factors: Sequence[str]) -> str:
    powers = (name + (f"^{power}" if power > 1 else "") for name, power in zip(factors, term, strict=True) if power)
    return "*".join(powers) or "intercept"


def lowered(term: Exponents, axis: int) -> Exponents:
    return (*term[:axis], max(term[axis] - 1, 0), *term[axis + 1 :])


def missing_parents(terms: Sequence[Exponents]) -> tuple[Exponents, ...]:
    """Monomials that divide one of the terms by a factor, and are not among them. Shifting a factor brings them in."""
    return in_order({lowered(term, axis) for term in terms for axis in range(len(term))} - set(terms))


def evaluate(terms: Sequence[Exponents], points: Floats) -> Floats:
    """The (m, p) values of the terms at (m, k) points."""
    values = np.ones((len(points), len(terms)), np.result_type(points, float))
    for column, powers in zip(points.T, np.array(terms).T, strict=True):
        ladder = np.cumprod([np.ones_like(column), *[column] * powers.max()], axis=0)
        values *= ladder[powers].T
    return values


def gradients(terms: Sequence[Exponents], points: Floats) -> Floats:
    """The (m, k, p) derivatives of the terms."""
    k = points.shape[1]
    values = evaluate([lowered(term, axis) for axis in range(k) for term in terms], points)
    return values.reshape(len(points), k, len(terms)) * np.array(terms).T


def substitute(terms: Sequence[Exponents], origin: Floats, axes: Floats, onto: Sequence[Exponents]) -> Floats:
    """With x = origin + u @ axes, each term of x as a row of weights on the monomials `onto` of u."""
    weights, place = np.zeros((len(terms), len(onto))), {term: column for column, term in enumerate(onto)}
    for row, term in zip(weights, terms, strict=True):
        product = {(0,) * len(axes): 1.0}
        for factor in np.repeat(np.arange(len(term)), term):
            grown: Counter[Exponents] = Counter()
            for part, weight in product.items():
                grown[part] += weight * origin[factor]
                for axis in np.flatnonzero(axes[:, factor]):
                    grown[(*part[:axis], part[axis] + 1, *part[axis + 1 :])] += weight * axes[axis, factor]
            product = {part: weight for part, weight in grown.items() if weight}
        row[[place[part] for part in product]] = list(product.values())
    return weights


def hessian(coefficients: Floats) -> Floats:
    k = (isqrt(8 * len(coefficients) + 1) - 3) // 2
    upper = np.diag(coefficients[-k:])
    upper[np.triu_indices(k, 1)] = coefficients[k + 1 : -k]
    return upper + upper.T


def stationary_point(coefficients: Floats) -> Floats:
    """Where the gradient vanishes; for a singular Hessian, the point nearest the origin where it is least."""
    curvature = hessian(coefficients)
    return np.linalg.lstsq(curvature, -coefficients[1 : len(curvature) + 1], rcond=None)[0].astype(float)


def parents_of(monomials: tuple[Exponents, ...]) -> Ints:
    """Each monomial as an earlier one and the coordinate that multiplies it."""
    axes = (term.index(max(term)) for term in monomials)
    return np.array([(monomials.index(lowered(term, j)), j) for term, j in zip(monomials, axes, strict=True)], np.int64)
