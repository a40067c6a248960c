"""A table of the flat law: at each of some values of T, a regression of log(1 - level) on features of the point."""

import numpy as np

from .comparisons import Outlook, dot, fill_monomials
from .jit import Floats, Ints, kernel

_HALF_WAY = 4.0  # the knots are evenly spaced in T / (_HALF_WAY + |T|), from -1 to 1
_TRAITS = 7


def knots(count: int) -> Floats:
    shares = np.linspace(-1, 1, count) * (1 - 1e-12)
    return _HALF_WAY * shares / (1 - np.abs(shares))


@kernel
def features(outlook: Outlook, points: Floats, parents: Ints, typical: Floats, spread: float) -> Floats:
    """Monomials of each point; how near it is to walls, and its leverage; and those again if it touches walls.

    `typical` is a mean of the whitened terms, from which the leverage is measured; one far below `spread` is as 0.
    """
    k, flat, start = points.shape[1], len(outlook.normals), len(parents)
    found = np.zeros((len(points), start + 2 * _TRAITS + 3 + k))
    point, values = np.empty(k), np.empty(len(outlook.parents))
    for i in range(len(points)):
        row, curved = found[i], 0.0
        for j in range(k):
            point[j] = (points[i, j] - outlook.centre[j]) / outlook.half[j]
            curved += outlook.roundness[j] * point[j] ** 2
        fill_monomials(parents, point, row)
        touched = 0
        for wall in range(flat + 1):
            square = max(dot(outlook.normals, wall, point), 0.0) ** 2 if wall < flat else curved
            touched += square >= 1 - 2e-9 and touched < k
            row[start] += square
            row[start + 1] += square**2
            row[start + 2] += square**4
            row[start + 3] += square**12
        fill_monomials(outlook.parents, point, values)
        leverage = 0.0
        for t in range(len(typical)):
            leverage += (dot(outlook.whitener, t, values) - typical[t]) ** 2
        row[start + 4], row[start + 5] = row[start] ** 2, np.log1p(leverage / spread)
        row[start + 6] = row[start + 5] ** 2
        for trait in range(_TRAITS):
            row[start + _TRAITS + trait] = touched * row[start + trait]
        for j in range(k):
            row[start + 2 * _TRAITS + j] = touched * point[j]
        row[-3], row[-2], row[-1] = touched, touched**2, touched == k
    return found


@kernel
def tabled_levels(table: Floats, features: Floats, evidence: Floats) -> Floats:
    """`table` has the coefficients of the features at each knot."""
    levels = np.ones(len(evidence))
    for i in range(len(evidence)):
        position = (len(table) - 1) * (1 + evidence[i] / (_HALF_WAY + abs(evidence[i]))) / 2
        if 0 <= position < len(table) - 1:
            knot = int(position)
            below, above = dot(table, knot, features[i]), dot(table, knot + 1, features[i])
            levels[i] = 1 - np.exp(min(below + (position - knot) * (above - below), 0.0))
    return levels
