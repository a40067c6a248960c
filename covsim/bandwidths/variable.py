"""A kernel for each face of the domain, from the draws on it alone: narrow across the face, and wide along it."""

import numpy as np

from ..densities.draws import Draws, Group
from ..kernels.jit import Floats, Ints
from ..kernels.spread import deviations
from ..problem.domain import Domain
from .rule_of_thumb import rule_of_thumb

_LEAST_DRAWS = 20  # fewer say too little about their own scale


def variable(draws: Draws) -> list[Group]:
    domain, optima = draws.domain, draws.optima.T
    touching = domain.touching(optima)
    faces = _face_numbers(domain, optima, touching)
    numbers, counts = np.unique(faces, return_counts=True)
    groups, left = [], np.ones(len(faces), bool)
    for number in numbers[counts >= _LEAST_DRAWS]:
        members = np.flatnonzero(faces == number)
        turn = _turn(domain, touching[members[0]], optima, members)
        moved = draws.moved.take(members, axis=1)
        moved = moved if turn is None else np.einsum("ij,jm->im", turn, moved, order="C")
        groups.append(Group(members, rule_of_thumb(moved, deviations(moved, domain.lower, domain.upper)), turn))
        left[members] = False
    return [*groups, Group(np.flatnonzero(left), rule_of_thumb(draws.moved, draws.scales))] if left.any() else groups


def _face_numbers(domain: Domain, optima: Floats, touching: np.ndarray) -> Ints:
    """Equal for draws on the same walls. A round wall counts as 2k, by the end of an axis that is nearest."""
    numbers = touching @ (1 << np.arange(touching.shape[1]))
    if not touching[:, -1].any():
        return numbers
    offsets = (optima - domain.walls.centre) / domain.width
    return numbers * 2 * domain.k + touching[:, -1] * np.hstack([offsets, -offsets]).argmax(axis=1)


def _turn(domain: Domain, on: np.ndarray, optima: Floats, members: Ints) -> Floats | None:
    """The rotation, in widths of the domain, that puts the first axes across the walls; None if none is needed."""
    walls = domain.walls
    normals = walls.normals[on[:-1]]
    if on[-1]:
        normals = np.vstack([normals, walls.roundness * (optima[members].mean(axis=0) - walls.centre)])
    if len(normals) >= domain.k or np.count_nonzero(normals) == len(normals):
        return None
    width = domain.width[:, None]
    return np.linalg.qr(normals.T * width, "complete").Q.T * (width / width.T)
