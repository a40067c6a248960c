"""Two-factor kernel sums in time linear in b, to within a known error.

Each draw is spread over the 4 x 4 nearest nodes of a lattice with cubic Lagrange weights. Summing the
kernel over nodes then equals summing its cubic interpolant over draws, so the error per draw is at most
the interpolation error, a constant.
"""

import numpy as np
from numpy.typing import NDArray

from .boundary import peak
from .jit import Floats, helper
from .lanes import SINGLES, filled, larger, load, store, total

NODES_PER_UNIT = SINGLES // 2  # the kernel's support is one vector of nodes wide
REACH = 1 + 2 / NODES_PER_UNIT  # of the interpolant
_BORDER = 2 * NODES_PER_UNIT + 1  # room for the support of a target one bandwidth outside the cloud

# The largest interpolation error of (1 - u^2)^2 and of u (1 - u^2)^2, rounded up, with room for float32.
# Within SMOOTH of the target, the four nodes lie clear of the kernel's ends, and the error is far smaller.
EVEN_ERROR, ODD_ERROR = 0.0052, 0.0056
SMOOTH, SMOOTH_EVEN_ERROR, SMOOTH_ODD_ERROR = 1 - 2 / NODES_PER_UNIT, 0.00016, 0.00056


@helper
def side(extent: float) -> int:
    return int(extent * NODES_PER_UNIT) + 2 * _BORDER + 1


@helper
def _lagrange(position: float) -> tuple[np.uint64, tuple[float, float, float, float]]:
    node = int(position * NODES_PER_UNIT)
    t = position * NODES_PER_UNIT - node
    inner, outer = t * (t - 1) * (1 / 6), (t + 1) * (t - 2) * 0.5
    return np.uint64(node + _BORDER - 1), (inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1))


@helper
def spread(scaled: Floats, extent: Floats) -> NDArray[np.float32]:
    """The weight that the draws put on each node."""
    nodes = np.zeros((side(extent[0]), side(extent[1])))
    for i in range(scaled.shape[1]):
        row, down = _lagrange(scaled[0, i])
        column, across = _lagrange(scaled[1, i])
        for r in range(4):
            for c in range(4):
                nodes[row + np.uint64(r), column + np.uint64(c)] += down[r] * across[c]
    return nodes.astype(np.float32)


@helper
def _first_node(position: float, count: int) -> int:
    """Where the vector of nodes that holds a target's support starts; for a far target, the nearest vector."""
    return int(max(0.0, min((position - 1) * NODES_PER_UNIT + _BORDER, count - SINGLES - 1.0))) + 1


@helper
def lattice_sums(nodes: NDArray[np.float32], targets: Floats, line: Floats, additive: bool) -> Floats:
    """The approximate kernel sum at each target."""
    scratch = np.empty(SINGLES, np.float32)
    for lane in range(SINGLES):
        scratch[lane] = lane / NODES_PER_UNIT
    ramp = load(scratch, (0,))
    sums = np.zeros(line.shape[2])
    # An additive correction is the sum of two products, each of which corrects one axis alone.
    for term in range(1 + additive):
        plain_x, plain_y = additive and term == 1, additive and term == 0
        for i in range(sums.size):
            x, y = targets[0, i], targets[1, i]
            row, column = _first_node(x, nodes.shape[0]), _first_node(y, nodes.shape[1])
            u = x - (row - _BORDER) / NODES_PER_UNIT - ramp
            v = y - (column - _BORDER) / NODES_PER_UNIT - ramp
            down, across = larger(1 - u * u, 0), larger(1 - v * v, 0)
            store(scratch, (0,), down * down if plain_x else down * down * (line[0, 0, i] + line[1, 0, i] * u))
            even = odd = filled(nodes, 0)
            for r in range(0, SINGLES, 2):
                even += scratch[r] * load(nodes, (row + r, column))
                odd += scratch[r + 1] * load(nodes, (row + r + 1, column))
            weighted = (even + odd) * across * across
            sums[i] += total(weighted if plain_y else weighted * (line[0, 1, i] + line[1, 1, i] * v))
    return sums


@helper
def error_per_draw(line: Floats, i: int, additive: bool, smooth_x: bool, smooth_y: bool) -> float:
    """A bound on what one draw within REACH, or within SMOOTH on the axes named, adds to the error at target i."""
    x, y = _factor(line[0, 0, i], line[1, 0, i], smooth_x), _factor(line[0, 1, i], line[1, 1, i], smooth_y)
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
