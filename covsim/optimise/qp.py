"""One step of a climb: the exact maximiser of a concave quadratic with kinks and walls.

Row i has the gap t = gaps[i] + rows[i] @ step, and adds min(least[i] t, most[i] t) to -step @ bend @ step / 2. A wall
is the kink whose slopes are 0 and infinity. At the maximum each row has a slope, its pull, which lies between the two
only if the row is held at t = 0. The pulls are found by Goldfarb and Idnani's dual method, with a bound on each side.

A point or a direction is one vector of lanes, with zeros after the k coordinates.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numba.jit import inlined
from .._numba.linalg import aligned
from .._numba.simd import filled, load, store, total
from ..arrays import Floats, Ints

_TOUCHING = 1e-13  # a gap this small is closed
_DEPENDENT = 1e-14  # a row with this share of its freedom left is a combination of the held ones


class Program(NamedTuple):
    """The problem of one step, and room to solve it."""

    rows: Floats
    gaps: Floats
    least: Floats
    most: Floats
    pulls: Floats
    held: Ints
    levers: Floats  # for a held row, the cheapest move that widens its gap by 1 and keeps the other held gaps
    bend: Floats
    inverse: Floats  # of `bend`, within the moves that keep every held gap
    axes: Floats
    spare: Floats

    @classmethod
    def blank(cls, count: int, k: int) -> "Program":
        rows, levers, bend, inverse, axes, spare = map(aligned, (count, count, k, k, k, 1))
        axes[:, :k] = np.eye(k)
        gaps, least, pulls = np.zeros((3, count))
        most, held = np.full(count, np.inf), np.zeros(count, np.int64)
        return cls(rows, gaps, least, most, pulls, held, levers, bend, inverse, axes, spare)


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
def _invert(program: Program, floor: float) -> float:
    """Invert `bend` by elimination, and return the last pivot. It stops at one that is not above `floor`."""
    inverse, pivot = program.inverse, 0.0
    for j in range(len(inverse)):
        store(inverse, (j, 0), load(program.bend, (j, 0)))
    for j in range(len(inverse)):
        pivot = inverse[j, j]
        if not pivot > floor:
            break
        axis = load(program.axes, (j, 0))
        row = (load(inverse, (j, 0)) * (1.0 - axis) + axis) * (1 / pivot)
        for i in range(len(inverse)):
            store(inverse, (i, 0), load(inverse, (i, 0)) * (1.0 - axis) - inverse[i, j] * row)
        store(inverse, (j, 0), row)
    return pivot


@inlined
def make_concave(program: Program, scale: float) -> bool:
    """Stiffen `bend`, whose entries are of size `scale`, until it is positive definite, and invert it.

    Stiffness across the rows that the last step held comes first: while they stay held, the step is still Newton's.
    """
    shift, pivot = 1e-10 * scale, 0.0
    for attempt in range(40):
        if attempt < 3:
            for i in range(len(program.rows)):
                if program.held[i] and (attempt or program.most[i] == np.inf):  # on a kink it disturbs the pull
                    row = load(program.rows, (i, 0))
                    add_outer(program.bend, (50 if attempt == 2 else 2) * scale / total(row * row), program.rows, i)
        else:
            shift = max(4 * shift, min(-1.5 * pivot, 0.1 * scale))
            for j in range(len(program.bend)):
                store(program.bend, (j, 0), load(program.bend, (j, 0)) + shift * load(program.axes, (j, 0)))
        floor = (1e-11 if attempt else 1e-3) * scale
        pivot = _invert(program, floor)
        if pivot > floor:
            return True
    return False


@inlined
def _hold(program: Program, i: int, move: Any, freedom: float) -> None:
    lever, row = move * (1 / freedom), load(program.rows, (i, 0))
    for j in range(len(program.rows)):
        if program.held[j]:
            other = load(program.levers, (j, 0))
            store(program.levers, (j, 0), other - total(other * row) * lever)
    store(program.levers, (i, 0), lever)
    add_outer(program.inverse, -freedom, program.levers, i)
    program.held[i] = 1


@inlined
def _release(program: Program, i: int) -> None:
    program.held[i] = 0
    lever, force = load(program.levers, (i, 0)), _times(program.bend, program.levers, i)
    freedom = 1 / total(lever * force)
    add_outer(program.inverse, freedom, program.levers, i)
    for j in range(len(program.rows)):
        if program.held[j]:
            other = load(program.levers, (j, 0))
            store(program.levers, (j, 0), other - total(other * force) * freedom * lever)


@inlined
def _most_wrong(program: Program, step: Any) -> tuple[int, float]:
    """The row whose gap is furthest on the wrong side for its pull, or -1; and that gap."""
    worst, widest = -1, _TOUCHING
    for i in range(len(program.rows)):
        gap = program.gaps[i] + total(load(program.rows, (i, 0)) * step)
        wanted = program.most[i] if gap < 0 else program.least[i]
        if program.pulls[i] != wanted and not program.held[i] and abs(gap) > abs(widest):
            worst, widest = i, gap
    return worst, widest


@inlined
def best_step(program: Program) -> Any:
    """The maximiser, once `make_concave` has succeeded. It leaves `pulls`, `held` and `levers` as they are there."""
    rows, pulls, held = program.rows, program.pulls, program.held
    force, looseness, free = filled(rows, 0.0), 0.0, len(program.bend)
    for i in range(len(rows)):
        held[i] = 0
        pulls[i] = program.most[i] if program.gaps[i] < 0 and program.most[i] < np.inf else program.least[i]
        force += pulls[i] * load(rows, (i, 0))
    for j in range(free):
        looseness += program.inverse[j, j]
    store(program.spare, (0, 0), force)
    step = _times(program.inverse, program.spare, 0)

    for _ in range(20 + 4 * len(rows)):
        i, gap = _most_wrong(program, step)
        if i < 0:
            break
        # Change its pull until its gap closes, or until its own pull or a held row's reaches a limit.
        row, move = load(rows, (i, 0)), _times(program.inverse, rows, i)
        freedom, sense = total(row * move), 1.0 if gap < 0 else -1.0
        movable = free > 0 and freedom > _DEPENDENT * looseness * total(row * row)
        change, stopped, limit = abs(gap) / freedom if movable else np.inf, -1, 0.0
        for j in range(len(rows)):
            if held[j] or j == i:
                rate = sense if j == i else -sense * total(load(program.levers, (j, 0)) * row)
                end = program.most[j] if rate > 0 else program.least[j]
                if rate != 0 and (end - pulls[j]) / rate < change:
                    change, stopped, limit = (end - pulls[j]) / rate, j, end
        if not change < np.inf:
            break
        for j in range(len(rows)):
            if held[j]:
                pulls[j] -= sense * change * total(load(program.levers, (j, 0)) * row)
        pulls[i] += sense * change
        if movable:
            step += sense * change * move
        if stopped < 0:
            _hold(program, i, move, freedom)
            free -= 1
        else:
            pulls[stopped] = limit
            if stopped != i:
                _release(program, stopped)
                free += 1
    return step
