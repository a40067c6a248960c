"""The F test between nested linear models."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats

_RANK = 1e-8  # singular values below this share of the largest count as 0


class NestedTest(NamedTuple):
    unexplained: float  # the larger model's residual sum of squares, over the smaller's
    df: int  # the larger model's residual degrees of freedom
    p: float  # NaN if the larger model adds nothing, or leaves no degree of freedom


def nested_f_test(y: Floats, smaller: Floats, larger: Floats) -> NestedTest:
    """F = ((RSS0 - RSS1) / (r1 - r0)) / (RSS1 / (n - r1)), for model matrices of ranks r0 and r1."""
    from scipy.special import fdtrc

    (before, few), (after, many) = _residual_sum(y, smaller), _residual_sum(y, larger)
    df = len(y) - many
    if many <= few or df <= 0:
        return NestedTest(1.0, df, np.nan)
    f = max(before - after, 0) / (many - few) / max(after / df, 1e-30 * before, 1e-300)
    return NestedTest(after / before if before else 1.0, df, float(fdtrc(many - few, df, f)))


def _residual_sum(y: Floats, matrix: Floats) -> tuple[float, int]:
    solution, _, rank, _ = np.linalg.lstsq(matrix, y, rcond=_RANK)
    return float(((y - matrix @ solution) ** 2).sum()), int(rank)
