"""The bandwidths that would be best if the draws were normal."""

from functools import cache
from math import pi, sqrt

from ..kernels.jit import Floats


@cache
def biweight_factor(k: int) -> float:
    """The ratio of canonical bandwidths, biweight to normal."""
    return float((49 * (10 * sqrt(pi) / 7) ** k) ** (1 / (k + 4)))


def rule_of_thumb(moved: Floats, scales: Floats) -> Floats:
    k, count = moved.shape
    return scales * (biweight_factor(k) * (4 / ((k + 2) * count)) ** (1 / (k + 4)))
