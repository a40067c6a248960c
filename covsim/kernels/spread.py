"""The scale of a cloud of draws, from which the selectors choose bandwidths."""

import numpy as np

from .bits import JITTER, uniform, word
from .jit import Floats, kernel
from .lanes import DOUBLES, filled, load, total

JITTER_SHARE = 1 / 56  # of the width: the paper's 0.05 on a width of 2.8
_LEAST_SCALE = 1e-12  # of the width: keeps the bandwidth positive when all draws coincide


@kernel
def move_inward(key: int, draws: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A copy with draws on a bound of a box moved inward at random, and its standard deviation on each axis."""
    k, count = draws.shape
    moved = np.empty((k, count))
    stream = word(key, JITTER)
    for j in range(k):
        low, high = lower[j], upper[j]
        for i in range(count):
            x, step = draws[j, i], uniform(stream, j * count + i) * (high - low) * JITTER_SHARE
            moved[j, i] = x + step if x == low else x - step if x == high else x
    return moved, deviations(moved, lower, upper)


@kernel
def deviations(moved: Floats, lower: Floats, upper: Floats) -> Floats:
    """The standard deviation on each axis, never quite 0."""
    k, count = moved.shape
    scales, whole = np.empty(k), count - count % DOUBLES
    for j in range(k):
        # Measuring from one of the draws keeps the sum of squares from cancelling.
        anchor = moved[j, 0]
        sums = squares = filled(moved, 0)
        for i in range(0, whole, DOUBLES):
            offset = load(moved, (j, i)) - anchor
            sums += offset
            squares += offset * offset
        first, second = total(sums), total(squares)
        for i in range(whole, count):
            first += moved[j, i] - anchor
            second += (moved[j, i] - anchor) ** 2
        variance = max(0.0, second - first * first / count) / (count - 1)
        scales[j] = max(np.sqrt(variance), _LEAST_SCALE * (upper[j] - lower[j]))
    return scales
