"""The boundary kernel of a box: a product of Hart-Wehrly (1992) kernels on a biweight base.

At a point x, a draw at u = (x - draw)/h weighs (1 - u^2)^2 (a + c u). The pair (a, c) depends on x alone,
and makes the kernel integrate to 1, with first moment 0, over the u that the domain allows.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numba.jit import helper, inlined, kernel
from ..._numba.simd import DOUBLES, filled, larger, load, smaller, square_root, store, total
from ...arrays import Floats, Ints
from ...model.constraints import Walls

_PEAK_OF_ODD_PART = 0.287  # the largest |u| (1 - u^2)^2, rounded up
_BIWEIGHT = 15 / 16  # gives one axis's kernel mass 1
_NO_SPREAD = 1e-13  # of a second moment: as much variance as rounding can take away


@helper
def moments(u: Any) -> tuple[Any, Any, Any]:
    """The integrals of t^r (1 - t^2)^2 from 0 to u, for r = 0, 1, 2. u is a number or a vector of them."""
    s = u * u
    return (
        u * (1 + s * (s * (1 / 5) - 2 / 3)),
        s * (1 / 2 + s * (s * (1 / 6) - 1 / 2)),
        u * s * (1 / 3 + s * (s * (1 / 7) - 2 / 5)),
    )


@kernel
def corrections(points: Floats, count: int, box: Floats) -> Floats:
    """The (2, k, count) array of a and c at the first `count` points. Points and box are in units of h."""
    k = points.shape[0]
    line = np.empty((2, k, count))
    for j in range(k):
        low, high = box[0, j], box[1, j]
        for i in range(count):
            x = points[j, i]
            top0, top1, top2 = moments(min(1.0, x - low))
            end0, end1, end2 = moments(max(-1.0, x - high))
            m0, m1, m2 = top0 - end0, top1 - end1, top2 - end2
            scale = 1 / (m0 * m2 - m1 * m1)
            line[0, j, i] = m2 * scale
            line[1, j, i] = -m1 * scale if (x - low < 1) | (high - x < 1) else 0.0
    return line


@helper
def peak(a: float, c: float) -> float:
    """An upper bound on the kernel's absolute value."""
    return abs(a) + _PEAK_OF_ODD_PART * abs(c)


# The boundary kernel of any convex domain, after Staniswalis, Messer and Finston (1993).
#
# At a point x, a draw at x + v weighs the product of (1 - v_j^2)^2, times one linear function of v. That function makes
# the kernel integrate to 1, with first moments 0, over the v that the domain allows. It follows from the moments of the
# product over those v, up to the second.
#
# They are integrated an axis at a time, each over the interval that the walls leave it given the axes before: the last
# exactly, and the others by a Gauss rule. So the nodes fall inside the domain, however thin it is at x.


class _Nodes(NamedTuple):
    """The state of an integration, with a column for each node of the rule."""

    terms: Floats  # 1, and the values of v on all axes but the last
    masses: Floats  # (3, nodes): the weight, and in the end its products with the moments along the last axis
    ends: Floats  # (2, nodes): of the interval on the axis in hand
    rooms: Floats  # for each wall, what it leaves if the axes to come take the values that suit it best


@kernel
def additive_corrections(points: Floats, count: int, walls: Walls, rule: Floats) -> Floats:
    """The additive (2, k, count) line at the first `count` points. Points and walls are in units of h.

    Walls along the axes may be left to `walls.lower` and `walls.upper`. The first k - 1 rows of `rule` are nodes in the
    unit cube, padded to whole vectors, and the last row holds their weights.
    """
    (k, size), flat, normals, roundness = rule.shape, len(walls.offsets), walls.normals, walls.roundness
    line, system = np.zeros((2, k, count)), np.empty((k + 1, k + 2))
    nodes = _Nodes(np.ones((k, size)), np.empty((3, size)), np.empty((2, size)), np.empty((flat + 1, size)))
    # The support within the bounds, the round wall's centre, and the walls that cut the support.
    box, middle, cutting = np.empty((2, k)), np.empty(k), np.empty(flat + 1, np.intp)
    plain = _BIWEIGHT**k
    for i in range(count):
        repeated, clipped = i > 0, False
        for j in range(k):
            x = points[j, i]
            repeated = repeated and x == points[j, i - 1]
            box[0, j], box[1, j] = max(-1.0, walls.lower[j] - x), min(1.0, walls.upper[j] - x)
            middle[j] = walls.centre[j] - x
            clipped |= box[1, j] - box[0, j] < 2
        if repeated:  # a pile on one vertex
            for j in range(k):
                line[0, j, i], line[1, j, i] = line[0, j, i - 1], line[1, j, i - 1]
            continue
        line[0, 0, i] = plain
        near = _find_cuts(points, i, walls, box, middle, cutting, nodes.rooms)
        if not (clipped or near):
            continue
        for j in range(k):
            _open(nodes, box[0, j], box[1, j])
            for place in range(near):
                if cutting[place] == flat:
                    _cut_round(nodes, flat, j, roundness, middle, box)
                else:
                    _cut_flat(nodes, cutting[place], j, normals, box)
            _place(nodes, j, rule)
        if _solve(nodes, system):
            line[0, 0, i] = system[0, k + 1]
            for j in range(k):
                line[1, j, i] = -system[j + 1, k + 1]  # a line is in terms of u = -v
    return line


