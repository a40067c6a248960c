"""The exact maximiser of quadratics on a box.

Coefficients come in the order intercept, x1 ... xk, the products xi*xj with i < j, then the squares.

The maximum lies inside one of the box's 3^k faces, where it is a stationary point in the free variables.
If their Hessian is not negative definite, an equal or better point lies on a smaller face, so that face
can be skipped. Variables are removed one at a time, each set to its lower bound, its upper bound, or its
best value given the others; faces that share their first choices share that work.

For a variable x_v with the terms c x_v^2 + s x_v, where s is linear in the others, the best value is -s / 2c if c < 0.
The order of elimination is covsim's own; it is 4 to 13 times as fast as treating the box as a polytope.
"""

import numpy as np

from .._numba.jit import helper, inlined, kernel
from .._numba.simd import DOUBLES, filled, if_above, larger, load, store
from ..arrays import Floats

_LOWER, _UPPER, _FREE = range(3)
_BLOCK = 128  # quadratics handled together, so that loops vectorise and the work stays in cache
_SNAP = 1e-12  # of the width: closer than this to a bound is on it


def maximise(coefficients: Floats, lower: Floats, upper: Floats) -> Floats:
    """The (k, m) maximisers of the m quadratics in the columns of `coefficients`."""
    optima = np.empty((len(lower), coefficients.shape[1]))
    (maximise_planar if len(lower) == 2 else _maximise_by_faces)(coefficients, lower, upper, optima)
    return optima


@inlined
def _snap(lower: Floats, upper: Floats, optima: Floats) -> None:
    for j in range(len(lower)):
        low, high = lower[j], upper[j]
        near = _SNAP * (high - low)
        for i in range(optima.shape[1]):
            x = optima[j, i]
            optima[j, i] = low if x < low + near else high if x > high - near else x


@helper
def _on_interval(slope: float, curvature: float, low: float, high: float) -> float:
    """The maximiser of slope x + curvature x^2."""
    vertex = min(max(slope * (-0.5 / curvature), low), high)
    end = high if slope + curvature * (low + high) > 0 else low
    return vertex if curvature < 0 else end


@kernel
def maximise_planar(coefficients: Floats, lower: Floats, upper: Floats, optima: Floats) -> None:
    """The tuned path for two factors: the best of four edges, unless there is a peak inside."""
    left, right, bottom, top = lower[0], upper[0], lower[1], upper[1]
    for i in range(coefficients.shape[1]):
        b1, b2, b12 = coefficients[1, i], coefficients[2, i], coefficients[3, i]
        b11, b22 = coefficients[4, i], coefficients[5, i]
        best_x, best_y, best = np.nan, np.nan, -np.inf
        for edge in range(4):
            x, y = (left if edge == 0 else right), (bottom if edge == 2 else top)
            if edge < 2:
                y = _on_interval(b2 + b12 * x, b22, bottom, top)
            else:
                x = _on_interval(b1 + b12 * y, b11, left, right)
            value = x * (b1 + b11 * x + b12 * y) + y * (b2 + b22 * y)
            if value > best:
                best_x, best_y, best = x, y, value
        # Solving for y given x keeps the pair on the crest of a ridge, however ill-determined x is.
        rate = -0.5 * b12 / b22
        curvature = b11 + 0.5 * b12 * rate
        x = -0.5 * (b1 + b2 * rate) / curvature
        y = b2 * (-0.5 / b22) + rate * x
        inside = (b22 < 0) & (curvature < 0) & (left < x) & (x < right) & (bottom < y) & (y < top)
        optima[0, i], optima[1, i] = (x, y) if inside else (best_x, best_y)
    _snap(lower, upper, optima)


