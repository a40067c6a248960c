"""The boundary kernel of a box: a product of Hart-Wehrly (1992) kernels on a biweight base.

At a point x, a draw at u = (x - draw)/h weighs (1 - u^2)^2 (a + c u). The pair (a, c) depends on x alone,
and makes the kernel integrate to 1, with first moment 0, over the u that the domain allows.
"""

from typing import Any

import numpy as np

from .jit import Floats, helper, kernel

_PEAK_OF_ODD_PART = 0.287  # the largest |u| (1 - u^2)^2, rounded up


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
