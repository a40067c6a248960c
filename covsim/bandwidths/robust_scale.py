"""The rule of thumb with a scale that a second mode does not inflate, after Janssen et al. (1995)."""

from math import ceil
from statistics import NormalDist

import numpy as np

from ..kernels.jit import Floats
from .rule_of_thumb import rule_of_thumb

_SHARE = 0.2  # well under a half, so that the span fits within one of two modes
_NORMAL_SPAN = 2 * NormalDist().inv_cdf((1 + _SHARE) / 2)
_ROUNDING = 1e-5  # standard deviations


def robust_scale(moved: Floats, scales: Floats) -> Floats:
    # Single precision is ample for a bandwidth, and halves the cost of the sort.
    ordered = ((moved - moved[:, :1]) / scales[:, None]).astype(np.float32)
    ordered.sort()
    steps = ceil(_SHARE * moved.shape[1])
    spans = (ordered[:, steps:] - ordered[:, :-steps]).min(axis=1).astype(float)
    # A pile away from the boundary has not been spread, and gives no scale.
    return rule_of_thumb(moved, scales * np.where(spans > _ROUNDING, spans / _NORMAL_SPAN, 1))
