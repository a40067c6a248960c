"""The exact maximiser of quadratics on a polytope.

The maximum lies inside one of its faces, where it is the peak of the quadratic restricted to that face. A face on which
the quadratic has no peak, or has it outside, can be skipped: an equal or better point lies on a smaller one.

On a face x = origin + axes @ u, the quadratic is c + g'u + u'Au. It has a peak if A is negative definite, at
u = -A^-1 g / 2, which Gaussian elimination finds. Every face is tried.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._numba.jit import helper, kernel
from .._numba.simd import DOUBLES, filled, if_above, load, store, total
from ..arrays import Floats

_BLOCK = 128  # quadratics handled together


class Faces(NamedTuple):
    """The f faces of one dimension d. Each has coordinates u, of which u[0] is always 1."""

    maps: Floats  # (f, k, d + 1): x = maps @ u
    fences: Floats  # (f, g, d + 1): within the face, fences @ u >= 0
    forms: Floats  # (f, (d + 1)(d + 2) / 2, p - 1): from coefficients to those of u[a] u[b] with b <= a

    @classmethod
    def of(cls, maps: Floats, fences: Floats) -> "Faces":
        count, k, size = maps.shape
        with_one = np.concatenate([np.broadcast_to(np.eye(size)[:1], (count, 1, size)), maps], axis=1)
        axes = range(1, k + 1)
        pairs = np.array([*((j, 0) for j in axes), *combinations(axes, 2), *zip(axes, axes, strict=True)])
        left, right, (a, b) = with_one[:, pairs[:, 0]], with_one[:, pairs[:, 1]], np.tril_indices(size)
        forms = left[..., a] * right[..., b] + (a != b) * left[..., b] * right[..., a]
        return cls(*map(np.ascontiguousarray, (maps, fences, forms.transpose(0, 2, 1))))


def maximise_on_polytope(coefficients: Floats, faces: Sequence[Faces]) -> Floats:
    """The (k, m) maximisers of the m quadratics in the columns of `coefficients`. Of equals, the first face wins."""
    count = coefficients.shape[1]
    best = np.full((faces[0].maps.shape[1] + 1, count + -count % DOUBLES), np.nan)  # the value, then the point
    best[0] = -np.inf
    for group in faces:
        _search(coefficients, *group, best)
    return best[1:, :count]


@kernel
def _search(coefficients: Floats, maps: Floats, fences: Floats, forms: Floats, best: Floats) -> None:
    size, count = maps.shape[2], coefficients.shape[1]
    block = np.zeros((len(coefficients) - 1, _BLOCK))  # without the intercept, which would only blur the values
    form, u = np.empty((forms.shape[1], _BLOCK)), np.ones((size, _BLOCK))
    rules, sums = np.empty((size, _BLOCK)), np.empty((max(fences.shape[1], maps.shape[1]), _BLOCK))
    for start in range(0, count, _BLOCK):
        width = min(_BLOCK, count - start)
        for term in range(len(block)):
            for i in range(width):
                block[term, i] = coefficients[term + 1, np.uint64(start + i)]
        for face in range(len(maps)):
            _multiply(forms, face, block, form, width)
            _find_peak(form, rules, u, width)
            _multiply(fences, face, u, sums, width)
            gains = filled(form, 0.0)
            for i in range(0, width, DOUBLES):
                value = load(form, (0, i))
                for fence in range(fences.shape[1]):
                    value = if_above(load(sums, (fence, i)), -1e-300, value, -np.inf)
                store(form, (0, i), value)
                gains = if_above(value, load(best, (0, start + i)), 1.0, gains)
            if total(gains):
                _multiply(maps, face, u, sums, width)
                _keep_better(form, sums, best, start, width)


@helper
def _multiply(matrices: Floats, face: int, columns: Floats, products: Floats, width: int) -> None:
    """Most faces lie along most axes, so most weights are 0."""
    for row in range(matrices.shape[1]):
        for i in range(0, width, DOUBLES):
            store(products, (row, i), filled(products, 0.0))
        for j in range(matrices.shape[2]):
            weight = matrices[face, row, j]
            for i in range(0, width if weight else 0, DOUBLES):
                store(products, (row, i), load(products, (row, i)) + weight * load(columns, (j, i)))


@helper
def _find_peak(form: Floats, rules: Floats, u: Floats, width: int) -> None:
    """Replace each variable by its best value given the earlier ones. Row 0 of `form` ends as the merit, or NaN."""
    for v in range(len(u) - 1, 0, -1):
        row = v * (v + 1) // 2
        for i in range(0, width, DOUBLES):
            curvature = load(form, (row + v, i))
            store(rules, (v, i), -0.5 / if_above(0, curvature, curvature, np.nan))
        for a in range(v):
            for b in range(a + 1):
                place, share = a * (a + 1) // 2 + b, 0.5 if a == b else 1.0
                for i in range(0, width, DOUBLES):
                    gain = load(form, (row + a, i)) * load(rules, (v, i)) * load(form, (row + b, i))
                    store(form, (place, i), load(form, (place, i)) + share * gain)
    for v in range(1, len(u)):
        row = v * (v + 1) // 2
        for i in range(0, width, DOUBLES):
            slope = load(form, (row, i))
            for j in range(1, v):
                slope += load(form, (row + j, i)) * load(u, (j, i))
            store(u, (v, i), slope * load(rules, (v, i)))


@helper
def _keep_better(values: Floats, points: Floats, best: Floats, start: int, width: int) -> None:
    for i in range(0, width, DOUBLES):
        value, record = load(values, (0, i)), load(best, (0, start + i))
        store(best, (0, start + i), if_above(value, record, value, record))
        for j in range(1, len(best)):
            store(best, (j, start + i), if_above(value, record, load(points, (j - 1, i)), load(best, (j, start + i))))
