"""The test statistic T that both inversion methods share: the strongest evidence that a point is beaten."""

from functools import lru_cache
from itertools import product

import numpy as np

from ..domains.box import Box
from ..kernels.evidence import comparisons, evidence_at, strongest
from ..kernels.jit import Floats
from ..kernels.lanes import DOUBLES
from ..problem.fit import Fit, Layout
from ..problem.lattice import even_points
from ..regions.region import Region

_MARKS_PER_EDGE = {1: 2, 2: 25, 3: 6, 4: 4, 5: 3}
_SCATTERED_ENDS = 192


@lru_cache(maxsize=32)
def ray_ends(domain: Box) -> Floats:
    """Points over the domain's surface, corners included. They must not depend on the data."""
    k = domain.k
    unit = np.array(list(product(np.linspace(0, 1, _MARKS_PER_EDGE.get(k, 2)), repeat=k)))
    if k not in _MARKS_PER_EDGE:  # a grid would be too large: take a spread sample of its points
        unit = np.unique(np.vstack([unit, np.floor(3 * even_points(_SCATTERED_ENDS, k).T) / 2]), axis=0)
    return domain.from_unit(unit[((unit == 0) | (unit == 1)).any(axis=1)])


def comparisons_at(layout: Layout, domain: Box, point: Floats) -> tuple[Floats, Floats, Floats]:
    return comparisons(point, ray_ends(domain), domain.lower, domain.upper, layout.whitener)


def strongest_over(compared: tuple[Floats, Floats, Floats], effects: Floats) -> Floats:
    return strongest(*compared, effects, (0,) * len(effects))


@lru_cache(maxsize=32)
def _remembered_comparisons(layout: Layout, domain: Box, point: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    return comparisons_at(layout, domain, np.array(point))


class EvidenceRegion(Region):
    def __init__(self, fit: Fit, key: int) -> None:
        super().__init__(fit, key)
        effects = fit.layout.to_effects @ fit.coefficients[1:] / fit.sigma
        self._effects = effects[:, None].repeat(DOUBLES, axis=1)

    def evidence(self, points: Floats) -> Floats:
        layout, domain = self.fit.layout, self.fit.domain
        if len(points) == 1:  # a study asks about the same point in every experiment
            return strongest_over(_remembered_comparisons(layout, domain, tuple(points[0].tolist())), self._effects)[:1]
        points, rows = np.ascontiguousarray(points), (0,) * len(self._effects)
        return evidence_at(points, ray_ends(domain), domain.lower, domain.upper, layout.whitener, self._effects, rows)
