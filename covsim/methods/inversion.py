"""Test inversion against the law of T on a flat surface, which holds its level under normal errors.

If x0 is the optimum, T(x0) is at most what the same errors would give on a flat surface.
"""

from ..comparisons.flat import flat_levels
from ..comparisons.region import ComparingRegion
from ..kernels.jit import Floats
from ..regions.region import Method


class Inversion(ComparingRegion):
    rough_error = 0.06

    def covering_level(self, points: Floats) -> Floats:
        return flat_levels(self.rays, points, self.evidence(points))

    def rough_level(self, points: Floats) -> Floats:
        start = self.key % 3969
        return flat_levels(self.rays, points, self.evidence(points), slice(start, start + 128))


METHOD = Method(Inversion)