@inlined
def _find_cuts(points: Floats, i: int, walls: Walls, box: Floats, middle: Floats, cutting: Ints, rooms: Floats) -> int:
    """List the walls that cut the box, set their rooms, and count them. The round one is numbered last."""
    near, flat = 0, len(walls.offsets)
    for wall in range(flat + 1):
        room = least = walls.offsets[wall] if wall < flat else 1.0
        for j in range(len(middle)):
            if wall < flat:
                normal = walls.normals[wall, j]
                one, other = normal * (points[j, i] + box[0, j]), normal * (points[j, i] + box[1, j])
                room, least = room - min(one, other), least - max(one, other)
            else:
                room -= walls.roundness[j] * _gap(middle[j], box[0, j], box[1, j]) ** 2
                least -= walls.roundness[j] * max(middle[j] - box[0, j], box[1, j] - middle[j]) ** 2
        if least < 0:
            cutting[near] = wall
            near += 1
            for n in range(0, rooms.shape[1], DOUBLES):
                store(rooms, (wall, n), filled(rooms, room))
    return near


@inlined
def _gap(x: float, low: float, high: float) -> float:
    return max(low - x, x - high, 0.0)


@inlined
def _open(nodes: _Nodes, low: float, high: float) -> None:
    for n in range(0, nodes.ends.shape[1], DOUBLES):
        store(nodes.ends, (0, n), filled(nodes.ends, low))
        store(nodes.ends, (1, n), filled(nodes.ends, high))


@inlined
def _cut_flat(nodes: _Nodes, wall: int, j: int, normals: Floats, box: Floats) -> None:
    """Take from the wall's room what axis j - 1 has used, and narrow the intervals on axis j to the rest."""
    terms, _, ends, rooms = nodes
    before, normal = normals[wall, j - 1] if j else 0.0, normals[wall, j]
    best_before, best, scale = box[int(before < 0), j - 1], box[int(normal < 0), j], 1 / normal
    for n in range(0, rooms.shape[1], DOUBLES):
        room = load(rooms, (wall, n)) - before * (load(terms, (j, n)) - best_before)
        store(rooms, (wall, n), room)
        if normal > 0:
            store(ends, (1, n), smaller(load(ends, (1, n)), best + room * scale))
        elif normal < 0:
            store(ends, (0, n), larger(load(ends, (0, n)), best + room * scale))


@inlined
def _cut_round(nodes: _Nodes, wall: int, j: int, roundness: Floats, middle: Floats, box: Floats) -> None:
    """The same for the round wall."""
    terms, _, ends, rooms = nodes
    before, scale = roundness[j - 1] if j else 0.0, 1 / roundness[j]
    set_aside = roundness[j] * _gap(middle[j], box[0, j], box[1, j]) ** 2
    for n in range(0, rooms.shape[1], DOUBLES):
        offset = load(terms, (j, n)) - middle[j - 1]
        room = load(rooms, (wall, n)) - before * offset * offset + set_aside
        store(rooms, (wall, n), room)
        half = square_root(larger(room, 0) * scale)
        store(ends, (0, n), larger(load(ends, (0, n)), middle[j] - half))
        store(ends, (1, n), smaller(load(ends, (1, n)), middle[j] + half))


@inlined
def _place(nodes: _Nodes, j: int, rule: Floats) -> None:
    """Put each node in its interval on axis j; or, if that is the last axis, integrate over the interval."""
    terms, masses, ends, _ = nodes
    last = len(rule) - 1
    for n in range(0, rule.shape[1], DOUBLES):
        start = smaller(load(ends, (0, n)), 1)
        length = larger(load(ends, (1, n)) - start, 0)
        weight = load(masses, (0, n)) if j else load(rule, (last, n))
        if j < last:
            v = start + length * load(rule, (j, n))
            store(terms, (j + 1, n), v)
            store(masses, (0, n), weight * length * (1 - v * v) * (1 - v * v))
        else:
            top, end = moments(start + length), moments(start)
            for power in range(3):
                store(masses, (power, n), weight * (top[power] - end[power]))


@inlined
def _moment(nodes: _Nodes, a: int, b: int) -> float:
    """Of the product of entries a and b of (1, v)."""
    terms, masses, k = nodes.terms, nodes.masses, len(nodes.terms)
    power, running = (a == k) + (b == k), filled(terms, 0)
    a, b = a if a < k else 0, b if b < k else 0
    for n in range(0, terms.shape[1], DOUBLES):
        running += load(terms, (a, n)) * load(terms, (b, n)) * load(masses, (power, n))
    return total(running)


@inlined
def _solve(nodes: _Nodes, system: Floats) -> bool:
    """Put in the last column of `system` the coefficients of the linear function. False if there is no mass."""
    size = len(system)
    for a in range(size):
        for b in range(a + 1):
            system[a, b] = system[b, a] = _moment(nodes, a, b)
        system[a, a] *= 1 + _NO_SPREAD  # keeps the pivots positive
        system[a, size] = a == 0
    if not system[0, 0] > 0:
        return False
    for a in range(size):  # Gauss-Jordan elimination
        scale = 1 / system[a, a] if system[a, a] > 0 else 0.0
        for b in range(a + 1, size + 1):
            system[a, b] *= scale
            for other in range(size):
                if other != a:
                    system[other, b] -= system[other, a] * system[a, b]
    return True
