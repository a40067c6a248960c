"""Bandwidth selectors, one to a file.

A selector divides the draws into groups, and gives each the half-widths of a biweight kernel. Most are one rule for
all the draws: a function of the (k, b) draws, with those on the boundary moved inward, and their k standard deviations.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..densities.draws import Draws, Group
from ..densities.draws import Selector as Selector
from ..kernels.jit import Floats
from . import plug_in, robust_scale, rule_of_thumb, variable

_FARTHEST = 1e14  # from the draws' own scale, as a factor; beyond it the kernel's arithmetic fails


def _one_group(rule: Callable[[Floats, Floats], Floats], draws: Draws) -> list[Group]:
    return [Group(slice(None), rule(draws.moved, draws.scales))]


SELECTORS: dict[str, Selector] = {
    "rule-of-thumb": partial(_one_group, rule_of_thumb.rule_of_thumb),
    "plug-in": partial(_one_group, plug_in.plug_in),
    "robust-scale": partial(_one_group, robust_scale.robust_scale),
    "variable": variable.variable,
}


def selector_revision(name: str, k: int) -> str:
    """What a selector adds to its method's revision. Plug-in's single precision can move a rank, though rarely."""
    return ".2" if name == "plug-in" and k != 2 else ""


def user_selector(function: Callable[[Floats], Any]) -> Selector:
    """The selector that asks a user's `function` of the (b, k) draws, and checks its answer."""
    return partial(_one_group, partial(_ask, function))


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
    if not ((scales / _FARTHEST < widths) & (widths < scales * _FARTHEST)).all():
        raise ValueError(
            f"the bandwidth function must return half-widths in the units of the draws, whose standard deviations are "
            f"{scales.tolist()}; it gave {widths.tolist()}"
        )
    return widths
