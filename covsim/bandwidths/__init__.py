"""Bandwidth selectors, one to a file.

Each takes the (k, b) draws, with those on the boundary moved inward, and their k standard deviations. It gives the k
half-widths of a biweight kernel.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..kernels.jit import Floats
from . import plug_in, rule_of_thumb

Selector = Callable[[Floats, Floats], Floats]

SELECTORS: dict[str, Selector] = {"rule-of-thumb": rule_of_thumb.rule_of_thumb, "plug-in": plug_in.plug_in}


def user_selector(function: Callable[[Floats], Any]) -> Selector:
    """The selector that asks a user's `function` of the (b, k) draws, and checks its answer."""
    return partial(_ask, function)


def _ask(function: Callable[[Floats], Any], moved: Floats, scales: Floats) -> Floats:
    answer = function(moved.T.copy())
    try:
        widths = np.array(answer, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(f"the bandwidth function must return numbers, not {type(answer).__name__}") from None
    if widths.shape != scales.shape:
        raise ValueError(
            f"the bandwidth function must return {len(scales)} half-width(s), one for each column of the draws; "
            f"it gave an array of shape {widths.shape}"
        )
    if not (np.isfinite(widths) & (widths > 0)).all():
        raise ValueError(f"the bandwidth function must return positive, finite half-widths; it gave {widths.tolist()}")
    return widths
