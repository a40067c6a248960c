"""Second-order polynomials. Terms are ordered: intercept, x1 ... xk, products xi*xj with i < j, squares."""

from collections.abc import Sequence
from itertools import combinations, product
from math import isqrt

import numpy as np

from ..domains.box import Box
from ..kernels.jit import Floats
from ..kernels.maximise import maximise


def factor_count(coefficients: Sequence[float] | Floats) -> int:
    return (isqrt(8 * len(coefficients) + 1) - 3) // 2


def terms(points: Floats) -> Floats:
    """The (m, p) model matrix of (m, k) points."""
    first, second = np.triu_indices(points.shape[1], 1)
    return np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second], points**2])


def term_gradients(points: Floats) -> Floats:
    """The (m, k, p) derivatives of the terms."""
    count, k = points.shape
    gradients = np.zeros((count, k, (k + 1) * (k + 2) // 2))
    for j in range(k):
        gradients[:, j, 1 + j] = 1
        gradients[:, j, j - k] = 2 * points[:, j]
    for term, (a, b) in enumerate(combinations(range(k), 2), start=k + 1):
        gradients[:, a, term], gradients[:, b, term] = points[:, b], points[:, a]
    return gradients


def hessian(coefficients: Floats) -> Floats:
    k = factor_count(coefficients)
    upper = np.diag(coefficients[-k:])
    upper[np.triu_indices(k, 1)] = coefficients[k + 1 : -k]
    return upper + upper.T


def stationary_point(coefficients: Floats) -> Floats:
    """Where the gradient vanishes; for a singular Hessian, the point nearest the origin where it is least."""
    curvature = hessian(coefficients)
    return np.linalg.lstsq(curvature, -coefficients[1 : len(curvature) + 1], rcond=None)[0].astype(float)


def optima(coefficients: Floats, domain: Box) -> Floats:
    """The (m, k) maximisers of the quadratics in the rows of `coefficients`."""
    return np.ascontiguousarray(maximise(np.ascontiguousarray(coefficients.T), domain.low, domain.high).T)


def tied_optima(coefficients: Floats, domain: Box) -> Floats:
    """The maximiser, or several rows if it is not unique: isolated ties, or the ends of a level ridge.

    A unique maximiser barely moves when the surface is tilted very slightly; a tied one jumps.
    """
    k = domain.k
    signs = np.array(list(product((0, 1, -1), repeat=k)))
    relief = np.ptp(terms(domain.from_unit((signs + 1) / 2))[:, 1:] @ coefficients[1:]) or 1.0
    tilted = np.tile(coefficients, (len(signs), 1))
    tilted[:, 1 : k + 1] += 1e-11 * relief * signs / domain.width
    distinct: list[Floats] = []
    for point in optima(tilted, domain):
        if not any((np.abs(point - other) < 1e-3 * domain.width).all() for other in distinct):
            distinct.append(point)
    return np.array(distinct)
