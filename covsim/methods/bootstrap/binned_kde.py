"""Binned kernel sums for two factors, in time linear in b and to within a known error.

Each draw is spread over the 4 x 4 nearest nodes of a lattice with cubic Lagrange weights. Summing the kernel over nodes
then equals summing its cubic interpolant over draws, so the error per draw is at most the interpolation error, a
constant.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numba.jit import helper, inlined, kernel
from ..._numba.simd import SINGLES, filled, larger, load, store, total
from ...arrays import Floats
from .boundary_kernel import peak

NODES_PER_UNIT = SINGLES // 2  # the kernel's support is one vector of nodes wide
REACH = 1 + 2 / NODES_PER_UNIT  # of the interpolant
_BORDER = 2 * NODES_PER_UNIT + 1  # room for the support of a target one bandwidth outside the sample
_EMPTY_ROWS = NODES_PER_UNIT - 2  # of the support of a draw on the lowest bound, which lie in the border
_BLOCK = 64  # targets whose factors are stored before any is read, so that no read waits for its store
# The largest interpolation error of (1 - u^2)^2 and of u (1 - u^2)^2, rounded up, with room for float32.
# Within SMOOTH of the target, the four nodes lie clear of the kernel's ends, and the error is far smaller.
EVEN_ERROR, ODD_ERROR = 0.0052, 0.0056
SMOOTH, SMOOTH_EVEN_ERROR, SMOOTH_ODD_ERROR = 1 - 2 / NODES_PER_UNIT, 0.00016, 0.00056


@helper
def side(extent: float) -> int:
    return int(extent * NODES_PER_UNIT) + 2 * _BORDER + 1


@helper
def spread(scaled: Floats, extent: Floats) -> NDArray[np.float32]:
    """The weight that the draws put on each node."""
    count = scaled.shape[1]
    firsts, weights = np.empty((2, count), np.uint32), np.empty((2, 4, count))
    for j in range(2):  # a loop of its own, which vectorises
        for i in range(count):
            node = np.int32(scaled[j, i] * NODES_PER_UNIT)
            t = scaled[j, i] * NODES_PER_UNIT - node
            inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
            firsts[j, i] = node + _BORDER - 1
            weights[j, 0, i], weights[j, 1, i] = inner * (2 - t), outer * (t - 1)
            weights[j, 2, i], weights[j, 3, i] = -outer * t, inner * (t + 1)
    nodes = np.zeros((side(extent[0]), side(extent[1])))
    for i in range(count):
        row, column = np.uint64(firsts[0, i]), np.uint64(firsts[1, i])
        across = weights[1, 0, i], weights[1, 1, i], weights[1, 2, i], weights[1, 3, i]
        for r in range(4):
            down = weights[0, r, i]
            if down != 0:  # on the lowest bound, three rows in four have no weight
                for c in range(4):
                    nodes[row + np.uint64(r), column + np.uint64(c)] += down * across[c]
    return nodes.astype(np.float32)


@helper
def _first_node(position: float, count: int) -> int:
    """Where the vector of nodes that holds a target's support starts; for a far target, the nearest vector."""
    return int(max(0.0, min((position - 1) * NODES_PER_UNIT + _BORDER, count - SINGLES - 1.0))) + 1


@kernel
def binned_sums(nodes: NDArray[np.float32], targets: Floats, correction: Floats, additive: bool) -> Floats:
    """The approximate kernel sum at each target."""
    factors, firsts = np.empty((2, _BLOCK, SINGLES), np.float32), np.empty((2, _BLOCK), np.intp)
    for lane in range(SINGLES):
        factors[0, 0, lane] = lane / NODES_PER_UNIT
    ramp = load(factors, (0, 0, 0))
    sums = np.zeros(correction.shape[2])
    # An additive correction is the sum of two products, each of which corrects one axis alone.
    for term in range(1 + additive):
        for start in range(0, sums.size, _BLOCK):
            width = min(_BLOCK, sums.size - start)
            for j in range(2):
                plain = additive and j != term
                for place in range(width):
                    i = np.uint64(start + place)
                    firsts[j, place] = first = _first_node(targets[j, i], nodes.shape[j])
                    u = targets[j, i] - (first - _BORDER) / NODES_PER_UNIT - ramp
                    root = larger(1 - u * u, 0)
                    multiplier = filled(nodes, 1) if plain else correction[0, j, i] + correction[1, j, i] * u
                    store(factors, (j, place, 0), root * root * multiplier)
            for place in range(width):
                sums[np.uint64(start + place)] += _window_sum(nodes, firsts[0, place], firsts[1, place], factors, place)
    return sums


@inlined
def _window_sum(nodes: NDArray[np.float32], row: int, column: int, factors: NDArray[np.float32], place: int) -> Any:
    """The sum of a square of nodes, each weighted by the factors of its row and its column."""
    even = odd = filled(nodes, 0)
    if row + _EMPTY_ROWS >= _BORDER:
        for r in range(0, _EMPTY_ROWS, 2):
            even += factors[0, place, r] * load(nodes, (row + r, column))
            odd += factors[0, place, r + 1] * load(nodes, (row + r + 1, column))
    for r in range(_EMPTY_ROWS, SINGLES, 2):
        even += factors[0, place, r] * load(nodes, (row + r, column))
        odd += factors[0, place, r + 1] * load(nodes, (row + r + 1, column))
    return total((even + odd) * load(factors, (1, place, 0)))


@inlined
def error_per_draw(correction: Floats, i: int, additive: bool, smooth_x: bool, smooth_y: bool) -> float:
    """A bound on what one draw within REACH, or within SMOOTH on the axes named, adds to the error at target i."""
    x, y = (
        _factor(correction[0, 0, i], correction[1, 0, i], smooth_x),
        _factor(correction[0, 1, i], correction[1, 1, i], smooth_y),
    )
    if additive:
        return _product_error(x, _factor(1.0, 0.0, smooth_y)) + _product_error(_factor(1.0, 0.0, smooth_x), y)
    return _product_error(x, y)


@helper
def _factor(a: float, c: float, smooth: bool) -> tuple[float, float]:
    """Bounds on one axis's kernel, and on the error of its interpolant."""
    even, odd = (SMOOTH_EVEN_ERROR, SMOOTH_ODD_ERROR) if smooth else (EVEN_ERROR, ODD_ERROR)
    return peak(a, c), even * abs(a) + odd * abs(c)


@helper
def _product_error(x: tuple[float, float], y: tuple[float, float]) -> float:
    return x[1] * y[0] + y[1] * (x[0] + x[1])
