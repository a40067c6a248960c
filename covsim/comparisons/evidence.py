"""The test statistic T that both inversion methods share: the strongest evidence that a point is beaten."""

from functools import lru_cache

import numpy as np

from ..kernels.evidence import comparisons, evidence_at, strongest
from ..kernels.jit import Floats
from ..kernels.lanes import DOUBLES
from ..problem.domain import Domain
from ..problem.fit import Fit, Layout
from ..regions.region import Region


def comparisons_at(layout: Layout, domain: Domain, point: Floats) -> tuple[Floats, Floats, Floats]:
    return comparisons(point, domain.rim, domain.lower, domain.upper, layout.whitener)


def strongest_over(compared: tuple[Floats, Floats, Floats], effects: Floats) -> Floats:
    return strongest(*compared, effects, (0,) * len(effects))


@lru_cache(maxsize=32)
def _remembered_comparisons(layout: Layout, domain: Domain, point: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    return comparisons_at(layout, domain, np.array(point))


class EvidenceRegion(Region[Fit]):
    def __init__(self, fit: Fit, key: int) -> None:
        super().__init__(fit, key)
        effects = fit.layout.to_effects @ fit.coefficients[1:] / fit.sigma
        self._effects = effects[:, None].repeat(DOUBLES, axis=1)

    def evidence(self, points: Floats) -> Floats:
        layout, domain = self.fit.layout, self.fit.domain
        if len(points) == 1:  # a study asks about the same point in every experiment
            return strongest_over(_remembered_comparisons(layout, domain, tuple(points[0].tolist())), self._effects)[:1]
        points, rows = np.ascontiguousarray(points), (0,) * len(self._effects)
        return evidence_at(points, domain.rim, domain.lower, domain.upper, layout.whitener, self._effects, rows)
