"""The quadratic program (QP) that gives one step of the SQP search.

Each row i has the value t_i = gaps[i] + rows[i] @ p at the step p. The QP maximises

    sum_i min(least[i] t_i, most[i] t_i) - p' H p / 2,

with H positive definite. A row with least < most is a kink; a constraint t_i >= 0 is the kink whose slopes are 0 and
infinity; and a row with least = most is linear. At the solution H p = sum_i m_i rows[i], where the multiplier m_i is
least[i] if t_i > 0 and most[i] if t_i < 0. It lies between them only if the row is active: held at t_i = 0.

A point or a direction is one SIMD vector, with zeros after the k coordinates.

References
----------
Goldfarb and Idnani (1983), A numerically stable dual method for solving strictly convex quadratic programs,
Mathematical Programming 27. Here each multiplier has an upper bound too, and inverses are updated in place of factors.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined
from .._numba.linalg import aligned
from .._numba.simd import filled, load, store, total
from ..arrays import Floats, Ints

_TOUCHING = 1e-13  # a gap this small is closed
_DEPENDENT = 1e-14  # a row with this share of its freedom left is a combination of the active ones


class QuadraticProgram(NamedTuple):
    """The problem of one step, and room to solve it."""

    rows: Floats
    gaps: Floats
    least: Floats
    most: Floats
    multipliers: Floats
    active: Ints
    dual_directions: (
        Floats  # for a active row, the cheapest move that widens its gap by 1 and keeps the other active gaps
    )
    hessian: Floats  # H, which is minus the Hessian of the Lagrangian
    inverse: Floats  # of `hessian`, within the moves that keep every active gap
    axes: Floats
    spare: Floats

    @classmethod
    def blank(cls, count: int, k: int) -> "QuadraticProgram":
        rows, dual_directions, hessian, inverse, axes, spare = map(aligned, (count, count, k, k, k, 1))
        axes[:, :k] = np.eye(k)
        gaps, least, multipliers = np.zeros((3, count))
        most, active = np.full(count, np.inf), np.zeros(count, np.int64)
        return cls(rows, gaps, least, most, multipliers, active, dual_directions, hessian, inverse, axes, spare)


@inlined
def add_outer(matrix: Floats, weight: float, vectors: Floats, i: int) -> None:
    """Add `weight` times the outer product of vectors[i] with itself."""
    scaled = weight * load(vectors, (i, 0))
    for j in range(len(matrix)):
        store(matrix, (j, 0), load(matrix, (j, 0)) + vectors[i, j] * scaled)


@inlined
def _times(matrix: Floats, vectors: Floats, i: int) -> Any:
    product = filled(matrix, 0.0)
    for j in range(len(matrix)):
        product += vectors[i, j] * load(matrix, (j, 0))
    return product


@inlined
def _invert(qp: QuadraticProgram, floor: float) -> float:
    """Invert `hessian` by elimination, and return the last pivot. It stops at one that is not above `floor`."""
    inverse, pivot = qp.inverse, 0.0
    for j in range(len(inverse)):
        store(inverse, (j, 0), load(qp.hessian, (j, 0)))
    for j in range(len(inverse)):
        pivot = inverse[j, j]
        if not pivot > floor:
            break
        axis = load(qp.axes, (j, 0))
        row = (load(inverse, (j, 0)) * (1.0 - axis) + axis) * (1 / pivot)
        for i in range(len(inverse)):
            store(inverse, (i, 0), load(inverse, (i, 0)) * (1.0 - axis) - inverse[i, j] * row)
        store(inverse, (j, 0), row)
    return pivot


@inlined
def make_positive_definite(qp: QuadraticProgram, scale: float) -> bool:
    """Add to H, whose entries are of size `scale`, until it is positive definite, and invert it.

    Terms across the rows that were active in the last step come first: while those stay active, the step is still
    Newton's. Only then is the diagonal raised.
    """
    shift, pivot = 1e-10 * scale, 0.0
    for attempt in range(40):
        if attempt < 3:
            for i in range(len(qp.rows)):
                if qp.active[i] and (attempt or qp.most[i] == np.inf):  # on a kink it disturbs the multiplier
                    row = load(qp.rows, (i, 0))
                    add_outer(qp.hessian, (50 if attempt == 2 else 2) * scale / total(row * row), qp.rows, i)
        else:
            shift = max(4 * shift, min(-1.5 * pivot, 0.1 * scale))
            for j in range(len(qp.hessian)):
                store(qp.hessian, (j, 0), load(qp.hessian, (j, 0)) + shift * load(qp.axes, (j, 0)))
        floor = (1e-11 if attempt else 1e-3) * scale
        pivot = _invert(qp, floor)
        if pivot > floor:
            return True
    return False


@inlined
def _activate(qp: QuadraticProgram, i: int, move: Any, freedom: float) -> None:
    dual_direction, row = move * (1 / freedom), load(qp.rows, (i, 0))
    for j in range(len(qp.rows)):
        if qp.active[j]:
            other = load(qp.dual_directions, (j, 0))
            store(qp.dual_directions, (j, 0), other - total(other * row) * dual_direction)
    store(qp.dual_directions, (i, 0), dual_direction)
    add_outer(qp.inverse, -freedom, qp.dual_directions, i)
    qp.active[i] = 1


@inlined
def _deactivate(qp: QuadraticProgram, i: int) -> None:
    qp.active[i] = 0
    dual_direction, force = load(qp.dual_directions, (i, 0)), _times(qp.hessian, qp.dual_directions, i)
    freedom = 1 / total(dual_direction * force)
    add_outer(qp.inverse, freedom, qp.dual_directions, i)
    for j in range(len(qp.rows)):
        if qp.active[j]:
            other = load(qp.dual_directions, (j, 0))
            store(qp.dual_directions, (j, 0), other - total(other * force) * freedom * dual_direction)


@inlined
def _most_violated(qp: QuadraticProgram, step: Any) -> tuple[int, float]:
    """The row whose gap is furthest on the wrong side for its multiplier, or -1; and that gap."""
    worst, widest = -1, _TOUCHING
    for i in range(len(qp.rows)):
        gap = qp.gaps[i] + total(load(qp.rows, (i, 0)) * step)
        wanted = qp.most[i] if gap < 0 else qp.least[i]
        if qp.multipliers[i] != wanted and not qp.active[i] and abs(gap) > abs(widest):
            worst, widest = i, gap
    return worst, widest


@inlined
def _start_unconstrained(qp: QuadraticProgram) -> Any:
    """The maximiser with no row active, and each multiplier the slope of its row at p = 0."""
    gradient = filled(qp.rows, 0.0)
    for i in range(len(qp.rows)):
        qp.active[i] = 0
        qp.multipliers[i] = qp.most[i] if qp.gaps[i] < 0 and qp.most[i] < np.inf else qp.least[i]
        gradient += qp.multipliers[i] * load(qp.rows, (i, 0))
    store(qp.spare, (0, 0), gradient)
    return _times(qp.inverse, qp.spare, 0)


@inlined
def _ratio_test(qp: QuadraticProgram, i: int, sense: float, change: float) -> tuple[float, int, float]:
    """How far multiplier i can move in that sense, up to `change`, before it or an active row's reaches a bound.

    Returns that distance, the row that blocks it or else -1, and the bound.
    """
    row, blocking, bound = load(qp.rows, (i, 0)), -1, 0.0
    for j in range(len(qp.rows)):
        if qp.active[j] or j == i:
            rate = sense if j == i else -sense * total(load(qp.dual_directions, (j, 0)) * row)
            end = qp.most[j] if rate > 0 else qp.least[j]
            if rate != 0 and (end - qp.multipliers[j]) / rate < change:
                change, blocking, bound = (end - qp.multipliers[j]) / rate, j, end
    return change, blocking, bound


@inlined
def solve_qp(qp: QuadraticProgram) -> Any:
    """The step, once `make_positive_definite` has succeeded. The multipliers and the active set stay in `qp`."""
    step, free, trace = _start_unconstrained(qp), len(qp.hessian), 0.0
    for j in range(free):
        trace += qp.inverse[j, j]
    for _ in range(20 + 4 * len(qp.rows)):  # only rounding could make it cycle
        i, gap = _most_violated(qp, step)
        if i < 0:
            break

        # Raising its multiplier by 1 moves the step by `move`, and widens its gap by `freedom`.
        row, move = load(qp.rows, (i, 0)), _times(qp.inverse, qp.rows, i)
        freedom, sense = total(row * move), 1.0 if gap < 0 else -1.0
        is_independent = free > 0 and freedom > _DEPENDENT * trace * total(row * row)
        change, blocking, bound = _ratio_test(qp, i, sense, abs(gap) / freedom if is_independent else np.inf)
        if not change < np.inf:
            break

        for j in range(len(qp.rows)):
            if qp.active[j]:
                qp.multipliers[j] -= sense * change * total(load(qp.dual_directions, (j, 0)) * row)
        qp.multipliers[i] += sense * change
        if is_independent:
            step += sense * change * move

        if blocking < 0:  # a full step: its gap has closed
            _activate(qp, i, move, freedom)
            free -= 1
        else:
            qp.multipliers[blocking] = bound
            if blocking != i:
                _deactivate(qp, blocking)
                free += 1
    return step