@kernel
def _maximise_by_faces(coefficients: Floats, lower: Floats, upper: Floats, optima: Floats) -> None:
    k, count = len(lower), optima.shape[1]
    # With x[0] = 1, forms[v] is the quadratic in x[1..v] that remains: the sum of forms[v, i, j] x[i] x[j]
    # over j <= i. A removed variable v is the sum of rules[v, j] x[j] over j < v.
    forms = np.zeros((k + 1, k + 1, k + 1, _BLOCK))
    rules = np.empty((k + 1, k + 1, _BLOCK))
    point, best = np.empty((k + 1, DOUBLES)), np.empty((k + 1, _BLOCK))  # row 0 of `best` holds the value
    for start in range(0, count, _BLOCK):
        width = min(_BLOCK, count - start)
        _unpack(coefficients, start, width, forms, best)
        for face in range(3 ** (k - 1)):
            period = 3 ** (k - 1)
            for v in range(k, 1, -1):
                period //= 3
                if face % period == 0:
                    _remove(forms, rules, v, face // period % 3, lower[v - 1], upper[v - 1], width)
            _keep_better(forms, rules, lower, upper, point, best, width)
        for j in range(k):
            for i in range(width):
                optima[j, np.uint64(start + i)] = best[j + 1, i]
    _snap(lower, upper, optima)


@helper
def _unpack(coefficients: Floats, start: int, width: int, forms: Floats, best: Floats) -> None:
    """Load a block, leaving out the intercept, which would only blur the comparison of values."""
    k = forms.shape[0] - 1
    product = k + 1
    for i in range(width):
        best[0, i] = -np.inf
    for a in range(1, k + 1):
        square = coefficients.shape[0] - k + a - 1
        for i in range(width):
            forms[k, a, 0, i] = coefficients[a, np.uint64(start + i)]
            forms[k, a, a, i] = coefficients[square, np.uint64(start + i)]
            best[a, i] = np.nan
        for b in range(a + 1, k + 1):
            for i in range(width):
                forms[k, b, a, i] = coefficients[product, np.uint64(start + i)]
            product += 1


@helper
def _remove(forms: Floats, rules: Floats, v: int, choice: int, low: float, high: float, width: int) -> None:
    for j in range(v):
        bound = 0.0 if j else low if choice == _LOWER else high
        for i in range(0, width, DOUBLES):
            rule = filled(rules, bound)
            if choice == _FREE:
                curvature = load(forms, (v, v, v, i))
                rule = -0.5 * load(forms, (v, v, j, i)) / if_above(0, curvature, curvature, np.nan)
            store(rules, (v, j, i), rule)
    for a in range(v):
        for b in range(a + 1):
            share = 0.5 if a == b else 1.0
            for i in range(0, width, DOUBLES):
                rule_a, rule_b = load(rules, (v, a, i)), load(rules, (v, b, i))
                slope = load(forms, (v, v, b, i)) + 2 * load(forms, (v, v, v, i)) * rule_b
                change = load(forms, (v, v, a, i)) * rule_b + slope * rule_a
                store(forms, (v - 1, a, b, i), load(forms, (v, a, b, i)) + share * change)


@helper
def _keep_better(
    forms: Floats, rules: Floats, lower: Floats, upper: Floats, point: Floats, best: Floats, width: int
) -> None:
    """Solve for the last variable and work back through the rest. `point` is scratch for one vector.

    On an interval, the only local maxima are the upper end and either the lower end or the nearest point to a peak.
    """
    k, low, high = len(lower), lower[0], upper[0]
    for i in range(0, width, DOUBLES):
        constant, slope, curvature = load(forms, (1, 0, 0, i)), load(forms, (1, 1, 0, i)), load(forms, (1, 1, 1, i))
        vertex = larger(if_above(0, curvature, -0.5 * slope / curvature, low), low)
        for first in (if_above(vertex, high, high, vertex), filled(point, high)):
            value = constant + first * (slope + first * curvature)
            store(point, (1, 0), first)
            for v in range(2, k + 1):
                x = load(rules, (v, 0, i)) + load(rules, (v, 1, i)) * first
                for j in range(2, v):
                    x += load(rules, (v, j, i)) * load(point, (j, 0))
                value = if_above(x, upper[v - 1], -np.inf, if_above(lower[v - 1], x, -np.inf, value))
                store(point, (v, 0), x)
            record = load(best, (0, i))
            store(best, (0, i), if_above(value, record, value, record))
            for v in range(1, k + 1):
                store(best, (v, i), if_above(value, record, load(point, (v, 0)), load(best, (v, i))))
