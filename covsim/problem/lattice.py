"""Evenly spread points of the unit cube, without the import time of scipy.stats.qmc."""

from functools import lru_cache
from itertools import chain, islice
from itertools import count as integers
from math import isqrt, sqrt

import numpy as np

from ..kernels.jit import Floats


@lru_cache(maxsize=64)
def even_points(count: int, dimensions: int) -> Floats:
    """A (dimensions, count) Kronecker sequence: an even grid, then multiples of irrational steps, modulo 1."""
    primes = (n for n in integers(2) if n != 5 and all(n % d for d in range(2, isqrt(n) + 1)))
    steps = islice(chain([1 / count, (5**0.5 - 1) / 2], map(sqrt, primes)), dimensions)
    return np.outer(list(steps), np.arange(count) + 0.5) % 1
