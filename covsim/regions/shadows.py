"""The projections of a region onto each pair of factors, for drawing."""

from itertools import combinations

import numpy as np

from ..kernels.jit import Floats
from ..problem.span import Span
from .outline import Outline

CELLS = 32
_ROUNDS, _TRIALS = 24, 600


def shadows(outline: Outline, extent: Span) -> dict[tuple[int, int], np.ndarray]:
    """For each pair, which cells of a grid over `extent` have a member above them.

    Members found so far breed new ones, and only offspring that would darken a new cell are tested.
    """
    k, rng = extent.k, np.random.default_rng(2)
    dark = {pair: np.zeros((CELLS, CELLS), bool) for pair in combinations(range(k), 2)}
    width = np.where(extent.width > 0, extent.width, 1)

    def cells(points: Floats) -> np.ndarray:
        return np.clip((points - extent.lower) / width * CELLS, 0, CELLS - 1).astype(int).T

    members = found = outline.members
    for _ in range(_ROUNDS):
        for (a, b), grid in dark.items():
            grid[tuple(cells(found)[[a, b]])] = True
        parents, mates = members[rng.integers(len(members), size=(2, 20 * _TRIALS))]
        jitter = rng.standard_normal(parents.shape) * extent.width / CELLS * (rng.random(parents.shape) < 0.7)
        blend = rng.random((len(parents), 1)) * (rng.random((len(parents), 1)) < 0.5)
        trials = np.clip(parents + blend * (mates - parents) + jitter, extent.lower, extent.upper)
        at = cells(trials)
        trials = trials[np.any([~grid[at[a], at[b]] for (a, b), grid in dark.items()], axis=0)][:_TRIALS]
        found = trials[outline.inside(trials)]
        members = np.vstack([members, found])
    return dark
