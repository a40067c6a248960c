"""The shape of a quadratic, from its coefficients: intercept, x1 ... xk, products xi*xj with i < j, squares."""

from math import isqrt

import numpy as np

from ..kernels.jit import Floats


def hessian(coefficients: Floats) -> Floats:
    k = (isqrt(8 * len(coefficients) + 1) - 3) // 2
    upper = np.diag(coefficients[-k:])
    upper[np.triu_indices(k, 1)] = coefficients[k + 1 : -k]
    return upper + upper.T


def stationary_point(coefficients: Floats) -> Floats:
    """Where the gradient vanishes; for a singular Hessian, the point nearest the origin where it is least."""
    curvature = hessian(coefficients)
    return np.linalg.lstsq(curvature, -coefficients[1 : len(curvature) + 1], rcond=None)[0].astype(float)
