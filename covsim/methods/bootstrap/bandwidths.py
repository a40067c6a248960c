"""Bandwidth selectors. Each divides the draws into groups, and gives each the half-widths of a biweight kernel.

Most are one rule for all the draws: a function of the (k, b) draws, with those on the boundary moved inward, and of
their k standard deviations.
"""

from collections.abc import Callable
from functools import partial
from math import ceil
from statistics import NormalDist
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...model.domain import Domain
from .draws import Draws, Group, Selector, deviations
from .plug_in import biweight_factor, plug_in

_SHARE = 0.2  # well under a half, so that the span fits within one of two modes
_NORMAL_SPAN = 2 * NormalDist().inv_cdf((1 + _SHARE) / 2)
_NO_SPREAD = 1e-5  # standard deviations
_LEAST_DRAWS = 20  # fewer say too little about their own scale
_FARTHEST = 1e14  # from the draws' own scale, as a factor; beyond it the kernel's arithmetic fails


def rule_of_thumb(moved: Floats, scales: Floats) -> Floats:
    """The half-widths that would be best if the draws were normal: h_j = C_k s_j (4 / ((k + 2) b))^(1 / (k + 4)).

    s_j is the standard deviation on axis j, and C_k is `biweight_factor`.

    References
    ----------
    Silverman (1986), Density Estimation for Statistics and Data Analysis, chapter 4.
    """
    k, count = moved.shape
    return scales * (biweight_factor(k) * (4 / ((k + 2) * count)) ** (1 / (k + 4)))


def robust_scale(moved: Floats, scales: Floats) -> Floats:
    # Single precision is ample for a bandwidth, and halves the cost of the sort.
    """The rule of thumb with a scale that a second mode does not inflate.

    s_j is the shortest interval that holds a fifth of the draws, over that of a standard normal distribution, 0.507.

    References
    ----------
    The idea is from Janssen, Marron, Veraverbeke and Sarle (1995), as Gibb, Lu and Carter describe it.
    """
    ordered = ((moved - moved[:, :1]) / scales[:, None]).astype(np.float32)
    ordered.sort()
    steps = ceil(_SHARE * moved.shape[1])
    spans = (ordered[:, steps:] - ordered[:, :-steps]).min(axis=1).astype(float)
    # A pile away from the boundary has not been spread, and gives no scale.
    return rule_of_thumb(moved, scales * np.where(spans > _NO_SPREAD, spans / _NORMAL_SPAN, 1))


def variable(draws: Draws) -> list[Group]:
    """The rule of thumb for each face of the domain, from the draws on it alone: narrow across it, and wide along it.

    Draws are grouped by their active constraints. A group of 20 or more gets a kernel of its own, rotated if need be so
    that its axes run across and along the face. The rest share the plain rule of thumb. The selector is covsim's own.
    """
    domain, optima = draws.domain, draws.optima.T
    touching = domain.touching(optima)
    faces = _face_numbers(domain, optima, touching)
    numbers, counts = np.unique(faces, return_counts=True)
    groups, left = [], np.ones(len(faces), bool)
    for number in numbers[counts >= _LEAST_DRAWS]:
        members = np.flatnonzero(faces == number)
        rotation = _rotation(domain, touching[members[0]], optima, members)
        moved = draws.moved.take(members, axis=1)
        moved = moved if rotation is None else np.einsum("ij,jm->im", rotation, moved, order="C")
        groups.append(Group(members, rule_of_thumb(moved, deviations(moved, domain.lower, domain.upper)), rotation))
        left[members] = False
    return [*groups, Group(np.flatnonzero(left), rule_of_thumb(draws.moved, draws.scales))] if left.any() else groups


def _face_numbers(domain: Domain, optima: Floats, touching: np.ndarray) -> Ints:
    """Equal for draws on the same constraints. A sphere counts as 2k, by the end of an axis that is nearest."""
    numbers = touching @ (1 << np.arange(touching.shape[1]))
    if not touching[:, -1].any():
        return numbers
    offsets = (optima - domain.constraints.centre) / domain.width
    return numbers * 2 * domain.k + touching[:, -1] * np.hstack([offsets, -offsets]).argmax(axis=1)


def _rotation(domain: Domain, on: np.ndarray, optima: Floats, members: Ints) -> Floats | None:
    """In widths of the domain, the rotation that puts the first axes across the constraints; None if not needed."""
    constraints = domain.constraints
    normals = constraints.normals[on[:-1]]
    if on[-1]:
        normals = np.vstack([normals, constraints.ball_weights * (optima[members].mean(axis=0) - constraints.centre)])
    if len(normals) >= domain.k or np.count_nonzero(normals) == len(normals):
        return None
    width = domain.width[:, None]
    return np.linalg.qr(normals.T * width, "complete").Q.T * (width / width.T)


def _one_group(rule: Callable[[Floats, Floats], Floats], draws: Draws) -> list[Group]:
    return [Group(slice(None), rule(draws.moved, draws.scales))]


SELECTORS: dict[str, Selector] = {
    "rule-of-thumb": partial(_one_group, rule_of_thumb),
    "plug-in": partial(_one_group, plug_in),
    "robust-scale": partial(_one_group, robust_scale),
    "variable": variable,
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
