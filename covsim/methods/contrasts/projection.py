"""The projection of the whitened effects on the cone that a point's comparisons span.

This is non-negative least squares by Lawson and Hanson's active-set method. The comparisons in use are kept as
orthonormal rows of the sight's basis, after those that count in both senses, and as a triangle of components.
"""

import numpy as np

from ..._numba.jit import inlined, kernel
from ..._numba.linalg import dot, orthonormalise
from ..._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ...arrays import Floats, Ints
from .rays import Outlook, Sight, blank_sight, look, stand

_ROUNDING = 1e-9  # of the effects' length: a comparison with a smaller component of the residual adds nothing


@inlined
def _most_violated(sight: Sight, groups: int, residual: Floats, least: float, room: Floats) -> int:
    """The comparison along which the residual has the largest component, if its square exceeds `least`; else -1."""
    best = where = zero = filled(room, 0)
    for group in range(groups):
        component = zero
        for t in range(len(residual)):
            component += load(sight.vectors, (group, t, 0)) * residual[t]
        square = component * larger(component, 0) * load(sight.scales, (group, 0))
        where, best = if_above(square, best, group, where), larger(square, best)
    store(room, (0, 0), best)
    store(room, (1, 0), where)
    chosen = -1
    for lane in range(DOUBLES):
        if room[0, lane] > least:
            least, chosen = room[0, lane], int(room[1, lane]) * DOUBLES + lane
    return chosen


@inlined
def _settle(sight: Sight, effects: Floats, fixed: int, rank: int, used: Ints, weights: Floats, triangle: Floats) -> int:
    """With a comparison just added, move to the best positive weights, dropping any that reach 0. Returns the rank."""
    stale = rank - 1
    while True:
        for row in range(stale, rank):
            for t in range(len(effects)):
                sight.basis[row, t] = sight.vectors[used[row] // DOUBLES, t, used[row] % DOUBLES]
            orthonormalise(sight.basis, row, triangle[row])
        share, stale = 1.0, rank
        for row in range(rank - 1, fixed - 1, -1):
            wanted = dot(sight.basis, row, effects)
            for later in range(row + 1, rank):
                wanted -= triangle[later, row] * weights[1, later]
            weights[1, row] = wanted = wanted / triangle[row, row]
            if wanted <= 0 and weights[0, row] <= share * (weights[0, row] - wanted):
                share, stale = weights[0, row] / (weights[0, row] - wanted), row
        for row in range(fixed, rank):
            weights[0, row] += share * (weights[1, row] - weights[0, row])
        if stale == rank:
            return rank
        rank -= 1
        for row in range(stale, rank):
            used[row], weights[0, row] = used[row + 1], weights[0, row + 1]


@kernel
def project(outlook: Outlook, points: Floats, effects: Floats, bases: Floats) -> tuple[Floats, Ints]:
    """For each point, the projection's squared length, and the rank of the comparisons that it uses.

    If `bases` has a square matrix for each point, its first rows become an orthonormal basis of those comparisons.
    """
    sight, size = blank_sight(outlook), len(effects)
    squares, ranks = np.empty(len(points)), np.empty(len(points), np.int64)
    residual, used = np.empty(size), np.empty(size, np.int64)
    weights, triangle, room = np.empty((2, size)), np.empty((size, size)), np.empty((2, DOUBLES))
    least = 0.0
    for t in range(size):
        least += (_ROUNDING * effects[t]) ** 2
    for i in range(len(points)):
        crossing, fixed = stand(outlook, points, i, sight)
        groups, rank, square = look(outlook, sight, crossing), fixed, 0.0
        for turn in range(20 * size, -1, -1):  # only rounding could make it cycle
            square = 0.0
            for t in range(size):
                residual[t] = effects[t]
            for row in range(rank):
                component = dot(sight.basis, row, effects)
                square += component * component
                for t in range(size):
                    residual[t] -= component * sight.basis[row, t]
            chosen = _most_violated(sight, groups, residual, least, room) if rank < size and turn else -1
            if chosen < 0:
                break
            used[rank], weights[0, rank] = chosen, 0.0
            rank = _settle(sight, effects, fixed, rank + 1, used, weights, triangle)
        squares[i], ranks[i] = square, rank
        for row in range(rank if len(bases) else 0):
            for t in range(size):
                bases[i, row, t] = sight.basis[row, t]
    return squares, ranks
