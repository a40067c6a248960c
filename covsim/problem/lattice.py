"""Evenly spread points of the unit cube, without the import time of scipy.stats.qmc."""

from functools import lru_cache

import numpy as np

from ..kernels.jit import Floats

_PRIMES = [n for n in range(2, 114) if n != 5 and all(n % d for d in range(2, n))]
_STEPS = np.array([(5**0.5 - 1) / 2, *np.sqrt(_PRIMES)])


@lru_cache(maxsize=64)
def even_points(count: int, dimensions: int) -> Floats:
    """A (dimensions, count) Kronecker sequence: an even grid, then multiples of irrational steps, modulo 1."""
    return np.outer(np.append(1 / count, _STEPS[: dimensions - 1]), np.arange(count) + 0.5) % 1
