"""The boundary kernel: a product of biweights, corrected to have mass 1 and first moments 0 inside the domain.

With b draws x*_i, half-widths h, u = (x - x*_i) / h and K(u) = (1 - u^2)^2 on [-1, 1], the density estimate is

    f(x) = sum_i w_x(u) prod_j K(u_j) / (b prod_j h_j).

The correction w_x is computed here. Its two conditions hold over the u for which x - h u is in the domain, so f
reproduces a linear density right up to the boundary. It can be negative.

On a box, w_x(u) = prod_j (a_j + c_j u_j). With m_r the integral of u^r K(u) over the interval that axis j allows,

    a_j = m_2 / (m_0 m_2 - m_1^2),  c_j = -m_1 / (m_0 m_2 - m_1^2).

On any other domain the correction is additive: w_x(u) = a + c'u, where (a, c) solves M (a, c) = (1, 0, ..., 0), and M
is the integral of (1, u)(1, u)' prod_j K(u_j) over the allowed u. That is taken an axis at a time, each over the
interval that the constraints leave it given the axes before: the last exactly, and the others by a Gauss rule. So the
nodes fall inside the domain, however thin it is at x. The code integrates over v = -u.

Either way a `correction` is a (2, k, m) array of a and c, for m points x. Far from the boundary, w = (15/16)^k.

References
----------
Hart and Wehrly (1992), for the box, and Staniswalis, Messer and Finston (1993), for the idea of the additive form; both
as Gibb, Lu and Carter (arXiv:0711.1930) describe them.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numba.jit import helper, inlined, kernel
from ..._numba.simd import DOUBLES, filled, larger, load, smaller, square_root, store, total
from ...arrays import Floats, Ints
from ...model.constraints import Constraints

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
    correction = np.empty((2, k, count))
    for j in range(k):
        low, high = box[0, j], box[1, j]
        for i in range(count):
            x = points[j, i]
            top0, top1, top2 = moments(min(1.0, x - low))
            end0, end1, end2 = moments(max(-1.0, x - high))
            m0, m1, m2 = top0 - end0, top1 - end1, top2 - end2
            scale = 1 / (m0 * m2 - m1 * m1)
            correction[0, j, i] = m2 * scale
            correction[1, j, i] = -m1 * scale if (x - low < 1) | (high - x < 1) else 0.0
    return correction


@helper
def peak(a: float, c: float) -> float:
    """An upper bound on the kernel's absolute value."""
    return abs(a) + _PEAK_OF_ODD_PART * abs(c)


class _Nodes(NamedTuple):
    """The state of an integration, with a column for each node of the rule."""

    terms: Floats  # 1, and the values of v on all axes but the last
    masses: Floats  # (3, nodes): the weight, and in the end its products with the moments along the last axis
    ends: Floats  # (2, nodes): of the interval on the axis in hand
    slacks: Floats  # for each constraint, what it leaves if the axes to come take the values that suit it best


