"""The exact maximiser of quadratics on a ball: the trust-region problem (Moré and Sorensen 1983).

On the unit ball and along the eigenvectors of A, the maximiser of 2 h'u + u'Au is u = h / (t + gap). Each gap is the
distance of an eigenvalue below the largest, or below 0 if that is larger, and t >= 0 is the least for which |u| <= 1.
Since t is measured from the pole, it can be tiny and still exact. So the hard case, where h has no part along the
maximum eigenvector, needs no branch: h is given a part that is far too small to change any value.

References
----------
Moré and Sorensen (1983), Computing a trust region step, SIAM Journal on Scientific and Statistical Computing 4.
"""

import numpy as np

from .._numba.jit import helper, kernel
from ..arrays import Floats

_BLOCK = 128  # quadratics handled together, along the last axis of every array, so that loops vectorise
_NUDGE = 1e-100
_SETTLED = 1e-14
_MOST_SWEEPS = 30
_MOST_STEPS = 100


@kernel
def maximise_on_ball(coefficients: Floats, centre: Floats, radii: Floats) -> Floats:
    """The (k, m) maximisers of the m quadratics in the columns of `coefficients`. Each axis has its own radius."""
    k, count = len(centre), coefficients.shape[1]
    optima = np.empty((k, count))
    # Rows: A, then h, then the identity. Rotations take them to the eigenvalues, the new h, and the eigenvectors.
    rows, u, work = np.empty((2 * k + 1, k, _BLOCK)), np.empty((k, _BLOCK)), np.empty((3, _BLOCK))
    for start in range(0, count, _BLOCK):
        width = min(_BLOCK, count - start)
        _unpack(coefficients, start, centre, radii, rows, work[0], width)
        _diagonalise(rows, work[0], work[1], width)
        _solve(rows, u, work[0], work[1], work[2], width)
        for a in range(k):
            x, middle, radius = optima[a, start : start + width], centre[a], radii[a]
            for i in range(width):
                x[i] = 0
            for b in range(k):
                for i in range(width):
                    x[i] += rows[k + 1 + a, b, i] * u[b, i]
            for i in range(width):
                x[i] = middle + radius * (1.0 if x[i] > 1 else -1.0 if x[i] < -1 else x[i])
    return optima


@helper
def _unpack(
    coefficients: Floats, start: int, centre: Floats, radii: Floats, rows: Floats, size: Floats, width: int
) -> None:
    """Move a block to the unit ball, and scale each quadratic so that its numbers are near 1."""
    k, product = len(centre), len(centre) + 1
    for a in range(k):
        for i in range(width):
            rows[k, a, i] = 0.5 * coefficients[1 + a, np.uint64(start + i)]
            rows[a, a, i] = coefficients[len(coefficients) - k + a, np.uint64(start + i)]
        for b in range(a + 1, k):
            for i in range(width):
                rows[a, b, i] = rows[b, a, i] = 0.5 * coefficients[product, np.uint64(start + i)]
            product += 1
    for i in range(width):
        size[i] = 1e-300
    for a in range(k + 1):
        for b in range(k):
            stretch, shift = radii[b] * (radii[a] if a < k else 1.0), centre[a] if a < k else 0.0
            for i in range(width if shift else 0):
                rows[k, b, i] += shift * rows[a, b, i]
            for i in range(width):
                rows[a, b, i] *= stretch
                size[i] += abs(rows[a, b, i])
    for i in range(width):
        size[i] = 1 / size[i]
    for a in range(2 * k + 1):
        for b in range(k):
            for i in range(width):
                rows[a, b, i] = rows[a, b, i] * size[i] if a <= k else 1.0 * (a == k + 1 + b)


@helper
def _diagonalise(rows: Floats, cosine: Floats, sine: Floats, width: int) -> None:
    """Jacobi's method. With two factors, one rotation is exact."""
    k = rows.shape[1]
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for a in range(k):
            for b in range(a):
                unsettled = 0
                for i in range(width):
                    unsettled += abs(rows[a, b, i]) > _SETTLED / 10
                if not unsettled:
                    continue
                rotated = True
                for i in range(width):
                    half, cross = 0.5 * (rows[a, a, i] - rows[b, b, i]), rows[a, b, i]
                    side = half + np.copysign(np.sqrt(half * half + cross * cross) + _NUDGE, half)
                    scale = 1 / np.sqrt(side * side + cross * cross)
                    cosine[i], sine[i] = side * scale, cross * scale
                for j in range(len(rows)):
                    _rotate(rows[j, a], rows[j, b], cosine, sine, width)
                for j in range(k):
                    _rotate(rows[a, j], rows[b, j], cosine, sine, width)
        if not rotated:
            return


@helper
def _rotate(x: Floats, y: Floats, cosine: Floats, sine: Floats, width: int) -> None:
    for i in range(width):
        x[i], y[i] = cosine[i] * x[i] + sine[i] * y[i], cosine[i] * y[i] - sine[i] * x[i]


@helper
def _solve(rows: Floats, u: Floats, t: Floats, square: Floats, slope: Floats, width: int) -> None:
    """Newton's method on 1 / |u| = 1, which climbs to the root from any t below it. Gaps replace the eigenvalues."""
    k, top = len(u), square
    for i in range(width):
        top[i] = t[i] = 0
    for a in range(k):
        for i in range(width):
            top[i] = max(top[i], rows[a, a, i])
    for a in range(k):
        for i in range(width):
            rows[a, a, i] = top[i] - rows[a, a, i]
            rows[k, a, i] += np.copysign(_NUDGE, rows[k, a, i])
            t[i] = max(t[i], abs(rows[k, a, i]) - rows[a, a, i])
    for _ in range(_MOST_STEPS):
        for i in range(width):
            square[i] = slope[i] = 0
        for a in range(k):
            for i in range(width):
                inverse = 1 / (t[i] + rows[a, a, i])
                part = u[a, i] = rows[k, a, i] * inverse
                square[i] += part * part
                slope[i] += part * part * inverse
        outside = 0
        for i in range(width):
            is_outside = square[i] > 1 + _SETTLED
            t[i] += (np.sqrt(square[i]) - 1) * square[i] / slope[i] if is_outside else 0.0
            outside += is_outside
        if not outside:
            return
