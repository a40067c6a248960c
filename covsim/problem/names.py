"""The names of factors and terms. Kept apart from the kernels, so that showing results needs no numba."""

from collections.abc import Sequence
from itertools import combinations


def factor_names(k: int) -> list[str]:
    return [f"x{j + 1}" for j in range(k)]


def term_names(factors: Sequence[str]) -> list[str]:
    products = (f"{a}*{b}" for a, b in combinations(factors, 2))
    return ["intercept", *factors, *products, *(f"{name}^2" for name in factors)]