@kernel
def additive_corrections(points: Floats, count: int, constraints: Constraints, rule: Floats) -> Floats:
    """The additive (2, k, count) correction at the first `count` points. Points and constraints are in units of h.

    Constraints along the axes may be left to `constraints.lower` and `constraints.upper`. The first k - 1 rows of
    `rule` are nodes in the unit cube, padded to whole vectors, and the last row holds their weights.
    """
    (k, size), linear, normals, ball_weights = (
        rule.shape,
        len(constraints.offsets),
        constraints.normals,
        constraints.ball_weights,
    )
    correction, system = np.zeros((2, k, count)), np.empty((k + 1, k + 2))
    nodes = _Nodes(np.ones((k, size)), np.empty((3, size)), np.empty((2, size)), np.empty((linear + 1, size)))
    # The support within the bounds, the ball constraint's centre, and the constraints that cut the support.
    box, middle, cutting = np.empty((2, k)), np.empty(k), np.empty(linear + 1, np.intp)
    plain = _BIWEIGHT**k
    for i in range(count):
        repeated, clipped = i > 0, False
        for j in range(k):
            x = points[j, i]
            repeated = repeated and x == points[j, i - 1]
            box[0, j], box[1, j] = max(-1.0, constraints.lower[j] - x), min(1.0, constraints.upper[j] - x)
            middle[j] = constraints.centre[j] - x
            clipped |= box[1, j] - box[0, j] < 2
        if repeated:  # a pile on one vertex
            for j in range(k):
                correction[0, j, i], correction[1, j, i] = correction[0, j, i - 1], correction[1, j, i - 1]
            continue
        correction[0, 0, i] = plain
        near = _find_cuts(points, i, constraints, box, middle, cutting, nodes.slacks)
        if not (clipped or near):
            continue
        for j in range(k):
            _open(nodes, box[0, j], box[1, j])
            for place in range(near):
                if cutting[place] == linear:
                    _cut_ball(nodes, linear, j, ball_weights, middle, box)
                else:
                    _cut_linear(nodes, cutting[place], j, normals, box)
            _place(nodes, j, rule)
        if _solve(nodes, system):
            correction[0, 0, i] = system[0, k + 1]
            for j in range(k):
                correction[1, j, i] = -system[j + 1, k + 1]  # a correction is in terms of u = -v
    return correction


@inlined
def _find_cuts(
    points: Floats, i: int, constraints: Constraints, box: Floats, middle: Floats, cutting: Ints, slacks: Floats
) -> int:
    """List the constraints that cut the box, set their slacks, and count them. The ball constraint is numbered last."""
    near, linear = 0, len(constraints.offsets)
    for constraint in range(linear + 1):
        slack = least = constraints.offsets[constraint] if constraint < linear else 1.0
        for j in range(len(middle)):
            if constraint < linear:
                normal = constraints.normals[constraint, j]
                one, other = normal * (points[j, i] + box[0, j]), normal * (points[j, i] + box[1, j])
                slack, least = slack - min(one, other), least - max(one, other)
            else:
                slack -= constraints.ball_weights[j] * _gap(middle[j], box[0, j], box[1, j]) ** 2
                least -= constraints.ball_weights[j] * max(middle[j] - box[0, j], box[1, j] - middle[j]) ** 2
        if least < 0:
            cutting[near] = constraint
            near += 1
            for n in range(0, slacks.shape[1], DOUBLES):
                store(slacks, (constraint, n), filled(slacks, slack))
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
def _cut_linear(nodes: _Nodes, constraint: int, j: int, normals: Floats, box: Floats) -> None:
    """Take from the constraint's slack what axis j - 1 has used, and narrow the intervals on axis j to the rest."""
    terms, _, ends, slacks = nodes
    before, normal = normals[constraint, j - 1] if j else 0.0, normals[constraint, j]
    best_before, best, scale = box[int(before < 0), j - 1], box[int(normal < 0), j], 1 / normal
    for n in range(0, slacks.shape[1], DOUBLES):
        slack = load(slacks, (constraint, n)) - before * (load(terms, (j, n)) - best_before)
        store(slacks, (constraint, n), slack)
        if normal > 0:
            store(ends, (1, n), smaller(load(ends, (1, n)), best + slack * scale))
        elif normal < 0:
            store(ends, (0, n), larger(load(ends, (0, n)), best + slack * scale))


@inlined
def _cut_ball(nodes: _Nodes, constraint: int, j: int, ball_weights: Floats, middle: Floats, box: Floats) -> None:
    """The same for the ball constraint."""
    terms, _, ends, slacks = nodes
    before, scale = ball_weights[j - 1] if j else 0.0, 1 / ball_weights[j]
    set_aside = ball_weights[j] * _gap(middle[j], box[0, j], box[1, j]) ** 2
    for n in range(0, slacks.shape[1], DOUBLES):
        offset = load(terms, (j, n)) - middle[j - 1]
        slack = load(slacks, (constraint, n)) - before * offset * offset + set_aside
        store(slacks, (constraint, n), slack)
        half = square_root(larger(slack, 0) * scale)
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
