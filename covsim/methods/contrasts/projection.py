"""The projection P of the whitened effects Z on the cone that a point's contrasts span, and the F test of it.

P = argmin |Z - P| over P = u + sum(w_i v_i), with w_i >= 0, v_i the whitened contrasts along the rays, and u in the
subspace of those that count in both senses. This is non-negative least squares, solved by the active-set method. The
active contrasts are kept as orthonormal rows of a basis, after those of the subspace, and as a triangle of components.

References
----------
Lawson and Hanson (1974), Solving Least Squares Problems, chapter 23.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._numba.jit import helper, inlined, kernel
from ..._numba.linalg import dot, orthonormalise
from ..._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ...arrays import Floats, Ints
from .rays import PointContrasts, Rays, blank_contrasts, contrasts_along_rays, move_to, room_for

_NO_GAIN = 1e-9  # of the effects' length: a contrast with a smaller component of the residual adds nothing

_DEPENDENT = 1e-6  # given contrasts come from differences, so they are less accurate
_F_STEPS = 2048
_NO_BASES = np.empty((0, 0, 0))


class _Room(NamedTuple):
    residual: Floats
    used: Ints  # the contrast behind each row of the basis
    weights: Floats  # (2, size): of those, and of the next trial
    triangle: Floats
    lanes: Floats


@helper
def _room(size: int) -> _Room:
    return _Room(
        np.empty(size), np.empty(size, np.int64), np.empty((2, size)), np.empty((size, size)), np.empty((2, DOUBLES))
    )


def projection(rays: Rays, points: Floats, effects: Floats, bases: Floats = _NO_BASES) -> tuple[Floats, Ints]:
    """For each point, |P|^2 and r, the rank of the contrasts that P uses.

    If `bases` has a square matrix for each point, its first rows become an orthonormal basis of those contrasts.
    """
    squares, ranks = np.empty(len(points)), np.empty(len(points), np.int64)
    _project(rays, np.ascontiguousarray(points, dtype=float), effects, bases, squares, ranks)
    return squares, ranks


def f_level(squares: Floats, ranks: Ints, df: float | Floats) -> Floats:
    """The F(r, df) distribution function at |P|^2 / r. Where r is 0, so are |P| and the level."""
    from scipy.special import fdtr

    ranks = np.maximum(ranks, 1)
    return fdtr(ranks, df, squares / ranks)


def rough_f_level(squares: Floats, ranks: Ints, df: float, size: int) -> Floats:
    """The same to within 1e-5, from a table, for ranks up to `size`."""
    levels = np.empty(len(squares))
    _interpolate(_f_table(df, size), squares, ranks, levels)
    return levels


@kernel
def _interpolate(table: Floats, squares: Floats, ranks: Ints, levels: Floats) -> None:
    for i in range(len(squares)):
        place = _F_STEPS * (1 - 1 / (1 + np.sqrt(squares[i])))
        node = int(place) if place < _F_STEPS else _F_STEPS - 1
        levels[i] = table[ranks[i], node] + (place - node) * (table[ranks[i], node + 1] - table[ranks[i], node])


@lru_cache(maxsize=32)
def _f_table(df: float, size: int) -> Floats:
    """For each rank, at even steps of |P| / (1 + |P|)."""
    shares, ranks = np.arange(_F_STEPS) / _F_STEPS, np.arange(size + 1)[:, None]
    return np.column_stack([f_level((shares / (1 - shares)) ** 2, ranks, df), np.ones(size + 1)])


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


@inlined
def _nnls(local: PointContrasts, groups: int, fixed: int, effects: Floats, room: _Room) -> tuple[float, int]:
    """|P|^2 and the rank, given the contrasts and the first `fixed` rows of the basis."""
    size, residual = len(effects), room.residual
    rank, square, least = fixed, 0.0, 0.0
    for t in range(size):
        least += (_NO_GAIN * effects[t]) ** 2
    for turn in range(20 * size, -1, -1):  # only rounding could make it cycle
        square = 0.0
        for t in range(size):
            residual[t] = effects[t]
        for row in range(rank):
            component = dot(local.basis, row, effects)
            square += component * component
            for t in range(size):
                residual[t] -= component * local.basis[row, t]
        chosen = _most_violated(local, groups, residual, least, room.lanes) if rank < size and turn else -1
        if chosen < 0:
            break
        room.used[rank], room.weights[0, rank] = chosen, 0.0
        rank = _update_active_set(local, effects, fixed, rank + 1, room.used, room.weights, room.triangle)
    return square, rank


@kernel
def _project(rays: Rays, points: Floats, effects: Floats, bases: Floats, squares: Floats, ranks: Ints) -> None:
    local, room = room_for(rays), _room(len(effects))
    for i in range(len(points)):
        crossing, fixed = move_to(rays, points, i, local)
        squares[i], rank = _nnls(local, contrasts_along_rays(rays, local, crossing), fixed, effects, room)
        ranks[i] = rank
        for row in range(rank if len(bases) else 0):
            for t in range(len(effects)):
                bases[i, row, t] = local.basis[row, t]


def project_given(both_ways: Floats, one_way: Floats, effects: Floats) -> tuple[Floats, Ints]:
    """The same for (m, rows, size) contrasts that are given, each of length 1 or 0."""
    count, rows, size = one_way.shape
    padded = np.pad(one_way, ((0, 0), (0, -rows % DOUBLES), (0, 0))).reshape(count, -1, DOUBLES, size)
    squares, ranks = np.empty(count), np.empty(count, np.int64)
    _project_given(np.ascontiguousarray(both_ways), np.ascontiguousarray(padded.mT), effects, squares, ranks)
    return squares, ranks


@kernel
def _project_given(both_ways: Floats, one_way: Floats, effects: Floats, squares: Floats, ranks: Ints) -> None:
    local, room = blank_contrasts(len(effects), one_way.shape[1], 0, 0, 0), _room(len(effects))
    for i in range(len(one_way)):
        fixed = 0
        for row in range(both_ways.shape[1]):
            for t in range(len(effects)):
                local.basis[fixed, t] = both_ways[i, row, t]
            fixed += orthonormalise(local.basis, fixed, local.parts) > _DEPENDENT and fixed < len(effects)
        for group in range(one_way.shape[1]):
            store(local.scales, (group, 0), filled(effects, 1))
            for t in range(len(effects)):
                store(local.vectors, (group, t, 0), load(one_way, (i, group, t, 0)))
        squares[i], ranks[i] = _nnls(local, one_way.shape[1], fixed, effects, room)
