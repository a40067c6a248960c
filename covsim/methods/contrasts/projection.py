"""The projection P of the whitened effects Z on the cone that a point's contrasts span, and the F test of it.

P = argmin |Z - P| over P = u + sum(w_i v_i), with w_i >= 0, v_i the whitened contrasts along the rays, and u in the
subspace of those that count in both senses. This is non-negative least squares, solved by the active-set method. The
active contrasts are kept as orthonormal rows of a basis, after those of the subspace, and as a triangle of components.

References
----------
Lawson and Hanson (1974), Solving Least Squares Problems, chapter 23.
"""

import numpy as np

from ..._numba.jit import inlined, kernel
from ..._numba.linalg import dot, orthonormalise
from ..._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ...arrays import Floats, Ints
from .rays import PointContrasts, Rays, blank_contrasts, contrasts_along_rays, move_to

_NO_GAIN = 1e-9  # of the effects' length: a contrast with a smaller component of the residual adds nothing

_NO_BASES = np.empty((0, 0, 0))


def projection(rays: Rays, points: Floats, effects: Floats) -> tuple[Floats, Ints]:
    """For each point, |P|^2 and r, the rank of the contrasts that P uses."""
    return project(rays, np.ascontiguousarray(points, dtype=float), effects, _NO_BASES)


def f_level(squares: Floats, ranks: Ints, df: float | Floats) -> Floats:
    """The F(r, df) distribution function at |P|^2 / r. Where r is 0, so are |P| and the level."""
    from scipy.special import fdtr

    ranks = np.maximum(ranks, 1)
    return fdtr(ranks, df, squares / ranks)


@inlined
def _most_violated(local: PointContrasts, groups: int, residual: Floats, least: float, room: Floats) -> int:
    """The contrast along which the residual has the largest component, if its square exceeds `least`; else -1."""
    best = where = zero = filled(room, 0)
    for group in range(groups):
        component = zero
        for t in range(len(residual)):
            component += load(local.vectors, (group, t, 0)) * residual[t]
        square = component * larger(component, 0) * load(local.scales, (group, 0))
        where, best = if_above(square, best, group, where), larger(square, best)
    store(room, (0, 0), best)
    store(room, (1, 0), where)
    chosen = -1
    for lane in range(DOUBLES):
        if room[0, lane] > least:
            least, chosen = room[0, lane], int(room[1, lane]) * DOUBLES + lane
    return chosen


@inlined
def _update_active_set(
    local: PointContrasts, effects: Floats, fixed: int, rank: int, used: Ints, weights: Floats, triangle: Floats
) -> int:
    """With a contrast just added, move to the best positive weights, dropping any that reach 0. Returns the rank."""
    stale = rank - 1
    while True:
        for row in range(stale, rank):
            for t in range(len(effects)):
                local.basis[row, t] = local.vectors[used[row] // DOUBLES, t, used[row] % DOUBLES]
            orthonormalise(local.basis, row, triangle[row])
        share, stale = 1.0, rank
        for row in range(rank - 1, fixed - 1, -1):
            wanted = dot(local.basis, row, effects)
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
def project(rays: Rays, points: Floats, effects: Floats, bases: Floats) -> tuple[Floats, Ints]:
    """For each point, the projection's squared length, and the rank of the contrasts that it uses.

    If `bases` has a square matrix for each point, its first rows become an orthonormal basis of those contrasts.
    """
    local, size = blank_contrasts(rays), len(effects)
    squares, ranks = np.empty(len(points)), np.empty(len(points), np.int64)
    residual, used = np.empty(size), np.empty(size, np.int64)
    weights, triangle, room = np.empty((2, size)), np.empty((size, size)), np.empty((2, DOUBLES))
    least = 0.0
    for t in range(size):
        least += (_NO_GAIN * effects[t]) ** 2
    for i in range(len(points)):
        crossing, fixed = move_to(rays, points, i, local)
        groups, rank, square = contrasts_along_rays(rays, local, crossing), fixed, 0.0
        for turn in range(20 * size, -1, -1):  # only rounding could make it cycle
            square = 0.0
            for t in range(size):
                residual[t] = effects[t]
            for row in range(rank):
                component = dot(local.basis, row, effects)
                square += component * component
                for t in range(size):
                    residual[t] -= component * local.basis[row, t]
            chosen = _most_violated(local, groups, residual, least, room) if rank < size and turn else -1
            if chosen < 0:
                break
            used[rank], weights[0, rank] = chosen, 0.0
            rank = _update_active_set(local, effects, fixed, rank + 1, used, weights, triangle)
        squares[i], ranks[i] = square, rank
        for row in range(rank if len(bases) else 0):
            for t in range(size):
                bases[i, row, t] = local.basis[row, t]
    return squares, ranks
