"""The shape of a fitted response within the domain's plane: its curvature, and where it is level."""

from typing import NamedTuple

import numpy as np

from ..problem import polynomials
from ..problem.polynomials import Floats
from ..problem.quadratic import hessian, stationary_point
from .response import FittedResponse

_ROUNDING = 1e-10  # of the range of the response


class Shape(NamedTuple):
    """A quadratic has one shape everywhere. For a higher degree this is its curvature at the optimum."""

    eigenvalues: Floats  # of half the Hessian in coded units, the largest first
    directions: Floats  # a row of unit length for each, over all the coded factors
    stationary_point: Floats | None  # in the data's units; None unless a curved quadratic is level somewhere
    nature: str | None


def shape_of(response: FittedResponse, optimum: Floats) -> Shape:
    fit, k = response.fit, response.fit.domain.k
    terms, size = fit.objective.monomials, (k + 1) * (k + 2) // 2
    coefficients = response.sign * fit.coefficients @ fit.objective.weights
    curvature = hessian((coefficients @ polynomials.substitute(terms, optimum, np.eye(k), terms))[:size])
    rounding = _ROUNDING * np.ptp(fit.response)

    # In an orthonormal basis of the plane, so that it does not matter which component makes up a mixture's total.
    basis, triangle = np.linalg.qr(np.array(fit.domain.frame.axes).T)
    inverse = np.linalg.inv(triangle)
    values, vectors = np.linalg.eigh(inverse.T @ curvature @ inverse / 2)
    values, directions = np.where(np.abs(values) > rounding, values, 0)[::-1], (basis @ vectors).T[::-1]
    leading = directions[np.arange(k), np.abs(directions).round(9).argmax(axis=1)]
    directions = directions * np.sign(leading)[:, None] + 0.0

    if response.model.degree == 2 and values.any():
        point = stationary_point(coefficients)
        if values.all() or np.abs(coefficients[1 : k + 1] + curvature @ point).max() <= rounding:
            up, down = (values > 0).any(), (values < 0).any()
            nature = "saddle" if up and down else "minimum" if up else "maximum"
            return Shape(values, directions, response.space.natural(point), nature)
    return Shape(values, directions, None, None)
