"""The first prefix of a list of points whose convex hull holds a given point."""

import numpy as np

from .jit import Floats, Ints, helper, kernel

_TOLERANCE = 1e-10
_ROUNDING = 1e-12  # a corner, or a face, comes out of a solver this near to itself


@kernel
def hull_entries(vertices: Floats, points: Floats) -> Ints:
    """For each point, the least m such that the first m vertices have it in their convex hull; 0 if none.

    Both arrays are scaled to the unit cube. The hull may be flat, down to a segment or a single point.
    """
    k, count = vertices.shape
    entries = np.empty(points.shape[1], np.int64)
    columns, origin = np.empty((count, k + 1)), np.empty(count, np.int64)
    for p in range(points.shape[1]):
        kept, coincident = 0, 0
        for i in range(count):
            length, usable = 0.0, True
            for j in range(k):
                x, gap = points[j, p], vertices[j, i] - points[j, p]
                gap = 0.0 if abs(gap) < _ROUNDING else gap
                usable &= gap == 0 or 0 < x < 1  # a point on a face is a mixture of vertices on that face
                columns[kept, j] = gap
                length = max(length, abs(gap))
            if length == 0:
                coincident = i + 1
                break
            if usable:
                # Only directions from the point matter, so a thin hull is as well scaled as a fat one.
                for j in range(k):
                    columns[kept, j] = 1 + columns[kept, j] / length
                columns[kept, k], origin[kept] = 1.0, i + 1
                kept += 1
        last = _last_column_needed(columns, kept)
        entries[p] = origin[last] if last >= 0 else coincident
    return entries


@helper
def _last_column_needed(columns: Floats, count: int) -> int:
    """The least j such that columns 0..j have a non-negative mixture equal to all ones; -1 if none.

    This is phase one of the simplex method with Bland's rule. The rule always takes the first column that
    helps, so a column enters for the first time only when those before it are known not to suffice.
    """
    size = columns.shape[1]
    inverse, amounts = np.eye(size), np.ones(size)
    basis = np.empty(size, np.int64)  # negative entries are artificial variables
    for row in range(size):
        basis[row] = row - size
    prices, change = np.empty(size), np.empty(size)
    last = -1
    for _ in range(100 * (count + size)):
        shortfall = 0.0
        for t in range(size):
            prices[t] = 0.0
        for row in range(size):
            if basis[row] < 0:
                shortfall += amounts[row]
                for t in range(size):
                    prices[t] += inverse[row, t]
        if shortfall < 10 * _TOLERANCE:
            return last
        entering = _first_that_helps(columns, count, prices)
        leaving, step = -1, np.inf
        for row in range(size if entering >= 0 else 0):
            change[row] = 0.0
            for t in range(size):
                change[row] += inverse[row, t] * columns[entering, t]
            if change[row] > _TOLERANCE / size:
                ratio = max(amounts[row], 0.0) / change[row]
                if ratio < step or (ratio == step and basis[row] < basis[leaving]):
                    leaving, step = row, ratio
        if leaving < 0:
            break
        for t in range(size):
            inverse[leaving, t] /= change[leaving]
        for row in range(size):
            if row != leaving:
                amounts[row] -= step * change[row]
                for t in range(size):
                    inverse[row, t] -= change[row] * inverse[leaving, t]
        amounts[leaving], basis[leaving], last = step, entering, max(last, entering)
    return -1


@helper
def _first_that_helps(columns: Floats, count: int, prices: Floats) -> int:
    for column in range(count):
        gain = 0.0
        for t in range(prices.size):
            gain += prices[t] * columns[column, t]
        if gain > _TOLERANCE:
            return column
    return -1
